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

use cabra_model::spectrum::{eigenpairs, recomposed, symmetric_dense};
use cabra_model::vectors::add_multiple;
use cabra_model::{Matrix, Metric, Result, dense};
use cabra_run::{Accepts, ResolventOperator};
use nalgebra::DVector;

/// A measured derivative may be off by this many times its estimated error.
const ERROR_MARGIN: f64 = 3.0;
/// It is symmetric if it is so to this share, whatever its error: a finite difference of a smooth
/// operator is no more accurate.
const SYMMETRIC: f64 = 1e-4;
/// An eigenvalue this near to 0 or 1 counts as that: its curvature is a hundredfold off the scale.
/// Solvers of linear programs add a little curvature.
const HARDLY_CURVED: f64 = 1e-2;
/// The most steps of a singular value iteration, for each row.
const MOST_STEPS_PER_ROW: usize = 100;

/// What a probe measured at one point of an operator's graph.
pub struct Measured {
    pub point: Vec<f64>,
    /// The operator's own value there, which no metric has divided.
    pub value: Vec<f64>,
    /// A lower triangular F with F F' = m, the metric of the calls.
    pub root: Matrix,
    /// The derivative in the coordinates F'x: that of the resolvent, or of m⁻¹B.
    pub derivative: Matrix,
    /// About how large its error is.
    pub error: f64,
}

/// The affine map output = `offset` + `response` × input.
pub struct Model {
    response: Matrix,
    offset: DVector<f64>,
    /// For a resolvent, what those two follow from under any metric.
    graph: Option<Graph>,
    pub directions: Directions,
    input: Vec<f64>,
}

/// How many eigenvalues of a resolvent's derivative are 0, are 1, and are neither. A set or an l1 norm
/// has only the first two kinds, and an operator that is not symmetric counts as curved.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Directions {
    pub fixed: usize,
    pub flat: usize,
    pub curved: usize,
    /// Whether some eigenvalue is 0 or 1 as nearly as was measured.
    pub is_kinked: bool,
}

impl Directions {
    fn all_curved(curved: usize) -> Self {
        Self {
            curved,
            ..Self::default()
        }
    }
}

struct Graph {
    point: DVector<f64>,
    value: DVector<f64>,
    /// J.
    of_point: Matrix,
    /// m (I - J).
    of_value: Matrix,
}

impl Measured {
    /// A resolvent's Hessian, which is m (J⁻¹ - I). For one that rotates, it is the positive
    /// semidefinite matrix that stretches as that does. There is none if a direction is fixed.
    pub fn curvature(&self) -> Option<Matrix> {
        let n = self.derivative.nrows();
        let margin = ERROR_MARGIN * self.error;
        let whitened = if is_symmetric(&self.derivative, self.error) {
            let (kept, vectors) = eigenpairs(&symmetric_dense(&self.derivative))?;
            (kept[0] > margin).then_some(())?;
            // A curved operator's weakest directions count with the least that could have shown.
            let is_curved = f64::from(1.0 - kept[0] > margin);
            let of_direction = |j: &f64| is_curved * (j.recip() - 1.0).max(margin);
            recomposed(&vectors, kept.iter().map(of_direction))
        } else {
            let slope = self.derivative.clone().try_inverse()? - Matrix::identity(n, n);
            let svd = slope.try_svd(true, true, f64::EPSILON, MOST_STEPS_PER_ROW * n)?;
            let stretches = || svd.singular_values.iter().copied();
            stretches()
                .all(|stretch| stretch * margin < 1.0)
                .then_some(())?;
            let (left, right) = (svd.u.as_ref()?, svd.v_t.as_ref()?.transpose());
            (recomposed(left, stretches()) + recomposed(&right, stretches())) / 2.0
        };
        Some(&self.root * whitened * self.root.transpose())
    }
}

impl Model {
    /// The model of a resolvent.
    pub fn of_resolvent(measured: &Measured) -> Option<Self> {
        let Measured { root, error, .. } = measured;
        let (kept, directions) = firmly_nonexpansive(&measured.derivative, *error)?;
        let n = kept.nrows();
        Some(Self {
            graph: Some(Graph {
                point: measured.point.clone().into(),
                value: measured.value.clone().into(),
                of_point: root.tr_solve_lower_triangular(&kept)?,
                of_value: root * (Matrix::identity(n, n) - &kept),
            }),
            response: kept,
            offset: DVector::zeros(n),
            directions,
            input: vec![],
        })
    }

    /// The model of a forward step that is `beta`-cocoercive in the metric of the calls, once that is
    /// divided by each coordinate's scale.
    pub fn of_forward(measured: &Measured, beta: f64, scales: &[f64]) -> Option<Self> {
        let Measured { root, error, .. } = measured;
        let factor = |r: usize, c: usize| beta * (scales[r] * scales[c]).sqrt();
        let times_beta =
            (measured.derivative).map_with_location(|r, c, slope| slope * factor(r, c));
        let (times_beta, _) = firmly_nonexpansive(&times_beta, *error)?;
        let whitened = times_beta.map_with_location(|r, c, slope| slope / factor(r, c));
        let response = root * whitened * root.transpose();
        let [point, value] = [&measured.point, &measured.value].map(|x| DVector::from(x.clone()));
        Some(Self {
            offset: value - &response * point,
            response,
            graph: None,
            directions: Directions::all_curved(scales.len()),
            input: vec![],
        })
    }

    pub fn apply(&self, input: &[f64], output: &mut [f64]) {
        dense::multiply(&self.response, input, output);
        add_multiple(output, 1.0, self.offset.as_slice());
    }

    /// Makes a resolvent's model that under the metric M. `times_metric` gives M X for a matrix X.
    fn set_metric(&mut self, times_metric: impl Fn(&Matrix) -> Matrix) {
        let Some(graph) = &self.graph else {
            return;
        };
        // The system of a monotone graph is regular, so this fails only if the metric has overflowed.
        let Some(inverse) = (times_metric(&graph.of_point) + &graph.of_value).try_inverse() else {
            self.offset.fill(f64::NAN);
            return;
        };
        let by_force = &graph.of_point * inverse;
        self.response = times_metric(&by_force.transpose()).transpose();
        self.offset = &graph.point - &self.response * &graph.point - by_force * &graph.value;
    }

    fn apply_in_place(&mut self, point: &mut [f64]) {
        self.input.clear();
        self.input.extend_from_slice(point);
        self.apply(&self.input, point);
    }
}

impl ResolventOperator for Model {
    fn accepts(&self) -> Accepts {
        Accepts::AnyMetric
    }

    fn prepare(&mut self, metric: &[f64]) -> Result<()> {
        self.set_metric(|x| x.map_with_location(|r, _, entry| metric[r] * entry));
        Ok(())
    }

    fn prepare_in_metric(&mut self, metric: &Metric) -> Result<()> {
        if let Some(matrix) = metric.as_full() {
            self.set_metric(|x| matrix * x);
        }
        metric.as_diagonal().map_or(Ok(()), |own| self.prepare(own))
    }

    fn resolve(&mut self, _metric: &[f64], point: &mut [f64]) {
        self.apply_in_place(point);
    }

    fn resolve_in_metric(&mut self, _metric: &Metric, point: &mut [f64]) -> Result<()> {
        self.apply_in_place(point);
        Ok(())
    }
}

/// The nearest matrix S with ‖2S - I‖ ≤ 1, as a monotone operator's resolvent has, and its directions.
fn firmly_nonexpansive(measured: &Matrix, error: f64) -> Option<(Matrix, Directions)> {
    if !measured.iter().all(|entry| entry.is_finite()) {
        return None;
    }
    let n = measured.nrows();
    let margin = ERROR_MARGIN * error;
    if is_symmetric(measured, error) {
        let (values, vectors) = eigenpairs(&symmetric_dense(measured))?;
        let is_kinked = values.iter().any(|value| value.min(1.0 - value) <= margin);
        let margin = margin.max(HARDLY_CURVED);
        let fixed = values.iter().filter(|&&value| value <= margin).count();
        let flat = values[fixed..]
            .iter()
            .filter(|&value| 1.0 - value <= margin)
            .count();
        let curved = n - fixed - flat;
        let clamped = values.iter().map(|value| value.clamp(0.0, 1.0));
        return Some((
            recomposed(&vectors, clamped),
            Directions {
                fixed,
                flat,
                curved,
                is_kinked,
            },
        ));
    }
    let identity = Matrix::identity(n, n);
    let reflection = measured * 2.0 - &identity;
    let mut svd = reflection.try_svd(true, true, f64::EPSILON, MOST_STEPS_PER_ROW * n)?;
    svd.singular_values.apply(|value| *value = value.min(1.0));
    Some((
        (svd.recompose().ok()? + identity) / 2.0,
        Directions::all_curved(n),
    ))
}

/// Whether a measured derivative is symmetric, as far as its `error` lets one tell.
pub fn is_symmetric(x: &Matrix, error: f64) -> bool {
    (x - x.transpose()).amax() <= (ERROR_MARGIN * error).max(SYMMETRIC)
}
