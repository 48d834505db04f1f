//! The lengths in which the descent measures a move of the multipliers' variables.
//!
//! Two operators' multipliers may differ by about mu / L before P stops being positive definite,
//! while all of them together may move much further. No one step length serves both. The Hessian of
//! -ln det P measures each direction against the room that it has, as in an interior-point method:
//!
//! ```text
//! H[i, j] = trace(P⁻¹ Pᵢ P⁻¹ Pⱼ),   where Pᵢ is the derivative of P by variable i.
//! ```
//!
//! P is taken with x'Z x added. Where the copies of x differ, other weights can make room, so a
//! boundary that is near in such a direction should not hold the multipliers still.
//!
//! The metric is I + H, so that a variable which hardly matters keeps the unit of a logarithm.

use cabra_model::Matrix;

/// With more variables than this only the diagonal is kept, since a dense factor would take seconds.
const MOST_DENSE_VARIABLES: usize = 1000;
/// The diagonal is raised by this share of itself, which covers the rounding in H.
const RIDGE: f64 = 1e-13;

pub enum Metric {
    /// The lower Cholesky factor of I + H.
    Dense(Matrix),
    /// The diagonal of I + H.
    Diagonal(Vec<f64>),
}

impl Metric {
    /// H is the sum of `terms`, each of which has a row, a column and a value.
    pub fn new(count: usize, terms: &[(usize, usize, f64)]) -> Self {
        let mut diagonal = vec![1.0; count];
        for &(row, _, value) in terms.iter().filter(|term| term.0 == term.1) {
            diagonal[row] += value.abs() * (1.0 + RIDGE);
        }
        if count > MOST_DENSE_VARIABLES {
            return Self::Diagonal(diagonal);
        }
        let mut matrix = Matrix::from_diagonal(&diagonal.clone().into());
        for &(row, column, value) in terms.iter().filter(|term| term.0 != term.1) {
            matrix[(row, column)] += value;
        }
        match matrix.cholesky() {
            Some(factor) => Self::Dense(factor.unpack()),
            None => Self::Diagonal(diagonal),
        }
    }

    /// Multiplies `vector` by the metric's inverse.
    pub fn solve(&self, vector: &mut [f64]) {
        match self {
            Self::Dense(lower) => {
                let mut column = Matrix::from_column_slice(vector.len(), 1, vector);
                lower.solve_lower_triangular_mut(&mut column);
                lower.tr_solve_lower_triangular_mut(&mut column);
                vector.copy_from_slice(column.as_slice());
            }
            Self::Diagonal(diagonal) => {
                for (entry, weight) in vector.iter_mut().zip(diagonal) {
                    *entry /= weight;
                }
            }
        }
    }
}
