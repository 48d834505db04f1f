//! Whether a file's matrices are written dense or sparse.

use std::borrow::Cow;

use cabra_model::internal::{MatricesExt, SparseExt, StructureExt};
use cabra_model::{Matrices, Matrix, Parameters, SparseMatrix, limits};

use crate::arrays::item::Item;
use crate::arrays::sparse::Sparse;

/// How all the matrices of one file are written.
#[derive(Clone, Copy, PartialEq)]
pub enum Storage {
    Dense,
    Sparse,
}

impl Storage {
    /// Dense, unless sparse matrices are asked for or the set is too large.
    pub fn of(parameters: &Parameters, wants_sparse: bool) -> Self {
        // A user's own M may have any number of rows.
        let own_factors = parameters.matrices().filter_map(MatricesExt::sparse_m);
        let factor_entries = own_factors.map(|m| m.rows() * m.cols()).sum();
        let fits = parameters.structure().check_dense().is_ok()
            && limits::ENTRIES.check(factor_entries).is_ok();
        if wants_sparse || !fits {
            Self::Sparse
        } else {
            Self::Dense
        }
    }

    /// Z, W, K and Q, with their names.
    pub fn stored(self, x: &Matrices) -> [(&'static str, View<'_>); 4] {
        let [z, w, k, q] = match self {
            Self::Dense => [x.z(), x.w(), x.k(), x.q()].map(|x| View::Dense(Cow::Borrowed(x))),
            Self::Sparse => [x.sparse_z(), x.sparse_w(), x.sparse_k(), x.sparse_q()]
                .map(|x| View::Sparse(Cow::Borrowed(x))),
        };
        [("Z", z), ("W", w), ("K", k), ("Q", q)]
    }
}

/// A matrix in the storage in which it is written.
pub enum View<'a> {
    Dense(Cow<'a, Matrix>),
    Sparse(Cow<'a, SparseMatrix>),
}

impl View<'_> {
    pub fn rows(&self) -> usize {
        match self {
            Self::Dense(matrix) => matrix.nrows(),
            Self::Sparse(matrix) => matrix.rows(),
        }
    }

    /// The entries that are not zero, column by column.
    pub fn entries(&self) -> Sparse {
        match self {
            Self::Dense(matrix) => Sparse::of(matrix),
            Self::Sparse(matrix) => Sparse::of_stored(matrix),
        }
    }

    pub fn dense(&self) -> Cow<'_, Matrix> {
        match self {
            Self::Dense(matrix) => Cow::Borrowed(matrix),
            Self::Sparse(matrix) => Cow::Owned(matrix.dense()),
        }
    }

    pub fn into_item(self) -> Item {
        match self {
            Self::Dense(matrix) => Item::Dense(matrix.into_owned()),
            Self::Sparse(_) => Item::Sparse(self.entries()),
        }
    }
}
