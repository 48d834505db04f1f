//! Factors M with M'M = W.

use crate::dense::Matrix;
use crate::error::{Error, ErrorKind, Result};
use crate::matrices::Matrices;
use crate::pattern::Pattern;
use crate::{limits, spectrum};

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
    /// An M with M'M = W, up to rounding.
    pub fn factor(&self, method: Factorization) -> Result<Matrix> {
        match method {
            Factorization::Cholesky => cholesky(self.w()).ok_or_else(singular),
            Factorization::Eigen => eigen(self.w()).ok_or_else(singular),
            Factorization::Incidence => incidence(self.w(), &Pattern::of(self).w),
        }
    }
}

fn singular() -> Error {
    Error::new(
        ErrorKind::Invalid,
        "W has no factor M: it is not positive definite on the complement of 1",
    )
    .with_help("`verify` says why")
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

/// The row of the link (a, b) is sqrt(-W_ab) (e_a - e_b).
fn incidence(w: &Matrix, links: &[(usize, usize)]) -> Result<Matrix> {
    if let Some((a, b)) = links.iter().find(|&&link| w[link] > 0.0) {
        let message = format!(
            "W[{}, {}] is positive, so W has no incidence factor",
            a + 1,
            b + 1
        );
        return Err(Error::infeasible(message)
            .with_help("use the Cholesky factor, or design with `offdiag(W) <= 0`"));
    }
    limits::ENTRIES.check(links.len() * w.nrows())?;
    let mut m = Matrix::zeros(links.len(), w.nrows());
    for (row, &(a, b)) in links.iter().enumerate() {
        let weight = (-w[(a, b)]).sqrt();
        m[(row, a)] = weight;
        m[(row, b)] = -weight;
    }
    Ok(m)
}
