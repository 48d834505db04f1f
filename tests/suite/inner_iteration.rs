//! Resolvents that take only steps, in a metric, against those that take it in one call.

use cabra::operators::{Bounds, L1, Quadratic};
use cabra::{
    Accepts, Ending, Error, Iteration, Matrix, Metric, Parameters, Problem, ResolventOperator,
    RunOptions,
};

use crate::common::*;
use crate::metric_operators::random_metric;
use crate::metric_runs::in_metrics;

/// A function of a weight and a point, which knows nothing of metrics.
struct Prox<F>(F);

impl<F: FnMut(f64, &mut [f64]) -> cabra::Result<()>> ResolventOperator for Prox<F> {
    fn accepts(&self) -> Accepts {
        Accepts::OneStep
    }

    fn resolve(&mut self, _: &[f64], _: &mut [f64]) {
        unreachable!("a run calls try_resolve");
    }

    fn try_resolve(&mut self, metric: &[f64], point: &mut [f64]) -> cabra::Result<()> {
        self.0(metric[0], point)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    L1,
    Box,
    GroupLasso,
    Ball,
    Skew,
}

const KINDS: [Kind; 5] = [
    Kind::L1,
    Kind::Box,
    Kind::GroupLasso,
    Kind::Ball,
    Kind::Skew,
];
/// Of the box and the ball.
const RADIUS: f64 = 0.5;
/// Of the l1 norm and the group lasso.
const WEIGHT: f64 = 1.0;

/// Three quadratics whose mean curvature is the metric, and one more term.
struct Case {
    kind: Kind,
    metric: Metric,
    quadratics: Vec<(Matrix, Matrix)>,
    skew: Matrix,
}

fn length(x: &[f64]) -> f64 {
    x.iter().map(|x| x * x).sum::<f64>().sqrt()
}

impl Case {
    fn new(kind: Kind, n: usize, condition: f64, seed: u64) -> Self {
        let mut random = random(seed);
        let metric = random_metric(&mut random, n, condition);
        let factor = metric.to_matrix().cholesky().unwrap().l();
        let centre = random_matrix(&mut random, n, 1);
        let mut quadratic = |_| {
            let data =
                random_matrix(&mut random, 3 * n, n) * factor.transpose() / (n as f64).sqrt();
            let targets = &data * &centre + random_matrix(&mut random, 3 * n, 1) * 0.1;
            (data.tr_mul(&data), data.tr_mul(&targets))
        };
        let quadratics = (0..3).map(&mut quadratic).collect();
        let x = random_matrix(&mut random, n, n);
        Self {
            kind,
            metric,
            quadratics,
            skew: &x - x.transpose(),
        }
    }

    fn prox(&self) -> impl Fn(f64, &mut [f64]) + use<> {
        let (kind, skew) = (self.kind, self.skew.clone());
        let scale = |x: &mut [f64], factor: f64| x.iter_mut().for_each(|x| *x *= factor);
        move |m, x| match kind {
            Kind::L1 | Kind::GroupLasso => {
                for group in x.chunks_mut(if kind == Kind::L1 { 1 } else { 5 }) {
                    scale(group, (1.0 - WEIGHT / m / length(group)).max(0.0));
                }
            }
            Kind::Box => x.iter_mut().for_each(|x| *x = x.clamp(-RADIUS, RADIUS)),
            Kind::Ball => scale(x, (RADIUS / length(x)).min(1.0)),
            Kind::Skew => {
                let system = &skew / m + Matrix::identity(x.len(), x.len());
                let solved = system.lu().solve(&matrix(x.len(), x)).unwrap();
                x.copy_from_slice(solved.as_slice());
            }
        }
    }

    /// Its prox, with the result passed through `round`.
    fn by_steps(&self, round: fn(f64) -> f64) -> Problem {
        let prox = self.prox();
        self.problem(Prox(move |m, x: &mut [f64]| {
            prox(m, x);
            x.iter_mut().for_each(|x| *x = round(*x));
            Ok(())
        }))
    }

    fn built_in(&self) -> Option<Problem> {
        match self.kind {
            Kind::L1 => Some(self.problem(L1::new(vec![WEIGHT]))),
            Kind::Box => Some(self.problem(Bounds::new(vec![-RADIUS], vec![RADIUS]))),
            Kind::Skew => Some(self.problem(Quadratic::new(self.skew.clone(), vec![0.0]))),
            _ => None,
        }
    }

    fn problem(&self, last: impl ResolventOperator + 'static) -> Problem {
        let mut problem = Problem::new(&[self.metric.dimension()]);
        for (h, shift) in &self.quadratics {
            problem.add_resolvent(Quadratic::new(h.clone(), shift.as_slice().to_vec()));
        }
        problem.add_resolvent(last);
        problem
    }

    fn parameters(&self) -> Parameters {
        in_metrics(
            &design("resolvents: 4").parameters,
            vec![Some(self.metric.clone())],
        )
    }

    /// How far a proximal gradient step of length 1 moves `x`, which is 0 at the solution.
    fn defect(&self, x: &[f64]) -> f64 {
        let x = matrix(x.len(), x);
        let gradients = self.quadratics.iter().map(|(h, shift)| h * &x - shift);
        let mut moved = &x - gradients.sum::<Matrix>();
        self.prox()(1.0, moved.as_mut_slice());
        (moved - x).amax()
    }
}

fn options(tolerance: f64) -> RunOptions {
    let mut options = RunOptions::default();
    options.tolerance = tolerance;
    options.iterations = 1000;
    options
}

#[test]
fn it_reaches_the_solution_in_the_sweeps_of_an_exact_resolvent() {
    for kind in KINDS {
        for (condition, most_calls_in_a_sweep) in [(1e2f64, 3), (1e4, 4), (1e6, 6), (1e8, 20)] {
            let case = Case::new(kind, 20, condition, 1);
            // Rounding leaves a residual of up to a few times epsilon times the condition.
            let tolerance = (1e-14 * condition).max(1e-8);
            let run =
                |mut problem| cabra::run(&case.parameters(), &mut problem, &options(tolerance));
            let inner = run(case.by_steps(|x| x)).unwrap();
            let what = format!("{kind:?} at {condition}: {inner:?}");
            assert_eq!(inner.ending, Ending::Converged, "{what}");
            assert!(inner.iterations < 80, "{what}");
            assert!(
                inner.calls <= most_calls_in_a_sweep * inner.iterations,
                "{what}"
            );
            let defect = case.defect(&inner.solution[0]);
            assert!(
                defect < 100.0 * tolerance * condition.sqrt(),
                "{defect} for {what}"
            );
            if let Some(exact) = case.built_in() {
                let exact = run(exact).unwrap();
                assert!(inner.iterations <= exact.iterations + 3, "{what}");
                let [a, b] = [inner, exact].map(|run| matrix(20, &run.solution[0]));
                assert!((a - &b).amax() < 100.0 * tolerance * b.amax(), "{what}");
            }
        }
    }
}

#[test]
fn single_precision_limits_the_accuracy_and_is_named() {
    for kind in KINDS {
        for condition in [1e2, 1e6] {
            let case = Case::new(kind, 10, condition, 2);
            let run = |tolerance| {
                let mut problem = case.by_steps(|x| f64::from(x as f32));
                cabra::run(&case.parameters(), &mut problem, &options(tolerance)).unwrap()
            };
            assert_eq!(run(1e-4).ending, Ending::Converged, "{kind:?} {condition}");
            let stalled = run(1e-11);
            let what = format!("{kind:?} at {condition}: {stalled:?}");
            assert!(stalled.residual < 1e-4, "{what}");
            assert!(stalled.calls < 100 * stalled.iterations, "{what}");
            if stalled.ending != Ending::Converged {
                assert_says(what, &["inexact"]);
            }
        }
    }
}

/// With two norms and no curvature, the iterates spiral in slowly, and errors could keep them going.
#[test]
fn it_does_not_sustain_an_oscillation() {
    let case = Case::new(Kind::Ball, 10, 1e3, 3);
    let parameters = in_metrics(
        &design("resolvents: 2").parameters,
        vec![Some(case.metric.clone())],
    );
    let ball = case.prox();
    let mut problem = Problem::new(&[10]);
    problem.add_resolvent(Prox(move |m, x: &mut [f64]| {
        ball(m, x);
        Ok(())
    }));
    problem.add_resolvent(Prox(|m: f64, x: &mut [f64]| {
        // The resolvent of |x - 1|, summed over the coordinates.
        x.iter_mut()
            .for_each(|x| *x -= (*x - 1.0).clamp(-1.0 / m, 1.0 / m));
        Ok(())
    }));
    let mut options = options(1e-8);
    options.gamma = Some(1.95);
    options.iterations = 20_000;
    let run = cabra::run(&parameters, &mut problem, &options).unwrap();
    assert_eq!(run.ending, Ending::Converged);
    for &x in &run.solution[0] {
        assert_near(x, RADIUS / 10f64.sqrt(), 1e-5);
    }
}

#[test]
fn a_sweep_whose_call_fails_can_be_tried_again() {
    let case = Case::new(Kind::L1, 10, 1e4, 4);
    let (parameters, options) = (case.parameters(), options(1e-8));
    let prox = case.prox();
    let mut calls = 0;
    let mut problem = case.problem(Prox(move |m, x: &mut [f64]| {
        calls += 1;
        if calls < 100 && calls % 7 == 1 {
            x.fill(f64::NAN);
            return Err(Error::input("busy"));
        }
        prox(m, x);
        Ok(())
    }));
    let mut iteration = Iteration::new(&parameters, &mut problem, &options).unwrap();
    let failures = (0..100).filter(|_| iteration.try_sweep().is_err()).count();
    assert_eq!(failures, 15);
    assert!(case.defect(&iteration.solution()[0]) < 1e-8);
}
