//! The operators' mean curvature in each subvector, and the metrics that it suggests.
//!
//! In the metric of their mean Hessian, quadratics are as well conditioned as they can all be at
//! once, whatever the units and the correlations of the coordinates. An operator that holds some
//! direction fixed, as a binding constraint does, has no Hessian and is left out. A forward step
//! counts with its bound, since that sets its step.

use cabra_model::internal::{MetricExt, SpecExt, StructureExt};
use cabra_model::spectrum::{eigenpairs, recomposed, symmetric_dense};
use cabra_model::vectors::geometric_mean;
use cabra_model::{Matrix, Metric};
use cabra_run::internal::Layout;
use nalgebra::DVector;

use super::Metrics;
use super::choice::{Choice, Kind};
use crate::samples::trust::Census;

/// At a unit diagonal, an eigenvalue of the mean curvature below this is zero but for its error.
const NULL: f64 = 1e-9;
/// This share of its own diagonal is added to a mean curvature that leaves out some operator. It may
/// be zero along a direction that only a constraint holds.
const FLOOR_BESIDE_CONSTRAINTS: f64 = 1e-3;

/// For each subvector, a weight for each coordinate that makes up for its unit, if that is needed.
pub type Units = Vec<Option<Vec<f64>>>;

/// The sum of some operators' curvatures, over one sample or more.
#[derive(Clone)]
pub struct MeanCurvature {
    /// One for each subvector whose metric is open.
    sums: Vec<Option<Sums>>,
    /// They stand in where there is no curvature.
    pub units: Units,
    /// Whether some operator was left out.
    pub is_partial: bool,
}

/// The sums of the curvatures' diagonal blocks for one subvector.
#[derive(Clone)]
struct Sums {
    of_resolvents: Matrix,
    of_forwards: Matrix,
    census: Census,
}

impl Sums {
    /// Where most resolvents are constraints, the curvature of the rest says little, and is often that
    /// of a finite difference across a kink. Only the forward steps count then.
    fn total(&self) -> Matrix {
        if self.census.is_mostly_constraints() {
            self.of_forwards.clone()
        } else {
            &self.of_resolvents + &self.of_forwards
        }
    }
}

impl MeanCurvature {
    pub fn new(choice: &Choice) -> Self {
        let zeros = |(k, &d): (usize, &usize)| {
            choice.kind(k, Kind::Full).map(|_| Sums {
                of_resolvents: Matrix::zeros(d, d),
                of_forwards: Matrix::zeros(d, d),
                census: Census::default(),
            })
        };
        Self {
            sums: choice.dimensions.iter().enumerate().map(zeros).collect(),
            units: vec![None; choice.dimensions.len()],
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
            let Some(sums) = &mut self.sums[layout.copies.subvector_of[copy]] else {
                continue;
            };
            let sum = if layout.is_resolvent(operator) {
                sums.census.add(curvature);
                &mut sums.of_resolvents
            } else {
                &mut sums.of_forwards
            };
            if let Some(curvature) = curvature {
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

    /// Whether constraints hide the curvature of some subvector with several coordinates.
    pub fn is_hidden(&self) -> bool {
        let mut totals = self.sums.iter().flatten().map(Sums::total);
        totals.any(|total| total.nrows() > 1 && total.amax() == 0.0)
    }

    /// The same with no curvature, so that its metrics follow the units alone.
    pub fn without_curvature(&self, choice: &Choice) -> Self {
        Self {
            units: self.units.clone(),
            ..Self::new(choice)
        }
    }

    /// The least floor that suits it.
    pub fn floor(&self) -> f64 {
        FLOOR_BESIDE_CONSTRAINTS * f64::from(self.is_partial)
    }

    /// The metrics of a level, each with `floor` times its diagonal added. A subvector with neither
    /// curvature nor units has the identity.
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
        let sums = self.sums[k].as_ref()?;
        let mut mean = sums.total() / sums.census.resolvents.max(1) as f64;
        if let Some(units) = self.units[k].as_ref().filter(|_| mean.amax() == 0.0) {
            mean.set_diagonal(&DVector::from_column_slice(units));
        }
        // A coordinate without any curvature is taken to be a typical one.
        let typical = geometric_mean(mean.diagonal().iter().copied())?;
        let diagonal = (mean.diagonal()).map(|entry| if entry > 0.0 { entry } else { typical });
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
                let matrix = made_definite(&mean, diagonal.as_slice(), floor)?;
                let factor = Metric::symmetrized(&matrix).ok()?.factor()?;
                let size = geometric_mean(factor.diagonal().iter().copied())?.powi(2);
                (Metric::symmetrized(&(matrix / size)), size)
            }
        };
        Some((metric.ok()?, size))
    }
}

/// A curvature with this positive diagonal, and with `floor` times that added.
///
/// A direction that still has no curvature is one in which the solution is not unique. A tiny weight
/// there would gain nothing, and would amplify rounding, so it gets a typical one.
fn made_definite(curvature: &Matrix, diagonal: &[f64], floor: f64) -> Option<Matrix> {
    let unit = |r: usize, c: usize| diagonal[r].sqrt() * diagonal[c].sqrt();
    let mut correlations = curvature.map_with_location(|r, c, entry| entry / unit(r, c));
    correlations.fill_diagonal(1.0 + floor);
    let (values, vectors) = eigenpairs(&symmetric_dense(&correlations))?;
    let lifted = values
        .into_iter()
        .map(|value| if value > NULL { value } else { 1.0 });
    Some(recomposed(&vectors, lifted).map_with_location(|r, c, entry| entry * unit(r, c)))
}

/// The identity as a metric of this kind.
fn identity(kind: Kind, dimension: usize) -> Option<Metric> {
    match kind {
        Kind::Identity => None,
        Kind::Diagonal => Metric::diagonal(vec![1.0; dimension]).ok(),
        Kind::Full => Metric::full(Matrix::identity(dimension, dimension)).ok(),
    }
}
