//! Chooses among the plans: all get a start, the better ones a short refinement, and the best a long
//! one.

use cabra_family::starts::{self, FIRST_RELAXATION};
use cabra_family::{Family, Variables};
use cabra_model::Result;
use cabra_model::internal::SparseExt;
use cabra_model::vectors::within;

use super::descent::Descent;
use super::grid::{self, Point, Thoroughness};
use super::ranking::{Candidate, Ranking, cost};
use super::searcher::Searcher;
use super::steps::FOR_COMPARISON;
use crate::clock::Part;
use crate::options::Aim;
use crate::samples::count::Count;
use crate::work;

/// Enough to tell which start is worth refining.
const FOR_A_START: Thoroughness = Thoroughness {
    reach: 1,
    resolution: 0.5,
    cases: 2,
    moves_relaxation: false,
};
/// The most runs of all the refinement.
const MOST_RUNS: f64 = 16_000.0;
/// A small family gains nothing from more runs than this for each of its variables.
const RUNS_FOR_EACH_VARIABLE: f64 = 100.0;
/// A large problem gets this many runs, even if they are `OVERTIME` times the usual work.
const AMPLE_RUNS: f64 = 700.0;
const OVERTIME: f64 = 4.0;
/// With fewer runs than this, a descent gains nothing.
const FEWEST_RUNS: f64 = 30.0;
/// A plan that would get fewer runs than this in a round is left out of it.
const FEWEST_FOR_A_PLAN: usize = 15;
/// The starts of one plan take about this many sweeps.
const SWEEPS_OF_STARTS: f64 = 6000.0;
/// A run with its backward pass is this many times the work of the run.
const WITH_GRADIENT: f64 = 3.0;
/// With nonsmooth operators, the descent prefers slow problems, whose runs are about this many times
/// longer.
const WITH_SLOW_PROBLEMS: f64 = 1.6;
/// The SDPs that give starts are solved only if they take about this many seconds together.
const SECONDS_FOR_STARTS: f64 = 4.0;
/// The design with the least worst-case factor is a start only if it takes about this many seconds.
const SECONDS_FOR_A_RATE: f64 = 1.5;

/// One round of refinement.
struct Round {
    /// How many of the leading plans take part.
    plans: usize,
    /// The share of all the runs that they get together.
    share: f64,
    /// How far a variable moves in the round's first step.
    first_rate: f64,
}

const ROUNDS: [Round; 3] = [
    Round {
        plans: 6,
        share: 0.2,
        first_rate: 0.15,
    },
    Round {
        plans: 2,
        share: 0.25,
        first_rate: 0.1,
    },
    Round {
        plans: 1,
        share: 0.55,
        first_rate: 0.06,
    },
];

/// A plan with its best variables so far.
struct Contender<'f> {
    family: &'f Family,
    variables: Variables,
    /// Their mean sweeps: on fitted problems at first, and on held-out ones once refined.
    sweeps: f64,
    /// The refinement, once it has begun.
    descent: Option<Descent>,
}

/// Equal weights within each subvector, at their best scale and gamma.
pub fn even_weights(searcher: &mut Searcher, family: &Family) -> Result<Candidate> {
    let variables = starts::by_curvature(family, searcher.copies, &searcher.pool.curvatures);
    let (variables, _) = rescaled(searcher, family, &variables, &FOR_A_START)?;
    Candidate::measured(searcher, family.parameters(&variables)?, &family.topology)
}

/// One weight on every link of every subvector, at its best scale and gamma.
pub fn unit_weights(searcher: &mut Searcher, family: &Family) -> Result<Candidate> {
    let variables = starts::at_one_scale(family, searcher.copies, &searcher.pool.curvatures);
    let (variables, _) = rescaled(searcher, family, &variables, &FOR_COMPARISON)?;
    let parameters = family.parameters(&variables)?;
    let (a, b) = family.links[0].rows;
    let weight = -parameters.subvector(0).sparse_w().at(a, b);
    let mut candidate = Candidate::measured(searcher, parameters, &family.topology)?;
    candidate.trial.weight = Some(weight);
    Ok(candidate)
}

/// Offers the ranking each contender as it improves, so that a search that is stopped loses little.
pub fn search(searcher: &mut Searcher, families: &[Family], ranking: &mut Ranking) -> Result<()> {
    let aim = ranking.aim;
    let cost_of = |own: &Contender| cost(aim, own.sweeps, own.family.sweep_time);
    let keep_best = |contenders: &mut Vec<Contender>, count: usize| {
        contenders.sort_by(|a, b| cost_of(a).total_cmp(&cost_of(b)));
        contenders.truncate(count);
    };

    let mut contenders: Vec<Contender> = vec![];
    for family in affordable(searcher, families, aim) {
        let mut contender = Contender {
            variables: family.variables(),
            family,
            descent: None,
            sweeps: f64::INFINITY,
        };
        let one_scale = (searcher.copies.subvectors > 1).then_some(starts::at_one_scale as _);
        for start in [starts::by_curvature, starts::by_ends]
            .into_iter()
            .chain(one_scale)
        {
            let variables = start(family, searcher.copies, &searcher.pool.curvatures);
            contender.try_start(searcher, &variables)?;
        }
        if (contenders.iter()).all(|other| cost_of(&contender) < cost_of(other)) {
            ranking.offer(contender.measured(searcher)?);
        }
        contenders.push(contender);
    }
    keep_best(&mut contenders, ROUNDS[0].plans);
    try_designed_starts(searcher, &mut contenders)?;

    let Some(leader) = contenders.first() else {
        return Ok(());
    };
    let runs = runs_of_refinement(searcher, leader);
    searcher.clock.begin(Part::Refinement);
    for round in &ROUNDS {
        let runs = (round.share * runs as f64) as usize;
        keep_best(
            &mut contenders,
            (runs / FEWEST_FOR_A_PLAN).clamp(1, round.plans),
        );
        let runs = runs / contenders.len();
        for contender in &mut contenders {
            contender.refine(searcher, runs, round.first_rate, ranking)?;
        }
    }
    Ok(())
}

/// As many of the families as there is work for. Those whose sweeps cost least come first.
fn affordable<'f>(searcher: &Searcher, families: &'f [Family], aim: Aim) -> Vec<&'f Family> {
    let work_of_one = SWEEPS_OF_STARTS * searcher.pool.work_of_a_sweep(&families[0].topology);
    let mut chosen: Vec<&Family> = families.iter().collect();
    chosen.sort_by(|a, b| cost(aim, 1.0, a.sweep_time).total_cmp(&cost(aim, 1.0, b.sweep_time)));
    chosen.truncate(within(
        work::OF_REFINING / work_of_one,
        [1.0, families.len() as f64],
    ));
    chosen
}

/// The runs that the work allows, if each is like one of the leader's.
fn runs_of_refinement(searcher: &Searcher, leader: &Contender) -> usize {
    let topology = &leader.family.topology;
    let sweeps = Count::with_stay(leader.sweeps).min(searcher.longest_run(topology) as f64);
    let mut work_of_a_run = WITH_GRADIENT * sweeps * searcher.pool.work_of_a_sweep(topology);
    if searcher.pool.is_nonsmooth {
        work_of_a_run *= WITH_SLOW_PROBLEMS;
    }
    let affordable = work::OF_REFINING / work_of_a_run;
    let useful = RUNS_FOR_EACH_VARIABLE * leader.variables.values.len() as f64;
    let least = (OVERTIME * affordable).clamp(FEWEST_RUNS, AMPLE_RUNS);
    within(useful.min(affordable), [least, MOST_RUNS])
}

/// Tries the SDPs' designs on as many of the leaders as there is time for.
fn try_designed_starts(searcher: &mut Searcher, contenders: &mut [Contender]) -> Result<()> {
    let mut seconds = 0.0;
    for contender in contenders {
        let family = contender.family;
        seconds += starts::seconds_to_design(family)?;
        if seconds > SECONDS_FOR_STARTS {
            break;
        }
        let (copies, observer) = (searcher.copies, searcher.clock.observer());
        let mut designs =
            starts::designed(family, copies, &searcher.pool.curvatures, observer.clone())?;
        designs.extend(cabra_rate::as_a_start(
            family,
            copies,
            SECONDS_FOR_A_RATE,
            &observer,
        )?);
        for variables in designs {
            contender.try_start(searcher, &variables)?;
        }
    }
    Ok(())
}

impl Contender<'_> {
    /// Takes these variables, at their best scale, if they beat those that it has.
    fn try_start(&mut self, searcher: &mut Searcher, variables: &Variables) -> Result<()> {
        let (variables, sweeps) = rescaled(searcher, self.family, variables, &FOR_A_START)?;
        if sweeps < self.sweeps || self.sweeps.is_infinite() {
            self.variables = variables;
            self.sweeps = sweeps;
        }
        Ok(())
    }

    fn refine(
        &mut self,
        searcher: &mut Searcher,
        runs: usize,
        first_rate: f64,
        ranking: &mut Ranking,
    ) -> Result<()> {
        let longest = searcher.longest_run(&self.family.topology) as f64;
        let begin = || Descent::new(searcher, self.variables.clone(), self.sweeps.min(longest));
        let descent = self.descent.get_or_insert_with(begin);
        descent.refine(searcher, self.family, runs, first_rate)?;
        self.variables = descent.variables.clone();
        let candidate = self.measured(searcher)?;
        self.sweeps = candidate.mean_sweeps;
        ranking.offer(candidate);
        Ok(())
    }

    fn measured(&self, searcher: &mut Searcher) -> Result<Candidate> {
        let parameters = self.family.parameters(&self.variables)?;
        Candidate::measured(searcher, parameters, &self.family.topology)
    }
}

/// The variables with all scales, and perhaps all relaxations, moved by one amount; and their sweeps.
fn rescaled(
    searcher: &mut Searcher,
    family: &Family,
    variables: &Variables,
    how: &Thoroughness,
) -> Result<(Variables, f64)> {
    let at = |point: Point| {
        let scaled = variables.clone().scaled(point.scale);
        scaled.moved(variables.relaxations(), point.relaxation - FIRST_RELAXATION)
    };
    let start = Point {
        scale: 0.0,
        relaxation: FIRST_RELAXATION,
    };
    let weights = |point| Some(family.weights(&at(point)));
    let (point, sweeps) = grid::minimize(searcher, &family.topology, start, how, weights)?;
    Ok((at(point), sweeps))
}
