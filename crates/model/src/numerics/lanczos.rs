//! The extreme eigenvalues of a large symmetric matrix on the complement of 1, by Lanczos's method.
//!
//! Each step multiplies one vector by the matrix, and adds a row to a tridiagonal matrix T. The
//! extreme eigenvalues of T, the Ritz values, approach those of the matrix from inside. If s is the
//! unit eigenvector of T for one of them, the matrix has an eigenvalue within |β s_last| of it,
//! where β is T's next entry off the diagonal. That stays true when rounding costs the vectors
//! their orthogonality (Paige, 1980), so only the last two vectors are kept.

use crate::sparse::{SparseExt, SparseMatrix};
use crate::vectors::add_multiple;

/// The steps may together visit this many entries, which takes some tenths of a second.
const MOST_VISITS: usize = 100_000_000;
/// However large the matrix is, it gets this many steps. They resolve an extreme eigenvalue that
/// is a thousandth of the spectrum's width from the next.
const FEWEST_STEPS: usize = 300;
/// Exact arithmetic needs at most one step for each row. Rounding may need this many.
const MOST_STEPS_PER_ROW: usize = 3;
/// Convergence is tested each time that the count of steps has grown by one part in this many.
const STEPS_PER_TEST: usize = 10;
/// A Ritz value has converged once its residual is this share of it. Its error is then about the
/// square of that, unless another eigenvalue is very near.
const RELATIVE_RESIDUAL: f64 = 1e-8;
/// A residual of this share of the matrix's norm is rounding error.
const RESIDUAL_OF_ROUNDING: f64 = 64.0 * f64::EPSILON;
/// Inverse iteration starts within rounding error of its eigenvalue, so this many steps do.
const INVERSE_ITERATIONS: usize = 3;

/// A Ritz value. The least is never below the least eigenvalue, nor the largest above the largest,
/// but for rounding error.
#[derive(Clone, Debug, Default)]
pub struct Ritz {
    /// The value.
    pub value: f64,
    /// Whether it can stand for the eigenvalue.
    pub has_converged: bool,
    /// Its vector, in the basis of the Lanczos vectors.
    coordinates: Vec<f64>,
}

impl Ritz {
    /// The eigenvalue, if it was found.
    pub fn converged(&self) -> Option<f64> {
        self.has_converged.then_some(self.value)
    }

    /// Its unit vector, for the matrix `x` that it came from. This takes the steps again.
    pub fn vector(&self, x: &SparseMatrix) -> Vec<f64> {
        let mut recurrence = Recurrence::new(x);
        let mut vector = vec![0.0; x.rows()];
        for &coordinate in &self.coordinates {
            add_multiple(&mut vector, coordinate, &recurrence.current);
            recurrence.step();
        }
        normalize(&mut vector);
        vector
    }
}

/// The least Ritz value of `x`, which is symmetric and has entries of at most about one.
pub fn least(x: &SparseMatrix) -> Ritz {
    let [least] = iterate(x, [1.0], 1);
    least
}

/// The same, with ten times the usual limit on the steps.
pub fn least_with_patience(x: &SparseMatrix) -> Ritz {
    let [least] = iterate(x, [1.0], 10);
    least
}

/// The least Ritz value and the largest, for such a matrix.
pub fn least_and_largest(x: &SparseMatrix) -> [Ritz; 2] {
    iterate(x, [1.0, -1.0], 1)
}

/// For each sign, the Ritz value that is least once it is multiplied by the sign. The usual limit
/// on the steps is multiplied by `patience`.
fn iterate<const ENDS: usize>(
    x: &SparseMatrix,
    signs: [f64; ENDS],
    patience: usize,
) -> [Ritz; ENDS] {
    let n = x.rows();
    let affordable = (MOST_VISITS / (x.nnz() + n)).max(FEWEST_STEPS);
    let most_steps = (patience * affordable).min(MOST_STEPS_PER_ROW * n);
    let mut recurrence = Recurrence::new(x);
    let mut tridiagonal = Tridiagonal::default();
    let mut ends = signs.map(|_| Ritz::default());
    let mut next_test = 1;
    for step in 1..=most_steps {
        tridiagonal.push(recurrence.step());
        let noise = RESIDUAL_OF_ROUNDING * tridiagonal.norm;
        let is_last = step == most_steps || recurrence.beta <= noise;
        if step < next_test && !is_last {
            continue;
        }
        next_test = step + 1 + step / STEPS_PER_TEST;
        for (end, sign) in ends.iter_mut().zip(signs) {
            if !end.has_converged {
                (end.value, end.coordinates) = tridiagonal.extreme_eigenpair(sign);
                let residual = recurrence.beta * end.coordinates[step - 1].abs();
                end.has_converged = residual <= noise.max(RELATIVE_RESIDUAL * end.value.abs());
            }
        }
        if is_last || ends.iter().all(|end| end.has_converged) {
            break;
        }
    }
    ends
}

/// The three-term recurrence β' v' = X v - α v - β v_previous, kept on the complement of 1.
struct Recurrence<'a> {
    matrix: &'a SparseMatrix,
    previous: Vec<f64>,
    current: Vec<f64>,
    beta: f64,
}

impl<'a> Recurrence<'a> {
    fn new(matrix: &'a SparseMatrix) -> Self {
        let mut current: Vec<f64> = (0..matrix.rows()).map(scattered).collect();
        remove_mean(&mut current);
        normalize(&mut current);
        Self {
            matrix,
            previous: vec![0.0; matrix.rows()],
            current,
            beta: 0.0,
        }
    }

    /// Moves on to the next vector, and gives α and β'.
    fn step(&mut self) -> (f64, f64) {
        let mut next = std::mem::take(&mut self.previous);
        for (row, entry) in next.iter_mut().enumerate() {
            let (columns, values) = self.matrix.row_slices(row);
            let terms = columns.iter().zip(values);
            let product: f64 = terms.map(|(&c, value)| value * self.current[c]).sum();
            *entry = product - self.beta * *entry;
        }
        let alpha = dot(&next, &self.current);
        add_multiple(&mut next, -alpha, &self.current);
        remove_mean(&mut next);
        self.beta = normalize(&mut next);
        self.previous = std::mem::replace(&mut self.current, next);
        (alpha, self.beta)
    }
}

/// A number in [0, 1] that looks random, and is the same for this index on every machine.
fn scattered(index: usize) -> f64 {
    /// 2^64 over the golden ratio, the multiplier of Fibonacci hashing.
    const MULTIPLIER: u64 = 0x9E37_79B9_7F4A_7C15;
    let mix = |bits: u64| (bits ^ (bits >> 32)).wrapping_mul(MULTIPLIER);
    mix(mix(mix(index as u64 + 1))) as f64 / u64::MAX as f64
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    nalgebra::DVectorView::from(a).dot(&nalgebra::DVectorView::from(b))
}

fn remove_mean(vector: &mut [f64]) {
    let mean = vector.iter().sum::<f64>() / vector.len() as f64;
    vector.iter_mut().for_each(|entry| *entry -= mean);
}

/// Scales a vector that is not zero to length one, and gives the length that it had.
fn normalize(vector: &mut [f64]) -> f64 {
    let length = dot(vector, vector).sqrt();
    if length > 0.0 {
        vector.iter_mut().for_each(|entry| *entry /= length);
    }
    length
}

/// The matrix T.
#[derive(Default)]
struct Tridiagonal {
    /// Each row's diagonal entry, and the entry to the right of it.
    rows: Vec<(f64, f64)>,
    /// A bound on the size of every eigenvalue.
    norm: f64,
}

impl Tridiagonal {
    fn push(&mut self, (diagonal, right): (f64, f64)) {
        let left = self.rows.last().map_or(0.0, |&(_, right)| right);
        self.norm = self.norm.max(left + diagonal.abs() + right);
        self.rows.push((diagonal, right));
    }

    /// The pivots of `sign` T - `shift` I, if it is definite.
    fn pivots(&self, sign: f64, shift: f64) -> Option<Vec<f64>> {
        let mut pivots = Vec::with_capacity(self.rows.len());
        let mut eliminated = 0.0;
        for &(diagonal, right) in &self.rows {
            let pivot = sign * diagonal - shift - eliminated;
            pivots.push((pivot > 0.0).then_some(pivot)?);
            eliminated = right * right / pivot;
        }
        Some(pivots)
    }

    /// The eigenpair of T that gives the least eigenvalue of `sign` T. Bisection finds the value,
    /// and inverse iteration the vector.
    fn extreme_eigenpair(&self, sign: f64) -> (f64, Vec<f64>) {
        let mut below = -2.0 * self.norm;
        let mut above = 2.0 * self.norm;
        while above - below > 2.0 * f64::EPSILON * self.norm {
            let middle = below.midpoint(above);
            match self.pivots(sign, middle) {
                Some(_) => below = middle,
                None => above = middle,
            }
        }
        // The start vector has a part along the eigenvector, or Lanczos would not have found it.
        let mut vector = vec![0.0; self.rows.len()];
        vector[0] = 1.0;
        if let Some(pivots) = self.pivots(sign, below - f64::EPSILON * self.norm) {
            for _ in 0..INVERSE_ITERATIONS {
                self.solve(sign, &pivots, &mut vector);
                normalize(&mut vector);
            }
        }
        (sign * below.midpoint(above), vector)
    }

    /// Solves a system with the shifted matrix that has these pivots, in place.
    fn solve(&self, sign: f64, pivots: &[f64], vector: &mut [f64]) {
        let multiplier = |row: usize| sign * self.rows[row].1 / pivots[row];
        for row in 1..vector.len() {
            vector[row] -= multiplier(row - 1) * vector[row - 1];
        }
        let mut later = 0.0;
        for row in (0..vector.len()).rev() {
            vector[row] = vector[row] / pivots[row] - multiplier(row) * later;
            later = vector[row];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spectrum;

    #[test]
    fn the_ritz_pairs_agree_with_the_dense_eigensolver() {
        for n in [2, 3, 10, 60, 200] {
            let link = |a: usize| ((a % n, (a * a + 1) % n), scattered(a) - 0.2);
            let x = SparseMatrix::laplacian(n, (0..3 * n).map(link));
            let values = spectrum::eigenvalues_on_complement(&x.dense()).unwrap();
            for (ritz, value) in least_and_largest(&x).iter().zip([values[0], values[n - 2]]) {
                assert!((ritz.converged().unwrap() - value).abs() < 1e-12, "{n}");
                let vector = nalgebra::DVector::from(ritz.vector(&x));
                assert!((x.dense() * &vector - vector * value).norm() < 1e-6, "{n}");
            }
        }
    }
}
