//! The two ways to measure an operator's value under a metric P.
//!
//! The sweep works with P⁻¹a, which is blind to a direction in which P is far too large. The
//! operator's own value a is blind to one in which the problem is flat. So a run must balance both.

use cabra_model::Metric;
use cabra_model::vectors::largest;

/// How an operator's value is measured.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Units {
    /// As P⁻¹a. Without a metric that is the only way.
    OfSweep,
    /// As a.
    Own,
}

/// The largest entry in each column of P, which is the most that a coordinate adds to an entry of P x.
pub fn sizes_of_columns(metric: &Metric) -> Vec<f64> {
    match metric.as_full() {
        Some(matrix) => (matrix.column_iter().map(|column| largest(column.iter()))).collect(),
        None => metric.as_diagonal().unwrap_or_default().to_vec(),
    }
}
