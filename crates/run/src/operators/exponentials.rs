//! The gradient of a sum of exponentials.

use cabra_model::{Error, Matrix, Result, spectrum};
use nalgebra::{DVectorView, DVectorViewMut};

use super::lengths::fit;
use crate::problem::ForwardOperator;

/// The gradient of Σ_r weight_r exp(-rate_r · x), as a forward step.
#[derive(Clone, Debug)]
pub struct Exponentials {
    weights: Vec<f64>,
    /// This has one column for each term.
    rates: Matrix,
}

impl Exponentials {
    /// `rates` has one row for each term.
    pub fn new(weights: Vec<f64>, rates: Matrix) -> Self {
        Self {
            weights,
            rates: rates.transpose(),
        }
    }

    /// A term's weight, also before `prepare` has repeated a single one.
    fn weight(&self, term: usize) -> f64 {
        let weight = self.weights.get(term).or(self.weights.first());
        weight.copied().unwrap_or(0.0)
    }
}

impl ForwardOperator for Exponentials {
    fn is_built_in(&self) -> bool {
        true
    }

    fn prepare(&mut self, dimension: usize) -> Result<()> {
        if self.rates.nrows() != dimension {
            return Err(Error::input(format!(
                "`rates` has {} columns, but {dimension} are needed",
                self.rates.nrows()
            )));
        }
        fit(&mut self.weights, "weights", self.rates.ncols())?;
        if !self.weights.iter().all(|&weight| weight >= 0.0) {
            return Err(Error::input(
                "the `weights` of exponentials cannot be negative",
            ));
        }
        Ok(())
    }

    fn evaluate(&mut self, input: &[f64], output: &mut [f64]) {
        let input = DVectorView::from(input);
        let mut output = DVectorViewMut::from(output);
        output.fill(0.0);
        for (rate, weight) in self.rates.column_iter().zip(&self.weights) {
            let term = weight * (-rate.dot(&input)).exp();
            output.axpy(-term, &rate, 1.0);
        }
    }

    /// The constant where every rate · x >= 0, as it is for non-negative rates on the non-negative
    /// orthant. There the Hessian is at most Σ_r weight_r rate_r rate_r'.
    fn cocoercivity(&self) -> Option<f64> {
        let weighted = |_, term: usize, rate: f64| rate * self.weight(term).sqrt();
        let scaled = self.rates.map_with_location(weighted);
        // S S' and S'S have the same largest eigenvalue.
        let smaller_product = if scaled.nrows() < scaled.ncols() {
            &scaled * scaled.transpose()
        } else {
            scaled.tr_mul(&scaled)
        };
        let values = spectrum::eigenvalues(&smaller_product)?;
        Some(1.0 / values.last()?)
    }
}
