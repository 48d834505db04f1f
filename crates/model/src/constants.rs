//! An operator's constants, measured in the metric P of its subvectors.
//!
//! ```text
//! mu        becomes  mu / lambda_max(P)
//! lipschitz becomes  lipschitz / lambda_min(P)
//! beta      becomes  the larger of  beta lambda_min(P)  and  1 / lambda_max(P⁻¹ C)
//! ```
//!
//! C is a forward step's curvature. Each result is rounded to the safe side, far enough to be proven.

use crate::dense::Matrix;
use crate::error::{Error, Result};
use crate::metric::{Block, Metric, MetricExt};
use crate::operator::{Forward, Resolvent};
use crate::{limits, spectrum, text};

/// A curvature that was saved to a few digits may be asymmetric, or have a negative eigenvalue, by
/// this share of its largest entry.
const SAVED_DIGITS_SLACK: f64 = 1e-6;
/// The least share by which a constant is moved to the safe side.
const LEAST_MARGIN: f64 = 1e-9;
/// A proof that P - beta C is semidefinite has a rounding error of up to about this many times
/// epsilon, the squared order and the condition number of P at a unit diagonal.
const ROUNDINGS: f64 = 16.0;
/// A metric that would need a larger margin than this is too near to singular.
const LARGEST_MARGIN: f64 = 0.5;

/// A matrix C ⪰ 0 with ⟨Δb, Δx⟩ >= Δb' C⁺ Δb, for a forward step on its subvectors end to end.
///
/// For the gradient of a convex function, it is any bound on the Hessian.
#[derive(Clone, Debug, PartialEq)]
pub struct Curvature {
    matrix: Matrix,
    beta: f64,
}

impl Curvature {
    /// Refuses a matrix that is not symmetric and semidefinite up to rounding, or is zero.
    pub fn new(matrix: Matrix) -> Result<Self> {
        let (rows, columns) = matrix.shape();
        if rows != columns || rows == 0 {
            let message = format!("the curvature is {rows} × {columns}, but must be square");
            return Err(Error::input(message));
        }
        limits::METRIC.check(rows)?;
        if !matrix.iter().all(|entry| entry.is_finite()) {
            return Err(Error::input(
                "the curvature has an entry that is not finite",
            ));
        }
        let slack = SAVED_DIGITS_SLACK * matrix.amax();
        let mend = "give a bound on the Hessian, such as A'A for the gradient of |Ax - b|² / 2";
        if (&matrix - matrix.transpose()).amax() > slack {
            return Err(Error::input("the curvature is not symmetric").with_help(mend));
        }
        let matrix = &matrix / 2.0 + matrix.transpose() / 2.0;
        let (least, largest) = extremes(&Metric::full(matrix.clone())?)?;
        if least < -slack * rows as f64 {
            let least = text::rounded(least, 3);
            let message = format!("the curvature has the negative eigenvalue {least}");
            return Err(Error::input(message).with_help(mend));
        }
        let beta = (1.0 - margin_of(rows, 1.0)) / largest;
        if !(beta.is_normal() && beta > 0.0) {
            return Err(Error::input("the curvature is zero, or too near to it")
                .with_help("any larger bound will do, such as the identity"));
        }
        Ok(Self { matrix, beta })
    }

    /// The symmetric part of the matrix that was given.
    pub fn matrix(&self) -> &Matrix {
        &self.matrix
    }

    /// The cocoercivity constant that it implies without a metric: 1 / lambda_max(C), rounded down.
    pub fn beta(&self) -> f64 {
        self.beta
    }
}

/// The metric of an operator with this curvature, from those of its subvectors.
///
/// A subvector without a metric has the coordinates that the others leave. If that does not settle
/// where each metric lies, or if there is no metric at all, the result is `None`.
pub fn metric_beside(curvature: &Curvature, metrics: &[Option<&Metric>]) -> Result<Option<Metric>> {
    let order = curvature.matrix.nrows();
    let stated: usize = metrics.iter().flatten().map(|own| own.dimension()).sum();
    let plain = metrics.iter().filter(|own| own.is_none()).count();
    if stated + plain > order || (plain == 0 && stated < order) {
        let least = if plain > 0 { "at least " } else { "" };
        return Err(Error::input(format!(
            "the curvature is {order} × {order}, but the step's subvectors have {least}{}",
            text::count(stated + plain, "coordinate")
        ))
        .with_help("give it a row for each coordinate of the step's subvectors, end to end"));
    }
    let mut runs = metrics.to_vec();
    runs.dedup_by(|a, b| a.is_none() && b.is_none());
    if stated == 0 || runs.iter().filter(|own| own.is_none()).count() > 1 {
        return Ok(None);
    }
    let block = |metric: Option<&Metric>| Block {
        weight: 1.0,
        metric: metric.cloned(),
        dimension: metric.map_or(order - stated, Metric::dimension),
    };
    Metric::joined(&runs.into_iter().map(block).collect::<Vec<_>>()).map(Some)
}

/// The largest eigenvalue of P⁻¹C, and its eigenvector u with u'P u = 1.
pub fn steepest(curvature: &Matrix, metric: &Metric) -> Option<(f64, Vec<f64>)> {
    let factor = metric.factor()?;
    let half = factor.solve_lower_triangular(curvature)?;
    let whitened = factor.solve_lower_triangular(&half.transpose())?;
    let (values, vectors) = spectrum::eigenpairs(&whitened)?;
    let last = vectors.column(vectors.ncols() - 1);
    let direction = factor.tr_solve_lower_triangular(&last)?;
    Some((*values.last()?, direction.as_slice().to_vec()))
}

/// The least eigenvalue of a positive definite metric.
///
/// It is found from P⁻¹, and so is accurate in whatever units the coordinates are.
pub fn least_eigenvalue(metric: &Metric) -> Option<f64> {
    if metric.as_diagonal().is_some() {
        return Some(metric.extremes()?.0).filter(|&least| least > 0.0);
    }
    let order = metric.dimension();
    Some(steepest(&Matrix::identity(order, order), metric)?.0.recip())
}

/// The largest eigenvalue of a positive definite metric, over its least.
pub fn condition_number(metric: &Metric) -> Option<f64> {
    Some(metric.extremes()?.1 / least_eigenvalue(metric)?)
}

/// Bounds on the eigenvalues of some subvectors' metrics.
#[derive(Clone, Copy)]
pub struct Bounds {
    lower: f64,
    upper: f64,
    /// The share by which they were moved to the safe side.
    margin: f64,
}

impl Bounds {
    const OF_IDENTITY: Self = Self {
        lower: 1.0,
        upper: 1.0,
        margin: 0.0,
    };

    /// Those of each subvector, from its metric and its name.
    pub fn of_each(metrics: &[Option<Metric>], names: &[String]) -> Result<Vec<Self>> {
        let mut all: Vec<Self> = vec![];
        for (k, (metric, name)) in metrics.iter().zip(names).enumerate() {
            let own = match metric {
                None => Ok(Self::OF_IDENTITY),
                Some(_) if k > 0 && metrics[k - 1] == *metric => Ok(all[k - 1]),
                Some(metric) => Self::of(metric),
            };
            all.push(own.map_err(|error| error.at(format!("the metric of {name}")))?);
        }
        Ok(all)
    }

    /// Those of an operator that `uses` these subvectors, from the bounds of `each` subvector.
    pub fn over(uses: &[usize], each: &[Self]) -> Self {
        let own = uses.iter().map(|&k| each[k]);
        own.reduce(Self::with).unwrap_or(Self::OF_IDENTITY)
    }

    /// A constant of strong monotonicity, from one that was stated without a metric.
    pub fn mu(self, stated: f64) -> f64 {
        stated / self.upper
    }

    /// A Lipschitz constant, likewise.
    pub fn lipschitz(self, stated: f64) -> f64 {
        stated / self.lower
    }

    fn of(metric: &Metric) -> Result<Self> {
        metric.require_positive_definite()?;
        let Some(matrix) = metric.as_full() else {
            let (least, largest) = extremes(metric)?;
            return Ok(Self::around(least, largest, LEAST_MARGIN));
        };
        let root = |c: usize| matrix[(c, c)].sqrt();
        let unit = matrix.map_with_location(|r, c, entry| entry / (root(r) * root(c)));
        let (least, largest) = extremes(&Metric::symmetrized(&unit)?)?;
        let margin = margin_of(matrix.nrows(), largest / least);
        if !(least > 0.0 && margin <= LARGEST_MARGIN) {
            return Err(Error::input("the metric is too near to singular")
                .with_help("add a small multiple of its diagonal to it"));
        }
        let least = least_eigenvalue(metric).ok_or_else(no_eigenvalues)?;
        Ok(Self::around(least, extremes(metric)?.1, margin))
    }

    fn around(least: f64, largest: f64, margin: f64) -> Self {
        Self {
            lower: least * (1.0 - margin),
            upper: largest * (1.0 + margin),
            margin,
        }
    }

    /// The bounds for both together.
    fn with(self, other: Self) -> Self {
        Self {
            lower: self.lower.min(other.lower),
            upper: self.upper.max(other.upper),
            margin: self.margin.max(other.margin),
        }
    }

    /// Sets a resolvent's constants from those that were stated without a metric.
    pub fn measure_resolvent(self, stated: &Resolvent, resolvent: &mut Resolvent) {
        resolvent.mu = stated.mu.map(|mu| self.mu(mu));
        resolvent.lipschitz = stated.lipschitz.map(|bound| self.lipschitz(bound));
    }

    /// Does that for a forward step. `metrics` are those of its subvectors.
    pub fn measure_forward(
        self,
        stated: &Forward,
        curvature: Option<&Curvature>,
        metrics: &[Option<&Metric>],
        step: &mut Forward,
    ) -> Result<()> {
        let implied = curvature.map_or(0.0, Curvature::beta);
        step.beta = stated.beta.max(implied) * self.lower;
        if let Some(curvature) = curvature
            && let Some(metric) = metric_beside(curvature, metrics)?
        {
            let (largest, _) = steepest(&curvature.matrix, &metric).ok_or_else(no_eigenvalues)?;
            let margin = self.margin.max(margin_of(metric.dimension(), 1.0));
            step.beta = step.beta.max((1.0 - margin) / largest);
        }
        step.mu = stated.mu.map(|mu| self.mu(mu));
        Ok(())
    }
}

fn margin_of(order: usize, condition: f64) -> f64 {
    (ROUNDINGS * f64::EPSILON * (order * order) as f64 * condition).max(LEAST_MARGIN)
}

fn extremes(metric: &Metric) -> Result<(f64, f64)> {
    metric.extremes().ok_or_else(no_eigenvalues)
}

fn no_eigenvalues() -> Error {
    Error::solver("the eigenvalues of a metric or a curvature could not be found")
        .with_help("bring its entries nearer to 1")
}
