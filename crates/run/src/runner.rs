//! Sweeps until a run converges, diverges, runs out or is cancelled.

use std::ops::ControlFlow;

use cabra_model::text::number;
use cabra_model::{Error, Parameters, Progress, Result, Stage};

use crate::cluster::Cluster;
use crate::cocoercivity::BETA_SLACK;
use crate::iteration::Iteration;
use crate::options::RunOptions;
use crate::problem::Problem;
use crate::stall::Stall;
use crate::steps;

/// x'W x never rises while the steps are in range. This much growth over the first sweep's is
/// divergence.
const DIVERGENT_GROWTH: f64 = 1e10;
/// Rounding noise in x'W x can grow that much from nothing, but leaves the residual below this.
const NOISY_RESIDUAL: f64 = 1e-3;
/// The most sweeps whose history is reserved at the start, which is about 100 MB. A run may be
/// allowed far more sweeps than it makes.
const RESERVED_HISTORY: usize = 1 << 22;

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// The residual reached the tolerance.
    Converged,
    /// The variant behind [`Ending::Stopped`].
    Exhausted,
    /// The iterates grew without bound, or stopped being numbers.
    Diverged,
    /// The observer cancelled it. The run has the state of its last sweep.
    Cancelled,
}

impl Ending {
    /// Every allowed sweep was made. It can be compared and matched like a variant.
    #[allow(non_upper_case_globals)]
    pub const Stopped: Self = Self::Exhausted;
}

/// A finished run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Run {
    /// Why it ended.
    pub ending: Ending,
    /// The field behind [`sweeps`](Self::sweeps).
    pub iterations: usize,
    /// The most calls of any one operator. An [inner iteration](crate::Accepts) makes several in a sweep.
    pub calls: usize,
    /// For each subvector, the mean of its copies after the last sweep.
    pub solution: Vec<Vec<f64>>,
    /// See [`Iteration::duals`]. With the solution, they let another run start where this one ended.
    pub duals: Vec<Vec<f64>>,
    /// The last residual; see [`Iteration::sweep`].
    pub residual: f64,
    /// The relative error, for a problem that is seeded or states its solution.
    pub error: Option<f64>,
    /// The alpha used.
    pub alpha: f64,
    /// The gamma used.
    pub gamma: f64,
    /// Each sweep's residual and error, if they were asked for.
    pub history: Vec<(f64, Option<f64>)>,
    /// See [`Iteration::scalars_sent`].
    pub scalars_sent: Vec<(String, String, u64)>,
    /// Why convergence was not guaranteed, and what kept the residual from falling.
    pub warnings: Vec<String>,
}

impl Run {
    /// The sweeps made.
    pub fn sweeps(&self) -> usize {
        self.iterations
    }
}

/// Runs CABRA. It does not check that the parameters are valid.
///
/// An operator that fails ends it with an error. A cancellation is no error: it gives the run so
/// far, with [`Ending::Cancelled`].
pub fn run(parameters: &Parameters, problem: &mut Problem, options: &RunOptions) -> Result<Run> {
    run_on(None, parameters, problem, options, &mut |_, _| {
        ControlFlow::Continue(())
    })
}

/// As [`run`], with a function that sees the iteration after each sweep, and can cancel it.
///
/// In a cluster, only the sweeps that are measured are reported, and the duals of resolvents on
/// other processes are empty.
pub fn run_on<'a>(
    cluster: Option<Cluster<'a>>,
    parameters: &'a Parameters,
    problem: &'a mut Problem,
    options: &RunOptions,
    after_sweep: &mut dyn FnMut(&Progress, &Iteration) -> ControlFlow<()>,
) -> Result<Run> {
    if options.tolerance.is_nan() || options.tolerance < 0.0 || options.sweeps() == 0 {
        return Err(Error::input(
            "the tolerance cannot be negative, and there must be at least one sweep",
        ));
    }
    let check_every = match &cluster {
        None => 1,
        Some(_) if options.tolerance == 0.0 => options.sweeps(),
        Some(cluster) => cluster.check_every,
    };
    let mut iteration = Iteration::on(cluster, parameters, problem, options)?;
    if let Some(start) = &options.start {
        iteration.warm_start(start, options.duals.as_deref())?;
    }
    let mut history = vec![];
    if options.history {
        history.reserve_exact(options.sweeps().min(RESERVED_HISTORY));
    }

    let mut residual = f64::INFINITY;
    let mut first_disagreement = 0.0;
    let mut stall = Stall::new();
    let mut ending = options.observer.is_cancelled().then_some(Ending::Cancelled);
    while ending.is_none() && iteration.sweeps < options.sweeps() {
        let sweep = iteration.sweeps + 1;
        // Divergence is growth over the first sweep.
        let is_first = sweep == 1 && options.tolerance > 0.0;
        let is_due = sweep.is_multiple_of(check_every) || sweep == options.sweeps();
        let Some(measure) = iteration.advance(is_first || is_due)? else {
            continue;
        };
        residual = measure.residual;
        stall.record(measure);
        if options.history {
            history.push((residual, iteration.error()));
        }
        let disagreement = measure.disagreement.abs();
        if iteration.sweeps == 1 {
            first_disagreement = disagreement;
        }
        let progress = Progress::new(Stage::Run, iteration.sweeps, Some(residual));
        let is_cancelled = options.observer.report(progress).is_break();
        ending = if is_cancelled || after_sweep(&progress, &iteration).is_break() {
            Some(Ending::Cancelled)
        } else {
            let has_grown = disagreement > DIVERGENT_GROWTH * first_disagreement;
            early_ending(residual, has_grown, options.tolerance)
        };
    }

    let mut warnings = unmet_assumptions(parameters, options, &mut iteration)?;
    if ending.is_none() && options.tolerance > 0.0 {
        warnings.extend(stall.cause(options.tolerance, warnings.is_empty()));
    }
    Ok(Run {
        ending: ending.unwrap_or(Ending::Stopped),
        iterations: iteration.sweeps,
        calls: iteration.most_calls()?,
        solution: iteration.solution().to_vec(),
        duals: iteration.duals(),
        residual,
        error: iteration.error(),
        alpha: iteration.alpha,
        gamma: iteration.gamma,
        history,
        scalars_sent: iteration.scalars_sent(),
        warnings,
    })
}

/// Why a sweep with this residual is the last one, if it is.
fn early_ending(residual: f64, disagreement_has_grown: bool, tolerance: f64) -> Option<Ending> {
    if residual.is_infinite() {
        Some(Ending::Diverged)
    } else if tolerance == 0.0 {
        // The user asked for every sweep.
        None
    } else if disagreement_has_grown && residual > NOISY_RESIDUAL {
        Some(Ending::Diverged)
    } else if residual <= tolerance {
        Some(Ending::Converged)
    } else {
        None
    }
}

/// The assumptions of the convergence proof that this run did not meet.
fn unmet_assumptions(
    parameters: &Parameters,
    options: &RunOptions,
    iteration: &mut Iteration,
) -> Result<Vec<String>> {
    let taken = (iteration.alpha, iteration.gamma);
    let mut warnings = Vec::from_iter(steps::range_warning(parameters, options, taken));
    let bounds = iteration.cocoercivity_bounds()?;
    let structure = parameters.structure();
    for (step, bound) in structure.forwards().iter().zip(bounds) {
        if bound < step.beta * (1.0 - BETA_SLACK) {
            let has_metric = step.uses.iter().any(|&k| structure.metric(k).is_some());
            let measure = if has_metric { " in the metric" } else { "" };
            warnings.push(format!(
                "{} is at most {}-cocoercive{measure}, but the parameters assume beta = {}",
                step.name,
                number(bound),
                number(step.beta)
            ));
        }
    }
    Ok(warnings)
}
