//! The two ways in: from a spec, and from matrices that stay as they are.

use cabra_design::{DesignOptions, design, rescale};
use cabra_family::random::Random;
use cabra_family::starts;
use cabra_family::{Family, effort, exact};
use cabra_family::{Plan, candidates};
use cabra_model::Copies;
use cabra_model::internal::SpecExt;
use cabra_model::{ErrorKind, Goal, Method, Order, Parameters, Result, Spec, Structure, text};
use cabra_run::Problem;
use rand::SeedableRng;

use super::board::Board;
use super::searcher::Searcher;
use super::{race, steps};
use crate::clock::{Clock, Part};
use crate::options::TuneOptions;
use crate::samples::pool::Pool;
use crate::samples::seeded;
use crate::tuning::{Trial, Tuning};

/// The default design is left out of the comparison if it would take longer than this, in seconds.
const SECONDS_FOR_DEFAULT_DESIGN: f64 = 15.0;

/// Finds the parameters that solve problems like the samples soonest.
///
/// It chooses all that the spec leaves open: the order of evaluation, cutoffs and nodes, the links to
/// use, the weights and the steps. If the spec states an objective, constraints or a method, its
/// design is kept and only the steps are tuned. A sample lists its operators in the spec's order.
/// With no samples, seeded quadratics within the operators' constants are used.
pub fn tune(spec: &Spec, samples: &mut [Problem], options: &TuneOptions) -> Result<Tuning> {
    let clock = Clock::new(options);
    let plain = match stated_key(spec) {
        Some(key) => Err(format!("the spec states {key}")),
        None => candidates::plain(spec)
            .map_err(|error| spec.blame(error))?
            .ok_or_else(|| "the links that Z and W share are not connected".to_owned()),
    };
    match plain {
        Ok(plain) => tune_all(spec, plain, samples, options, &clock),
        Err(reason) => {
            let mut how = DesignOptions::default();
            how.observer = options.observer.clone();
            let design = if spec.is_for_contraction() {
                cabra_rate::design(spec, &how)?
            } else {
                design(spec, &how)?
            };
            let mut notes = design.notes;
            let mut note = format!("{reason}, so its design is kept and only the steps are tuned");
            if stated_key(spec).is_some() {
                note.push_str("; leave that out to tune the matrices too");
            }
            notes.push(note);
            steps_alone(&design.parameters, notes, samples, options, &clock)
        }
    }
}

/// Finds the alpha and gamma with which these matrices solve problems like the samples soonest.
///
/// Matrices that are valid only up to rounding, or only at another scale, are first made exactly
/// valid with the same iterates.
pub fn tune_steps(
    parameters: &Parameters,
    samples: &mut [Problem],
    options: &TuneOptions,
) -> Result<Tuning> {
    let clock = Clock::new(options);
    let valid =
        rescale(&parameters.clone().with_steps(None, None)?, None, None).map_err(|error| {
            if error.kind() == ErrorKind::Infeasible {
                error.with_help("`repair` finds the nearest valid set, which can then be tuned")
            } else {
                error
            }
        })?;
    let mut notes = vec!["the matrices are kept, and only the steps are tuned".to_owned()];
    if !valid.changed.is_empty() {
        notes.push("they were first rescaled or rounded, to be exactly valid".into());
    }
    steps_alone(&valid.parameters, notes, samples, options, &clock)
}

/// The first key with which the spec says what its matrices are to be.
fn stated_key(spec: &Spec) -> Option<&'static str> {
    let key = |goal: &Goal| {
        if goal.objective.is_some() {
            Some("an objective")
        } else if !goal.constraints.is_empty() {
            Some("constraints")
        } else {
            goal.method
                .filter(|&method| method != Method::Sdp)
                .map(|_| "a closed form")
        }
    };
    let own = (0..spec.structure().subvectors().len()).filter_map(|k| spec.own_goal(k));
    own.chain([spec.goal()]).find_map(key)
}

fn steps_alone(
    parameters: &Parameters,
    notes: Vec<String>,
    samples: &mut [Problem],
    options: &TuneOptions,
    clock: &Clock,
) -> Result<Tuning> {
    let (alpha, gamma) = cabra_run::always_safe_steps(parameters);
    let safe = parameters.clone().with_steps(Some(alpha), Some(gamma))?;
    let mut board = Board::new(options.aim);
    board.notes = notes;
    let search = |searcher: &mut Searcher, board: &mut Board| {
        board.offer_baseline("safe steps", steps::as_they_are(searcher, safe.clone())?);
        clock.begin(Part::Final);
        board.offer(steps::best(searcher, parameters, &steps::AS_THE_RESULT)?);
        Ok(())
    };
    let stopped_early = run(
        parameters.structure(),
        samples,
        options,
        clock,
        &mut board,
        search,
    )?;
    let result = board
        .best
        .as_ref()
        .map_or(safe, |best| best.parameters.clone());
    Ok(report(board, result, stopped_early))
}

fn tune_all(
    spec: &Spec,
    plain: Plan,
    samples: &mut [Problem],
    options: &TuneOptions,
    clock: &Clock,
) -> Result<Tuning> {
    let structure = spec.structure();
    let plain = Family::new(&Copies::new(structure), plain)?;
    let unmeasured = plain.parameters(&starts::unit(&plain))?;
    let mut board = Board::new(options.aim);
    let search = |searcher: &mut Searcher, board: &mut Board| {
        board.offer_baseline("unit weights", race::unit_weights(searcher, &plain)?);
        let seconds = effort::of_default_design(plain.structure(), spec.block_of());
        let mut families = vec![plain];
        for plan in candidates::shorter(spec, may_reorder(spec), &mut searcher.random) {
            clock.check()?;
            families.push(Family::new(searcher.copies, plan)?);
        }
        race::run(searcher, families, board)?;
        clock.begin(Part::Comparison);
        compare_with_default(searcher, spec, seconds, board)
    };
    let stopped_early = run(structure, samples, options, clock, &mut board, search)?;
    let winner = board
        .best
        .as_ref()
        .map_or(&unmeasured, |best| &best.parameters);
    let result = exact(winner, spec)?;
    Ok(report(board, result, stopped_early))
}

/// Without a stated `order`, the resolvents may move unless the spec relies on their positions.
fn may_reorder(spec: &Spec) -> bool {
    let has_cutoffs = spec
        .structure()
        .forwards()
        .iter()
        .any(|step| step.cutoff.is_some());
    match spec.order() {
        Some(order) => order == Order::Auto,
        None => !has_cutoffs && spec.block_of().is_none(),
    }
}

fn compare_with_default(
    searcher: &mut Searcher,
    spec: &Spec,
    seconds: f64,
    board: &mut Board,
) -> Result<()> {
    if seconds > SECONDS_FOR_DEFAULT_DESIGN {
        board
            .notes
            .push("the default design would take long, and is left out of the comparison".into());
        return Ok(());
    }
    let mut how = DesignOptions::default();
    how.observer = searcher.clock.observer();
    match design(spec, &how) {
        Ok(default) => {
            let entry = steps::best(searcher, &default.parameters, &steps::FOR_COMPARISON)?;
            board.offer_baseline("default design", entry);
        }
        Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
        Err(error) => board.notes.push(format!(
            "the default design is left out of the comparison: {}",
            error.message()
        )),
    }
    Ok(())
}

/// Prepares the samples and runs a search. True if it was stopped before its end.
fn run(
    structure: &Structure,
    samples: &mut [Problem],
    options: &TuneOptions,
    clock: &Clock,
    board: &mut Board,
    search: impl FnOnce(&mut Searcher, &mut Board) -> Result<()>,
) -> Result<bool> {
    let mut random = Random::seed_from_u64(options.seed);
    let mut own_samples = vec![];
    if samples.is_empty() {
        own_samples = seeded::problems(structure, &mut random)?;
        board.notes.push(format!(
            "there is no sample problem, so this is tuned on {} within the operators' `mu`, \
             `lipschitz` and `beta`; a sample of your own gives a better fit",
            text::count(seeded::COUNT, "seeded quadratic problem")
        ));
    }
    let samples = if samples.is_empty() {
        &mut own_samples[..]
    } else {
        samples
    };
    let copies = &Copies::new(structure);
    let searched = Pool::new(samples, structure, copies, &mut random, clock).and_then(|pool| {
        board.held_out = pool.held_out.len();
        search(
            &mut Searcher {
                pool,
                copies,
                clock,
                random,
            },
            board,
        )
    });
    match searched {
        Ok(()) => Ok(false),
        Err(error) if error.kind() == ErrorKind::Cancelled => Ok(true),
        Err(error) => Err(error),
    }
}

fn report(mut board: Board, parameters: Parameters, stopped_early: bool) -> Tuning {
    let mut trials = vec![];
    if let Some(best) = board.best {
        let alpha = parameters.alpha().unwrap_or(best.trial.alpha);
        trials.push(Trial {
            alpha,
            ..best.trial
        });
        trials.extend(board.baselines);
    }
    if stopped_early {
        board.notes.push(if trials.is_empty() {
            "the search was stopped before it had measured anything: the parameters are valid, but not tuned".into()
        } else {
            "the search was stopped early, and this is its best result so far".into()
        });
    }
    Tuning {
        parameters,
        trials,
        held_out: board.held_out,
        aim: board.aim,
        stopped_early,
        notes: board.notes,
    }
}
