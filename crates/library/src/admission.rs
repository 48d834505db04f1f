//! Which parameters may run, and with which steps.

use std::ops::ControlFlow;

use cabra_model::text::number;
use cabra_model::{Error, ErrorKind, Parameters, Progress, Result};
use cabra_run::internal::Cluster;
use cabra_run::{Iteration, Problem, Run, RunOptions};
use cabra_verify::internal::ReportExt;
use cabra_verify::{Condition, Report, VerifyOptions, verify_without_margins};

/// The two steps of the iteration.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Steps {
    /// What the operators are multiplied by.
    pub alpha: f64,
    /// The step in v.
    pub gamma: f64,
}

/// Steps with which valid parameters converge on any problem. They are safe rather than fast.
pub fn safe_steps(parameters: &Parameters) -> Steps {
    let (alpha, gamma) = cabra_run::always_safe_steps(parameters);
    Steps { alpha, gamma }
}

/// Runs CABRA, with the stored steps where the options give none.
///
/// Invalid parameters are refused, unless the options force them, or they have a
/// [`Rescaling`](crate::Rescaling) and the steps lie in their proven range.
pub fn run(parameters: &Parameters, problem: &mut Problem, options: &RunOptions) -> Result<Run> {
    run_with(parameters, problem, options, |_, _| {
        ControlFlow::Continue(())
    })
}

/// As [`run()`], with a function that sees the iteration after each sweep, and can cancel it.
pub fn run_with(
    parameters: &Parameters,
    problem: &mut Problem,
    options: &RunOptions,
    after_sweep: impl FnMut(&Progress, &Iteration) -> ControlFlow<()>,
) -> Result<Run> {
    run_on(None, parameters, problem, options, after_sweep)
}

/// As [`run_with`], for one process of a cluster if there is one.
pub fn run_on(
    cluster: Option<Cluster>,
    parameters: &Parameters,
    problem: &mut Problem,
    options: &RunOptions,
    mut after_sweep: impl FnMut(&Progress, &Iteration) -> ControlFlow<()>,
) -> Result<Run> {
    let mut options = options.clone();
    if !options.force {
        admit(parameters, options.alpha, options.gamma)?.apply_to(&mut options);
    }
    cabra_run::internal::run_on(cluster, parameters, problem, &options, &mut after_sweep)
}

/// The parameters with the steps stored that a run takes by default.
pub(crate) fn with_steps_of_run(parameters: &Parameters) -> Result<Parameters> {
    let mut options = RunOptions::default();
    let lacks_step = parameters.alpha().is_none() || parameters.gamma().is_none();
    if lacks_step && let Ok(admission) = admit(parameters, None, None) {
        admission.apply_to(&mut options);
    }
    let (alpha, gamma) = cabra_run::internal::steps_from_options(parameters, &options)?;
    parameters.clone().with_steps(Some(alpha), Some(gamma))
}

/// Why parameters are known to converge.
#[derive(Clone, Copy)]
pub(crate) enum Admission {
    Valid,
    /// A rescaling makes them valid, and these steps lie in their proven range.
    AtAnotherScale(Steps),
}

impl Admission {
    pub fn apply_to(self, options: &mut RunOptions) {
        if let Self::AtAnotherScale(steps) = self {
            options.alpha = Some(steps.alpha);
            options.gamma = Some(steps.gamma);
        }
    }

    /// Why a set that is not valid is accepted. `name` is what to call the set.
    pub fn note(self, name: &str) -> Option<String> {
        let Self::AtAnotherScale(Steps { alpha, gamma }) = self else {
            return None;
        };
        Some(format!(
            "{name} is not valid, but converges for alpha = {} and gamma = {}: \
             `verify` gives a valid rescaling with the same iterates",
            number(alpha),
            number(gamma)
        ))
    }
}

/// Refuses parameters that are not proven to converge. Steps that are neither given nor stored are
/// chosen so that they are, if that can be done.
pub(crate) fn admit(
    parameters: &Parameters,
    alpha: Option<f64>,
    gamma: Option<f64>,
) -> Result<Admission> {
    let mut options = VerifyOptions::default();
    // The matrices are judged alone. If they are valid, steps out of range get only a warning.
    let report = verify_without_margins(&parameters.clone().with_steps(None, None)?, &options)?;
    if report.is_valid() {
        return Ok(Admission::Valid);
    }
    if report.rescaling().is_none() {
        return Err(not_valid(&report));
    }
    let alpha = alpha.or(parameters.alpha());
    let gamma = gamma.or(parameters.gamma());
    let (alpha, gamma) = cabra_run::steps_at_any_scale(parameters, alpha, gamma);
    options.alpha = Some(alpha);
    options.gamma = Some(gamma);
    let with_steps = verify_without_margins(parameters, &options)?;
    if with_steps.failed().contains(&Condition::Step) {
        let error = not_valid(&report).with_detail(
            "they need no repair for steps in their proven range, but these are not in it:",
        );
        return Err(with_steps.explain_steps(error));
    }
    Ok(Admission::AtAnotherScale(Steps { alpha, gamma }))
}

fn not_valid(report: &Report) -> Error {
    let message = if report.failed().is_empty() {
        "the parameters could not be shown to be valid"
    } else {
        "the parameters are not valid"
    };
    let error = Error::new(ErrorKind::Invalid, message);
    let help = if report.failed().contains(&Condition::Metric) {
        "a metric must be positive definite; `verify` says more"
    } else {
        "`verify` says more, and `repair` may mend them"
    };
    report.explain(error).with_help(help)
}
