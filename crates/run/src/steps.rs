//! The default steps alpha and gamma.

use cabra_model::internal::{MatricesExt, ParametersExt, SparseExt};
use cabra_model::scaled::Scaled;
use cabra_model::text::{number, rounded};
use cabra_model::{Error, Parameters, Result, pencil};

use crate::options::RunOptions;

/// The default gamma's share of its limit. At the limit itself the iteration may cycle.
const SAFE_SHARE: f64 = 0.9;
/// The limit on gamma that all valid parameters have without forward steps.
const LIMIT_WITHOUT_FORWARDS: f64 = 2.0;
/// The same with forward steps: the paper's 2 - alpha / 2, at alpha = 1.
const LIMIT_WITH_FORWARDS: f64 = 1.5;
/// The default gamma where none is proven. The run then goes ahead with a warning.
const MODEST_GAMMA: f64 = 0.5;
/// A default gamma this small comes from a limit that is zero but for rounding.
const NEGLIGIBLE_GAMMA: f64 = 1e-9;
/// If Z dominates more than this multiple of U, then alpha = 1 is needlessly short.
const AMPLE_SLACK: f64 = 4.0;
/// Defaults have few significant digits, so that they can be typed again.
const ALPHA_DIGITS: usize = 2;
/// Gamma has one more, since it lies near its limit.
const GAMMA_DIGITS: usize = 3;

/// The default alpha, and a gamma that is safe with it for any valid parameters.
pub fn always_safe_steps(parameters: &Parameters) -> (f64, f64) {
    let limit = if parameters.structure().forwards().is_empty() {
        LIMIT_WITHOUT_FORWARDS
    } else {
        LIMIT_WITH_FORWARDS
    };
    (usual_alpha(parameters), SAFE_SHARE * limit)
}

/// Alpha and gamma for a set whose Z need not dominate W and U.
///
/// Those that are not given lie in the proven range, if any do.
pub fn steps_at_any_scale(
    parameters: &Parameters,
    alpha: Option<f64>,
    gamma: Option<f64>,
) -> (f64, f64) {
    let alpha = alpha.unwrap_or_else(|| alpha_in_range(parameters, gamma));
    let gamma = gamma.or_else(|| gamma_in_range(parameters, alpha));
    (alpha, gamma.unwrap_or(MODEST_GAMMA))
}

/// The options' alpha and gamma, or else the stored ones, or else safe values.
pub fn from_options(parameters: &Parameters, options: &RunOptions) -> Result<(f64, f64)> {
    for step in [options.alpha, options.gamma].into_iter().flatten() {
        if !(step > 0.0 && step.is_finite()) {
            return Err(Error::input(format!(
                "alpha and gamma must be positive, but one is {}",
                number(step)
            )));
        }
    }
    let alpha = options.alpha.or(parameters.alpha());
    let gamma = options.gamma.or(parameters.gamma());
    let alpha = alpha.unwrap_or_else(|| usual_alpha(parameters));
    let gamma = gamma.unwrap_or_else(|| {
        gamma_in_range(parameters, alpha)
            .filter(|&gamma| gamma > NEGLIGIBLE_GAMMA)
            .unwrap_or(MODEST_GAMMA)
    });
    Ok((alpha, gamma))
}

/// A warning for a run with these options, if the steps that it took are not proven.
pub fn range_warning(
    parameters: &Parameters,
    options: &RunOptions,
    (alpha, gamma): (f64, f64),
) -> Option<String> {
    // A default gamma was taken from its limit, which need not be found again.
    let is_from_limit = options.gamma.or(parameters.gamma()).is_none() && gamma != MODEST_GAMMA;
    if is_from_limit && parameters.admits(alpha, gamma, gamma / SAFE_SHARE) {
        return None;
    }
    let limit = parameters.gamma_limit(alpha);
    (!parameters.admits(alpha, gamma, limit)).then(|| {
        format!(
            "gamma = {} is outside the proven range (0, {}) for alpha = {}",
            number(gamma),
            number(limit),
            number(alpha)
        )
    })
}

/// The default alpha for valid parameters.
fn usual_alpha(parameters: &Parameters) -> f64 {
    let natural = if parameters.structure().forwards().is_empty() {
        Some(mean_diagonal(parameters))
    } else {
        ample_slack(parameters)
    };
    natural
        .and_then(|alpha| shortened(alpha, ALPHA_DIGITS))
        .unwrap_or(1.0)
}

/// The usual alpha, or a smaller one if that is near or past its limit for this gamma.
fn alpha_in_range(parameters: &Parameters, gamma: Option<f64>) -> f64 {
    let usual = usual_alpha(parameters);
    let limit = parameters.alpha_limit(gamma.unwrap_or(0.0));
    if usual < SAFE_SHARE * limit {
        return usual;
    }
    // Near alpha's limit, that of gamma falls to zero. Half of the one leaves at least half of
    // the other.
    shortened(limit / 2.0, ALPHA_DIGITS).unwrap_or(usual)
}

/// A gamma a little below its limit for this alpha, if any is proven.
fn gamma_in_range(parameters: &Parameters, alpha: f64) -> Option<f64> {
    shortened(SAFE_SHARE * parameters.gamma_limit(alpha), GAMMA_DIGITS)
}

/// The mean of the diagonal entries of every subvector's Z.
fn mean_diagonal(parameters: &Parameters) -> f64 {
    let trace: f64 = parameters.matrices().map(|x| x.sparse_z().trace()).sum();
    let order: usize = parameters.matrices().map(|x| x.sparse_z().rows()).sum();
    trace / order as f64
}

/// The largest alpha with Z ⪰ alpha U in every subvector, if that is above [`AMPLE_SLACK`].
fn ample_slack(parameters: &Parameters) -> Option<f64> {
    let (representatives, _) = parameters.distinct();
    // The least multiple of Z that dominates U, which is the inverse of the slack.
    let mut multiple: f64 = 0.0;
    for k in representatives {
        let matrices = parameters.subvector(k);
        let z = Scaled::of(matrices.sparse_z());
        let u = matrices.scaled_u(&parameters.structure().betas(k))?;
        // The diagonals settle most cases without an eigenvalue.
        let u_in_units_of_z = u.in_units(z.exponent);
        let has_slack = |s: usize| AMPLE_SLACK * u_in_units_of_z.at(s, s) < z.matrix.at(s, s);
        if !(0..z.matrix.rows()).all(has_slack) {
            return None;
        }
        multiple = multiple.max(pencil::factor_to_dominate(&z, &u, parameters.is_large(k))?);
    }
    (multiple < 1.0 / AMPLE_SLACK).then(|| 1.0 / multiple)
}

/// `x` to so many significant digits, if that is a positive number of ordinary size.
fn shortened(x: f64, digits: usize) -> Option<f64> {
    let short: f64 = rounded(x, digits).parse().ok()?;
    (short.is_normal() && short > 0.0).then_some(short)
}
