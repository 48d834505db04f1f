//! The paper's lifted, permuted operators, as sparse matrices.
//!
//! They act on three vectors. x lists each resolvent's subvectors in turn, and b lists the forward
//! steps' inputs likewise. z has, for each subvector in turn, one copy for each row of its M.

use cabra_model::internal::{SparseExt, StructureExt};
use cabra_model::{Metric, Parameters, Result, SparseMatrix, Structure, limits};

use super::derived::Derived;
use super::storage::View;
use crate::arrays::sparse::{Entry, Sparse};

/// A lifted operator, with a name such as `Z_A`.
pub struct Lifted {
    pub name: &'static str,
    pub matrix: Sparse,
}

/// The layout of a lifted vector.
struct Space<'a> {
    /// Each subvector's dimension.
    dimensions: &'a [usize],
    /// `starts[k][r]` is where the copy of subvector `k` starts that goes with row `r`.
    starts: Vec<Vec<usize>>,
    length: usize,
}

impl<'a> Space<'a> {
    /// `order` gives the subvector of each copy in turn.
    fn new(order: impl Iterator<Item = usize>, dimensions: &'a [usize]) -> Self {
        let mut starts = vec![vec![]; dimensions.len()];
        let mut length = 0;
        for k in order {
            starts[k].push(length);
            length += dimensions[k];
        }
        Self {
            dimensions,
            starts,
            length,
        }
    }
}

/// `dimensions` has one for each subvector, or one for all that have no metric. Without every M
/// there is no M_A, and without a metric no P_A.
pub fn operators(
    parameters: &Parameters,
    derived: &[Derived],
    dimensions: &[usize],
) -> Result<Vec<Lifted>> {
    let structure = parameters.structure();
    let dimensions = match dimensions {
        &[for_all] => structure.dimensions(&structure.dimensions_or(for_all))?,
        for_each => structure.dimensions(for_each)?,
    };
    let x_order = structure.resolvents().iter().flat_map(|a| &a.uses);
    let b_order = structure.forwards().iter().flat_map(|b| &b.uses);
    let x = Space::new(x_order.copied(), &dimensions);
    let b = Space::new(b_order.copied(), &dimensions);
    let stored = |k: usize| parameters.subvector(k);
    let mut lifted = vec![
        lift("Z_A", &x, &x, |k| Sparse::of_stored(stored(k).sparse_z()))?,
        lift("W_A", &x, &x, |k| Sparse::of_stored(stored(k).sparse_w()))?,
        lift("L_A", &x, &x, |k| derived[k].l.entries())?,
        lift("D_A", &x, &x, |k| derived[k].d.entries())?,
    ];
    let factors: Option<Vec<&View>> = derived.iter().map(|own| own.m.as_ref()).collect();
    if let Some(factors) = factors {
        let z_order = (0..factors.len()).flat_map(|k| std::iter::repeat_n(k, factors[k].rows()));
        let z = Space::new(z_order, &dimensions);
        lifted.push(lift("M_A", &z, &x, |k| factors[k].entries())?);
    }
    lifted.push(lift("K_A", &b, &x, |k| {
        Sparse::of_stored(stored(k).sparse_k())
    })?);
    lifted.push(lift("Q_A", &x, &b, |k| {
        Sparse::of_stored(stored(k).sparse_q())
    })?);
    if structure.has_metric() {
        lifted.push(lift_metrics(structure, &x)?);
    }
    Ok(lifted)
}

/// The block-diagonal metric of x. A subvector without one has the identity.
fn lift_metrics(structure: &Structure, x: &Space) -> Result<Lifted> {
    let mut matrix = Sparse::zeros(x.length, x.length);
    for (k, &dimension) in x.dimensions.iter().enumerate() {
        let metric = structure.metric(k);
        let block = match metric.and_then(Metric::as_full) {
            Some(full) => SparseMatrix::from_dense(full),
            None => {
                let diagonal = metric.and_then(Metric::as_diagonal);
                let entry = |c: usize| (c, c, diagonal.map_or(1.0, |entries| entries[c]));
                SparseMatrix::from_entries((dimension, dimension), (0..dimension).map(entry))
            }
        };
        for &start in &x.starts[k] {
            limits::CELLS.check(matrix.entries.len() + block.nnz())?;
            for (row, column, value) in block.entries() {
                matrix.push(start + row, start + column, value);
            }
        }
    }
    Ok(Lifted {
        name: "P_A",
        matrix,
    })
}

/// Each entry of subvector `k`'s matrix becomes that multiple of an identity block, which maps one
/// copy of the subvector in `columns` to one in `rows`.
fn lift(
    name: &'static str,
    rows: &Space,
    columns: &Space,
    matrix_of: impl Fn(usize) -> Sparse,
) -> Result<Lifted> {
    let mut matrix = Sparse::zeros(rows.length, columns.length);
    for (k, &dimension) in rows.dimensions.iter().enumerate() {
        for Entry { row, column, value } in matrix_of(k).entries {
            limits::CELLS.check(matrix.entries.len() + dimension)?;
            let top = rows.starts[k][row];
            let left = columns.starts[k][column];
            for offset in 0..dimension {
                matrix.push(top + offset, left + offset, value);
            }
        }
    }
    Ok(Lifted { name, matrix })
}
