//! The matrix type that all the crates share.

use crate::vectors::add_multiple;

/// A dense matrix of doubles.
pub type Matrix = nalgebra::DMatrix<f64>;

/// Sets `product` to `matrix` × `x`.
#[inline]
pub fn multiply(matrix: &Matrix, x: &[f64], product: &mut [f64]) {
    product.fill(0.0);
    let columns = matrix.as_slice().chunks_exact(matrix.nrows().max(1));
    for (column, &weight) in columns.zip(x) {
        add_multiple(product, weight, column);
    }
}

// Runs solve with small factors millions of times. On slices, that is several times faster than
// nalgebra's general routines. Each function reads only its own triangle.

/// Replaces `x` by L⁻¹ `x`, for a lower triangular L.
#[inline]
pub fn solve_lower(lower: &Matrix, x: &mut [f64]) {
    for (c, column) in lower.as_slice().chunks_exact(x.len().max(1)).enumerate() {
        let solved = x[c] / column[c];
        x[c] = solved;
        add_multiple(&mut x[c + 1..], -solved, &column[c + 1..]);
    }
}

/// Replaces `x` by U⁻¹ `x`, for an upper triangular U.
#[inline]
pub fn solve_upper(upper: &Matrix, x: &mut [f64]) {
    for (c, column) in upper
        .as_slice()
        .chunks_exact(x.len().max(1))
        .enumerate()
        .rev()
    {
        let solved = x[c] / column[c];
        x[c] = solved;
        add_multiple(&mut x[..c], -solved, column);
    }
}
