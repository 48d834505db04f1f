//! The steps for which one subvector's matrices are proven to converge. They are those with
//!
//! ```text
//! Z - (alpha / 4) U ≻ (gamma / 2) W    on the complement of 1.
//! ```

use crate::matrices::{Matrices, MatricesExt};
use crate::observer::Observer;
use crate::scaled::{Scaled, times_power_of_two};
use crate::semidefinite::{self, DEFAULT_TOLERANCE, Finding};
use crate::sparse::SparseExt;
use crate::{lanczos, pencil, spectrum};

/// The alpha at which the range needs Z - U.
const ALPHA_OF_WHOLE_U: f64 = 4.0;
/// The share of a large set's limit that is put down to rounding. The bound from the signs is exact
/// for entries that differ from the given ones in their last digits, so this is generous.
const ERROR_OF_BOUND: f64 = 1e-6;

/// One subvector's matrices, with the betas of its forward steps.
pub struct StepRange<'a> {
    pub matrices: &'a Matrices,
    pub betas: Vec<f64>,
    /// Whether the limits are lower bounds, since no dense matrix may be made.
    pub is_large: bool,
}

impl StepRange<'_> {
    /// 2θ for the largest θ with Z - (alpha / 4) U ⪰ θ W, or 0 if that is not positive.
    pub fn gamma_limit(&self, alpha: f64) -> f64 {
        let x = self.matrices;
        if self.betas.is_empty() && x.sparse_z() == x.sparse_w() {
            return 2.0;
        }
        let Some(u) = x.scaled_u(&self.betas) else {
            return 0.0;
        };
        let z = Scaled::of(x.sparse_z());
        let w = x.scaled_w();
        let limit_at = |alpha: f64| {
            let room = pencil::difference(&z, alpha / 4.0, &u);
            let theta = pencil::largest_multiple(&room, &w, self.is_large);
            theta.map_or(0.0, |theta| (2.0 * theta).clamp(0.0, f64::MAX))
        };
        let mut limit = limit_at(alpha);
        if !self.is_large || alpha >= ALPHA_OF_WHOLE_U {
            return limit;
        }
        // A limit holds for every smaller alpha too, and only all of U may cancel Z's positive
        // entries.
        if u.matrix
            .entries()
            .any(|(a, b, value)| a != b && value > 0.0)
        {
            limit = limit.max(limit_at(ALPHA_OF_WHOLE_U));
        }
        // Without forward steps, the paper's range for valid matrices is that of alpha = 0.
        let papers_limit = if self.betas.is_empty() {
            2.0
        } else {
            2.0 - alpha.max(0.0) / 2.0
        };
        let is_valid = || pencil::is_connected(&w.matrix) && dominates(&z, &w) && dominates(&z, &u);
        if limit < papers_limit && is_valid() {
            return papers_limit;
        }
        limit
    }

    /// 4 / f for the least f with f (Z - (gamma / 2) W) ⪰ U, or 0 if there is none.
    pub fn alpha_limit(&self, gamma: f64) -> f64 {
        let x = self.matrices;
        let room = pencil::difference(&Scaled::of(x.sparse_z()), gamma / 2.0, &x.scaled_w());
        let u = x.scaled_u(&self.betas);
        match u.and_then(|u| pencil::factor_to_dominate(&room, &u, self.is_large)) {
            // Where U is zero, the factor may be a negative zero.
            Some(factor) => 4.0 / factor.abs(),
            None => 0.0,
        }
    }

    /// An estimate of the rounding error in `limit`, the limit on gamma at this alpha.
    ///
    /// Rounding moves each term of Z - (alpha / 4) U - θ W in proportion to its norm, and moves θ
    /// by that over lambda_2(W).
    pub fn gamma_limit_error(&self, alpha: f64, limit: f64) -> f64 {
        if self.is_large {
            return ERROR_OF_BOUND * limit;
        }
        let x = self.matrices;
        let w = x.scaled_w();
        let lambda_2 = spectrum::extremes(&w.matrix).and_then(|found| found.lambda_2);
        let positive = lambda_2.filter(|&lambda_2| lambda_2 > 0.0);
        let (Some(lambda_2), Some(u)) = (positive, x.scaled_u(&self.betas)) else {
            return f64::INFINITY;
        };
        let rounding = spectrum::ROUNDINGS_PER_ROW * w.matrix.rows() as f64 * f64::EPSILON;
        // Like lambda_2, each error is in units of W's power of two.
        let error_of = |weight: f64, term: &Scaled| {
            let weight = times_power_of_two(weight, term.exponent - w.exponent).min(f64::MAX);
            let squares = term.matrix.data().iter().map(|entry| entry * entry);
            weight * rounding * squares.sum::<f64>().sqrt()
        };
        let of_z = error_of(1.0, &Scaled::of(x.sparse_z()));
        let of_u = error_of(alpha, &u);
        let of_w = error_of(limit, &w);
        (of_z + of_u + of_w) / lambda_2
    }
}

/// Whether Z ⪰ `lower` is shown within the default tolerance, as a verification would show it.
fn dominates(z: &Scaled, lower: &Scaled) -> bool {
    let gap = z.minus(1.0, lower);
    let slack = DEFAULT_TOLERANCE * z.size_in(gap.exponent).max(lower.size_in(gap.exponent));
    let gap = spectrum::symmetric_part(&gap.matrix);
    semidefinite::is_diagonally_dominant(&gap, slack)
        || matches!(
            semidefinite::within(&gap, slack, &lanczos::least(&gap), &Observer::default()),
            Finding::Holds
        )
}
