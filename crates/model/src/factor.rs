//! Factors M with M'M = W.

use crate::cholesky::Symbolic;
use crate::dense::Matrix;
use crate::error::{Error, ErrorKind, Result};
use crate::matrices::Matrices;
use crate::observer::Observer;
use crate::sparse::{SparseExt, SparseMatrix};
use crate::{limits, spectrum};

/// A sparse Cholesky factor may have this many entries for each of W's. That of a ring has one.
const FILL_PER_ENTRY: usize = 2;
/// It may have this many more, which is a full triangle of order 450 and takes no time to speak of.
const FILL_ALLOWANCE: usize = 100_000;

/// A way to find M with M'M = W.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Factorization {
    /// M has n - 1 rows, and is upper triangular.
    #[default]
    Cholesky,
    /// M has n - 1 orthogonal rows.
    Eigen,
    /// M has one row for each link. W must have no positive entry off its diagonal.
    Incidence,
}

impl Matrices {
    /// An M with M'M = W, up to rounding. It is dense, so it is refused for a large set.
    pub fn factor(&self, method: Factorization) -> Result<Matrix> {
        limits::ENTRIES.check(self.factor_entries(method))?;
        match method {
            Factorization::Cholesky => cholesky(self.w()).ok_or_else(singular),
            Factorization::Eigen => eigen(self.w()).ok_or_else(singular),
            Factorization::Incidence => Ok(incidence(self.sparse_w())?.dense()),
        }
    }
}

/// What only this project's crates need of the factors of W.
pub trait FactorExt {
    /// How many entries the dense M has.
    fn factor_entries(&self, method: Factorization) -> usize;
    /// The method to use for a sparse M, if `wanted` is asked for. A Cholesky factor that would
    /// fill in gives way to the incidence factor, or to `None` if W has no such factor.
    fn sparse_factorization(&self, wanted: Factorization) -> Option<Factorization>;
    /// M as a sparse matrix. A Cholesky factor that would fill in is refused.
    fn sparse_factor(&self, method: Factorization) -> Result<SparseMatrix>;
}

impl FactorExt for Matrices {
    fn factor_entries(&self, method: Factorization) -> usize {
        let w = self.sparse_w();
        let rows = match method {
            Factorization::Cholesky | Factorization::Eigen => w.rows() - 1,
            Factorization::Incidence => w.links().len(),
        };
        rows.saturating_mul(w.cols())
    }

    fn sparse_factorization(&self, wanted: Factorization) -> Option<Factorization> {
        let w = self.sparse_w();
        if wanted != Factorization::Cholesky || cholesky_pattern(w).is_some() {
            return Some(wanted);
        }
        positive_link(w)
            .is_none()
            .then_some(Factorization::Incidence)
    }

    fn sparse_factor(&self, method: Factorization) -> Result<SparseMatrix> {
        let w = self.sparse_w();
        let too_dense = |factor: &str| {
            let n = w.rows();
            let message = format!("the {factor} factor of this {n} × {n} W would not be sparse");
            Error::new(ErrorKind::Limit, message).with_help("use the incidence factor")
        };
        match method {
            Factorization::Cholesky => {
                let pattern = cholesky_pattern(w).ok_or_else(|| too_dense("Cholesky"))?;
                sparse_cholesky(w, &pattern).ok_or_else(singular)
            }
            Factorization::Eigen if w.rows() > limits::ORDER.most => Err(too_dense("eigenvector")),
            Factorization::Eigen => Ok(SparseMatrix::from_dense(&self.factor(method)?)),
            Factorization::Incidence => incidence(w),
        }
    }
}

fn singular() -> Error {
    Error::new(
        ErrorKind::Invalid,
        "W has no factor M: it is not positive definite on the complement of 1",
    )
    .with_help("verify the parameters to see why")
}

/// Factors W without its last row and column. M 1 = 0 then gives M's last column.
fn cholesky(w: &Matrix) -> Option<Matrix> {
    let last = w.nrows() - 1;
    let leading = w.view((0, 0), (last, last)).into_owned();
    let lower = leading.cholesky()?.unpack();
    let mut m = lower.transpose().insert_column(last, 0.0);
    let last_column = -m.column_sum();
    m.set_column(last, &last_column);
    Some(m)
}

/// The shape of the Cholesky factor of W without its last row and column. `None` if it would fill in.
fn cholesky_pattern(w: &SparseMatrix) -> Option<Symbolic> {
    let last = w.rows() - 1;
    let entries = w.entries().filter(|&(r, c, _)| r.max(c) < last);
    let leading = SparseMatrix::from_entries((last, last), entries);
    let room = FILL_PER_ENTRY * w.nnz() + FILL_ALLOWANCE;
    Symbolic::in_order(&leading, (0..last).collect(), room)
}

/// As [`cholesky`], from that shape. The rows of M are the columns of the lower factor.
fn sparse_cholesky(w: &SparseMatrix, pattern: &Symbolic) -> Option<SparseMatrix> {
    let last = w.rows() - 1;
    let factor = pattern.factorize(0.0, &Observer::default()).ok()?;
    let mut entries = vec![];
    for row in 0..last {
        let sum: f64 = factor.column(row).map(|(_, value)| value).sum();
        entries.extend(
            factor
                .column(row)
                .map(|(column, value)| (row, column, value)),
        );
        entries.push((row, last, -sum));
    }
    Some(SparseMatrix::from_entries((last, last + 1), entries))
}

/// Each row is an eigenvector times the square root of its eigenvalue.
fn eigen(w: &Matrix) -> Option<Matrix> {
    let n = w.nrows();
    let (values, vectors) = spectrum::eigenpairs_on_complement(w)?;
    if values[0] <= 0.0 {
        return None;
    }
    let entry = |r: usize, s: usize| values[r].sqrt() * vectors[(s, r)];
    Some(Matrix::from_fn(n - 1, n, entry))
}

/// The first place above the diagonal at which W is positive.
fn positive_link(w: &SparseMatrix) -> Option<(usize, usize)> {
    let (a, b, _) = w.entries().find(|&(a, b, value)| a < b && value > 0.0)?;
    Some((a, b))
}

/// The row of the link (a, b) is sqrt(-W_ab) (e_a - e_b).
fn incidence(w: &SparseMatrix) -> Result<SparseMatrix> {
    if let Some((a, b)) = positive_link(w) {
        let message = format!(
            "W[{}, {}] is positive, so W has no incidence factor",
            a + 1,
            b + 1
        );
        return Err(Error::infeasible(message)
            .with_help("use the Cholesky factor, or design with `offdiag(W) <= 0`"));
    }
    let links = w.links();
    let entries = links.iter().enumerate().flat_map(|(row, &(a, b))| {
        let weight = (-w.at(a, b)).sqrt();
        [(row, a, weight), (row, b, -weight)]
    });
    Ok(SparseMatrix::from_entries((links.len(), w.rows()), entries))
}
