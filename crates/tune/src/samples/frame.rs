//! The metrics and scales that a sample is probed in, and its solution as it looks there.
//!
//! With P = F F', a probe works in the coordinates F'x, where the metric is the identity. Its finite
//! differences are then equally accurate in all directions, as far as P fits the operators.

use cabra_model::internal::MetricExt;
use cabra_model::vectors::{geometric_mean, largest};
use cabra_run::internal::Layout;

use super::estimate::Estimate;
use super::scale::Scales;
use crate::metric::Metrics;

/// A subvector below this share of the largest has no size of its own.
const NULL: f64 = 1e-11;

pub struct Frame {
    pub metrics: Metrics,
    /// Each subvector's scale.
    pub scales: Vec<f64>,
    /// The solution and the operators' values, in the coordinates F'x.
    pub solution: Vec<f64>,
    pub values: Vec<f64>,
    /// For each subvector, the size of its solution or of its values over its scale.
    pub sizes: Vec<f64>,
}

/// The frame that a sample was solved in, and a plain one.
pub struct Frames {
    pub own: Frame,
    /// It has no metric and one scale, for operators that would need an inner iteration in the
    /// other. A finite difference of that would be too inexact.
    pub plain: Frame,
}

impl Frames {
    /// The estimate's values are those of the operators in these metrics.
    pub fn new(estimate: &Estimate, scales: &Scales, metrics: &Metrics, layout: &Layout) -> Self {
        let own: Vec<f64> = (0..metrics.len()).map(|k| scales.of(k)).collect();
        let plain_scale = |k: usize| {
            let extremes = metrics[k].as_ref().and_then(MetricExt::extremes);
            own[k] * extremes.map_or(1.0, |(least, most)| (least * most).abs().sqrt())
        };
        let common = geometric_mean((0..own.len()).map(plain_scale)).unwrap_or(1.0);
        let none = vec![None; metrics.len()];
        let without = estimate.clone().moved_between(metrics, &none, layout);
        Self {
            plain: Frame::new(&without, vec![common; own.len()], none, layout),
            own: Frame::new(estimate, own, metrics.clone(), layout),
        }
    }
}

impl Frame {
    fn new(estimate: &Estimate, scales: Vec<f64>, metrics: Metrics, layout: &Layout) -> Self {
        let mut solution = estimate.solution.clone();
        let mut values = estimate.values.clone();
        let mut sizes = vec![];
        for (k, metric) in metrics.iter().enumerate() {
            let own = &mut solution[layout.solution_span(k)];
            metric.iter().for_each(|metric| metric.whiten(own));
            sizes.push(largest(&*own));
        }
        for (copy, &k) in layout.copies.subvector_of.iter().enumerate() {
            let own = &mut values[layout.span(copy)];
            metrics[k].iter().for_each(|metric| metric.whiten(own));
            sizes[k] = sizes[k].max(largest(&*own) / scales[k]);
        }
        let overall = Some(largest(&sizes)).filter(|size| size.is_normal());
        for size in &mut sizes {
            if *size <= NULL * overall.unwrap_or(0.0) {
                *size = overall.unwrap_or(1.0);
            }
        }
        Self {
            metrics,
            scales,
            solution,
            values,
            sizes,
        }
    }
}
