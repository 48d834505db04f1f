//! Whether a symmetric sparse matrix is semidefinite, in floating point and with no dense matrix.

use crate::cholesky::{Halt, Symbolic};
use crate::lanczos::Ritz;
use crate::observer::Observer;
use crate::sparse::{SparseExt, SparseMatrix};

/// The default tolerance, relative to the matrices' scale. It is far above rounding error, and far
/// below a typed digit.
pub const DEFAULT_TOLERANCE: f64 = 1e-9;

/// What a test found.
pub enum Finding {
    /// The matrix passes.
    Holds,
    /// It fails on this vector.
    Fails(Vec<f64>),
    /// Its factor would fill in too much, or the observer stopped the work.
    Unknown,
}

/// Whether Gershgorin's discs show that no eigenvalue is below -`slack`. With zero row sums, they
/// do if no entry off the diagonal is positive.
pub fn is_diagonally_dominant(x: &SparseMatrix, slack: f64) -> bool {
    (0..x.rows()).all(|r| {
        let signed = |(c, value): (usize, f64)| if c == r { value } else { -value.abs() };
        x.row_entries(r).map(signed).sum::<f64>() >= -slack
    })
}

/// Whether no eigenvalue of `x` is below -`slack`. Its rows sum to about zero, and `least` is its
/// least Ritz value.
pub fn within(x: &SparseMatrix, slack: f64, least: &Ritz, observer: &Observer) -> Finding {
    if least.value < -slack {
        Finding::Fails(least.vector(x))
    } else if least.has_converged || is_diagonally_dominant(x, slack) {
        Finding::Holds
    } else {
        by_factorization(x, -slack, observer)
    }
}

/// Whether `x`, whose rows sum to about zero, is definite on the complement of 1.
///
/// It is so if it is definite once its first row and column are those of the identity.
pub fn is_definite(x: &SparseMatrix, observer: &Observer) -> Finding {
    let others = x.entries().filter(|&(r, c, _)| r != 0 && c != 0);
    let grounded = SparseMatrix::from_entries(x.shape(), others.chain([(0, 0, 1.0)]));
    by_factorization(&grounded, 0.0, observer)
}

/// Whether `x` - `shift` I has a Cholesky factor.
fn by_factorization(x: &SparseMatrix, shift: f64, observer: &Observer) -> Finding {
    match Symbolic::new(x).map(|symbolic| symbolic.factorize(shift, observer)) {
        Some(Ok(_)) => Finding::Holds,
        Some(Err(Halt::Pivot(vector))) => Finding::Fails(vector),
        Some(Err(Halt::Cancelled)) | None => Finding::Unknown,
    }
}
