//! A whole verification: the matrices, then the steps, then a rescaling if one would help.

use cabra_model::{Error, Parameters, Result};

use crate::check::Status;
use crate::examine::check_matrices;
use crate::options::VerifyOptions;
use crate::report::Report;
use crate::rescale;
use crate::steps::{self, Convergence};

/// Checks every condition for every subvector, and the steps that are given or stored.
///
/// Invalid parameters give a report, and not an error. If the observer stops the work, the error
/// has the kind [`Cancelled`](cabra_model::ErrorKind::Cancelled).
pub fn verify(parameters: &Parameters, options: &VerifyOptions) -> Result<Report> {
    if !(0.0..1.0).contains(&options.tolerance) {
        return Err(Error::input("the tolerance must be at least 0 and below 1"));
    }
    let options = &options.or_stored_steps(parameters);
    let mut checks = check_matrices(parameters, options)?;
    let z_dominates = !checks
        .iter()
        .any(|check| rescale::is_dominance(check.condition) && check.status == Status::Fails);

    let steps = steps::check(parameters, options, z_dominates)?;
    let convergence = match &steps {
        Some(steps) => steps.convergence,
        None => Convergence::ForSmallSteps,
    };
    let rescaling = if z_dominates {
        None
    } else {
        rescale::find(parameters, &checks, options, convergence)
    };
    // A search that was stopped finds nothing, which must not pass for a result.
    options.observer.check()?;

    let gamma_limit = steps.as_ref().map(|steps| steps.gamma_limit);
    if let Some(steps) = steps {
        checks.push(steps.check);
    }
    Ok(Report::new(checks, gamma_limit, rescaling))
}

/// As [`verify`], for a caller that needs only the verdict and the faults. A check that holds may
/// have no margin, and steps in the paper's range get no check and no limit.
pub fn verify_without_margins(parameters: &Parameters, options: &VerifyOptions) -> Result<Report> {
    let options = VerifyOptions {
        needs_margins: false,
        ..options.clone()
    };
    verify(parameters, &options)
}
