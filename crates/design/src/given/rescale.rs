//! Exactly valid parameters with the same iterates, for a set that is only at the wrong scale.

use cabra_model::{Error, Observer, Parameters, Result};
use cabra_verify::internal::{ReportExt, RescalingExt};
use cabra_verify::{Condition, Convergence, Report, Rescaling, VerifyOptions, verify};

use crate::given::repair::repair;
use crate::given::stored_steps;

/// Rescaled parameters, and the steps that go with them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rescaled {
    /// Exactly valid parameters.
    pub parameters: Parameters,
    /// The factors, which are 1 for a set that needs none, and the new steps.
    pub rescaling: Rescaling,
    /// The Frobenius distance by which the rescaled set was moved to remove rounding errors. It is
    /// zero if the set had none.
    pub distance: f64,
    /// The largest change of one entry in that move.
    pub largest_change: f64,
    /// The subvectors whose matrices were rescaled or moved.
    pub changed: Vec<usize>,
    /// Why stored steps were dropped, if they were.
    pub notes: Vec<String>,
}

/// Multiplies Z and W by powers of two, so that they are exactly valid and have the same iterates
/// with the new steps.
///
/// A set that fails more than Z ⪰ W and Z ⪰ U is refused, and so are steps outside the proven
/// range. Rounding errors within the default tolerance are removed, as [`repair()`] does.
///
/// A step that is not given is the stored one, and the result stores the new value of each step
/// that was given or stored. If none is given, stored steps outside the proven range are dropped.
pub fn rescale(
    parameters: &Parameters,
    alpha: Option<f64>,
    gamma: Option<f64>,
) -> Result<Rescaled> {
    let mut parameters = parameters.clone();
    let mut notes = vec![];
    if alpha.is_none() && gamma.is_none() {
        notes.extend(stored_steps::drop_unless_proven(
            &mut parameters,
            &Observer::default(),
        )?);
    }
    let parameters = &parameters;

    let mut options = VerifyOptions::exact();
    options.alpha = alpha.or(parameters.alpha());
    options.gamma = gamma.or(parameters.gamma());
    let mut report = verify(parameters, &options)?;
    // Rounding errors fail a proof, and would hide the rescaling. They are repaired below.
    if !report.is_valid() && report.rescaling().is_none() {
        options.exact = false;
        report = verify(parameters, &options)?;
    }

    let rescaling = rescaling_of(&report, &options)?;
    let Some(rescaled) = rescaling.apply(parameters) else {
        return Err(refusal(&report));
    };
    let new_alpha = options.alpha.and(rescaling.alpha);
    let new_gamma = options.gamma.and(rescaling.gamma);
    let exact = repair(&rescaled.with_steps(new_alpha, new_gamma)?)?;
    notes.extend(exact.notes);
    let subvectors = 0..parameters.matrices().len();
    let has_changed = |&k: &usize| exact.parameters.subvector(k) != parameters.subvector(k);
    Ok(Rescaled {
        changed: subvectors.filter(has_changed).collect(),
        distance: exact.distance,
        largest_change: exact.largest_change,
        parameters: exact.parameters,
        rescaling,
        notes,
    })
}

/// The rescaling that a report proposes or, for a set that is valid already, the one by 1.
fn rescaling_of(report: &Report, options: &VerifyOptions) -> Result<Rescaling> {
    match report.rescaling() {
        Some(rescaling) if !report.failed().contains(&Condition::Step) => Ok(*rescaling),
        None if report.is_valid() => {
            let convergence = if options.gamma.is_some() {
                Convergence::Proven
            } else {
                Convergence::ForSmallSteps
            };
            Ok(Rescaling::new(1.0, 1.0, options, convergence))
        }
        _ => Err(refusal(report)),
    }
}

fn refusal(report: &Report) -> Error {
    let steps_are_at_fault = report.rescaling().is_some() || report.failed() == [Condition::Step];
    if steps_are_at_fault {
        let error = Error::infeasible("no rescaling brings these steps into the proven range");
        return report.explain_steps(error);
    }
    let error = Error::infeasible("no rescaling makes these parameters valid");
    report.explain(error).with_help(
        "rescaling mends only z_dominates_w and z_dominates_u, where Z is positive definite on the \
         complement of 1; `verify` says more",
    )
}
