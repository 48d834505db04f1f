//! Normal cones of convex sets. Their resolvents are projections, weighted by the metric.

use cabra_model::internal::MetricExt;
use cabra_model::vectors::{add_multiple, dot};
use cabra_model::{Error, Metric, Result};

use super::active_set::{ActiveSet, Piece};
use super::lengths::fit;
use crate::problem::{Accepts, ResolventOperator};

/// The normal cone of normal · x >= offset.
#[derive(Clone, Debug)]
pub struct Halfspace {
    normal: Vec<f64>,
    offset: f64,
    /// M⁻¹ normal for the metric M that is prepared, scaled so that normal · direction = 1.
    direction: Vec<f64>,
}

impl Halfspace {
    /// The halfspace `normal` · x >= `offset`.
    pub fn new(normal: Vec<f64>, offset: f64) -> Self {
        Self {
            normal,
            offset,
            direction: vec![],
        }
    }

    /// Fits the data to this dimension, and refuses any that are invalid.
    fn check(&mut self, dimension: usize) -> Result<()> {
        fit(&mut self.normal, "normal", dimension)?;
        if self.normal.iter().all(|&c| c == 0.0) {
            return Err(Error::input("a halfspace's `normal` cannot be zero"));
        }
        Ok(())
    }
}

impl ResolventOperator for Halfspace {
    fn is_built_in(&self) -> bool {
        true
    }

    fn prepare(&mut self, metric: &[f64]) -> Result<()> {
        self.check(metric.len())
    }

    /// A point outside moves along normal / metric until it meets the boundary.
    fn resolve(&mut self, metric: &[f64], point: &mut [f64]) {
        let shortfall = self.offset - dot(&self.normal, point);
        if shortfall > 0.0 {
            let direction = || self.normal.iter().zip(metric).map(|(c, weight)| c / weight);
            let slope: f64 = direction().zip(&self.normal).map(|(d, c)| d * c).sum();
            let step = shortfall / slope;
            for (x, d) in point.iter_mut().zip(direction()) {
                *x += step * d;
            }
        }
    }

    fn accepts(&self) -> Accepts {
        Accepts::AnyMetric
    }

    fn prepare_in_metric(&mut self, metric: &Metric) -> Result<()> {
        self.check(metric.dimension())?;
        self.direction.clone_from(&self.normal);
        metric.divide(&mut self.direction);
        let slope = dot(&self.direction, &self.normal);
        self.direction.iter_mut().for_each(|entry| *entry /= slope);
        Ok(())
    }

    fn resolve_in_metric(&mut self, _metric: &Metric, point: &mut [f64]) -> Result<()> {
        let shortfall = self.offset - dot(&self.normal, point);
        if shortfall > 0.0 {
            add_multiple(point, shortfall, &self.direction);
        }
        Ok(())
    }
}

/// The normal cone of a box, whose bounds may be infinite.
#[derive(Clone, Debug)]
pub struct Bounds {
    lower: Vec<f64>,
    upper: Vec<f64>,
    /// It is there once a full metric is prepared.
    solver: Option<Box<ActiveSet>>,
}

impl Bounds {
    /// The box `lower` <= x <= `upper`.
    pub fn new(lower: Vec<f64>, upper: Vec<f64>) -> Self {
        Self {
            lower,
            upper,
            solver: None,
        }
    }

    /// The non-negative orthant.
    pub fn nonnegative() -> Self {
        Self::new(vec![0.0], vec![f64::INFINITY])
    }

    /// Each coordinate's lower and upper bound.
    fn intervals(&self) -> impl Iterator<Item = (&f64, &f64)> {
        self.lower.iter().zip(&self.upper)
    }

    /// Fits the data to this dimension, and refuses any that are invalid.
    fn check(&mut self, dimension: usize) -> Result<()> {
        fit(&mut self.lower, "lower", dimension)?;
        fit(&mut self.upper, "upper", dimension)?;
        if !self.intervals().all(|(low, high)| low <= high) {
            return Err(Error::input("the box is empty: `lower` exceeds `upper`"));
        }
        Ok(())
    }
}

impl ResolventOperator for Bounds {
    fn is_built_in(&self) -> bool {
        true
    }

    fn prepare(&mut self, metric: &[f64]) -> Result<()> {
        self.check(metric.len())
    }

    fn resolve(&mut self, _metric: &[f64], point: &mut [f64]) {
        for (x, (&low, &high)) in point.iter_mut().zip(self.intervals()) {
            *x = x.max(low).min(high);
        }
    }

    fn accepts(&self) -> Accepts {
        Accepts::AnyMetric
    }

    fn prepare_in_metric(&mut self, metric: &Metric) -> Result<()> {
        self.check(metric.dimension())?;
        let pieces = self
            .intervals()
            .map(|(&low, &high)| Piece::of_bounds(low, high));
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

/// The normal cone of 0 <= x <= upper with Σ x <= cap.
#[derive(Clone, Debug)]
pub struct CappedSimplex {
    cap: f64,
    upper: Vec<f64>,
    /// It is there once a full metric is prepared.
    solver: Option<Box<ActiveSet>>,
}

impl CappedSimplex {
    /// The set 0 <= x <= `upper`, Σ x <= `cap`. `upper` may be infinite.
    pub fn new(cap: f64, upper: Vec<f64>) -> Self {
        Self {
            cap,
            upper,
            solver: None,
        }
    }

    /// Coordinate `c` of the projection, if `price` is the multiplier of the cap.
    fn clipped(&self, metric: &[f64], c: usize, x: f64, price: f64) -> f64 {
        (x - price / metric[c]).max(0.0).min(self.upper[c])
    }

    /// The least price at which the sum keeps to the cap.
    ///
    /// The sum falls as the price rises, so bisection finds it to the last bit.
    fn least_price(&self, metric: &[f64], point: &[f64]) -> f64 {
        let fits = |price: f64| {
            let entries = point.iter().enumerate();
            let clipped = entries.map(|(c, &x)| self.clipped(metric, c, x, price));
            clipped.sum::<f64>() <= self.cap
        };
        if fits(0.0) {
            return 0.0;
        }
        let prices_of_zero = point.iter().zip(metric).map(|(x, weight)| x * weight);
        let mut low = 0.0;
        // The product may have been rounded down, which would leave a coordinate above zero.
        let mut high = prices_of_zero.fold(0.0, f64::max).next_up();
        let mut middle = 0.5 * (low + high);
        while low < middle && middle < high {
            if fits(middle) {
                high = middle;
            } else {
                low = middle;
            }
            middle = 0.5 * (low + high);
        }
        high
    }

    /// Fits the data to this dimension, and refuses any that are invalid.
    fn check(&mut self, dimension: usize) -> Result<()> {
        fit(&mut self.upper, "upper", dimension)?;
        let holds_zero = self.cap >= 0.0 && self.upper.iter().all(|&high| high >= 0.0);
        if !holds_zero {
            return Err(Error::input(
                "the capped simplex is empty: `cap` or `upper` is negative",
            ));
        }
        Ok(())
    }
}

impl ResolventOperator for CappedSimplex {
    fn is_built_in(&self) -> bool {
        true
    }

    fn prepare(&mut self, metric: &[f64]) -> Result<()> {
        self.check(metric.len())
    }

    fn resolve(&mut self, metric: &[f64], point: &mut [f64]) {
        let price = self.least_price(metric, point);
        for (c, x) in point.iter_mut().enumerate() {
            *x = self.clipped(metric, c, *x, price);
        }
    }

    fn accepts(&self) -> Accepts {
        Accepts::AnyMetric
    }

    fn prepare_in_metric(&mut self, metric: &Metric) -> Result<()> {
        self.check(metric.dimension())?;
        let pieces = self.upper.iter().map(|&high| Piece::of_bounds(0.0, high));
        self.solver = ActiveSet::new(metric, pieces, self.cap);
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
