//! A run that says `converged` is at the solution, in any units and from any start.

use cabra::operators::{Bounds, Halfspace, L1, Quadratic};
use cabra::{Ending, Matrix, Parameters, Problem, ResolventOperator, Run, RunOptions};
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use crate::common::*;

/// A user's operator, of which a run knows only what its calls show.
struct Opaque<T>(T);

impl<T: ResolventOperator> ResolventOperator for Opaque<T> {
    fn prepare(&mut self, metric: &[f64]) -> cabra::Result<()> {
        self.0.prepare(metric)
    }

    fn resolve(&mut self, metric: &[f64], point: &mut [f64]) {
        self.0.resolve(metric, point);
    }
}

/// An operator whose outputs have a relative error of up to `noise`.
struct Inexact {
    exact: Quadratic,
    noise: f64,
    random: ChaCha8Rng,
}

impl ResolventOperator for Inexact {
    fn prepare(&mut self, metric: &[f64]) -> cabra::Result<()> {
        self.exact.prepare(metric)
    }

    fn resolve(&mut self, metric: &[f64], point: &mut [f64]) {
        self.exact.resolve(metric, point);
        for x in point {
            *x *= 1.0 + self.noise * self.random.random_range(-1.0..1.0);
        }
    }
}

type Operator = Box<dyn ResolventOperator>;

/// The factors on a problem's objective and on its unknown.
#[derive(Clone, Copy, Debug)]
struct Units {
    objective: f64,
    unknown: f64,
}

const PLAIN: Units = Units {
    objective: 1.0,
    unknown: 1.0,
};
const FAMILIES: usize = 9;

impl Units {
    /// |x - centre|² / 2.
    fn towards(self, centre: [f64; 2]) -> Operator {
        let curvature = self.objective / self.unknown.powi(2);
        let shift = centre.map(|c| c * self.unknown * curvature);
        let matrix = Matrix::identity(2, 2) * curvature;
        Box::new(Quadratic::new(matrix, shift.to_vec()))
    }

    fn linear(self, cost: [f64; 2]) -> Operator {
        let shift = cost.map(|c| -c * self.objective / self.unknown);
        Box::new(Quadratic::new(Matrix::zeros(2, 2), shift.to_vec()))
    }

    fn l1(self, weight: f64) -> Operator {
        Box::new(L1::new(vec![weight * self.objective / self.unknown]))
    }

    fn halfspace(self, normal: [f64; 2], offset: f64) -> Operator {
        Box::new(Halfspace::new(normal.to_vec(), offset * self.unknown))
    }

    fn bounds(self, lower: f64, upper: f64) -> Operator {
        let [lower, upper] = [lower, upper].map(|bound| vec![bound * self.unknown]);
        Box::new(Bounds::new(lower, upper))
    }

    /// Three operators, and the only solution in plain units. `c` lies between 2 and 5.
    fn problem(self, family: usize, c: f64) -> ([Operator; 3], [f64; 2]) {
        let above = |lower| self.bounds(lower, f64::INFINITY);
        let sum_above = |offset| self.halfspace([1.0, 1.0], offset);
        match family {
            // No constraint binds, so every value is zero.
            0 => (
                [above(1.0), self.towards([c, 5.0]), sum_above(2.0)],
                [c, 5.0],
            ),
            1 => (
                [above(1.0), self.towards([c, -1.0]), self.l1(0.5)],
                [c - 0.5, 1.0],
            ),
            2 => (
                [sum_above(c), above(0.0), self.linear([1.0, 2.0])],
                [c, 0.0],
            ),
            3 => (
                [self.bounds(-c, c), self.linear([1.0, -2.0]), self.l1(0.5)],
                [-c, c],
            ),
            4 => ([above(c), self.l1(1.0), sum_above(1.0)], [c, c]),
            // Two halfspaces make a line, along which they push against each other with any force.
            5 => {
                let sum_below = self.halfspace([-1.0, -1.0], -4.0);
                (
                    [sum_above(4.0), sum_below, self.towards([c, 4.0 - c])],
                    [c, 4.0 - c],
                )
            }
            // The solution is zero: of a lasso, of a linear program, and with every value zero too.
            6 => (
                [
                    self.towards([0.7, -0.2]),
                    self.l1(c),
                    self.towards([0.1, 0.3]),
                ],
                [0.0; 2],
            ),
            7 => (
                [above(0.0), self.linear([1.0, c]), sum_above(0.0)],
                [0.0; 2],
            ),
            _ => (
                [self.towards([0.0; 2]), self.l1(0.0), self.towards([0.0; 2])],
                [0.0; 2],
            ),
        }
    }
}

fn problem_of(operators: impl IntoIterator<Item = Operator>, is_opaque: bool) -> Problem {
    let mut problem = Problem::new(&[2]);
    for operator in operators {
        if is_opaque {
            problem.add_resolvent(Opaque(operator));
        } else {
            problem.add_resolvent(operator);
        }
    }
    problem
}

fn triangle() -> Parameters {
    parameters("Z: [2 -1 -1; -1 2 -1; -1 -1 2]")
}

fn run_with(problem: &mut Problem, change: impl FnOnce(&mut RunOptions)) -> Run {
    let mut options = RunOptions::default();
    options.iterations = 1500;
    change(&mut options);
    cabra::run(&triangle(), problem, &options).unwrap()
}

fn error_of(run: &Run, solution: [f64; 2], units: Units) -> f64 {
    let found = run.solution[0].iter().map(|x| x / units.unknown);
    let errors = found.zip(solution).map(|(x, right)| (x - right).abs());
    errors.fold(0.0, f64::max)
}

#[test]
fn a_run_that_converges_is_at_the_solution_in_any_units_and_from_any_start() {
    let random = &mut random(1);
    let cases = std::env::var("CABRA_CASES").map_or(100, |count| count.parse().unwrap());
    let mut converged = 0;
    for case in 0..cases * FAMILIES {
        let family = case % FAMILIES;
        let factor = 10f64.powi(random.random_range(-12..=12));
        let (mut units, mut alpha) = (PLAIN, 2.0);
        match random.random_range(0..4) {
            0 => units.objective = factor,
            1 => alpha *= factor,
            2 => (units.unknown, units.objective) = (factor, factor),
            _ => (units.unknown, units.objective) = (factor, factor * factor),
        }
        let (operators, solution) = units.problem(family, random.random_range(2.0..5.0));
        let distance = [None, None, Some(1e-3), Some(1.0), Some(30.0)];
        let start = distance.choose(random).unwrap().map(|distance| {
            let near = solution.map(|x| x + distance * random.random_range(-1.0..1.0));
            vec![near.map(|x| x * units.unknown).to_vec()]
        });
        let is_opaque = random.random_bool(0.5);
        let run = run_with(&mut problem_of(operators, is_opaque), |options| {
            options.alpha = Some(alpha);
            options.start = start.clone();
        });
        if run.ending == Ending::Converged {
            converged += 1;
            let error = error_of(&run, solution, units);
            assert!(
                error < 1e-5,
                "family {family}, {units:?}, alpha {alpha:e}, from {start:?}: off by {error:e}"
            );
        }
    }
    assert!(converged > cases * FAMILIES / 4, "{converged}");
}

#[test]
fn a_change_of_units_changes_no_count_of_sweeps() {
    for (family, is_warm) in (0..FAMILIES).flat_map(|family| [(family, false), (family, true)]) {
        let sweeps_in = |unknown: f64, objective: f64| {
            let units = Units { objective, unknown };
            let (operators, solution) = units.problem(family, 3.0);
            let run = run_with(&mut problem_of(operators, true), |options| {
                options.alpha = Some(2.0 * unknown * unknown / objective);
                options.start = is_warm.then(|| vec![vec![7.0 * unknown, -unknown]]);
            });
            assert_eq!(run.ending, Ending::Converged, "{family} in {units:?}");
            assert!(error_of(&run, solution, units) < 1e-6);
            run.iterations
        };
        // Powers of two round nothing.
        let [tiny, huge] = [-40, 40].map(|power| 2f64.powi(power));
        for (unknown, objective) in [(tiny, 1.0), (huge, 1.0), (1.0, tiny), (tiny, huge)] {
            assert_eq!(sweeps_in(unknown, objective), sweeps_in(1.0, 1.0));
        }
    }
}

#[test]
fn a_run_that_starts_where_one_converged_ends_at_once() {
    // The last family has no size but its start's, and is solved by a cold start's first sweep.
    for family in 0..FAMILIES {
        let mut problem = problem_of(PLAIN.problem(family, 3.0).0, true);
        let first = run_with(&mut problem, |_| {});
        let again = run_with(&mut problem, |options| {
            options.start = Some(first.solution.clone());
            options.duals = Some(first.duals.clone());
        });
        assert_eq!(again.ending, Ending::Converged);
        assert!(again.iterations < 20, "{family}: {}", again.iterations);
    }
}

#[test]
fn a_step_too_short_to_move_a_point_is_not_convergence() {
    for objective in [
        PLAIN.towards([5.0; 2]),
        PLAIN.towards([0.0; 2]),
        PLAIN.l1(1.0),
    ] {
        let operators = [PLAIN.bounds(1.0, 9.0), objective, PLAIN.l1(0.0)];
        let run = run_with(&mut problem_of(operators, false), |options| {
            options.alpha = Some(1e-17);
        });
        assert_eq!(run.ending, Ending::Exhausted);
        assert_says(run.warnings.concat(), &["rounding error", "raise alpha"]);
    }
}

#[test]
fn sets_alone_converge_to_a_common_point() {
    let sets = [([1.0, 0.2], 3.0), ([-1.0, 0.3], -1.0), ([0.0, -1.0], -9.0)];
    let operators = sets.map(|(normal, offset)| PLAIN.halfspace(normal, offset));
    let run = run_with(&mut problem_of(operators, true), |_| {});
    assert_eq!(run.ending, Ending::Converged);
    let x = &run.solution[0];
    for (normal, offset) in sets {
        assert!(normal[0] * x[0] + normal[1] * x[1] > offset - 1e-7);
    }
}

#[test]
fn the_level_at_which_inexact_operators_stall_a_run_is_reported() {
    let noisy = || {
        let mut problem = problem_of([PLAIN.towards([1.0, 2.0]), PLAIN.l1(0.1)], false);
        problem.add_resolvent(Inexact {
            exact: Quadratic::new(Matrix::identity(2, 2), vec![3.0]),
            noise: 1e-5,
            random: random(2),
        });
        problem
    };
    let run = run_with(&mut noisy(), |options| options.iterations = 300);
    assert_eq!(run.ending, Ending::Exhausted);
    let warning = run.warnings.concat();
    assert_says(&warning, &["inexact"]);
    let words = warning.split([' ', ',']);
    let level: f64 = words.filter_map(|word| word.parse().ok()).next().unwrap();
    assert!((3e-6..3e-4).contains(&level), "{warning}");

    let loose = run_with(&mut noisy(), |options| options.tolerance = 10.0 * level);
    assert!(loose.ending == Ending::Converged && loose.warnings.is_empty());

    // A run that is only slow has no such cause.
    let mut exact = problem_of(PLAIN.problem(1, 3.0).0, false);
    let slow = run_with(&mut exact, |options| options.alpha = Some(1e-3));
    assert!(slow.ending == Ending::Exhausted && slow.warnings.is_empty());
}
