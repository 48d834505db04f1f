//! An affine stand-in for an operator, which a search can call as often as it likes.
//!
//! Let a resolvent have the derivative J under the metric m, at the point that it maps to x with the
//! value a. Near there, the operator's graph is
//!
//! ```text
//! ( x + J u,  a + m (I - J) u )    for any u.
//! ```
//!
//! That holds for a binding constraint too, where J is 0 and the Hessian is infinite. Under another
//! metric M, the point p resolves to x + J (M J + m (I - J))⁻¹ (M (p - x) - a).

use cabra_model::Matrix;
use nalgebra::{DVector, DVectorView, DVectorViewMut};

/// A measured derivative may be off by this many times its estimated error.
const ERROR_MARGIN: f64 = 3.0;
/// It is symmetric if it is so to this share, whatever its error: a finite difference of a smooth
/// operator is no more accurate.
const SYMMETRIC: f64 = 1e-4;
/// The most steps of an eigenvalue iteration, for each row.
const MOST_STEPS_PER_ROW: usize = 100;

/// The affine map output = `offset` + `response` × input.
pub struct Model {
    response: Matrix,
    offset: DVector<f64>,
    /// For a resolvent, what those two follow from under any metric.
    graph: Option<Graph>,
    /// Whether some direction is flat or fixed, as it is for a set or an l1 norm.
    pub has_flat_or_fixed_direction: bool,
}

struct Graph {
    point: DVector<f64>,
    value: DVector<f64>,
    /// J.
    of_point: Matrix,
    /// m (I - J).
    of_value: Matrix,
}

impl Model {
    /// The model of a resolvent with this `derivative` under `metric`, known to about `error`.
    pub fn of_resolvent(
        point: Vec<f64>,
        value: Vec<f64>,
        derivative: Matrix,
        metric: &[f64],
        error: f64,
    ) -> Option<Self> {
        let ratio = |r: usize, c: usize| (metric[r] / metric[c]).sqrt();
        let in_metric = derivative.map_with_location(|r, c, slope| slope * ratio(r, c));
        let (in_metric, has_flat_or_fixed_direction) = firmly_nonexpansive(in_metric, error)?;
        let of_point = in_metric.map_with_location(|r, c, slope| slope / ratio(r, c));
        let of_value = of_point.map_with_location(|r, c, j| metric[r] * (f64::from(r == c) - j));
        Some(Self {
            response: derivative,
            offset: DVector::zeros(point.len()),
            graph: Some(Graph {
                point: point.into(),
                value: value.into(),
                of_point,
                of_value,
            }),
            has_flat_or_fixed_direction,
        })
    }

    /// The model of a beta-cocoercive forward step with this `derivative`.
    pub fn of_forward(
        point: Vec<f64>,
        value: Vec<f64>,
        derivative: Matrix,
        beta: f64,
        error: f64,
    ) -> Option<Self> {
        let response = firmly_nonexpansive(derivative * beta, error)?.0 / beta;
        Some(Self {
            offset: DVector::from(value) - &response * DVector::from(point),
            response,
            graph: None,
            has_flat_or_fixed_direction: false,
        })
    }

    /// Makes a resolvent's model that under this metric.
    pub fn prepare(&mut self, metric: &[f64]) {
        let Some(graph) = &self.graph else {
            return;
        };
        let system = (graph.of_point).map_with_location(|r, _, j| metric[r] * j) + &graph.of_value;
        // The system of a monotone graph is regular, so this fails only if the metric has overflowed.
        let Some(inverse) = system.try_inverse() else {
            self.offset.fill(f64::NAN);
            return;
        };
        let by_force = &graph.of_point * inverse;
        self.response = by_force.map_with_location(|_, c, entry| entry * metric[c]);
        self.offset = &graph.point - &self.response * &graph.point - by_force * &graph.value;
    }

    pub fn apply(&self, input: &[f64], output: &mut [f64]) {
        output.copy_from_slice(self.offset.as_slice());
        DVectorViewMut::from(output).gemv(1.0, &self.response, &DVectorView::from(input), 1.0);
    }
}

/// The nearest matrix S with ‖2S - I‖ ≤ 1, as a monotone operator's resolvent has, and whether it is
/// symmetric with an eigenvalue of 0 or 1.
fn firmly_nonexpansive(measured: Matrix, error: f64) -> Option<(Matrix, bool)> {
    if !measured.iter().all(|entry| entry.is_finite()) {
        return None;
    }
    let n = measured.nrows();
    let margin = ERROR_MARGIN * error;
    if (&measured - measured.transpose()).amax() <= margin.max(SYMMETRIC) {
        let symmetric = (&measured + measured.transpose()) / 2.0;
        let mut eigen = symmetric.try_symmetric_eigen(f64::EPSILON, MOST_STEPS_PER_ROW * n)?;
        let is_extreme = |value: &f64| value.min(1.0 - value) <= margin;
        let has_extreme = eigen.eigenvalues.iter().any(is_extreme);
        eigen
            .eigenvalues
            .apply(|value| *value = value.clamp(0.0, 1.0));
        return Some((eigen.recompose(), has_extreme));
    }
    let identity = Matrix::identity(n, n);
    let reflection = measured * 2.0 - &identity;
    let mut svd = reflection.try_svd(true, true, f64::EPSILON, MOST_STEPS_PER_ROW * n)?;
    svd.singular_values.apply(|value| *value = value.min(1.0));
    Some(((svd.recompose().ok()? + identity) / 2.0, false))
}
