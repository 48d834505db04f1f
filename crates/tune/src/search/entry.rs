//! The two ways in: from a spec, and from matrices that stay as they are.

use cabra_design::{DesignOptions, design, estimated_seconds, rescale};
use cabra_family::random::Random;
use cabra_family::{Family, Plan, candidates, exact, starts};
use cabra_model::internal::SpecExt;
use cabra_model::text::{self, number};
use cabra_model::{Copies, ErrorKind, Goal, Method, Order, Parameters, Result, Spec, Structure};
use cabra_run::Problem;
use rand::SeedableRng;

use super::ranking::{Candidate, Ranking};
use super::searcher::Searcher;
use super::steps::{self, Steps};
use super::{confirm, plans};
use crate::clock::{Clock, Part};
use crate::options::{Aim, TuneOptions};
use crate::samples::pool::Pool;
use crate::samples::seeded;
use crate::samples::study::{Scales, Solver, Study};
use crate::simulate::calls::Calls;
use crate::simulate::operators::Operators;
use crate::tuning::{Trial, Tuning};

/// The default design is left out of the comparison if it would take longer than this, in seconds.
const SECONDS_FOR_DEFAULT_DESIGN: f64 = 15.0;
/// The name of the one baseline whose steps are not tuned.
const SAFE_STEPS: &str = "safe steps";

/// Finds the parameters that solve problems like the samples soonest.
///
/// It chooses all that the spec leaves open: the order of evaluation, cutoffs and nodes, the links to
/// use, the weights and the steps. If the spec states an objective, constraints or a method, its
/// design is kept and only the steps are tuned. A sample lists its operators in the spec's order.
/// With no samples, seeded quadratics within the operators' constants are used.
pub fn tune(spec: &Spec, samples: &mut [Problem], options: &TuneOptions) -> Result<Tuning> {
    options.check()?;
    let clock = Clock::new(options);
    let plain = match stated_key(spec) {
        Some(key) => Err(format!("the spec states {key}")),
        None => candidates::plain(spec)
            .map_err(|error| spec.blame(error))?
            .ok_or_else(|| "the links that Z and W share are not connected".to_owned()),
    };
    let reason = match plain {
        Ok(plain) => return tune_all(spec, plain, samples, options, &clock),
        Err(reason) => reason,
    };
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

/// Finds the alpha and gamma with which these matrices solve problems like the samples soonest.
///
/// Matrices that are valid only up to rounding, or only at another scale, are first made exactly
/// valid with the same iterates.
pub fn tune_steps(
    parameters: &Parameters,
    samples: &mut [Problem],
    options: &TuneOptions,
) -> Result<Tuning> {
    options.check()?;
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
    let mut tuning = steps_alone(&valid.parameters, notes, samples, options, &clock)?;
    let (of_z, of_w) = (valid.rescaling.z_factor, valid.rescaling.w_factor);
    if (of_z, of_w) != (1.0, 1.0)
        && let (Some(alpha), Some(gamma)) = (tuning.parameters.alpha(), tuning.parameters.gamma())
    {
        let (alpha, gamma) = (alpha / of_z, gamma * of_w / of_z);
        tuning.steps_as_given = Some((alpha, gamma));
        tuning.notes.push(format!(
            "Z was multiplied by {} and W by {}; with the matrices as you gave them, the same \
             iterates have alpha = {} and gamma = {}",
            number(of_z),
            number(of_w),
            number(alpha),
            number(gamma)
        ));
    }
    Ok(tuning)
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
    let safe = steps::safe(parameters)?;
    let search = |searcher: &mut Searcher, ranking: &mut Ranking| {
        ranking.offer(steps::best(searcher, parameters, &steps::AS_THE_RESULT)?);
        searcher.clock.begin(Part::Comparison);
        let topology = cabra_family::Topology::of(parameters, searcher.copies)?;
        ranking.offer_baseline(
            SAFE_STEPS,
            Candidate::measured(searcher, safe.clone(), &topology)?,
        );
        Ok(())
    };
    let searched = run(
        parameters.structure(),
        notes,
        samples,
        options,
        clock,
        search,
    )?;
    let result = match searched.ranking.winner() {
        Some(winner) => winner.parameters.clone(),
        None if searched.has_scales => {
            let steps = Steps::new(parameters);
            let likely = steps.likely(&Copies::new(parameters.structure()), &searched.curvatures);
            steps.proven(likely).unwrap_or(safe)
        }
        None => safe,
    };
    Ok(searched.report(result, options))
}

fn tune_all(
    spec: &Spec,
    plain: Plan,
    samples: &mut [Problem],
    options: &TuneOptions,
    clock: &Clock,
) -> Result<Tuning> {
    let copies = &Copies::new(spec.structure());
    let seconds = estimated_seconds(&plain.structure, spec.block_of());
    let families = families(spec, plain, copies, options.seed)?;
    let baseline = &families[0];
    let quickest = match options.aim {
        Aim::Sweeps => None,
        Aim::Time => (families.iter()).min_by(|a, b| a.sweep_time.total_cmp(&b.sweep_time)),
    };
    let quickest = quickest.unwrap_or(baseline);

    let search = |searcher: &mut Searcher, ranking: &mut Ranking| {
        // A search that is stopped from here on has a sensible order to return.
        ranking.offer(plans::even_weights(searcher, quickest)?);
        ranking.offer_baseline("unit weights", plans::unit_weights(searcher, baseline)?);
        if !searcher.pool.is_filled() {
            return Ok(());
        }
        plans::search(searcher, &families, ranking)?;
        searcher.clock.begin(Part::Comparison);
        compare_with_default(searcher, spec, seconds, ranking)
    };
    let searched = run(spec.structure(), vec![], samples, options, clock, search)?;
    let result = match searched.ranking.winner() {
        Some(winner) => exact(&winner.parameters, spec)?,
        None => {
            let variables = starts::by_curvature(quickest, copies, &searched.curvatures);
            exact(&quickest.parameters(&variables)?, spec)?
        }
    };
    Ok(searched.report(result, options))
}

/// The families to search. The first has every link, in a coloured order if the spec allows one.
fn families(spec: &Spec, plain: Plan, copies: &Copies, seed: u64) -> Result<Vec<Family>> {
    let may_reorder = may_reorder(spec);
    let mut plans = vec![];
    if may_reorder {
        plans.extend(candidates::coloured(spec).into_iter().next());
    }
    let shorter = candidates::shorter(spec, may_reorder, &mut Random::seed_from_u64(seed));
    for plan in [plain].into_iter().chain(shorter) {
        if !plans.contains(&plan) {
            plans.push(plan);
        }
    }
    plans
        .into_iter()
        .map(|plan| Family::new(copies, plan))
        .collect()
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
    ranking: &mut Ranking,
) -> Result<()> {
    if seconds > SECONDS_FOR_DEFAULT_DESIGN {
        let note = "the default design would take long, and is left out of the comparison";
        ranking.notes.push(note.into());
        return Ok(());
    }
    let mut how = DesignOptions::default();
    how.observer = searcher.clock.observer();
    match design(spec, &how) {
        Ok(default) => {
            let candidate = steps::best(searcher, &default.parameters, &steps::FOR_COMPARISON)?;
            ranking.offer_baseline("default design", candidate);
        }
        Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
        Err(error) => ranking.notes.push(format!(
            "the default design is left out of the comparison: {}",
            error.message()
        )),
    }
    Ok(())
}

/// What a search left behind, also if it was stopped.
struct Searched {
    ranking: Ranking,
    /// For each copy, its subvector's scale if it is a resolvent's, and otherwise 0.
    curvatures: Vec<f64>,
    /// Whether those scales come from a run, and are more than a guess.
    has_scales: bool,
    calls: usize,
    stopped_early: bool,
}

/// Studies the samples, runs a search on them or on their models, and confirms what it found.
fn run(
    structure: &Structure,
    notes: Vec<String>,
    samples: &mut [Problem],
    options: &TuneOptions,
    clock: &Clock,
    search: impl FnOnce(&mut Searcher, &mut Ranking) -> Result<()>,
) -> Result<Searched> {
    let mut ranking = Ranking::new(options.aim, notes);
    let mut random = Random::seed_from_u64(options.seed);
    let mut own_samples = vec![];
    if samples.is_empty() {
        own_samples = seeded::problems(structure, &mut random)?;
        ranking.notes.push(format!(
            "there is no sample problem, so this is tuned on {} within the operators' `mu`, \
             `lipschitz` and `beta`; a sample of your own gives a better fit",
            text::count(seeded::COUNT, "seeded quadratic problem")
        ));
    }
    let copies = &Copies::new(structure);
    let calls = &Calls::new(copies.operators(), options.most_calls());
    let mut operators = vec![];
    for (number, problem) in samples.iter_mut().chain(&mut own_samples).enumerate() {
        operators.push(Operators::new(problem, number, structure, calls)?);
    }
    let has_own = operators.iter().any(|own| own.is_counted.contains(&true));
    if options.calls.is_some() && !has_own {
        operators
            .iter_mut()
            .for_each(|own| own.is_counted.fill(true));
    }

    let mut scales = Scales::guessed(structure, operators.last());
    if !operators.iter_mut().all(Operators::take_unequal_steps) {
        scales.tie();
    }
    let mut study = Study {
        structure,
        solver: &Solver::new(structure)?,
        scales: &mut scales,
        calls,
        tolerance: options.tolerance,
        clock,
        random: &mut random,
        notes: &mut ranking.notes,
    };
    let pool = (study.all(operators)).and_then(|studied| Pool::new(studied, &mut study));
    let searched = pool.and_then(|pool| {
        ranking.held_out = pool.held_out_samples;
        let mut searcher = Searcher {
            pool,
            copies,
            calls,
            clock,
            random,
        };
        clock.begin(Part::Starts);
        search(&mut searcher, &mut ranking)?;
        if let Some(best) = &mut ranking.best {
            best.measure_to_the_end(&mut searcher)?;
        }
        if calls.made() > 0 {
            clock.begin(Part::Confirmation);
            confirm::all(&mut searcher, &mut ranking, SAFE_STEPS)?;
        }
        (ranking.notes).extend(searcher.pool.samples[0].note_if_runs_end_elsewhere());
        Ok(())
    });
    let stopped_early = match searched {
        Ok(()) => false,
        Err(error) if error.kind() == ErrorKind::Cancelled => true,
        Err(error) => return Err(error),
    };
    let scale_of = |copy: usize| {
        let is_resolvent = copies.of_resolvents().contains(&copy);
        scales.of(copies.subvector_of[copy]) * f64::from(is_resolvent)
    };
    Ok(Searched {
        ranking,
        curvatures: (0..copies.count()).map(scale_of).collect(),
        has_scales: scales.is_measured,
        calls: calls.made(),
        stopped_early,
    })
}

impl Searched {
    /// `parameters` are the winner's, made exact, or else the best guess.
    fn report(self, parameters: Parameters, options: &TuneOptions) -> Tuning {
        let mut trials = vec![];
        if let Some(winner) = self.ranking.winner().filter(|winner| winner.is_measured()) {
            trials.push(Trial {
                name: "tuned",
                alpha: parameters.alpha().unwrap_or(winner.trial.alpha),
                weight: None,
                ..winner.trial.clone()
            });
            let baselines = self
                .ranking
                .baselines
                .iter()
                .filter(|own| own.is_measured());
            trials.extend(baselines.map(|own| own.trial.clone()));
        }
        let beaten = self.ranking.note_if_beaten();
        let mut notes = self.ranking.notes;
        notes.extend(beaten);
        if trials.is_empty() {
            let known = if self.has_scales {
                "only their scale is"
            } else {
                "nothing in them is"
            };
            notes.push(format!(
                "the search ended before it had measured a run: the parameters are valid, but not \
                 tuned, and {known} fitted to the samples"
            ));
        } else if self.stopped_early {
            notes.push("the search was stopped early, and this is its best result so far".into());
        }
        Tuning {
            parameters,
            trials,
            held_out: self.ranking.held_out,
            aim: options.aim,
            tolerance: options.tolerance,
            calls: self.calls,
            steps_as_given: None,
            stopped_early: self.stopped_early,
            notes,
        }
    }
}
