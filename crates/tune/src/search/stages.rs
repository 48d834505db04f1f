//! The stages that every tuning goes through: study, search, confirmation and report.

use cabra_family::random::Random;
use cabra_model::internal::SpecExt;
use cabra_model::{Copies, ErrorKind, Method, Parameters, Result, Spec, Structure, text};
use cabra_run::Problem;
use rand::SeedableRng;

use super::confirm;
use super::ranking::{Candidate, Ranking};
use super::searcher::Searcher;
use crate::clock::{Clock, Part};
use crate::metric::choice::Choice;
use crate::options::TuneOptions;
use crate::samples::pool::Pool;
use crate::samples::seeded;
use crate::samples::study::{Scales, Solver, Study};
use crate::simulate::calls::Calls;
use crate::simulate::operators::Operators;
use crate::tuning::{Trial, Tuning};

/// The name of the one baseline whose steps are not tuned.
pub const SAFE_STEPS: &str = "safe steps";

/// What a search left behind, also if it was stopped.
pub struct Searched {
    pub ranking: Ranking,
    /// For each copy, its subvector's scale if it is a resolvent's, and otherwise 0.
    pub curvatures: Vec<f64>,
    /// Whether those scales come from a run, and are more than a guess.
    pub has_scales: bool,
    calls: usize,
    stopped_early: bool,
}

/// The gamma that a spec's method prescribes.
pub fn fixed_gamma(spec: Option<&Spec>) -> Option<f64> {
    (spec?.goal().method == Some(Method::Hedging)).then_some(1.0)
}

/// Studies the samples, runs a search on them or on their models, and confirms what it found.
/// The structure has no relays. Without a `spec`, no metric is chosen or suggested.
pub fn run(
    structure: &Structure,
    spec: Option<&Spec>,
    notes: Vec<String>,
    samples: &mut [Problem],
    options: &TuneOptions,
    clock: &Clock,
    search: impl FnOnce(&mut Searcher, &mut Ranking) -> Result<()>,
) -> Result<Searched> {
    let mut ranking = Ranking::new(options.aim, notes);
    let mut random = Random::seed_from_u64(options.seed);
    let mut own_samples = vec![];
    let has_samples = !samples.is_empty();
    if !has_samples {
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
    let given = if has_samples { &operators[..] } else { &[] };
    let choice = match spec {
        Some(spec) => {
            Choice::of(spec, given, &mut ranking.notes).map_err(|error| spec.blame(error))?
        }
        None => None,
    };
    if operators
        .iter_mut()
        .any(Operators::has_one_step_for_several)
    {
        scales.tie();
    }
    let mut study = Study {
        structure,
        choice: choice.as_ref().filter(|choice| !choice.is_hypothetical),
        solver: Solver::new(structure)?,
        scales: &mut scales,
        units: vec![None; structure.subvectors().len()],
        calls,
        tolerance: options.tolerance,
        clock,
        random: &mut random,
        notes: &mut ranking.notes,
    };
    let pool = (study.all(operators)).and_then(|studied| Pool::new(studied, &mut study));
    let searched = pool.and_then(|pool| {
        ranking.held_out = pool.held_out_samples;
        if !pool.is_filled() && choice.as_ref().is_some_and(|own| !own.is_hypothetical) {
            let note =
                "no metric is chosen, since that needs the operators' models; allow more calls";
            ranking.notes.push(note.into());
        }
        let mut searcher = Searcher {
            pool,
            fixed_gamma: fixed_gamma(spec),
            choice: choice.as_ref(),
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
    pub fn report(self, parameters: Parameters, options: &TuneOptions) -> Tuning {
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
        let cut_short = self.ranking.winner().and_then(Candidate::note_if_cut_short);
        let beaten = self.ranking.note_if_beaten();
        let mut notes = self.ranking.notes;
        notes.extend(cut_short.into_iter().chain(beaten));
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
