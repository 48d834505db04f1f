//! The logarithm of the determinant, in the cones that every solver has.
//!
//! For X of order n, log det X = n log g, where g is the n-th root of the determinant.
//!
//! - g is the greatest geometric mean of the diagonal of a triangular L with
//!   [X, L; L', diag(L)] ⪰ 0. The best L is a Cholesky factor of X with scaled columns, so it needs
//!   variables only where that factor has entries.
//! - log g is 2^k log y, where y is g after k square roots, and so is near 1.
//! - log y is the integral of (y - 1) / (1 + t (y - 1)) over 0 <= t <= 1, which Gauss-Legendre
//!   quadrature turns into a short sum. Each term is concave in y, and takes one small cone.
//!
//! A design is judged by the true logarithm. The quadrature only guides the solver.

use std::collections::BTreeSet;
use std::f64::consts::PI;

use cabra_conic::{Affine, Cone, Program};
use cabra_model::{Error, Result};

use super::context::Context;
use super::matrix::{filled, grounded, has_zero_sums, require_under_product, size, spectrum};
use super::value::{Value, require_room};

/// The square roots that bring g near 1 before its logarithm is approximated. With `NODES`, log g is
/// then right to 1e-9 for g within six orders of its unit. A solution that is further off is solved
/// again at its own scale.
const ROOTS: i32 = 4;
/// The nodes of the quadrature rule that approximates the logarithm near 1.
const NODES: usize = 8;
/// Newton's method starts with two digits of a node and doubles them, so these steps are ample.
const NEWTON_STEPS: usize = 6;

pub fn log_det(context: &mut Context, x: &Value) -> Result<Affine> {
    let n = context.require_symmetric(x, "`log_det`")?;
    let x = &x.matrix;
    if x.is_constant() {
        let logarithms = spectrum(x)?.into_iter().map(|value| value.max(0.0).ln());
        let value: f64 = logarithms.sum();
        if context.is_symbolic && !value.is_finite() {
            return Err(Error::input("`log_det` needs a positive definite matrix"));
        }
        return Ok(Affine::scalar(value));
    }
    if has_zero_sums(x) {
        let message = "`log_det` has no value here: the rows sum to zero, so the determinant is 0";
        let help = "`log_det(W + 1 / n)` is the sum of the logarithms of W's other eigenvalues";
        return Err(Error::input(message).with_help(help));
    }

    // If Y 1 = 0, then det(Y + s 11') is s n² times the determinant of Y grounded. That is sparse,
    // and well conditioned whatever the size of Y.
    let shift = x.constant_at(0, 0);
    if shift > 0.0 && x.constant().iter().all(|&entry| entry == shift) {
        let laplacian = x.clone().plus(-1.0, &filled(n, n, shift));
        if n > 1 && has_zero_sums(&laplacian) {
            let rest = lower_bound(&mut context.program, &grounded(&laplacian))?;
            return Ok(rest.plus(1.0, &Affine::scalar((shift * (n * n) as f64).ln())));
        }
    }
    lower_bound(&mut context.program, x)
}

/// A term that the program keeps at or below log det X.
fn lower_bound(program: &mut Program, x: &Affine) -> Result<Affine> {
    let n = x.shape().0;
    let unit = size(x);
    require_room(4 * n * n, 0)?;
    let mut block = Affine::zeros(2 * n, 2 * n);
    block.add_block((0, 0), 1.0 / unit, x);
    let mut diagonal = vec![];
    for column in 0..n {
        let entry = program.vector(1);
        block.add_block((column, n + column), 1.0, &entry);
        block.add_block((n + column, n + column), 1.0, &entry);
        diagonal.push(entry);
    }
    for (row, column) in factor_pattern(x) {
        block.add_term(row, n + column, program.variable(), 1.0);
    }
    program.require(Cone::PSD, block);

    let mean = geometric_mean(program, diagonal);
    let of_mean = logarithm(program, mean).plus(1.0, &Affine::scalar(unit.ln()));
    Ok(of_mean.scaled(n as f64))
}

/// Where a Cholesky factor has entries off its diagonal, if each pivot is a row with the fewest.
fn factor_pattern(x: &Affine) -> Vec<(usize, usize)> {
    let n = x.shape().0;
    let mut neighbours = vec![BTreeSet::new(); n];
    let in_terms = x.terms().iter().map(|term| (term.row, term.column));
    let in_constant = (0..n * n).filter(|&at| x.constant()[at] != 0.0);
    for (r, c) in in_terms.chain(in_constant.map(|at| (at % n, at / n))) {
        if r != c {
            neighbours[r].insert(c);
            neighbours[c].insert(r);
        }
    }

    let mut left: BTreeSet<usize> = (0..n).collect();
    let mut pattern = vec![];
    while let Some(&pivot) = left.iter().min_by_key(|&&row| neighbours[row].len()) {
        left.remove(&pivot);
        let rows = std::mem::take(&mut neighbours[pivot]);
        for &row in &rows {
            pattern.push((row, pivot));
            neighbours[row].remove(&pivot);
            neighbours[row].extend(rows.iter().filter(|&&other| other != row));
        }
    }
    pattern
}

/// A variable that is at most sqrt(a b).
fn root_of_product(program: &mut Program, a: &Affine, b: &Affine) -> Affine {
    let root = program.vector(1);
    require_under_product(program, &root, a, b);
    root
}

/// A variable that is at most the geometric mean of some scalars.
///
/// They are paired off until one is left. To make their number a power of two, the mean itself is
/// added as often as needed, which does not change it.
fn geometric_mean(program: &mut Program, mut level: Vec<Affine>) -> Affine {
    let mean = program.vector(1);
    level.resize(level.len().next_power_of_two(), mean.clone());
    while level.len() > 1 {
        let mut next = vec![];
        for pair in level.chunks_exact(2) {
            if pair[0] == pair[1] {
                next.push(mean.clone());
            } else {
                next.push(root_of_product(program, &pair[0], &pair[1]));
            }
        }
        level = next;
    }
    program.require(Cone::NonNegative, level.remove(0).plus(-1.0, &mean));
    mean
}

/// A term that is at most the logarithm of a scalar, but for the quadrature's error.
fn logarithm(program: &mut Program, mut y: Affine) -> Affine {
    let one = Affine::scalar(1.0);
    for _ in 0..ROOTS {
        y = root_of_product(program, &y, &one);
    }
    let excess = y.plus(-1.0, &one);
    let mut sum = Affine::scalar(0.0);
    for (t, weight) in quadrature() {
        // s <= e / (1 + t e) exactly if t s² <= (e - s) (1 - t s).
        let s = program.vector(1);
        let first = excess.clone().plus(-1.0, &s);
        let second = one.clone().plus(-t, &s);
        require_under_product(program, &s.clone().scaled(t.sqrt()), &first, &second);
        sum = sum.plus(weight, &s);
    }
    sum.scaled(2f64.powi(ROOTS))
}

/// The nodes and weights of Gauss-Legendre quadrature between 0 and 1.
fn quadrature() -> [(f64, f64); NODES] {
    std::array::from_fn(|index| {
        let mut x = (PI * (index as f64 + 0.75) / (NODES as f64 + 0.5)).cos();
        for _ in 0..NEWTON_STEPS {
            let (value, slope) = legendre(x);
            x -= value / slope;
        }
        let (_, slope) = legendre(x);
        ((1.0 + x) / 2.0, 1.0 / ((1.0 - x * x) * slope * slope))
    })
}

/// The value and the slope of the Legendre polynomial of degree `NODES`.
fn legendre(x: f64) -> (f64, f64) {
    let mut previous = 1.0;
    let mut value = x;
    for degree in 2..=NODES {
        let k = degree as f64;
        let next = ((2.0 * k - 1.0) * x * value - (k - 1.0) * previous) / k;
        previous = value;
        value = next;
    }
    (value, NODES as f64 * (x * value - previous) / (x * x - 1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quadrature_gives_the_logarithm_over_twelve_orders() {
        let power = 2f64.powi(ROOTS);
        for exponent in -6..=6 {
            let g = 10f64.powi(exponent);
            let excess = g.powf(power.recip()) - 1.0;
            let terms = quadrature().map(|(t, weight)| weight * excess / (1.0 + t * excess));
            let error = power * terms.iter().sum::<f64>() - g.ln();
            assert!(error.abs() < 1e-9, "{error} at {g}");
        }
    }
}
