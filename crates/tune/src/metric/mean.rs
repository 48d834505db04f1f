//! The operators' mean curvature in each subvector, and the metrics that it suggests.
//!
//! In the metric of their mean Hessian, quadratics are as well conditioned as they can all be at
//! once, whatever the units and the correlations of the coordinates. An operator that holds some
//! direction fixed, as a binding constraint does, has no Hessian and is left out. A forward step
//! counts with its bound, since that sets its step.

use cabra_model::internal::{MetricExt, SpecExt, StructureExt};
use cabra_model::vectors::geometric_mean;
use cabra_model::{Matrix, Metric};
use cabra_run::internal::Layout;

use super::Metrics;
use super::choice::{Choice, Kind};

/// The share of its own diagonal that is added to a mean curvature, so that it is definite.
pub const LEAST_FLOOR: f64 = 1e-9;
/// That share where some operator was left out. The curvature may then be zero along a direction
/// that only a constraint holds.
pub const FLOOR_BESIDE_CONSTRAINTS: f64 = 1e-3;

/// The sum of some operators' curvatures, over one sample or more.
#[derive(Clone)]
pub struct MeanCurvature {
    /// For each subvector whose metric is open, the sum of its diagonal blocks.
    sums: Vec<Option<Matrix>>,
    /// For each subvector, the resolvents that were counted, with those that were left out.
    counts: Vec<f64>,
    /// Whether some operator was left out.
    pub is_partial: bool,
}

impl MeanCurvature {
    pub fn new(choice: &Choice) -> Self {
        let zeros =
            |(k, &d): (usize, &usize)| (choice.kind(k, Kind::Full)).map(|_| Matrix::zeros(d, d));
        Self {
            sums: choice.dimensions.iter().enumerate().map(zeros).collect(),
            counts: vec![0.0; choice.dimensions.len()],
            is_partial: false,
        }
    }

    /// Whether the operator uses a subvector whose metric is open.
    pub fn needs(&self, operator: usize, layout: &Layout) -> bool {
        let subvectors = &layout.copies.subvector_of[layout.copies.of(operator)];
        subvectors.iter().any(|&k| self.sums[k].is_some())
    }

    /// Adds an operator's curvature, or notes that it has none.
    pub fn add(&mut self, operator: usize, curvature: Option<&Matrix>, layout: &Layout) {
        self.is_partial |= curvature.is_none();
        let first = layout.span_of(operator).start;
        for copy in layout.copies.of(operator) {
            let k = layout.copies.subvector_of[copy];
            self.counts[k] += f64::from(layout.is_resolvent(operator));
            if let (Some(sum), Some(curvature)) = (&mut self.sums[k], curvature) {
                let start = layout.start(copy) - first;
                *sum += curvature.view((start, start), sum.shape());
            }
        }
    }

    /// Adds the bounds of the forward steps.
    pub fn add_forwards(&mut self, choice: &Choice, layout: &Layout) {
        for (j, step) in choice.spec.stated().forwards().iter().enumerate() {
            let operator = layout.copies.resolvents + j;
            if self.needs(operator, layout) {
                let d = layout.span_of(operator).len();
                let plain = || Matrix::identity(d, d) / step.beta;
                let bound = choice.spec.curvature(j).map(|own| own.matrix().clone());
                self.add(operator, Some(&bound.unwrap_or_else(plain)), layout);
            }
        }
    }

    /// The least floor that suits it.
    pub fn floor(&self) -> f64 {
        if self.is_partial {
            FLOOR_BESIDE_CONSTRAINTS
        } else {
            LEAST_FLOOR
        }
    }

    /// The metrics of a level, each with `floor` times its diagonal added. A subvector without any
    /// curvature has the identity.
    pub fn metrics(&self, choice: &Choice, level: Kind, floor: f64) -> Metrics {
        let of_subvector = |k: usize| match choice.kind(k, level) {
            None => choice.spec.structure().metrics()[k].clone(),
            Some(kind) => {
                let found = self.with_size(k, kind, floor).map(|(metric, _)| metric);
                found.or_else(|| identity(kind, choice.dimensions[k]))
            }
        };
        (0..self.sums.len()).map(of_subvector).collect()
    }

    /// Subvector `k`'s metric of this kind, and the mean curvature of one resolvent in that metric.
    pub fn with_size(&self, k: usize, kind: Kind, floor: f64) -> Option<(Metric, f64)> {
        let sum = self.sums[k].as_ref()?;
        // A coordinate without any curvature is taken to be a typical one.
        let typical = geometric_mean(sum.diagonal().iter().copied())?;
        let diagonal = (sum.diagonal()).map(|entry| if entry > 0.0 { entry } else { typical });
        let (metric, size) = match kind {
            Kind::Identity => return None,
            Kind::Diagonal => {
                let size = geometric_mean(diagonal.iter().copied())?;
                (
                    Metric::diagonal((diagonal / size).as_slice().to_vec()),
                    size,
                )
            }
            Kind::Full => {
                let mut matrix = sum.clone();
                matrix.set_diagonal(&(diagonal * (1.0 + floor)));
                let factor = Metric::symmetrized(&matrix).ok()?.factor()?;
                let size = geometric_mean(factor.diagonal().iter().copied())?.powi(2);
                (Metric::symmetrized(&(matrix / size)), size)
            }
        };
        Some((metric.ok()?, size / self.counts[k]))
    }
}

/// The metrics of a level that change nothing.
pub fn identities(choice: &Choice, level: Kind) -> Metrics {
    MeanCurvature::new(choice).metrics(choice, level, 0.0)
}

/// The identity as a metric of this kind.
fn identity(kind: Kind, dimension: usize) -> Option<Metric> {
    match kind {
        Kind::Identity => None,
        Kind::Diagonal => Metric::diagonal(vec![1.0; dimension]).ok(),
        Kind::Full => Metric::full(Matrix::identity(dimension, dimension)).ok(),
    }
}
