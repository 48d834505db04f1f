//! Where given parameters have another metric than a spec asks for.

use cabra_model::internal::SpecExt;
use cabra_model::{Metric, MetricChoice, Spec};

/// How subvector `k`'s metric departs from the spec, if it does.
///
/// A spec that says nothing of metrics takes any, as one that says nothing of the order does.
pub fn find(spec: &Spec, k: usize, own: Option<&Metric>, tolerance: f64) -> Option<&'static str> {
    match (spec.metric(k), own) {
        (MetricChoice::Identity, Some(own)) if spec.states_metrics() && !is_identity(own) => {
            Some("has a metric, but the spec asks for the identity")
        }
        (MetricChoice::Given(asked), None) if !is_identity(asked) => {
            Some("has no metric, but the spec gives one")
        }
        (MetricChoice::Given(asked), Some(own)) if !agree(own, asked, tolerance) => {
            Some("has another metric than the spec gives")
        }
        (MetricChoice::Diagonal, Some(own)) if !is_diagonal(own) => {
            Some("has a full metric, but the spec asks for a diagonal one")
        }
        _ => None,
    }
}

fn entry(metric: &Metric, r: usize, c: usize) -> f64 {
    match (metric.as_full(), metric.as_diagonal()) {
        (Some(matrix), _) => matrix[(r, c)],
        (_, Some(diagonal)) if r == c => diagonal[r],
        _ => 0.0,
    }
}

fn is_diagonal(metric: &Metric) -> bool {
    let is_zero_below = |r: usize| (0..r).all(|c| entry(metric, r, c) == 0.0);
    metric.as_full().is_none() || (0..metric.dimension()).all(is_zero_below)
}

fn is_identity(metric: &Metric) -> bool {
    is_diagonal(metric) && (0..metric.dimension()).all(|c| entry(metric, c, c) == 1.0)
}

/// Each entry is judged in the units of its own two coordinates.
fn agree(own: &Metric, asked: &Metric, tolerance: f64) -> bool {
    let root = |c: usize| entry(asked, c, c).sqrt();
    let is_near = |r: usize, c: usize| {
        (entry(own, r, c) - entry(asked, r, c)).abs() <= tolerance * root(r) * root(c)
    };
    let is_either_full = own.as_full().or(asked.as_full()).is_some();
    let first_column = |r: usize| if is_either_full { 0 } else { r };
    own.dimension() == asked.dimension()
        && (0..own.dimension()).all(|r| (first_column(r)..=r).all(|c| is_near(r, c)))
}
