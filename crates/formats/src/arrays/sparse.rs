//! Sparse matrices, as files store them.

use cabra_model::internal::SparseExt;
use cabra_model::{Error, Matrix, Result, SparseMatrix, limits};

use crate::number;

/// A matrix as a list of entries. One from a file may repeat a place, or lie outside the matrix.
#[derive(Clone, Debug)]
pub struct Sparse {
    pub rows: usize,
    pub columns: usize,
    pub entries: Vec<Entry>,
}

/// A value and its place, counted from 0.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub row: usize,
    pub column: usize,
    pub value: f64,
}

impl Entry {
    pub fn new(row: usize, column: usize, value: f64) -> Self {
        Self { row, column, value }
    }
}

/// Compressed columns: column `c` has the `rows` and `values` from `starts[c]` to `starts[c + 1]`.
pub struct Compressed {
    pub starts: Vec<usize>,
    pub rows: Vec<usize>,
    pub values: Vec<f64>,
}

impl Sparse {
    /// A matrix of this shape with no entries yet.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self {
            rows,
            columns,
            entries: vec![],
        }
    }

    /// The entries that are not zero, column by column.
    pub fn of(matrix: &Matrix) -> Self {
        let (rows, columns) = matrix.shape();
        let mut sparse = Self::zeros(rows, columns);
        for (at, &value) in matrix.iter().enumerate() {
            if value != 0.0 {
                sparse.push(at % rows, at / rows, value);
            }
        }
        sparse
    }

    /// The stored entries, column by column.
    pub fn of_stored(matrix: &SparseMatrix) -> Self {
        let mut sparse = Self::zeros(matrix.rows(), matrix.cols());
        for (column, row, value) in matrix.transposed().entries() {
            sparse.push(row, column, value);
        }
        sparse
    }

    /// How many numbers it takes to store the matrix by rows or by columns.
    pub fn size(&self) -> usize {
        let longer_side = self.rows.max(self.columns);
        self.entries.len().saturating_add(longer_side)
    }

    /// The matrix as the model stores it. Entries that repeat a place are added.
    pub fn stored(&self) -> Result<SparseMatrix> {
        limits::ENTRIES.check(self.size())?;
        let is_inside = |entry: &Entry| entry.row < self.rows && entry.column < self.columns;
        if !self.entries.iter().all(is_inside) {
            return Err(outside());
        }
        let entries = self.entries.iter().map(|x| (x.row, x.column, x.value));
        Ok(SparseMatrix::from_entries(
            (self.rows, self.columns),
            entries,
        ))
    }

    pub fn push(&mut self, row: usize, column: usize, value: f64) {
        self.entries.push(Entry::new(row, column, value));
    }

    /// The full matrix. Entries that repeat a place are added, as SciPy and MATLAB do.
    pub fn dense(&self) -> Result<Matrix> {
        let mut matrix = number::zeros(self.rows, self.columns)?;
        for &Entry { row, column, value } in &self.entries {
            let Some(sum) = matrix.get_mut((row, column)) else {
                return Err(outside());
            };
            // Adding to the initial zero would lose the sign of a stored -0.
            *sum = if *sum == 0.0 { value } else { *sum + value };
        }
        Ok(matrix)
    }

    /// Reads the three arrays of [`Compressed`], as a file gives them. `None` if they do not fit
    /// together.
    pub fn from_compressed(
        rows: usize,
        starts: &[f64],
        row_indices: &[f64],
        values: &[f64],
    ) -> Option<Self> {
        let mut sparse = Self::zeros(rows, starts.len().checked_sub(1)?);
        for (column, ends) in starts.windows(2).enumerate() {
            let range = ends[0] as usize..ends[1] as usize;
            let indices = row_indices.get(range.clone())?;
            for (&index, &value) in indices.iter().zip(values.get(range)?) {
                sparse.push(index_from(0, index), column, value);
            }
        }
        Some(sparse)
    }

    pub fn compressed(&self) -> Compressed {
        let mut entries = self.entries.clone();
        entries.sort_by_key(|entry| (entry.column, entry.row));
        let start = |column: usize| entries.partition_point(|entry| entry.column < column);
        Compressed {
            starts: (0..=self.columns).map(start).collect(),
            rows: entries.iter().map(|entry| entry.row).collect(),
            values: entries.iter().map(|entry| entry.value).collect(),
        }
    }

    pub fn transposed(&self) -> Self {
        let mirrored = |entry: &Entry| Entry::new(entry.column, entry.row, entry.value);
        Self {
            rows: self.columns,
            columns: self.rows,
            entries: self.entries.iter().map(mirrored).collect(),
        }
    }
}

/// The index from 0 of a row or a column that a file counts from `first`. A number that can be no
/// index gives one outside every matrix.
pub fn index_from(first: usize, position: f64) -> usize {
    let index = number::whole(position).and_then(|whole| whole.checked_sub(first));
    index.unwrap_or(usize::MAX)
}

fn outside() -> Error {
    Error::input("a sparse entry lies outside its matrix")
}

/// The most entries that X'X can have, for this X.
pub fn gram_entries(x: &SparseMatrix) -> usize {
    let of_rows = (0..x.rows()).map(|row| x.row_slices(row).0.len().saturating_pow(2));
    let full = x.cols().saturating_pow(2);
    of_rows.fold(0, usize::saturating_add).min(full)
}
