//! The variables of a metric: P = F exp(S) F', where F F' is the metric that it started from.
//!
//! Any symmetric S gives a positive definite P, and a diagonal S a diagonal one. S is relative to the
//! start, so a descent on it does the same whatever the units and correlations of the coordinates.

use cabra_model::constants::steepest;
use cabra_model::internal::{MetricExt, SpecExt, StructureExt};
use cabra_model::spectrum::{eigenpairs, recomposed, symmetric_dense};
use cabra_model::vectors::{add_multiple, mean};
use cabra_model::{Error, Matrix, Metric, Result, Structure};
use cabra_run::internal::Layout;

use super::Metrics;
use super::choice::{Choice, Kind};
use crate::simulate::adjoint::MetricSlopes;

/// The eigenvalues of S stay within this of zero. A direction that no sample needs then keeps enough
/// weight for a problem in which other constraints bind.
const LARGEST_LOG: f64 = 4.0;

/// The metrics of all subvectors, as a descent moves them.
#[derive(Clone)]
pub struct Shapes {
    start: Metrics,
    /// Those that move.
    open: Vec<Open>,
    /// Whether their sizes move too. Otherwise each S has a trace of zero.
    has_free_sizes: bool,
    /// The entries of each one's S, end to end. A diagonal S has only its diagonal.
    pub values: Vec<f64>,
}

#[derive(Clone)]
struct Open {
    subvector: usize,
    dimension: usize,
    /// Where its values start.
    first: usize,
    /// F, if it is full.
    root: Option<Matrix>,
}

impl Open {
    fn span(&self) -> std::ops::Range<usize> {
        let columns = self.root.as_ref().map_or(1, Matrix::ncols);
        self.first..self.first + self.dimension * columns
    }

    /// The eigenvalues and eigenvectors of a full S.
    fn eigenpairs(&self, values: &[f64]) -> Result<(Vec<f64>, Matrix)> {
        let s = Matrix::from_column_slice(self.dimension, self.dimension, &values[self.span()]);
        eigenpairs(&s).ok_or_else(|| Error::solver("the search for a metric has overflowed"))
    }
}

impl Shapes {
    /// S = 0 for each of the structure's metrics that the choice leaves open.
    pub fn new(structure: &Structure, choice: Option<&Choice>) -> Self {
        let mut shapes = Self {
            start: structure.metrics().to_vec(),
            open: vec![],
            has_free_sizes: choice.is_some_and(Choice::sets_sizes),
            values: vec![],
        };
        for (k, metric) in structure.metrics().iter().enumerate() {
            let is_open = choice.is_some_and(|choice| choice.kind(k, Kind::Full).is_some());
            if let Some(metric) = metric
                .as_ref()
                .filter(|own| is_open && (own.dimension() > 1 || shapes.has_free_sizes))
            {
                let open = Open {
                    subvector: k,
                    dimension: metric.dimension(),
                    first: shapes.values.len(),
                    root: metric.as_full().and_then(|_| metric.factor()),
                };
                shapes.values.resize(open.span().end, 0.0);
                shapes.open.push(open);
            }
        }
        shapes
    }

    /// The metrics at the present values.
    pub fn metrics(&self) -> Result<Metrics> {
        let mut metrics = self.start.clone();
        for open in &self.open {
            let metric = &mut metrics[open.subvector];
            *metric = Some(if let Some(root) = &open.root {
                let (logs, vectors) = open.eigenpairs(&self.values)?;
                Metric::symmetrized(&recomposed(&(root * vectors), logs.iter().map(|s| s.exp())))?
            } else {
                let start = metric.as_ref().and_then(Metric::as_diagonal).unwrap_or(&[]);
                let entries = start.iter().zip(&self.values[open.span()]);
                Metric::diagonal(entries.map(|(entry, s)| entry * s.exp()).collect())?
            });
        }
        Ok(metrics)
    }

    /// The gradient by the values, from that by the metrics' entries.
    pub fn pull_back(&self, by_metrics: &MetricSlopes) -> Result<Vec<f64>> {
        let mut gradient = vec![0.0; self.values.len()];
        for open in &self.open {
            let by_metric = &by_metrics[open.subvector];
            let own = &mut gradient[open.span()];
            let Some(root) = &open.root else {
                let start = self.start[open.subvector].as_ref();
                let start = start.and_then(Metric::as_diagonal).unwrap_or(&[]);
                for (c, s) in self.values[open.span()].iter().enumerate() {
                    own[c] = by_metric[c] * start[c] * s.exp();
                }
                continue;
            };
            // In the eigenvectors of S, the derivative of exp(S) multiplies each entry by the divided
            // difference of exp at two eigenvalues.
            let (logs, vectors) = open.eigenpairs(&self.values)?;
            let axes = root * &vectors;
            let along_axes = axes.tr_mul(&symmetric_dense(by_metric)) * &axes;
            let by_s = along_axes.map_with_location(|r, c, slope| {
                let gap = logs[r] - logs[c];
                slope * logs[c].exp() * if gap == 0.0 { 1.0 } else { gap.exp_m1() / gap }
            });
            let by_s = symmetric_dense(&(&vectors * by_s * vectors.transpose()));
            own.copy_from_slice(by_s.as_slice());
        }
        Ok(gradient)
    }

    /// The shapes after a step that moves each value by up to some amount. A full S takes less of it, so
    /// that its eigenvalues move by about that amount.
    ///
    /// Each S then loses any trace that it may not have, is multiplied by `kept`, and has its eigenvalues held in range.
    pub fn after(&self, step: &[f64], kept: f64) -> Result<Self> {
        let pulled = |logs: &[f64]| -> Vec<f64> {
            let centre = if self.has_free_sizes { 0.0 } else { mean(logs) };
            let each = logs.iter().map(|s| kept * (s - centre));
            each.map(|s| s.clamp(-LARGEST_LOG, LARGEST_LOG)).collect()
        };
        let mut moved = self.clone();
        for open in &self.open {
            let columns = open.span().len() / open.dimension;
            let share = (columns as f64).sqrt().recip();
            add_multiple(&mut moved.values[open.span()], share, &step[open.span()]);
            let values = if open.root.is_some() {
                let (logs, vectors) = open.eigenpairs(&moved.values)?;
                let s = symmetric_dense(&recomposed(&vectors, pulled(&logs)));
                s.as_slice().to_vec()
            } else {
                pulled(&moved.values[open.span()])
            };
            moved.values[open.span()].copy_from_slice(&values);
        }
        Ok(moved)
    }
}

/// Adds what the metrics do through the forward steps' betas. `by_steepness` is the gradient by each
/// step's ln(1 / beta).
///
/// 1 / beta is the largest eigenvalue of P⁻¹C. If u is its eigenvector, with u'P u = 1, its logarithm
/// changes by -u' dP u.
pub fn add_through_betas(
    by_metrics: &mut MetricSlopes,
    by_steepness: &[f64],
    structure: &Structure,
    choice: &Choice,
    layout: &Layout,
) -> Result<()> {
    for (j, step) in choice.spec.stated().forwards().iter().enumerate() {
        let operator = layout.copies.resolvents + j;
        if step.uses.iter().all(|&k| structure.metric(k).is_none()) {
            continue;
        }
        let metric = Metric::joined(&layout.blocks(operator, structure.metrics(), |_| 1.0))?;
        let plain = Matrix::identity(metric.dimension(), metric.dimension()) / step.beta;
        let bounds = choice.spec.curvature(j).map(|own| own.matrix()).into_iter();
        let each = bounds
            .chain([&plain])
            .filter_map(|bound| steepest(bound, &metric));
        let Some((_, direction)) = each.min_by(|a, b| a.0.total_cmp(&b.0)) else {
            continue;
        };
        by_metrics.add_products(layout, operator, -by_steepness[j], &direction, &direction);
    }
    Ok(())
}
