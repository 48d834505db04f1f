//! One plan in one kind of metric, on its way from a start to its best.

use cabra_family::starts::{self, FIRST_RELAXATION};
use cabra_family::{Family, Variables};
use cabra_model::Result;
use cabra_model::vectors::within;

use super::descent::Descent;
use super::grid::{self, Point, Thoroughness};
use super::ranking::{Candidate, Ranking};
use super::searcher::Searcher;
use crate::metric::shape::Shapes;
use crate::samples::count::Count;
use crate::work;

/// Enough to tell which start is worth refining.
const FOR_A_START: Thoroughness = Thoroughness {
    reach: 1,
    resolution: 0.5,
    cases: 2,
    moves_relaxation: false,
};
/// Even weights may be the result, so their gamma is tuned too.
const FOR_EVEN_WEIGHTS: Thoroughness = Thoroughness {
    reach: 1,
    resolution: 0.25,
    cases: 4,
    moves_relaxation: true,
};
/// A contender that starts this many times slower than the best candidate is not refined.
const HOPELESS: f64 = 3.0;
/// The share of a whole refinement that a late challenger gets.
const SHARE_OF_A_CHALLENGE: f64 = 0.2;
/// How far a variable moves in its first step.
const FIRST_RATE_OF_A_CHALLENGE: f64 = 0.1;
/// The share that a tryout gets.
const SHARE_OF_A_TRYOUT: f64 = 0.04;
/// How far a variable moves in its first step.
const FIRST_RATE_OF_A_TRYOUT: f64 = 0.15;
/// The most runs of all the refinement.
const MOST_RUNS: f64 = 16_000.0;
/// A small family gains nothing from more runs than this for each of its variables.
const RUNS_FOR_EACH_VARIABLE: f64 = 100.0;
/// A large problem gets this many runs, even if they are `OVERTIME` times the usual work.
const AMPLE_RUNS: f64 = 700.0;
const OVERTIME: f64 = 4.0;
/// With fewer runs than this, a descent gains nothing.
const FEWEST_RUNS: f64 = 30.0;
/// A run with its backward pass is this many times the work of the run, apart from the finite
/// differences, each of which adds as much again.
const WITH_GRADIENT: f64 = 2.0;
/// With nonsmooth operators, the descent prefers slow problems, whose runs are about this many times
/// longer.
const WITH_SLOW_PROBLEMS: f64 = 1.6;

/// A plan with its best metrics and variables so far.
pub struct Contender {
    pub family: Family,
    pub variables: Variables,
    /// Their mean sweeps: on fitted problems at first, and on held-out ones once refined.
    pub sweeps: f64,
    /// The refinement, once it has begun.
    descent: Option<Descent>,
}

impl Contender {
    /// One that has no start yet.
    pub fn new(family: Family) -> Self {
        Self {
            variables: family.variables(),
            family,
            sweeps: f64::INFINITY,
            descent: None,
        }
    }

    /// One with equal weights within each subvector, at their best scale and gamma.
    pub fn with_even_weights(searcher: &mut Searcher, family: &Family) -> Result<Self> {
        let even =
            starts::by_curvature(family, family.topology.copies(), &searcher.pool.curvatures);
        let (variables, sweeps) = rescaled(searcher, family, &even, &FOR_EVEN_WEIGHTS)?;
        Ok(Self {
            variables,
            sweeps,
            ..Self::new(family.clone())
        })
    }

    /// One with equal weights, and gamma near 1. Near a vertex a sweep is a rotation, which that
    /// damps fastest.
    pub fn for_a_linear_program(searcher: &mut Searcher, family: &Family) -> Result<Self> {
        let even =
            starts::by_curvature(family, family.topology.copies(), &searcher.pool.curvatures);
        let relaxations = even.relaxations();
        let mut contender = Self::new(family.clone());
        contender.try_start(searcher, &even.moved(relaxations, -FIRST_RELAXATION))?;
        Ok(contender)
    }

    /// Tries equal weights, and weights by the operators' curvatures.
    pub fn try_plain_starts(&mut self, searcher: &mut Searcher) -> Result<()> {
        let one_scale =
            (self.family.topology.copies().subvectors > 1).then_some(starts::at_one_scale as _);
        let all = [starts::by_curvature, starts::by_ends].into_iter();
        for start in all.chain(one_scale) {
            let variables = start(
                &self.family,
                self.family.topology.copies(),
                &searcher.pool.curvatures,
            );
            self.try_start(searcher, &variables)?;
        }
        Ok(())
    }

    /// Takes these variables, at their best scale, if they beat those that it has.
    pub fn try_start(&mut self, searcher: &mut Searcher, variables: &Variables) -> Result<()> {
        let (variables, sweeps) = rescaled(searcher, &self.family, variables, &FOR_A_START)?;
        if sweeps < self.sweeps || self.sweeps.is_infinite() {
            self.variables = variables;
            self.sweeps = sweeps;
        }
        Ok(())
    }

    /// The runs of a whole refinement that the work allows, if each is like one of its own.
    pub fn affordable_runs(&self, searcher: &Searcher) -> usize {
        let topology = &self.family.topology;
        let sweeps = Count::with_stay(self.sweeps).min(searcher.longest_run(topology) as f64);
        let passes = WITH_GRADIENT + searcher.pool.differences_of_an_operator();
        let mut work_of_a_run = passes * sweeps * searcher.pool.work_of_a_sweep(topology);
        if searcher.pool.is_nonsmooth {
            work_of_a_run *= WITH_SLOW_PROBLEMS;
        }
        work_of_a_run += searcher.pool.work_of_new_metrics(topology);
        let affordable = work::OF_REFINING / work_of_a_run;
        let shapes = Shapes::new(self.family.structure(), searcher.choice);
        let variables = self.variables.values.len() + shapes.values.len();
        let useful = RUNS_FOR_EACH_VARIABLE * variables as f64;
        let least = (OVERTIME * affordable).clamp(FEWEST_RUNS, AMPLE_RUNS);
        within(useful.min(affordable), [least, MOST_RUNS])
    }

    /// Descends for so many runs, and measures the result.
    pub fn refine(
        &mut self,
        searcher: &mut Searcher,
        runs: usize,
        first_rate: f64,
    ) -> Result<Candidate> {
        let longest = searcher.longest_run(&self.family.topology) as f64;
        let sweeps = self.sweeps.min(longest);
        let begin = || Descent::new(searcher, &self.family, self.variables.clone(), sweeps);
        let descent = self.descent.get_or_insert_with(begin);
        descent.refine(searcher, &mut self.family, runs, first_rate)?;
        self.variables = descent.variables.clone();
        let candidate = self.measured(searcher)?;
        self.sweeps = candidate.mean_sweeps;
        Ok(candidate)
    }

    /// A very short refinement, which shows what a longer one would gain.
    pub fn try_out(&mut self, searcher: &mut Searcher) -> Result<()> {
        let runs = SHARE_OF_A_TRYOUT * self.affordable_runs(searcher) as f64;
        self.refine(searcher, runs as usize, FIRST_RATE_OF_A_TRYOUT)
            .map(drop)
    }

    /// A short refinement, unless it starts too far behind the best candidate to have a chance.
    pub fn challenge(
        &mut self,
        searcher: &mut Searcher,
        ranking: &Ranking,
    ) -> Result<Option<Candidate>> {
        let to_beat = ranking
            .best
            .as_ref()
            .map_or(f64::INFINITY, |best| ranking.cost(best));
        if ranking.cost(&self.measured(searcher)?) > HOPELESS * to_beat {
            return Ok(None);
        }
        let runs = SHARE_OF_A_CHALLENGE * self.affordable_runs(searcher) as f64;
        self.refine(searcher, runs as usize, FIRST_RATE_OF_A_CHALLENGE)
            .map(Some)
    }

    pub fn measured(&self, searcher: &mut Searcher) -> Result<Candidate> {
        let parameters = self.family.parameters(&self.variables)?;
        Candidate::measured(searcher, parameters, &self.family.topology)
    }
}

/// The variables with all scales, and perhaps all relaxations, moved by one amount; and their sweeps.
pub fn rescaled(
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
