//! The weighted l1 norm.

use cabra_model::vectors::largest;
use cabra_model::{Error, Metric, Result};

use super::active_set::{ActiveSet, Piece};
use super::lengths::fit;
use crate::problem::{Accepts, ResolventOperator};

/// The subdifferential of Σ weight |x|.
#[derive(Clone, Debug)]
pub struct L1 {
    weight: Vec<f64>,
    /// It is there once a full metric is prepared.
    solver: Option<Box<ActiveSet>>,
}

impl L1 {
    /// The weighted l1 norm.
    pub fn new(weight: Vec<f64>) -> Self {
        Self {
            weight,
            solver: None,
        }
    }

    /// Fits the data to this dimension, and refuses any that are invalid.
    fn check(&mut self, dimension: usize) -> Result<()> {
        fit(&mut self.weight, "weight", dimension)?;
        if !self.weight.iter().all(|&weight| weight >= 0.0) {
            return Err(Error::input("an l1 `weight` cannot be negative"));
        }
        Ok(())
    }
}

impl ResolventOperator for L1 {
    fn is_built_in(&self) -> bool {
        true
    }

    fn prepare(&mut self, metric: &[f64]) -> Result<()> {
        self.check(metric.len())
    }

    /// Each coordinate moves toward zero by weight / metric, and stops there.
    fn resolve(&mut self, metric: &[f64], point: &mut [f64]) {
        for (x, (weight, metric)) in point.iter_mut().zip(self.weight.iter().zip(metric)) {
            *x = x.signum() * (x.abs() - weight / metric).max(0.0);
        }
    }

    fn size_of_values(&self, _size_of_x: f64) -> f64 {
        largest(&self.weight)
    }

    fn accepts(&self) -> Accepts {
        Accepts::AnyMetric
    }

    fn prepare_in_metric(&mut self, metric: &Metric) -> Result<()> {
        self.check(metric.dimension())?;
        let pieces = self.weight.iter().copied().map(Piece::of_absolute_value);
        self.solver = ActiveSet::new(metric, pieces, f64::INFINITY);
        Ok(())
    }

    fn resolve_in_metric(&mut self, metric: &Metric, point: &mut [f64]) -> Result<()> {
        match (metric.as_diagonal(), &mut self.solver) {
            (Some(weights), _) => self.resolve(weights, point),
            (None, Some(solver)) => solver.resolve(point),
            (None, None) => point.fill(f64::NAN),
        }
        Ok(())
    }
}
