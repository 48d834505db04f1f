//! Lets the plans race: all get a start, the better ones a short refinement, and the best a long one.

use cabra_family::starts::{self, FIRST_RELAXATION};
use cabra_family::{Family, Variables, effort};
use cabra_model::Result;
use cabra_model::vectors::geometric_mean;
use cabra_model::vectors::within;

use super::board::{Board, Entry, cost};
use super::descent::{Descent, Stint};
use super::grid::{self, Point, Thoroughness};
use super::searcher::Searcher;
use super::steps::FOR_COMPARISON;
use crate::clock::Part;

/// Enough to tell which start is worth refining.
const FOR_A_START: Thoroughness = Thoroughness {
    reach: 1,
    resolution: 0.5,
    cases: 2,
    moves_relaxation: false,
};
/// The work of all the refinement, and the least and the most runs that it gets.
const WORK_OF_REFINING: f64 = 1.2e10;
const RUNS_OF_REFINING: [f64; 2] = [700.0, 16_000.0];
/// A small family gains nothing from more runs than this for each of its variables.
const RUNS_FOR_EACH_VARIABLE: f64 = 100.0;
/// A run with its backward pass is this many times the work of the run.
const WITH_GRADIENT: f64 = 3.0;
/// With corners, the slow problems that the descent prefers make a run about this many times longer.
const WITH_CORNERS: f64 = 1.6;
/// The SDPs that give starts are solved only if they take about this long together, in seconds.
const SECONDS_FOR_STARTS: f64 = 4.0;
const DESIGNS_FOR_EACH_PLAN: f64 = 3.0;
/// Likewise for the design with the least worst-case factor, on one plan.
const SECONDS_FOR_A_RATE: f64 = 1.5;

/// How many plans take part, the share of all the runs that they get together, and the first rate.
struct Round {
    field: usize,
    share: f64,
    first_rate: f64,
}

const ROUNDS: [Round; 3] = [
    Round {
        field: 6,
        share: 0.2,
        first_rate: 0.15,
    },
    Round {
        field: 2,
        share: 0.25,
        first_rate: 0.1,
    },
    Round {
        field: 1,
        share: 0.55,
        first_rate: 0.06,
    },
];

/// A plan with its best variables so far.
struct Runner {
    family: Family,
    variables: Variables,
    sweeps: f64,
    /// The refinement, once it has begun.
    descent: Option<Descent>,
    /// Lower is better.
    cost: f64,
}

/// Equal weights on every link of the plain plan, at their best scale and gamma.
pub fn unit_weights(searcher: &mut Searcher, family: &Family) -> Result<Entry> {
    let pool = &searcher.pool;
    let likely = starts::by_curvature(family, searcher.copies, &pool.curvatures);
    let scales = likely.values[likely.scales()]
        .iter()
        .map(|scale| scale.exp());
    let scale = geometric_mean(scales).unwrap_or(1.0) * pool.correction;
    let variables = starts::unit(family).moved(likely.scales(), scale.ln());
    let (variables, _) = rescaled(searcher, family, &variables, &FOR_COMPARISON)?;
    measure(searcher, family, &variables)
}

/// Offers the board each runner as it improves, so that a search that is stopped loses little.
pub fn run(searcher: &mut Searcher, families: Vec<Family>, board: &mut Board) -> Result<()> {
    searcher.clock.begin(Part::Starts);
    let mut runners = vec![];
    for family in families {
        let mut runner = Runner {
            variables: family.variables(),
            family,
            descent: None,
            sweeps: f64::INFINITY,
            cost: f64::INFINITY,
        };
        for start in [starts::by_curvature, starts::by_ends] {
            let variables = start(&runner.family, searcher.copies, &searcher.pool.curvatures);
            runner.try_start(searcher, variables, board)?;
        }
        if runners
            .iter()
            .all(|other: &Runner| runner.cost < other.cost)
        {
            board.offer(measure(searcher, &runner.family, &runner.variables)?);
        }
        runners.push(runner);
    }
    keep_best(&mut runners, ROUNDS[0].field);
    try_designed_starts(searcher, &mut runners, board)?;

    let Some(leader) = runners.first() else {
        return Ok(());
    };
    let topology = &leader.family.topology;
    let sweeps = leader.sweeps.min(searcher.longest_run(topology) as f64);
    let mut work_of_a_run = WITH_GRADIENT * sweeps * searcher.pool.work_of_a_sweep(topology);
    if searcher.pool.has_corners {
        work_of_a_run *= WITH_CORNERS;
    }
    let useful_runs = RUNS_FOR_EACH_VARIABLE * leader.variables.values.len() as f64;
    let runs = within(
        useful_runs.min(WORK_OF_REFINING / work_of_a_run),
        RUNS_OF_REFINING,
    );
    for round in &ROUNDS {
        searcher.clock.begin(if round.field > 1 {
            Part::Heats
        } else {
            Part::Final
        });
        keep_best(&mut runners, round.field);
        let stint = Stint {
            runs: (round.share * runs as f64) as usize / runners.len(),
            first_rate: round.first_rate,
        };
        for runner in &mut runners {
            runner.refine(searcher, &stint, board)?;
        }
    }
    Ok(())
}

fn keep_best(runners: &mut Vec<Runner>, count: usize) {
    runners.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    runners.truncate(count);
}

/// Tries the SDPs' designs on as many of the leaders as there is time for.
fn try_designed_starts(
    searcher: &mut Searcher,
    runners: &mut [Runner],
    board: &Board,
) -> Result<()> {
    let mut seconds = 0.0;
    for runner in runners {
        seconds += DESIGNS_FOR_EACH_PLAN * effort::on_links(&runner.family.plan);
        if seconds > SECONDS_FOR_STARTS {
            break;
        }
        let curvatures = &searcher.pool.curvatures;
        let observer = searcher.clock.observer();
        let mut designs = starts::designed(
            &runner.family,
            searcher.copies,
            curvatures,
            observer.clone(),
        )?;
        designs.extend(cabra_rate::as_a_start(
            &runner.family,
            searcher.copies,
            SECONDS_FOR_A_RATE,
            &observer,
        )?);
        for variables in designs {
            runner.try_start(searcher, variables, board)?;
        }
    }
    Ok(())
}

impl Runner {
    /// Takes these variables, at their best scale, if they beat those that it has.
    fn try_start(
        &mut self,
        searcher: &mut Searcher,
        variables: Variables,
        board: &Board,
    ) -> Result<()> {
        let scales = variables.scales();
        let variables = variables.moved(scales, searcher.pool.correction.ln());
        let (variables, sweeps) = rescaled(searcher, &self.family, &variables, &FOR_A_START)?;
        if sweeps < self.sweeps || self.sweeps.is_infinite() {
            self.variables = variables;
            self.sweeps = sweeps;
            self.cost = cost(board.aim, sweeps, self.family.sweep_time);
        }
        Ok(())
    }

    /// After this its cost is that on the held-out problems.
    fn refine(&mut self, searcher: &mut Searcher, stint: &Stint, board: &mut Board) -> Result<()> {
        let sweeps = self
            .sweeps
            .min(searcher.longest_run(&self.family.topology) as f64);
        let begin = || Descent::new(searcher, self.variables.clone(), sweeps);
        let descent = self.descent.get_or_insert_with(begin);
        descent.refine(searcher, &self.family, stint)?;
        self.variables = descent.variables.clone();
        let entry = measure(searcher, &self.family, &self.variables)?;
        self.sweeps = entry.trial.sweeps;
        self.cost = board.rank(&entry)[1];
        board.offer(entry);
        Ok(())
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
        let moved = variables.clone().moved(variables.scales(), point.scale);
        moved.moved(variables.relaxations(), point.relaxation - FIRST_RELAXATION)
    };
    let start = Point {
        scale: 0.0,
        relaxation: FIRST_RELAXATION,
    };
    let weights = |point| Some(family.weights(&at(point)));
    let (point, sweeps) = grid::minimize(searcher, &family.topology, start, how, weights)?;
    Ok((at(point), sweeps))
}

fn measure(searcher: &mut Searcher, family: &Family, variables: &Variables) -> Result<Entry> {
    let weights = family.weights(variables);
    Entry::measure(
        searcher,
        family.parameters(variables)?,
        (&family.topology, &weights),
        family.sweep_time,
    )
}
