//! The condition on the steps: Z - (alpha / 4) U ≻ (gamma / 2) W on the complement of 1.

use cabra_model::internal::ParametersExt;
use cabra_model::text::{number, rounded};
use cabra_model::{Error, Parameters, Result};

use crate::check::{Check, CheckExt, Condition};
use crate::options::VerifyOptions;

/// A mend proposes this share of gamma's limit, as a run does by default.
const PROPOSED_SHARE: f64 = 0.9;
/// It has this many digits, so that it is easy to type.
const PROPOSED_DIGITS: usize = 3;

/// Where the given steps lie, against the range in which convergence is proven.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Convergence {
    /// Inside it: the iteration converges.
    Proven,
    /// No gamma was given. The iteration converges for any that is small enough, if alpha is small
    /// enough or was given.
    ForSmallSteps,
    /// Gamma equals its limit, up to rounding. The iteration may cycle, but converges for a
    /// smaller gamma.
    Boundary,
    /// Outside it.
    Unproven,
}

impl Convergence {
    /// Its name in reports, such as `for_small_steps`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Proven => "proven",
            Self::ForSmallSteps => "for_small_steps",
            Self::Boundary => "boundary",
            Self::Unproven => "unproven",
        }
    }
}

/// What was found about the steps.
pub struct Steps {
    pub check: Check,
    pub gamma_limit: f64,
    pub convergence: Convergence,
}

/// Judges the options' steps, if there are any.
///
/// The paper's range applies only if `z_dominates` both W and U.
pub fn check(
    parameters: &Parameters,
    options: &VerifyOptions,
    z_dominates: bool,
) -> Result<Option<Steps>> {
    let alpha = match (options.alpha, options.gamma) {
        (None, None) => return Ok(None),
        (Some(alpha), _) => alpha,
        // Without forward steps U is zero, so any alpha gives the same range.
        (None, Some(_)) if parameters.structure().forwards().is_empty() => 1.0,
        // A file that stores only a gamma leaves alpha at its usual value.
        (None, Some(_)) if parameters.gamma().is_some() => 1.0,
        (None, Some(_)) => {
            let error = Error::input("the range of gamma depends on alpha");
            return Err(error.with_help("give alpha too"));
        }
    };
    if !(alpha.is_finite() && options.gamma.is_none_or(f64::is_finite)) {
        return Err(Error::input("alpha and gamma must be finite numbers"));
    }
    let is_in_papers_range = |gamma: f64| alpha > 0.0 && gamma > 0.0 && gamma < 2.0 - alpha / 2.0;
    if !options.needs_margins && z_dominates && options.gamma.is_some_and(is_in_papers_range) {
        return Ok(None);
    }
    let range = GammaRange {
        parameters,
        alpha,
        limit: parameters.gamma_limit(alpha),
        z_dominates,
    };
    let (check, convergence) = range.judge(options.gamma);
    Ok(Some(Steps {
        check,
        gamma_limit: range.limit,
        convergence,
    }))
}

/// The proven range (0, `limit`) of gamma, at one alpha.
struct GammaRange<'a> {
    parameters: &'a Parameters,
    alpha: f64,
    limit: f64,
    z_dominates: bool,
}

impl GammaRange<'_> {
    fn rounding_error(&self) -> f64 {
        self.parameters.gamma_limit_error(self.alpha, self.limit)
    }

    /// Whether gamma is inside by more than rounding error.
    fn admits(&self, gamma: f64) -> bool {
        if self.z_dominates {
            self.parameters.admits(self.alpha, gamma, self.limit)
        } else {
            0.0 < gamma && gamma < self.limit - self.rounding_error()
        }
    }

    fn judge(&self, gamma: Option<f64>) -> (Check, Convergence) {
        let margin = self.limit - gamma.unwrap_or(0.0);
        let check = Check::holds(Condition::Step, None, Some(margin));
        let alpha = number(self.alpha);
        if self.alpha <= 0.0 {
            let witness = format!("alpha = {alpha} is not positive");
            let mend = "take alpha above 0";
            return (check.fails(witness, mend), Convergence::Unproven);
        }
        // If even the middle of the range is in doubt, then the range is only rounding error.
        if !self.admits(self.limit / 2.0) {
            let witness = format!("no gamma is proven for alpha = {alpha}");
            let mend = smaller_alpha(self.parameters, self.alpha);
            return (check.fails(witness, mend), Convergence::Unproven);
        }
        let Some(gamma) = gamma else {
            return (check, Convergence::ForSmallSteps);
        };
        if self.admits(gamma) {
            return (check, Convergence::Proven);
        }

        let witness = format!(
            "gamma = {} is not inside the open range (0, {}) for alpha = {alpha}",
            number(gamma),
            number(self.limit)
        );
        let proposed = rounded(PROPOSED_SHARE * self.limit, PROPOSED_DIGITS);
        let mend = format!("take gamma = {proposed}");
        let convergence = if (gamma - self.limit).abs() <= self.rounding_error() {
            Convergence::Boundary
        } else {
            Convergence::Unproven
        };
        (check.fails(witness, mend), convergence)
    }
}

/// The mend for an alpha at which no gamma is proven.
fn smaller_alpha(parameters: &Parameters, alpha: f64) -> String {
    let limit = parameters.alpha_limit(0.0);
    // Far below the limit, it is not alpha that is at fault.
    if limit > 0.0 && alpha > limit / 2.0 {
        format!("take alpha below {}", number(limit))
    } else {
        "valid matrices allow any alpha below 4".into()
    }
}
