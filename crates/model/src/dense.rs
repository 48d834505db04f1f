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
