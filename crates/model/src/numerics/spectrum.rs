//! Eigenvalues on the complement of the ones vector, where all of CABRA's conditions live.
//!
//! Every function gives `None` if the numbers overflow or the eigenvalue iteration fails.

use nalgebra::DVector;

use crate::dense::Matrix;
use crate::scaled::{Scaled, times_power_of_two};
use crate::sparse::{SparseExt, SparseMatrix};
use crate::{lanczos, limits};

/// An eigenvalue's error is a modest multiple of n ε times the matrix's norm. This is a generous
/// value for that multiple.
pub const ROUNDINGS_PER_ROW: f64 = 16.0;
/// The QR iteration needs two or three steps for each eigenvalue. This many mean that it is stuck.
const MOST_STEPS_PER_ROW: usize = 100;
/// Up to this order the dense eigensolver takes a tenth of a second, so nothing else is tried.
pub const SMALL_ORDER: usize = 500;

/// The ends of a matrix's spectrum on the complement of 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extremes {
    /// The least eigenvalue there, unless the iteration for a large matrix did not converge.
    pub lambda_2: Option<f64>,
    /// The largest, likewise.
    pub lambda_max: Option<f64>,
}

/// Whether a matrix of this order may be made dense.
pub fn fits_dense(order: usize) -> bool {
    order <= limits::ORDER.most
}

/// The extreme eigenvalues of the symmetric part of `x`. Both are known if it [`fits_dense`].
pub fn extremes(x: &SparseMatrix) -> Option<Extremes> {
    let n = x.rows();
    if n < 2 || !x.data().iter().all(|entry| entry.is_finite()) {
        return None;
    }
    if n > SMALL_ORDER {
        let found = extremes_by_iteration(x);
        if !fits_dense(n) || (found.lambda_2.is_some() && found.lambda_max.is_some()) {
            return Some(found);
        }
    }
    let values = eigenvalues_on_complement(&x.dense())?;
    Some(Extremes {
        lambda_2: values.first().copied(),
        lambda_max: values.last().copied(),
    })
}

/// Those that Lanczos's method finds within its limit of steps.
pub fn extremes_by_iteration(x: &SparseMatrix) -> Extremes {
    let Scaled {
        matrix: near_one,
        exponent,
    } = Scaled::of(x);
    let [lambda_2, lambda_max] = lanczos::least_and_largest(&symmetric_part(&near_one))
        .map(|ritz| Some(times_power_of_two(ritz.converged()?, exponent)))
        .map(|value| value.filter(|value| value.is_finite()));
    Extremes {
        lambda_2,
        lambda_max,
    }
}

/// lambda_2 of the symmetric part of a large `x`, for a caller that needs it and does not merely
/// report it. The iteration may take ten times as long as for [`extremes`].
pub fn patient_lambda_2(x: &SparseMatrix) -> Option<f64> {
    let Scaled {
        matrix: near_one,
        exponent,
    } = Scaled::of(x);
    let ritz = lanczos::least_with_patience(&symmetric_part(&near_one));
    Some(times_power_of_two(ritz.converged()?, exponent))
}

/// (X + X') / 2, for a matrix whose entries are far from overflow.
pub fn symmetric_part(x: &SparseMatrix) -> SparseMatrix {
    x.plus(1.0, &x.transposed()).mapped(|entry| entry / 2.0)
}

/// The unit vector v whose reflection I - 2 v v' swaps the last unit vector with the normalised
/// ones vector. The reflection's other columns are then a basis of the complement of 1.
fn mirror(n: usize) -> DVector<f64> {
    let mut v = DVector::from_element(n, 1.0 / (n as f64).sqrt());
    v[n - 1] -= 1.0;
    v.normalize()
}

fn is_finite(x: &Matrix) -> bool {
    x.iter().all(|entry| entry.is_finite())
}

/// The symmetric part of `x` in an orthonormal basis of the complement of 1.
pub fn on_complement(x: &Matrix) -> Matrix {
    let n = x.nrows();
    let v = mirror(n);
    // Reflecting a symmetric S on both sides gives S - v u' - u v', with u = 2 (S v - (v'S v) v).
    let s_v = (x * &v + x.tr_mul(&v)) * 0.5;
    let u = (&s_v - &v * v.dot(&s_v)) * 2.0;
    Matrix::from_fn(n - 1, n - 1, |r, c| {
        (x[(r, c)] + x[(c, r)]) * 0.5 - (v[r] * u[c] + u[r] * v[c])
    })
}

/// The eigenvalues of a symmetric matrix, ascending.
pub fn eigenvalues(x: &Matrix) -> Option<Vec<f64>> {
    if x.is_empty() {
        return Some(vec![]);
    }
    if !is_finite(x) {
        return None;
    }
    let mut values: Vec<f64> = x.symmetric_eigenvalues().iter().copied().collect();
    if !values.iter().all(|value| value.is_finite()) {
        return None;
    }
    values.sort_by(f64::total_cmp);
    Some(values)
}

/// Those eigenvalues, and their eigenvectors as columns.
pub fn eigenpairs(x: &Matrix) -> Option<(Vec<f64>, Matrix)> {
    if !is_finite(x) {
        return None;
    }
    let most_steps = MOST_STEPS_PER_ROW * (x.nrows() + 1);
    let eigen = x.clone().try_symmetric_eigen(f64::EPSILON, most_steps)?;
    let mut order: Vec<usize> = (0..x.nrows()).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[a].total_cmp(&eigen.eigenvalues[b]));
    let values = order.iter().map(|&r| eigen.eigenvalues[r]).collect();
    Some((values, eigen.eigenvectors.select_columns(&order)))
}

/// V diag(`values`) V', for the `vectors` V.
pub fn recomposed(vectors: &Matrix, values: impl IntoIterator<Item = f64>) -> Matrix {
    let mut stretched = vectors.clone();
    for (mut column, value) in stretched.column_iter_mut().zip(values) {
        column *= value;
    }
    stretched * vectors.transpose()
}

/// (X + X') / 2 for a dense X, which is exactly symmetric.
pub fn symmetric_dense(x: &Matrix) -> Matrix {
    x / 2.0 + x.transpose() / 2.0
}

/// The n - 1 eigenvalues on the complement of 1, ascending.
pub fn eigenvalues_on_complement(x: &Matrix) -> Option<Vec<f64>> {
    eigenvalues(&on_complement(x))
}

/// Those eigenvalues, and their eigenvectors as columns of length n.
pub fn eigenpairs_on_complement(x: &Matrix) -> Option<(Vec<f64>, Matrix)> {
    let n = x.nrows();
    let (values, sorted) = eigenpairs(&on_complement(x))?;

    // The vectors have no part along 1, and are reflected back into the original basis.
    let padded = sorted.insert_row(n - 1, 0.0);
    let v = mirror(n);
    let vectors = &padded - &v * (v.tr_mul(&padded) * 2.0);
    Some((values, vectors))
}

/// The values θ, ascending, that make `x` - θ `base` singular on the complement of 1.
///
/// It gives `None` unless `base` is definite there.
pub fn relative(x: &Matrix, base: &Matrix) -> Option<Vec<f64>> {
    // With base = L L', these are the eigenvalues of L⁻¹ x L⁻ᵀ.
    let lower = on_complement(base).cholesky()?.unpack();
    let half = lower.solve_lower_triangular(&on_complement(x))?;
    eigenvalues(&lower.solve_lower_triangular(&half.transpose())?)
}

/// The paper's default connectivity: lambda_2 of a path with `n` nodes.
pub fn path_connectivity(n: usize) -> f64 {
    match n {
        // The sine is rounded, and these two values are whole.
        2 => 2.0,
        3 => 1.0,
        _ => (2.0 * (std::f64::consts::PI / (2 * n) as f64).sin()).powi(2),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_extremes_of_a_long_path_are_right_or_unknown() {
        let of_path = |n: usize| {
            let path = SparseMatrix::laplacian(n, (1..n).map(|a| ((a - 1, a), 1.0)));
            extremes(&path).unwrap()
        };
        for n in [5, 1_000] {
            let found = of_path(n);
            assert!((found.lambda_2.unwrap() - path_connectivity(n)).abs() < 1e-13);
            assert!((found.lambda_max.unwrap() - 4.0 + path_connectivity(n)).abs() < 1e-13);
        }
        assert_eq!(of_path(20_000).lambda_2, None);
    }

    #[test]
    fn a_path_has_its_known_spectrum() {
        let path = Matrix::from_row_slice(3, 3, &[1.0, -1.0, 0.0, -1.0, 2.0, -1.0, 0.0, -1.0, 1.0]);
        let (values, vectors) = eigenpairs_on_complement(&path).unwrap();
        assert!((values[0] - 1.0).abs() < 1e-14 && (values[1] - 3.0).abs() < 1e-14);
        assert!((&path * vectors.column(1) - vectors.column(1) * 3.0).norm() < 1e-14);
        let thetas = relative(&(&path * 2.5), &path).unwrap();
        assert!(thetas.iter().all(|theta| (theta - 2.5).abs() < 1e-14));
        assert!((path_connectivity(4) - (2.0 - 2f64.sqrt())).abs() < 1e-15);
    }
}
