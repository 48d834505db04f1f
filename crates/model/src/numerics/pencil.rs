//! The largest θ with X ⪰ θ B on the complement of 1, for a semidefinite B.
//!
//! It is an eigenvalue of the pencil X - θ B, which the dense eigensolver finds. With zero row sums
//! there are also two bounds that cost one pass over the links:
//!
//! ```text
//! θ >= min X_ab / B_ab    over B's links, if X - θ B then has no positive entry off its diagonal
//! θ <= min X_aa / B_aa    since X - θ B needs a diagonal that is not negative
//! ```
//!
//! Where they meet, no eigenproblem is solved. A large pencil gets the lower bound or, if the signs
//! give none, one from a bisection with sparse factorisations.

use crate::components::components;
use crate::observer::Observer;
use crate::scaled::{Scaled, times_power_of_two};
use crate::semidefinite::{self, DEFAULT_TOLERANCE, Finding};
use crate::sparse::{SparseExt, SparseMatrix};
use crate::spectrum::{self, SMALL_ORDER};

/// Two numbers that differ by this share of their size are taken to differ only by rounding.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// The bisection looks for θ down to this many halvings of the upper bound.
const HALVINGS_SEARCHED: f64 = 32.0;
/// The bisection factorises this many times, which finds θ within about 2%.
const BISECTIONS: usize = 10;

/// θ, if `base` is definite on the complement of 1. If the pencil `is_large`, it is a lower bound,
/// and is given only if it is positive.
pub fn largest_multiple(x: &Scaled, base: &Scaled, is_large: bool) -> Option<f64> {
    let theta = match without_eigenvalues(&x.matrix, &base.matrix, is_large) {
        Some(theta) if is_connected(&base.matrix) => theta,
        _ if is_large => return None,
        _ => spectrum::relative(&x.matrix.dense(), &base.matrix.dense())?[0],
    };
    Some(times_power_of_two(theta, x.exponent - base.exponent))
}

/// The least f with f `x` ⪰ `lower`, if `x` is definite on the complement of 1. If the pencil
/// `is_large`, it is an upper bound. A factor that is too large for a double is infinite.
pub fn factor_to_dominate(x: &Scaled, lower: &Scaled, is_large: bool) -> Option<f64> {
    let factor = match without_eigenvalues(&x.matrix, &lower.matrix, is_large) {
        Some(theta) if is_connected(&x.matrix) => 1.0 / theta,
        _ if is_large => return None,
        _ => spectrum::relative(&lower.matrix.dense(), &x.matrix.dense())?.pop()?,
    };
    Some(times_power_of_two(factor, lower.exponent - x.exponent))
}

/// `x` - `weight` × `other`, without the entries that cancel but for rounding. Their signs would
/// mean nothing.
pub fn difference(x: &Scaled, weight: f64, other: &Scaled) -> Scaled {
    let mut difference = x.minus(weight, other);
    let minuend = x.in_units(difference.exponent);
    let is_significant = |&(r, c, value): &(usize, usize, f64)| {
        value.abs() > ROUNDING * minuend.at(r, c).abs().min(f64::MAX)
    };
    if minuend.rows() > SMALL_ORDER {
        let entries = difference.matrix.entries().filter(is_significant);
        difference.matrix = SparseMatrix::from_entries(minuend.shape(), entries);
    }
    difference
}

/// Whether the links of `x` connect all its rows.
pub(crate) fn is_connected(x: &SparseMatrix) -> bool {
    components(x.rows(), x.entries().map(|(a, b, _)| (a, b))).len() == 1
}

/// A positive θ from the bounds, if they meet or the pencil `is_large`.
fn without_eigenvalues(x: &SparseMatrix, base: &SparseMatrix, is_large: bool) -> Option<f64> {
    if x.rows() <= SMALL_ORDER || !(has_zero_row_sums(x) && has_zero_row_sums(base)) {
        return None;
    }
    let [x, base] = [x, base].map(spectrum::symmetric_part);
    let rows = (0..x.rows()).filter(|&a| base.at(a, a) > 0.0);
    let ratios = rows.map(|a| x.at(a, a) / base.at(a, a));
    let upper = ratios.fold(f64::INFINITY, f64::min);
    let lower = bound_from_signs(&x, &base);
    if is_large {
        return lower.or_else(|| bound_from_factors(&x, &base, upper));
    }
    // The bounds say nothing of whether B is definite, unless its own signs do.
    let is_laplacian = semidefinite::is_diagonally_dominant(&base, ROUNDING);
    lower.filter(|&lower| is_laplacian && lower >= upper * (1.0 - DEFAULT_TOLERANCE))
}

fn has_zero_row_sums(x: &SparseMatrix) -> bool {
    let slack = DEFAULT_TOLERANCE * x.amax();
    (0..x.rows()).all(|r| x.row_slices(r).1.iter().sum::<f64>().abs() <= slack)
}

/// The largest θ for which X - θ B has no positive entry off its diagonal, if that is positive.
fn bound_from_signs(x: &SparseMatrix, base: &SparseMatrix) -> Option<f64> {
    let negative_links = base.entries().filter(|&(a, b, value)| a < b && value < 0.0);
    let ratios = negative_links.map(|(a, b, value)| x.at(a, b) / value);
    let theta = ratios.fold(f64::INFINITY, f64::min);
    // A positive entry of X must be covered by one of θ B.
    let mut positive_links = x.entries().filter(|&(a, b, value)| a < b && value > 0.0);
    let is_covered = |(a, b, value)| value <= theta * base.at(a, b) * (1.0 + ROUNDING);
    (theta > 0.0 && positive_links.all(is_covered)).then_some(theta)
}

/// The largest θ below `upper` at which a bisection finds that X - θ B has a Cholesky factor.
fn bound_from_factors(x: &SparseMatrix, base: &SparseMatrix, upper: f64) -> Option<f64> {
    if !(upper > 0.0 && upper.is_finite()) {
        return None;
    }
    let mut found = None;
    let mut halvings = 0.0_f64..HALVINGS_SEARCHED;
    for _ in 0..BISECTIONS {
        let middle = halvings.start.midpoint(halvings.end);
        let theta = upper * f64::exp2(-middle);
        match semidefinite::is_definite(&x.plus(-theta, base), &Observer::default()) {
            Finding::Holds => {
                found = Some(theta);
                halvings.end = middle;
            }
            Finding::Fails(_) => halvings.start = middle,
            Finding::Unknown => break,
        }
    }
    found
}
