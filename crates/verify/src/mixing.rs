//! A common slip: a mixing matrix P of gossip or consensus, given where I - P belongs.

use cabra_model::SparseMatrix;
use cabra_model::internal::SparseExt;

/// A row of ten weights, typed to two decimals, may miss its sum by this much.
const TYPED_SUM_ERROR: f64 = 0.05;

/// Whether `x` looks like a mixing matrix P, which was given where I - P belongs.
pub fn is_mixing_matrix(x: &SparseMatrix) -> bool {
    let is_near_one = |sum: f64| (sum - 1.0).abs() <= TYPED_SUM_ERROR;
    let rows_sum_to_one = (0..x.rows()).all(|r| is_near_one(x.row_slices(r).1.iter().sum()));
    // The rows of I plus a Laplacian sum to 1 too, but its diagonal is above 1.
    rows_sum_to_one && x.trace() < x.rows() as f64
}

/// The mend for the matrix with this name.
pub fn mixing_mend(name: &str) -> String {
    format!("{name} looks like a mixing matrix P: give I - P in its place")
}
