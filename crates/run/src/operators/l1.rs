//! The weighted l1 norm.

use cabra_model::vectors::largest;
use cabra_model::{Error, Result};

use super::lengths::fit;
use crate::problem::ResolventOperator;

/// The subdifferential of Σ weight |x|.
#[derive(Clone, Debug)]
pub struct L1 {
    weight: Vec<f64>,
}

impl L1 {
    /// The weighted l1 norm.
    pub fn new(weight: Vec<f64>) -> Self {
        Self { weight }
    }
}

impl ResolventOperator for L1 {
    fn is_built_in(&self) -> bool {
        true
    }

    fn prepare(&mut self, metric: &[f64]) -> Result<()> {
        fit(&mut self.weight, "weight", metric.len())?;
        if !self.weight.iter().all(|&weight| weight >= 0.0) {
            return Err(Error::input("an l1 `weight` cannot be negative"));
        }
        Ok(())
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
}
