//! Resolvents that take only steps, in a metric, against those that take it in one call.

use std::cell::Cell;
use std::rc::Rc;

use cabra::operators::{Bounds, L1, Quadratic};
use cabra::{
    Accepts, Ending, Error, Iteration, Matrix, Metric, Parameters, Problem, ResolventOperator,
    RunOptions,
};

use crate::common::*;
use crate::metric_operators::random_metric;
use crate::metric_runs::in_metrics;

/// A function of a weight and a point, which knows nothing of metrics.
struct Prox(Box<dyn FnMut(f64, &mut [f64]) -> cabra::Result<()>>);

impl ResolventOperator for Prox {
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
const RADIUS: f64 = 0.5;

/// Three quadratics whose mean curvature is the metric, and one more term.
struct Case {
    kind: Kind,
    metric: Metric,
    quadratics: Vec<(Matrix, Matrix)>,
    skew: Matrix,
    weight: f64,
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
            weight: 1.0,
        }
    }

    fn prox(&self) -> impl Fn(f64, &mut [f64]) + use<> {
        let (kind, weight, skew) = (self.kind, self.weight, self.skew.clone());
        let scale = |x: &mut [f64], factor: f64| x.iter_mut().for_each(|x| *x *= factor);
        move |m, x| match kind {
            Kind::L1 | Kind::GroupLasso => {
                for group in x.chunks_mut(if kind == Kind::L1 { 1 } else { 5 }) {
                    scale(group, (1.0 - weight / m / length(group)).max(0.0));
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
        self.problem(Prox(Box::new(move |m, x| {
            prox(m, x);
            x.iter_mut().for_each(|x| *x = round(*x));
            Ok(())
        })))
    }

    fn built_in(&self) -> Option<Problem> {
        match self.kind {
            Kind::L1 => Some(self.problem(L1::new(vec![self.weight]))),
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
fn table() {
    for noisy in [false, true] {
        for n in [10, 30, 80] {
            for kind in KINDS {
                if n == 80 && (noisy || kind == Kind::Skew) {
                    continue;
                }
                let mut line = format!("{noisy} {n} {:10}", format!("{kind:?}"));
                for condition in [1e2, 1e4, 1e6, 1e8] {
                    let case = Case::new(kind, n, condition, 1);
                    let p = case.parameters();
                    let mut o = options(if noisy { 1e-4 } else { 1e-6 });
                    o.iterations = 200;
                    let exact = case
                        .built_in()
                        .map(|mut q| cabra::run(&p, &mut q, &o).unwrap());
                    let run = cabra::run(
                        &p,
                        &mut case.by_steps(if noisy { |x| x as f32 as f64 } else { |x| x }),
                        &o,
                    )
                    .unwrap();
                    line += &format!(
                        " | {:3}/{:3} {:6.1} {:5.0e}",
                        run.iterations,
                        exact.map_or(0, |e| e.iterations),
                        run.calls as f64 / run.iterations as f64,
                        run.residual
                    );
                }
                println!("{line}");
            }
        }
    }
}
