//! The affine map x → H x - h.

use cabra_model::internal::MetricExt;
use cabra_model::vectors::{add_multiple, largest};
use cabra_model::{Error, Matrix, Metric, Result, dense, spectrum};
use nalgebra::{DVectorView, DVectorViewMut, Dyn, PermutationSequence};

use super::lengths::fit;
use crate::problem::{Accepts, ForwardOperator, ResolventOperator};

/// A semidefinite matrix that was saved to a few digits may have an eigenvalue this far below
/// zero, relative to its largest entry.
const SAVED_DIGITS_SLACK: f64 = 1e-3;
/// Past this condition number, an inverse has too few right digits to give a cocoercivity.
const WORST_CONDITION: f64 = 1e10;

/// The affine map x → H x - h, which for a symmetric H is a quadratic's gradient.
///
/// It can be a resolvent or a forward step.
#[derive(Clone, Debug)]
pub struct Quadratic {
    matrix: Matrix,
    shift: Vec<f64>,
    /// The pivots, L and U of H + M for the metric M, once it is prepared as a resolvent.
    factors: Option<(PermutationSequence<Dyn>, Matrix, Matrix)>,
    /// Room for a copy of the point.
    point: Vec<f64>,
}

impl Quadratic {
    /// The map x → `matrix` x - `shift`.
    pub fn new(matrix: Matrix, shift: Vec<f64>) -> Self {
        Self {
            matrix,
            shift,
            factors: None,
            point: vec![],
        }
    }

    /// Whether H + H' is semidefinite, up to the digits that a file keeps.
    fn is_monotone(&self) -> bool {
        let n = self.matrix.nrows();
        let slack = SAVED_DIGITS_SLACK * self.matrix.amax() + f64::MIN_POSITIVE;
        let shifted = &self.matrix + self.matrix.transpose() + Matrix::identity(n, n) * slack;
        shifted.cholesky().is_some()
    }

    /// Fits the data to this dimension, and refuses a map that has no resolvent.
    fn check(&mut self, dimension: usize) -> Result<()> {
        ForwardOperator::prepare(self, dimension)?;
        // Tuning prepares an operator thousands of times, and one check is enough.
        if self.factors.is_none() && !self.is_monotone() {
            return Err(Error::input(
                "`H` is not monotone: H + H' has a negative eigenvalue",
            ));
        }
        Ok(())
    }

    /// Replaces `values` by (H + M)⁻¹ `values`.
    fn solve(&self, values: &mut [f64]) {
        let Some((pivots, lower, upper)) = &self.factors else {
            return values.fill(f64::NAN);
        };
        pivots.permute_rows(&mut DVectorViewMut::from(&mut *values));
        dense::solve_lower(lower, values);
        dense::solve_upper(upper, values);
    }
}

impl ResolventOperator for Quadratic {
    fn is_built_in(&self) -> bool {
        true
    }

    fn prepare(&mut self, metric: &[f64]) -> Result<()> {
        self.check(metric.len())?;
        let diagonal = Matrix::from_diagonal(&DVectorView::from(metric));
        self.factors = Some((&self.matrix + diagonal).lu().unpack());
        Ok(())
    }

    /// Solves (H + diag(metric)) x = h + metric × point.
    fn resolve(&mut self, metric: &[f64], point: &mut [f64]) {
        for (x, (weight, h)) in point.iter_mut().zip(metric.iter().zip(&self.shift)) {
            *x = h + weight * *x;
        }
        self.solve(point);
    }

    fn accepts(&self) -> Accepts {
        Accepts::AnyMetric
    }

    fn prepare_in_metric(&mut self, metric: &Metric) -> Result<()> {
        self.check(metric.dimension())?;
        self.factors = Some((metric.to_matrix() + &self.matrix).lu().unpack());
        Ok(())
    }

    /// Solves (H + M) x = h + M point.
    fn resolve_in_metric(&mut self, metric: &Metric, point: &mut [f64]) -> Result<()> {
        point.clone_into(&mut self.point);
        metric.multiply(&self.point, point);
        add_multiple(point, 1.0, &self.shift);
        self.solve(point);
        Ok(())
    }

    fn size_of_values(&self, size_of_x: f64) -> f64 {
        // The largest entry of a semidefinite matrix is on its diagonal.
        let order = self.matrix.nrows().min(self.matrix.ncols());
        let diagonal = (0..order).map(|c| self.matrix[(c, c)]);
        largest(diagonal) * size_of_x + largest(&self.shift)
    }
}

impl ForwardOperator for Quadratic {
    fn is_built_in(&self) -> bool {
        true
    }

    fn prepare(&mut self, dimension: usize) -> Result<()> {
        let (rows, columns) = self.matrix.shape();
        if rows != dimension || columns != dimension {
            return Err(Error::input(format!(
                "`H` is {rows} × {columns}, but must be {dimension} × {dimension}"
            )));
        }
        fit(&mut self.shift, "h", dimension)
    }

    fn evaluate(&mut self, input: &[f64], output: &mut [f64]) {
        output.copy_from_slice(&self.shift);
        DVectorViewMut::from(output).gemv(1.0, &self.matrix, &DVectorView::from(input), -1.0);
    }

    /// The largest beta with (H + H')/2 ⪰ beta H'H.
    fn cocoercivity(&self) -> Option<f64> {
        let h = &self.matrix;
        if !h.is_square() {
            return None;
        }
        if *h == h.transpose() {
            let values = spectrum::eigenvalues(h)?;
            if *values.first()? < -SAVED_DIGITS_SLACK * h.amax() {
                return Some(0.0);
            }
            return Some(1.0 / values.last()?.max(0.0));
        }
        // With y = H x the condition reads y'H⁻¹y >= beta |y|².
        let inverse = h.clone().try_inverse()?;
        let is_accurate = inverse.amax() * h.amax() < WORST_CONDITION;
        if !is_accurate {
            return None;
        }
        let values = spectrum::eigenvalues(&spectrum::symmetric_dense(&inverse))?;
        Some(values.first()?.max(0.0))
    }
}
