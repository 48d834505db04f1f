//! Valid matrices with the same iterates, for a set that fails only Z ⪰ W or Z ⪰ U.
//!
//! Multiply the equation of a sweep by s: (s Z, t W, s alpha, gamma s / t) has the same x, and s
//! times the v. If Z is definite on the complement of 1, then a large s gives Z ⪰ U, and a small t
//! gives Z ⪰ W. The proven range of the steps, Z - (alpha / 4) U ≻ (gamma / 2) W, is the same
//! before and after. Both factors are powers of two, so nothing is rounded.

use cabra_model::internal::{MatricesExt, ParametersExt};
use cabra_model::scaled::{Scaled, exactly_scaled, times_power_of_two};
use cabra_model::{Matrices, Parameters, pencil, spectrum};

use crate::check::{Check, Condition, Status};
use crate::examine::check_matrices;
use crate::options::{DEFAULT_TOLERANCE, VerifyOptions};
use crate::steps::Convergence;

/// A factor that is met with equality may miss by rounding, and is then doubled. One more try
/// covers a poor estimate.
const TRIES: usize = 3;

/// Factors that make a set valid and leave its iterates x as they are.
///
/// They apply to every subvector.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rescaling {
    /// The power of two that multiplies Z and alpha.
    pub z_factor: f64,
    /// The power of two that multiplies W. Gamma is multiplied by `z_factor / w_factor`.
    pub w_factor: f64,
    /// The new alpha, if one was given.
    pub alpha: Option<f64>,
    /// The new gamma, if one was given.
    pub gamma: Option<f64>,
    /// What is proven for the given steps, which is the same before and after.
    pub convergence: Convergence,
}

/// What only this project's crates do with a rescaling.
pub trait RescalingExt: Sized {
    /// These factors, with the steps of the options.
    fn new(z_factor: f64, w_factor: f64, options: &VerifyOptions, convergence: Convergence)
    -> Self;
    /// The rescaled parameters, unless an entry would overflow or lose a digit.
    fn apply(&self, parameters: &Parameters) -> Option<Parameters>;
}

impl RescalingExt for Rescaling {
    fn new(
        z_factor: f64,
        w_factor: f64,
        options: &VerifyOptions,
        convergence: Convergence,
    ) -> Self {
        let alpha = options.alpha.map(|alpha| alpha * z_factor);
        let gamma = options.gamma.map(|gamma| gamma * (z_factor / w_factor));
        Self {
            z_factor,
            w_factor,
            alpha,
            gamma,
            convergence,
        }
    }

    fn apply(&self, parameters: &Parameters) -> Option<Parameters> {
        let exponent = |factor: f64| factor.log2().round() as i32;
        rescaled(parameters, exponent(self.z_factor), exponent(self.w_factor))
    }
}

/// Whether a rescaling can mend this condition.
pub fn is_dominance(condition: Condition) -> bool {
    matches!(condition, Condition::ZDominatesW | Condition::ZDominatesU)
}

/// The rescaling nearest to none whose result passes every check. For a large set, it is the nearest
/// that the bounds on the factors give.
///
/// `checks` are those of the matrices as they are. A search that the observer stops finds nothing.
pub fn find(
    parameters: &Parameters,
    checks: &[Check],
    options: &VerifyOptions,
    convergence: Convergence,
) -> Option<Rescaling> {
    let unmet = unmet_conditions(checks);
    if unmet.is_empty() || !unmet.iter().copied().all(is_dominance) {
        return None;
    }
    let (z_exponent, w_exponent) = valid_exponents(parameters, &unmet, options)?;
    let z_factor = times_power_of_two(1.0, z_exponent);
    let w_factor = times_power_of_two(1.0, w_exponent);
    let found = Rescaling::new(z_factor, w_factor, options, convergence);
    let is_finite = (z_factor / w_factor).is_finite()
        && found.alpha.is_none_or(f64::is_finite)
        && found.gamma.is_none_or(f64::is_finite);
    is_finite.then_some(found)
}

/// The exponents of the powers of two on Z and on W that mend the `unmet` conditions.
fn valid_exponents(
    parameters: &Parameters,
    unmet: &[Condition],
    options: &VerifyOptions,
) -> Option<(i32, i32)> {
    let needs = Needs::of(parameters)?;
    // A tolerance would let a singular Z dominate any W that is small enough.
    let judge = VerifyOptions {
        exact: options.exact || needs.is_nearly_singular,
        needs_margins: false,
        ..options.clone()
    };
    // M takes the square root of W's factor, which must then be a power of four.
    let has_m = parameters.matrices().any(|x| x.sparse_m().is_some());
    let stride = if has_m { 2 } else { 1 };
    let doublings_for = |condition: Condition, factor: f64| {
        if !unmet.contains(&condition) {
            return 0;
        }
        let least = (factor * (1.0 - DEFAULT_TOLERANCE)).log2().ceil().max(1.0) as u32;
        least.next_multiple_of(stride)
    };
    // Z and W are doubled together until Z ⪰ U. Then W alone is halved until Z ⪰ W.
    let mut doublings = doublings_for(Condition::ZDominatesU, needs.for_u);
    let mut halvings = doublings_for(Condition::ZDominatesW, needs.for_w);

    for _ in 0..TRIES {
        let z_exponent = doublings as i32;
        let w_exponent = z_exponent - halvings as i32;
        let candidate = rescaled(parameters, z_exponent, w_exponent)?;
        let still_unmet = unmet_conditions(&check_matrices(&candidate, &judge).ok()?);
        if still_unmet.is_empty() {
            return Some((z_exponent, w_exponent));
        }
        if still_unmet.contains(&Condition::ZDominatesU) {
            doublings += stride;
        }
        if still_unmet.contains(&Condition::ZDominatesW) {
            halvings += stride;
        }
    }
    None
}

fn unmet_conditions(checks: &[Check]) -> Vec<Condition> {
    checks
        .iter()
        .filter(|check| check.status != Status::Holds)
        .map(|check| check.condition)
        .collect()
}

/// The least multiples of Z that dominate U and W in every subvector.
struct Needs {
    for_u: f64,
    for_w: f64,
    /// Whether some Z has a second eigenvalue within the default tolerance of zero.
    is_nearly_singular: bool,
}

impl Needs {
    /// It gives `None` if no multiple that is a double will do.
    fn of(parameters: &Parameters) -> Option<Self> {
        let mut needs = Self {
            for_u: 0.0,
            for_w: 0.0,
            is_nearly_singular: false,
        };
        let (representatives, _) = parameters.distinct();
        for k in representatives {
            let x = parameters.subvector(k);
            let is_large = parameters.is_large(k);
            let z = Scaled::of(x.sparse_z());
            let factor_for = |lower: &Scaled| pencil::factor_to_dominate(&z, lower, is_large);
            let betas = parameters.structure().betas(k);
            if !betas.is_empty() {
                needs.for_u = needs.for_u.max(factor_for(&x.scaled_u(&betas)?)?);
            }
            needs.for_w = needs.for_w.max(factor_for(&x.scaled_w())?);
            // A large set's factor comes from signs or a factorisation, with no tolerance.
            if !is_large {
                let ends = spectrum::extremes(&z.matrix)?;
                needs.is_nearly_singular |= ends.lambda_2? <= DEFAULT_TOLERANCE * ends.lambda_max?;
            }
        }
        (needs.for_u.is_finite() && needs.for_w.is_finite()).then_some(needs)
    }
}

/// Z × 2^`z_exponent` and W × 2^`w_exponent` in every subvector, if that is exact.
fn rescaled(parameters: &Parameters, z_exponent: i32, w_exponent: i32) -> Option<Parameters> {
    let rescale = |x: &Matrices| {
        let z = exactly_scaled(x.sparse_z(), z_exponent)?;
        let w = exactly_scaled(x.sparse_w(), w_exponent)?;
        let matrices =
            Matrices::from_sparse(z, w, x.sparse_k().clone(), x.sparse_q().clone()).ok()?;
        let Some(m) = x.sparse_m() else {
            return Some(matrices);
        };
        let m = exactly_scaled(m, w_exponent / 2)?;
        matrices.with_sparse_m(m, x.w_from_m()).ok()
    };
    let matrices = parameters.matrices().map(rescale).collect::<Option<_>>()?;
    Parameters::new(parameters.structure().clone(), matrices).ok()
}
