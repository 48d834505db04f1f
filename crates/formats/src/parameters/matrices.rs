//! From one subvector's entry to its matrices, which stay dense or sparse as the file has them.

use std::path::Path;

use cabra_model::internal::{MatricesExt, SparseExt};
use cabra_model::{Error, Matrices, Matrix, Result, SparseMatrix, limits};

use super::file::SubvectorEntry;
use crate::array_literal::Values;
use crate::arrays::load::{Loaded, StatedMatrix};
use crate::arrays::sparse::gram_entries;
use crate::reader::Reader;

/// A matrix whose direction is settled.
#[derive(Clone)]
enum Given {
    Dense(Matrix),
    Sparse(SparseMatrix),
}

impl Given {
    fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense(matrix) => matrix.shape(),
            Self::Sparse(matrix) => matrix.shape(),
        }
    }

    fn sparse(self) -> SparseMatrix {
        match self {
            Self::Dense(matrix) => SparseMatrix::from_dense(&matrix),
            Self::Sparse(matrix) => matrix,
        }
    }
}

impl Reader {
    /// One subvector's matrices. An empty one counts as left out.
    pub(super) fn matrices(&mut self, entry: SubvectorEntry, folder: &Path) -> Result<Matrices> {
        let mut load = |stated: Option<StatedMatrix>, name: &str, orient: fn(Values) -> Matrix| {
            let Some(stated) = stated else {
                return Ok(None);
            };
            let given = match self.load(stated, name, folder)? {
                Loaded::Dense(values) => Given::Dense(orient(values)),
                Loaded::Sparse(matrix) => Given::Sparse(matrix),
            };
            let (rows, columns) = given.shape();
            Ok::<_, Error>((rows > 0 && columns > 0).then_some(given))
        };
        let Some(z) = load(entry.Z, "Z", Values::matrix_or_row)? else {
            return Err(Error::input("`Z` is missing or empty"));
        };
        let w = load(entry.W, "W", Values::matrix_or_row)?;
        let m = load(entry.M, "M", Values::matrix_or_row)?;
        let (n, columns) = z.shape();
        limits::ROWS.check(n)?;
        let k = load(entry.K, "K", Values::matrix_or_row)?;
        let q = load(entry.Q, "Q", Values::matrix_or_column)?;
        if k.is_some() != q.is_some() {
            return Err(Error::input("K and Q must both be given, or neither")
                .with_help("K says what a forward step reads, and Q where it writes"));
        }
        let k = k.unwrap_or_else(|| Given::Dense(Matrix::zeros(0, n)));
        let q = q.unwrap_or_else(|| Given::Dense(Matrix::zeros(n, 0)));
        if n == columns {
            check_directions(n, k.shape(), q.shape())?;
        }
        let in_place_of_w = w.is_none();
        let is_z_sparse = matches!(z, Given::Sparse(_));
        let w = w.unwrap_or_else(|| z.clone());
        let matrices = match [z, w, k, q] {
            // Only dense matrices keep the signs of their zeros.
            [
                Given::Dense(z),
                Given::Dense(w),
                Given::Dense(k),
                Given::Dense(q),
            ] => Matrices::new(z, w, k, q)?,
            [z, w, k, q] => Matrices::from_sparse(z.sparse(), w.sparse(), k.sparse(), q.sparse())?,
        };
        let Some(m) = m.map(Given::sparse) else {
            return Ok(matrices);
        };
        // One long row of M fills M'M in. A dense Z has shown that there is room for that.
        if in_place_of_w && is_z_sparse && m.cols() == n {
            self.count_entries(gram_entries(&m))
                .map_err(|error| error.at("M'M").with_help("give W, or an M with short rows"))?;
        }
        matrices.with_sparse_m(m, in_place_of_w)
    }
}

/// Refuses a K or a Q whose shape fits `n` resolvents only when it is transposed.
fn check_directions(n: usize, k: (usize, usize), q: (usize, usize)) -> Result<()> {
    let (name, (rows, columns)) = if k.0 == n && k.1 != n {
        ("K", k)
    } else if q.1 == n && q.0 != n {
        ("Q", q)
    } else {
        return Ok(());
    };
    let message = format!(
        "{name} looks transposed: it is {rows} × {columns}, but must be {columns} × {rows}"
    );
    Err(Error::input(message)
        .with_help("transpose it: K has a row for each forward step, and Q a column"))
}
