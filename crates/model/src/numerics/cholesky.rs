//! Cholesky's method for a sparse matrix, with the fill counted before any memory is spent on it.
//!
//! The factor is found row by row. Each entry is the textbook's sum, followed by one division or
//! one root, which is what a proof's bound on the rounding error assumes. The work can be stopped
//! after any row, and a pivot that fails gives a vector on which the matrix is not positive.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use crate::observer::{Observer, Progress, Stage};
use crate::order;
use crate::sparse::{SparseExt, SparseMatrix};
use crate::spectrum::{SMALL_ORDER, fits_dense};

/// The factor of a matrix that is too large to be dense may take this many multiplications. That is
/// some seconds, and at most 300 MB for 100,000 rows.
const MOST_PRODUCTS: f64 = 3e9;

/// A symmetric matrix with its rows in the order of elimination, and the shape of its factor.
pub struct Symbolic {
    /// The original index of each row.
    order: Vec<usize>,
    /// The lower triangle, in that order.
    lower: SparseMatrix,
    /// The elimination tree: the row of the first entry below each column's diagonal.
    parents: Vec<Option<usize>>,
    /// The count of entries below each column's diagonal.
    column_lengths: Vec<usize>,
    /// The most entries that a row of the factor has, which bounds the terms of each sum.
    pub longest_row: usize,
}

/// Why a factorisation did not run to the end.
pub enum Halt {
    /// A pivot is not a positive number. The shifted matrix takes that value on this vector.
    Pivot(Vec<f64>),
    /// The observer stopped it.
    Cancelled,
}

/// The factor L, by columns.
pub struct Factor {
    diagonal: Vec<f64>,
    columns: Vec<Column>,
}

/// The entries below the diagonal, with their rows ascending.
struct Column {
    rows: Vec<u32>,
    values: Vec<f64>,
}

impl Symbolic {
    /// Orders the symmetric matrix `x`. It gives `None` if the factor would fill in too much.
    pub fn new(x: &SparseMatrix) -> Option<Self> {
        let n = x.rows();
        let order = if n <= SMALL_ORDER {
            (0..n).collect()
        } else {
            minimum_degree_order(x)?
        };
        Self::in_order(x, order, usize::MAX)
    }

    /// Keeps the rows in this order. It gives `None` if the factor would have more than `most_entries`
    /// below its diagonal.
    pub fn in_order(x: &SparseMatrix, order: Vec<usize>, most_entries: usize) -> Option<Self> {
        let n = x.rows();
        let place = order::inverse(&order);
        let moved = x.entries().map(|(r, c, value)| (place[r], place[c], value));
        let lower = SparseMatrix::from_entries((n, n), moved.filter(|(r, c, _)| r >= c));

        // Row r of the factor has an entry wherever the tree leads from one of the matrix's own.
        let mut parents = vec![None; n];
        let mut column_lengths = vec![0; n];
        let mut last_visitor: Vec<usize> = (0..n).collect();
        let mut longest_row = 0;
        let mut room = most_entries;
        for r in 0..n {
            let mut length = 1;
            for (mut c, _) in lower.row_entries(r) {
                while last_visitor[c] != r {
                    last_visitor[c] = r;
                    column_lengths[c] += 1;
                    length += 1;
                    c = *parents[c].get_or_insert(r);
                }
            }
            longest_row = longest_row.max(length);
            room = room.checked_sub(length - 1)?;
        }
        Some(Self {
            order,
            lower,
            parents,
            column_lengths,
            longest_row,
        })
    }

    /// Factorises the matrix less `shift` I.
    pub fn factorize(&self, shift: f64, observer: &Observer) -> Result<Factor, Halt> {
        let n = self.order.len();
        let empty_column = |&length: &usize| Column {
            rows: Vec::with_capacity(length),
            values: Vec::with_capacity(length),
        };
        let mut factor = Factor {
            diagonal: Vec::with_capacity(n),
            columns: self.column_lengths.iter().map(empty_column).collect(),
        };
        let mut remainders = vec![0.0; n];
        let mut last_visitor: Vec<usize> = (0..n).collect();
        for r in 0..n {
            let progress = Progress::new(Stage::Proof, r, None);
            if observer.report(progress).is_break() {
                return Err(Halt::Cancelled);
            }
            for (c, value) in self.lower.row_entries(r) {
                remainders[c] = value;
            }
            let mut pivot = std::mem::take(&mut remainders[r]) - shift;
            for c in self.columns_of_row(r, &mut last_visitor) {
                let entry = std::mem::take(&mut remainders[c]) / factor.diagonal[c];
                let column = &mut factor.columns[c];
                column.subtract_from(&mut remainders, entry);
                column.rows.push(r as u32);
                column.values.push(entry);
                pivot -= entry * entry;
            }
            if !(pivot > 0.0 && pivot.is_finite()) {
                return Err(Halt::Pivot(self.descent(&factor)));
            }
            factor.diagonal.push(pivot.sqrt());
        }
        Ok(factor)
    }

    /// The columns, ascending, in which row `r` of the factor has an entry left of its diagonal.
    fn columns_of_row(&self, r: usize, last_visitor: &mut [usize]) -> Vec<usize> {
        let mut columns = vec![];
        for (mut c, _) in self.lower.row_entries(r) {
            while last_visitor[c] != r {
                last_visitor[c] = r;
                columns.push(c);
                c = self.parents[c].unwrap_or(r);
            }
        }
        // The paths are ascending runs, which a stable sort merges quickly.
        columns.sort();
        columns
    }

    /// The vector that is 1 in the row of the failed pivot, and that the columns before it are
    /// orthogonal to.
    fn descent(&self, factor: &Factor) -> Vec<f64> {
        let failed = factor.diagonal.len();
        let mut vector = vec![0.0; self.order.len()];
        vector[self.order[failed]] = 1.0;
        for c in (0..failed).rev() {
            let terms = factor.columns[c].entries();
            let sum: f64 = terms.map(|(r, value)| value * vector[self.order[r]]).sum();
            vector[self.order[c]] = -sum / factor.diagonal[c];
        }
        vector
    }
}

/// The approximate minimum degree order, unless even that needs too much work.
fn minimum_degree_order(x: &SparseMatrix) -> Option<Vec<usize>> {
    let n = x.rows();
    let starts = x.proper_indptr();
    let pattern = SymbolicSparseColMatRef::new_checked(n, n, &starts, None, x.indices());
    let mut memory = MemBuffer::try_new(amd::order_scratch::<usize>(n, x.nnz())).ok()?;
    let stack = MemStack::new(&mut memory);
    let mut order = vec![0; n];
    let mut inverse = vec![0; n];
    let work = amd::order(&mut order, &mut inverse, pattern, Default::default(), stack).ok()?;
    (fits_dense(n) || work.n_mult_subs_ldl <= MOST_PRODUCTS).then_some(order)
}

impl Column {
    fn entries(&self) -> impl Iterator<Item = (usize, f64)> {
        let rows = self.rows.iter().map(|&row| row as usize);
        rows.zip(self.values.iter().copied())
    }

    /// Takes `weight` × this column from a dense vector.
    fn subtract_from(&self, vector: &mut [f64], weight: f64) {
        match self.rows[..] {
            // Most of the work is in columns without gaps, which the processor does in batches.
            [first, .., last] if (last - first) as usize + 1 == self.rows.len() => {
                for (entry, value) in vector[first as usize..].iter_mut().zip(&self.values) {
                    *entry -= weight * value;
                }
            }
            _ => self
                .entries()
                .for_each(|(r, value)| vector[r] -= weight * value),
        }
    }
}

impl Factor {
    /// The entries of column `c` with their rows, from the diagonal down, in the order of elimination.
    pub fn column(&self, c: usize) -> impl Iterator<Item = (usize, f64)> {
        std::iter::once((c, self.diagonal[c])).chain(self.columns[c].entries())
    }

    /// The row sums of |L||L'|, in the order of elimination.
    pub fn row_sums_of_product(&self) -> Vec<f64> {
        let mut sums = vec![0.0; self.diagonal.len()];
        for (c, (column, diagonal)) in self.columns.iter().zip(&self.diagonal).enumerate() {
            let total = diagonal + column.values.iter().map(|value| value.abs()).sum::<f64>();
            for (r, value) in column.entries().chain([(c, *diagonal)]) {
                sums[r] += value.abs() * total;
            }
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spectrum;

    /// A ring with a chord from each node, some of whose weights are negative.
    fn chorded_ring(n: usize) -> SparseMatrix {
        let ring = (0..n).map(|a| ((a, (a + 1) % n), 1.0));
        let chords = (0..n).map(|a| ((a, (a * 7919 + 3) % n), (a % 5) as f64 - 1.0));
        SparseMatrix::laplacian(n, ring.chain(chords))
    }

    #[test]
    fn the_factor_exists_exactly_below_the_least_eigenvalue() {
        for n in [7, 40, SMALL_ORDER + 9] {
            let x = chorded_ring(n);
            let least = spectrum::eigenvalues(&x.dense()).unwrap()[0];
            let symbolic = Symbolic::new(&x).unwrap();
            let observer = Observer::default();
            assert!(symbolic.factorize(least - 1e-6, &observer).is_ok());
            let Err(Halt::Pivot(vector)) = symbolic.factorize(least + 1e-6, &observer) else {
                panic!("no pivot fails at order {n}");
            };
            let v = nalgebra::DVector::from(vector);
            assert!(v.dot(&(x.dense() * &v)) < (least + 1e-6) * v.norm_squared());
        }
    }

    #[test]
    fn a_factor_that_would_fill_in_is_not_begun() {
        assert!(Symbolic::new(&chorded_ring(30_011)).is_none());
    }
}
