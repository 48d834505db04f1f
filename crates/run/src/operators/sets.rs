//! Normal cones of convex sets. Their resolvents are projections, weighted by the metric.

use cabra_model::vectors::dot;
use cabra_model::{Error, Result};

use super::lengths::fit;
use crate::problem::ResolventOperator;

/// The normal cone of normal · x >= offset.
#[derive(Clone, Debug)]
pub struct Halfspace {
    normal: Vec<f64>,
    offset: f64,
}

impl Halfspace {
    /// The halfspace `normal` · x >= `offset`.
    pub fn new(normal: Vec<f64>, offset: f64) -> Self {
        Self { normal, offset }
    }
}

impl ResolventOperator for Halfspace {
    fn is_built_in(&self) -> bool {
        true
    }

    fn prepare(&mut self, metric: &[f64]) -> Result<()> {
        fit(&mut self.normal, "normal", metric.len())?;
        if self.normal.iter().all(|&c| c == 0.0) {
            return Err(Error::input("a halfspace's `normal` cannot be zero"));
        }
        Ok(())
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
}

/// The normal cone of a box, whose bounds may be infinite.
#[derive(Clone, Debug)]
pub struct Bounds {
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl Bounds {
    /// The box `lower` <= x <= `upper`.
    pub fn new(lower: Vec<f64>, upper: Vec<f64>) -> Self {
        Self { lower, upper }
    }

    /// The non-negative orthant.
    pub fn nonnegative() -> Self {
        Self::new(vec![0.0], vec![f64::INFINITY])
    }

    /// Each coordinate's lower and upper bound.
    fn intervals(&self) -> impl Iterator<Item = (&f64, &f64)> {
        self.lower.iter().zip(&self.upper)
    }
}

impl ResolventOperator for Bounds {
    fn is_built_in(&self) -> bool {
        true
    }

    fn prepare(&mut self, metric: &[f64]) -> Result<()> {
        fit(&mut self.lower, "lower", metric.len())?;
        fit(&mut self.upper, "upper", metric.len())?;
        if !self.intervals().all(|(low, high)| low <= high) {
            return Err(Error::input("the box is empty: `lower` exceeds `upper`"));
        }
        Ok(())
    }

    fn resolve(&mut self, _metric: &[f64], point: &mut [f64]) {
        for (x, (&low, &high)) in point.iter_mut().zip(self.intervals()) {
            *x = x.max(low).min(high);
        }
    }
}

/// The normal cone of 0 <= x <= upper with Σ x <= cap.
#[derive(Clone, Debug)]
pub struct CappedSimplex {
    cap: f64,
    upper: Vec<f64>,
}

impl CappedSimplex {
    /// The set 0 <= x <= `upper`, Σ x <= `cap`. `upper` may be infinite.
    pub fn new(cap: f64, upper: Vec<f64>) -> Self {
        Self { cap, upper }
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
        let mut high = prices_of_zero.fold(0.0, f64::max);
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
}

impl ResolventOperator for CappedSimplex {
    fn is_built_in(&self) -> bool {
        true
    }

    fn prepare(&mut self, metric: &[f64]) -> Result<()> {
        fit(&mut self.upper, "upper", metric.len())?;
        let holds_zero = self.cap >= 0.0 && self.upper.iter().all(|&high| high >= 0.0);
        if !holds_zero {
            return Err(Error::input(
                "the capped simplex is empty: `cap` or `upper` is negative",
            ));
        }
        Ok(())
    }

    fn resolve(&mut self, metric: &[f64], point: &mut [f64]) {
        let price = self.least_price(metric, point);
        for (c, x) in point.iter_mut().enumerate() {
            *x = self.clipped(metric, c, *x, price);
        }
    }
}
