//! The sparse matrix type that all the crates share, and the few operations that `sprs` lacks.

use crate::dense::Matrix;

/// A sparse matrix of doubles. Those that this library gives are stored by rows, without zeros.
pub type SparseMatrix = sprs::CsMat<f64>;

/// An entry's row, column and value.
pub type Entry = (usize, usize, f64);

/// What only this project's crates need of a sparse matrix.
///
/// Results are stored by rows and without zeros. All but `entries` expect storage by rows.
pub trait SparseExt: Sized {
    /// Entries at the same place are added, in the order in which they are given.
    fn from_entries(shape: (usize, usize), entries: impl IntoIterator<Item = Entry>) -> Self;
    /// The entries of `x` that are not zero.
    fn from_dense(x: &Matrix) -> Self;
    /// The Laplacian of `n` nodes with these weights on their links.
    fn laplacian(n: usize, links: impl IntoIterator<Item = ((usize, usize), f64)>) -> Self;
    /// The same matrix, dense.
    fn dense(&self) -> Matrix;
    /// The stored entries, in the order of storage.
    fn entries(&self) -> impl Iterator<Item = Entry>;
    /// The columns and the values of one row's entries. A row past the last has none.
    fn row_slices(&self, row: usize) -> (&[usize], &[f64]);
    /// The same, as pairs.
    fn row_entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)>;
    /// One entry, which may be zero.
    fn at(&self, row: usize, column: usize) -> f64;
    /// The largest absolute value of an entry.
    fn amax(&self) -> f64;
    /// The sum of the diagonal.
    fn trace(&self) -> f64;
    /// The transpose.
    fn transposed(&self) -> Self;
    /// The matrix with a function applied to each stored entry.
    fn mapped(&self, function: impl Fn(f64) -> f64) -> Self;
    /// This matrix plus `weight` × `other`, which has its shape.
    fn plus(&self, weight: f64, other: &Self) -> Self;
    /// X' diag(`divisors`)⁻¹ X for this matrix X. It is exactly symmetric.
    fn gram(&self, divisors: &[f64]) -> Self;
    /// The pairs (a, b) with a < b at which the matrix or its transpose is not zero, sorted.
    fn links(&self) -> Vec<(usize, usize)>;
}

/// Collects a matrix row by row, each with its columns ascending.
struct Rows {
    starts: Vec<usize>,
    columns: Vec<usize>,
    values: Vec<f64>,
}

impl Rows {
    fn new() -> Self {
        Self {
            starts: vec![0],
            columns: vec![],
            values: vec![],
        }
    }

    /// Adds the next row. Its zeros are left out.
    fn push(&mut self, row: impl IntoIterator<Item = (usize, f64)>) {
        for (column, value) in row.into_iter().filter(|&(_, value)| value != 0.0) {
            self.columns.push(column);
            self.values.push(value);
        }
        self.starts.push(self.columns.len());
    }

    fn finish(self, shape: (usize, usize)) -> SparseMatrix {
        SparseMatrix::new(shape, self.starts, self.columns, self.values)
    }
}

impl SparseExt for SparseMatrix {
    fn from_entries(shape: (usize, usize), entries: impl IntoIterator<Item = Entry>) -> Self {
        let mut entries: Vec<Entry> = entries.into_iter().collect();
        // The sort is stable, so a sum is rounded the same way on both sides of a diagonal.
        entries.sort_by_key(|&(row, column, _)| (row, column));
        let mut rest = &entries[..];
        let mut rows = Rows::new();
        for row in 0..shape.0 {
            let (own, later) = rest.split_at(rest.partition_point(|entry| entry.0 <= row));
            let places = own.chunk_by(|a, b| a.1 == b.1);
            rows.push(places.map(|same| (same[0].1, same.iter().map(|entry| entry.2).sum())));
            rest = later;
        }
        rows.finish(shape)
    }

    fn from_dense(x: &Matrix) -> Self {
        // A dense matrix is stored by columns, which are the rows of its transpose.
        let mut rows = Rows::new();
        for column in x.column_iter() {
            rows.push(column.iter().copied().enumerate());
        }
        rows.finish((x.ncols(), x.nrows())).transposed()
    }

    fn laplacian(n: usize, links: impl IntoIterator<Item = ((usize, usize), f64)>) -> Self {
        let entries = |((a, b), w): (_, f64)| [(a, a, w), (b, b, w), (a, b, -w), (b, a, -w)];
        Self::from_entries((n, n), links.into_iter().flat_map(entries))
    }

    fn dense(&self) -> Matrix {
        let mut x = Matrix::zeros(self.rows(), self.cols());
        for (row, column, value) in self.entries() {
            x[(row, column)] = value;
        }
        x
    }

    fn entries(&self) -> impl Iterator<Item = Entry> {
        self.iter()
            .map(|(&value, (row, column))| (row, column, value))
    }

    #[inline(always)]
    fn row_slices(&self, row: usize) -> (&[usize], &[f64]) {
        match self.outer_view(row) {
            Some(row) => row.into_raw_storage(),
            None => (&[], &[]),
        }
    }

    fn row_entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let (columns, values) = self.row_slices(row);
        columns.iter().copied().zip(values.iter().copied())
    }

    fn at(&self, row: usize, column: usize) -> f64 {
        self.get(row, column).copied().unwrap_or(0.0)
    }

    fn amax(&self) -> f64 {
        self.data().iter().fold(0.0, |most, x| x.abs().max(most))
    }

    fn trace(&self) -> f64 {
        (0..self.rows()).map(|row| self.at(row, row)).sum()
    }

    fn transposed(&self) -> Self {
        self.transpose_view().to_csr()
    }

    fn mapped(&self, function: impl Fn(f64) -> f64) -> Self {
        let mut rows = Rows::new();
        for row in 0..self.rows() {
            rows.push(self.row_entries(row).map(|(c, x)| (c, function(x))));
        }
        rows.finish(self.shape())
    }

    fn plus(&self, weight: f64, other: &Self) -> Self {
        sprs::binop::csmat_binop(self.view(), other.view(), |a, b| a + weight * b)
    }

    fn gram(&self, divisors: &[f64]) -> Self {
        let n = self.cols();
        let columns = self.transposed();
        // Each row of the lower triangle is summed in a dense vector, and then mirrored.
        let mut sums = vec![0.0; n];
        let mut is_touched = vec![false; n];
        let mut lower = Rows::new();
        for r in 0..n {
            let mut touched = vec![];
            for (t, left) in columns.row_entries(r) {
                let divided = left / divisors.get(t).unwrap_or(&f64::NAN);
                for (c, right) in self.row_entries(t).take_while(|&(c, _)| c <= r) {
                    if !std::mem::replace(&mut is_touched[c], true) {
                        touched.push(c);
                    }
                    sums[c] += divided * right;
                }
            }
            touched.sort_unstable();
            lower.push(touched.into_iter().map(|c| {
                is_touched[c] = false;
                (c, std::mem::take(&mut sums[c]))
            }));
        }
        let lower = lower.finish((n, n));
        let upper = lower.transposed();
        let mut rows = Rows::new();
        for r in 0..n {
            let above = upper.row_entries(r).filter(|&(c, _)| c > r);
            rows.push(lower.row_entries(r).chain(above));
        }
        rows.finish((n, n))
    }

    fn links(&self) -> Vec<(usize, usize)> {
        let off_diagonal = self.entries().filter(|(a, b, _)| a != b);
        let mut links: Vec<_> = off_diagonal.map(|(a, b, _)| (a.min(b), a.max(b))).collect();
        links.sort_unstable();
        links.dedup();
        links
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_operation_agrees_with_its_dense_twin() {
        let a = Matrix::from_row_slice(2, 3, &[1.0, 0.0, -2.0, 0.0, 4.0, 2.0]);
        let b = Matrix::from_row_slice(2, 3, &[0.5, 3.0, 0.0, 0.0, 2.0, 0.0]);
        let [x, y] = [&a, &b].map(SparseMatrix::from_dense);
        assert_eq!(x.transposed().dense(), a.transpose());
        // The entries that cancel are not stored.
        assert_eq!(x.plus(-2.0, &y), SparseMatrix::from_dense(&(&a - &b * 2.0)));
        let divided = Matrix::from_diagonal(&vec![0.5, 0.25].into()) * &a;
        let gram = x.gram(&[2.0, 4.0]);
        assert_eq!(gram.dense(), a.transpose() * divided);
        assert_eq!(gram.links(), [(0, 2), (1, 2)]);
        let entries = [
            (1, 1, 4.0),
            (0, 2, -1.0),
            (1, 2, 2.0),
            (0, 0, 1.0),
            (0, 2, -1.0),
        ];
        assert_eq!(SparseMatrix::from_entries((2, 3), entries), x);
    }
}
