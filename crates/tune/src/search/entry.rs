//! The two ways in: from a spec, and from matrices that stay as they are.

use cabra_design::{Design, DesignOptions, design, estimated_seconds, place_forwards, rescale};
use cabra_family::random::Random;
use cabra_family::{Family, Topology, candidates, exact, starts};
use cabra_model::internal::{ParametersExt, SpecExt, StructureExt};
use cabra_model::text::number;
use cabra_model::{
    Copies, Error, ErrorKind, Goal, Method, Metric, MetricChoice, Order, Parameters, Result, Spec,
    Structure,
};
use cabra_run::Problem;
use rand::SeedableRng;

use super::contender::Contender;
use super::kinds::Kinds;
use super::ranking::{Candidate, Ranking};
use super::searcher::Searcher;
use super::stages::{SAFE_STEPS, fixed_gamma, run};
use super::steps::{self, Steps};
use super::{admm, plans};
use crate::clock::{Clock, Part};
use crate::metric::choice::Choice;
use crate::options::TuneOptions;
use crate::tuning::Tuning;

/// The default design is left out of the comparison if it would take longer than this, in seconds.
const SECONDS_FOR_DEFAULT_DESIGN: f64 = 15.0;

/// Finds the parameters that solve problems like the samples soonest.
///
/// It chooses all that the spec leaves open: the order of evaluation, cutoffs and nodes, the links to
/// use, the weights, the steps, and any metric that it leaves to tuning. If the spec states an objective, constraints or a closed form, its
/// design is kept and only the steps are tuned. A sample lists its operators in the spec's order.
/// With no samples, seeded quadratics within the operators' constants are used.
pub fn tune(spec: &Spec, samples: &mut [Problem], options: &TuneOptions) -> Result<Tuning> {
    options.check()?;
    if samples.is_empty() && spec.structure().has_metric() {
        return in_metrics_of(spec.structure(), tune(&spec.whitened(), samples, options)?);
    }
    let clock = Clock::new(options);
    let reason = match stated_key(spec) {
        Some(key) => format!("the spec states {key}"),
        None => match families(spec, options.seed).map_err(|error| spec.blame(error))? {
            Some(families) => return tune_all(spec, &families, samples, options, &clock),
            None => "the links that Z and W share are not connected".to_owned(),
        },
    };
    let mut how = DesignOptions::default();
    how.observer = options.observer.clone();
    let design = designed(&without_open_metrics(spec)?, &how)?;
    let mut notes = design.notes;
    let tuned = if spec.has_open_metric() {
        "metric and the steps"
    } else {
        "steps"
    };
    let mut note = format!("{reason}, so its design is kept and only the {tuned} are tuned");
    if stated_key(spec).is_some() {
        note.push_str("; leave that out to tune the matrices too");
    }
    notes.push(note);
    steps_alone(
        &design.parameters,
        Some(spec),
        notes,
        samples,
        options,
        &clock,
    )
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
    let structure = parameters.structure();
    if samples.is_empty() && structure.has_metric() {
        let whitened = parameters.with_structure(structure.without_metrics())?;
        return in_metrics_of(structure, tune_steps(&whitened, samples, options)?);
    }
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
    let mut tuning = steps_alone(&valid.parameters, None, notes, samples, options, &clock)?;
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

/// Gives a result these metrics. Seeded samples are made in the coordinates in which they are the
/// identity, since the operators' constants are measured there.
fn in_metrics_of(structure: &Structure, mut tuning: Tuning) -> Result<Tuning> {
    let tuned = tuning.parameters.structure().clone();
    let tuned = tuned.with_metrics(structure.metrics().to_vec())?;
    tuning.parameters = tuning.parameters.with_structure(tuned)?;
    Ok(tuning)
}

/// The spec's design, for its own objective or for the least contraction factor.
pub(super) fn designed(spec: &Spec, how: &DesignOptions) -> Result<Design> {
    if spec.is_for_contraction() {
        cabra_rate::design(spec, how)
    } else {
        design(spec, how)
    }
}

/// The spec with the identity wherever it leaves the metric to tuning.
fn without_open_metrics(spec: &Spec) -> Result<Spec> {
    if spec.has_open_metric() {
        with_given_metrics(spec, spec.structure().metrics())
    } else {
        Ok(spec.clone())
    }
}

/// The spec with these metrics as given ones.
pub(super) fn with_given_metrics(spec: &Spec, metrics: &[Option<Metric>]) -> Result<Spec> {
    let choice = |own: &Option<Metric>| {
        own.clone()
            .map_or(MetricChoice::Identity, MetricChoice::Given)
    };
    (spec.clone()).with_metrics(&metrics.iter().map(choice).collect::<Vec<_>>())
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
                .filter(|&method| method != Method::Sdp && !method.has_relays())
                .map(|_| "a closed form")
        }
    };
    let own = (0..spec.structure().subvectors().len()).filter_map(|k| spec.own_goal(k));
    own.chain([spec.goal()]).find_map(key)
}

/// `spec` is the one that the parameters were designed for, if there is one.
fn steps_alone(
    parameters: &Parameters,
    spec: Option<&Spec>,
    notes: Vec<String>,
    samples: &mut [Problem],
    options: &TuneOptions,
    clock: &Clock,
) -> Result<Tuning> {
    let structure = parameters.structure();
    if structure.has_relays() && !structure.forwards().is_empty() {
        return Err(
            Error::input("tuning cannot take relays beside forward steps")
                .with_help("leave out `relay`, and list a zero operator for each in the samples"),
        );
    }
    let listed = if structure.has_relays() {
        &structure.without_relays()?
    } else {
        structure
    };
    let safe = steps::safe(parameters, fixed_gamma(spec))?;
    let search = |searcher: &mut Searcher, ranking: &mut Ranking| {
        let is_open = |choice: &&Choice| !choice.is_hypothetical && searcher.pool.is_filled();
        let in_metric = match searcher.choice.filter(is_open) {
            Some(choice) => {
                Kinds::new(searcher, choice)?.for_design(searcher, parameters, ranking)?
            }
            None => parameters.clone(),
        };
        ranking.offer(steps::best(searcher, &in_metric, &steps::AS_THE_RESULT)?);
        searcher.clock.begin(Part::Comparison);
        let topology = Topology::of(parameters, &Copies::new(structure))?;
        ranking.offer_baseline(
            SAFE_STEPS,
            Candidate::measured(searcher, safe.clone(), &topology)?,
        );
        admm::compare(searcher, listed, ranking)
    };
    let searched = run(listed, spec, notes, samples, options, clock, search)?;
    let result = match searched.ranking.winner() {
        Some(winner) => winner.parameters.clone(),
        None if searched.has_scales => {
            let steps = Steps::new(parameters, fixed_gamma(spec));
            (steps.proven(steps.likely(&searched.curvatures))).unwrap_or(safe)
        }
        None => safe,
    };
    Ok(searched.report(result, options))
}

fn tune_all(
    spec: &Spec,
    families: &[Family],
    samples: &mut [Problem],
    options: &TuneOptions,
    clock: &Clock,
) -> Result<Tuning> {
    let structure = spec.structure();
    let method = spec.goal().method.unwrap_or_default();
    let quickest = plans::by_cost(families, options.aim)[0];
    let search = |searcher: &mut Searcher, ranking: &mut Ranking| {
        // A search that is stopped from here on has a sensible order to return.
        ranking.offer(Contender::with_even_weights(searcher, quickest)?.measured(searcher)?);
        if method == Method::Admm {
            let row = admm::with_one_penalty(searcher, structure)?;
            row.into_iter()
                .for_each(|row| ranking.offer_baseline(admm::ADMM, row));
        } else {
            let name = if method == Method::Hedging {
                "one rho"
            } else {
                "unit weights"
            };
            ranking.offer_baseline(
                name,
                plans::unit_weights(searcher, &families[0], &steps::FOR_COMPARISON)?,
            );
        }
        if searcher.pool.is_filled() {
            plans::search(searcher, families, ranking)?;
        }
        searcher.clock.begin(Part::Comparison);
        if searcher.pool.is_filled() && !method.has_relays() {
            compare_with_default(searcher, spec, ranking)?;
        }
        if method != Method::Admm {
            admm::compare(searcher, structure, ranking)?;
        }
        Ok(())
    };
    let searched = run(
        structure,
        Some(spec),
        vec![],
        samples,
        options,
        clock,
        search,
    )?;
    let result = match searched.ranking.winner() {
        Some(winner) => exact(&winner.parameters, spec)?,
        None => {
            let copies = quickest.topology.copies();
            let variables = starts::by_curvature(quickest, copies, &searched.curvatures);
            exact(&quickest.parameters(&variables)?, spec)?
        }
    };
    Ok(searched.report(result, options))
}

/// The families to search. The first has every link, in a coloured order if the spec allows one.
/// `None` if the links that Z and W share are not connected.
fn families(spec: &Spec, seed: u64) -> Result<Option<Vec<Family>>> {
    if let Some(family) = Family::with_relays(spec)? {
        return Ok(Some(vec![family]));
    }
    let Some(plain) = candidates::plain(spec)? else {
        return Ok(None);
    };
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
    let copies = &Copies::new(spec.structure());
    let families = plans.into_iter().map(|plan| Family::new(copies, plan));
    families.collect::<Result<_>>().map(Some)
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

fn compare_with_default(searcher: &mut Searcher, spec: &Spec, ranking: &mut Ranking) -> Result<()> {
    let placed = place_forwards(spec.structure(), spec.block_of())?;
    let seconds = estimated_seconds(&placed, spec.block_of());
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
