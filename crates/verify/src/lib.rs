//! CABRA's convergence conditions, judged from the matrices alone. Shares no numerics with a solver.

mod exact;
mod report;
mod spectral;
mod sums;
mod zeros;

use cabra_model::{Error, Matrices, Parameters, Result, text};
use rayon::prelude::*;

pub use exact::{Effort, prove};
pub use report::{Check, Condition, Report, Status};
pub use zeros::{check_cutoffs, check_pattern};

/// The default tolerance, relative to the matrices' scale: far above rounding error, far below a typed digit.
pub const DEFAULT_TOLERANCE: f64 = 1e-9;

/// How to verify.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct VerifyOptions {
    /// How far a condition may be missed, relative to the scale of its matrices.
    pub tolerance: f64,
    /// Judge the doubles as they are, with no tolerance.
    pub exact: bool,
    /// An alpha to check.
    pub alpha: Option<f64>,
    /// A gamma to check. It needs an alpha, unless there is no forward step.
    pub gamma: Option<f64>,
}

impl Default for VerifyOptions {
    fn default() -> Self {
        Self { tolerance: DEFAULT_TOLERANCE, exact: false, alpha: None, gamma: None }
    }
}

impl VerifyOptions {
    /// The options of a proof.
    pub fn exact() -> Self {
        Self { exact: true, ..Self::default() }
    }
}

/// One subvector under examination.
struct Subject<'a> {
    k: usize,
    matrices: &'a Matrices,
    betas: Vec<f64>,
    resolvents: Vec<&'a str>,
    forwards: Vec<&'a str>,
    /// Zero in a proof.
    tolerance: f64,
    exact: bool,
}

/// Checks every condition for every subvector. Invalid parameters are a report, not an error.
pub fn verify(parameters: &Parameters, options: &VerifyOptions) -> Result<Report> {
    if !(0.0..1.0).contains(&options.tolerance) {
        return Err(Error::input("the tolerance must be at least 0 and below 1"));
    }
    let (structure, tolerance) = (parameters.structure(), if options.exact { 0.0 } else { options.tolerance });
    let examine = |k: usize| {
        let subject = Subject {
            k,
            matrices: parameters.subvector(k),
            betas: structure.betas(k),
            resolvents: structure.resolvent_names(k),
            forwards: structure.forward_names(k),
            tolerance,
            exact: options.exact,
        };
        let mut checks = sums::check(&subject);
        checks.extend(spectral::check(&subject));
        checks
    };
    let (firsts, class) = parameters.distinct();
    let examined: Vec<Vec<Check>> = firsts.par_iter().map(|&k| examine(k)).collect();
    // A witness names operators, so only a clean result can be shared between subvectors.
    let checks_of = |k: usize| match &examined[class[k]] {
        checks if firsts[class[k]] == k || checks.iter().all(|check| check.status == Status::Holds) => {
            checks.iter().map(|check| Check { subvector: Some(k), ..check.clone() }).collect()
        }
        _ => examine(k),
    };
    let mut checks: Vec<Check> = (0..class.len()).flat_map(checks_of).collect();
    checks.extend(check_cutoffs(parameters, tolerance));
    if structure.network().is_some() {
        checks.push(check_pattern(parameters, structure, None, tolerance));
    }
    let step = check_step(parameters, options)?;
    checks.extend(step.iter().map(|(check, _)| check.clone()));
    Ok(Report::new(checks, step.map(|(_, limit)| limit)))
}

/// The step's check, and the limit on gamma.
fn check_step(parameters: &Parameters, options: &VerifyOptions) -> Result<Option<(Check, f64)>> {
    let alpha = match (options.alpha, options.gamma) {
        (None, None) => return Ok(None),
        (Some(alpha), _) => alpha,
        (None, Some(_)) if parameters.structure().forwards().is_empty() => 1.0,
        (None, Some(_)) => return Err(Error::input("the range of gamma depends on alpha").help("give alpha too")),
    };
    if !(alpha.is_finite() && options.gamma.is_none_or(f64::is_finite)) {
        return Err(Error::input("alpha and gamma must be finite numbers"));
    }
    let limit = parameters.gamma_limit(alpha);
    let check = Check::holds(Condition::Step, None, Some(limit - options.gamma.unwrap_or(0.0)));
    let (a, top) = (text::number(alpha), text::number(limit));
    let check = match options.gamma {
        _ if alpha <= 0.0 => check.fails(format!("alpha = {a} is not positive"), "take alpha above 0"),
        _ if !parameters.admits(alpha, limit / 2.0, limit) => {
            check.fails(format!("no gamma is proven for alpha = {a}"), "valid matrices allow any alpha below 4")
        }
        Some(gamma) if !parameters.admits(alpha, gamma, limit) => check.fails(
            format!("gamma = {} is not inside the open range (0, {top}) for alpha = {a}", text::number(gamma)),
            format!("take gamma = {}", text::rounded(0.9 * limit, 3)),
        ),
        _ => check,
    };
    Ok(Some((check, limit)))
}
