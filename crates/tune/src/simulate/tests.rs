//! A run on weights is tested against one on their parameters, and its gradient against finite differences.

use cabra_family::candidates;
use cabra_family::random::{Random, normals};
use cabra_family::{Family, Variables, Weights};
use cabra_model::internal::StructureExt;
use cabra_model::vectors::{add_multiple, dot};
use cabra_model::{Copies, Curvature, Matrix, Metric, MetricChoice, Spec, Structure};
use cabra_run::internal::Layout;
use cabra_run::operators::{L1, Quadratic};
use cabra_run::{Iteration, Problem, RunOptions};
use rand::SeedableRng;

use super::adjoint::{MetricSlopes, Tape, gradient};
use super::calls::Calls;
use super::operators::Operators;
use super::sweeper::Sweeper;
use crate::clock::Clock;
use crate::metric::choice::Choice;
use crate::metric::shape::{Shapes, add_through_betas};

const SWEEPS: usize = 6;
const LENGTH: usize = 4;

/// Four resolvents out of their order and two forward steps, on two subvectors, with random variables.
fn family() -> (Family, Variables) {
    let structure = Structure::all_on(2, 4, &[0.2, 0.1]).unwrap();
    let spec = Spec::new(structure.reordered(&[2, 0, 3, 1]));
    let plan = candidates::plain(&spec).unwrap().unwrap();
    let family = Family::new(&Copies::new(&structure), plan).unwrap();
    let mut variables = family.variables();
    variables.values = normals(&mut Random::seed_from_u64(1), variables.values.len());
    (family, variables)
}

/// The first resolvent's matrix is not symmetric, and the second has corners.
fn problem() -> Problem {
    let random = &mut Random::seed_from_u64(2);
    let mut quadratic = |skew: f64| {
        let a = Matrix::from_vec(LENGTH, LENGTH, normals(random, LENGTH * LENGTH));
        let matrix = a.transpose() * &a / a.norm_squared() + (&a - a.transpose()) * skew;
        Quadratic::new(matrix, normals(random, LENGTH))
    };
    let mut problem = Problem::new(&[LENGTH / 2]);
    problem.add_resolvent(quadratic(1.0));
    problem.add_resolvent(L1::new(vec![0.3]));
    problem.add_resolvent(quadratic(0.0));
    problem.add_resolvent(quadratic(0.0));
    problem.add_forward(quadratic(0.0));
    problem.add_forward(quadratic(0.0));
    problem
}

/// The resolvents' outputs after some sweeps, and the gradient of half their square.
fn simulate(family: &Family, variables: &Variables) -> (Vec<f64>, Vec<f64>) {
    let (x, by_weights, _) = differentiate(family, variables);
    (x, family.pull_back(variables, &by_weights))
}

/// The same, with the gradient by the weights and by the metrics.
fn differentiate(family: &Family, variables: &Variables) -> (Vec<f64>, Weights, MetricSlopes) {
    let calls = Calls::new(6, 0);
    let mut problem = problem();
    let mut operators = Operators::new(&mut problem, 0, family.structure(), &calls).unwrap();
    operators.is_symmetric[0] = false;
    let wiring = family.topology.wiring(&family.weights(variables));
    let mut sweeper = Sweeper::new(&mut operators, &[], &wiring).unwrap();
    let mut tape = Tape::default();
    for _ in 0..SWEEPS {
        sweeper.advance().unwrap();
        tape.record(&sweeper.sweep);
    }
    let x = sweeper.x().to_vec();
    let clock = Clock::new(&Default::default());
    let add_slope = |sweep: usize, _: &[f64], by_outputs: &mut [f64]| {
        add_multiple(by_outputs, f64::from(sweep + 1 == SWEEPS), &x);
    };
    let mut by_metrics = MetricSlopes::zeros(&wiring.metrics);
    let by_wiring = gradient(&mut sweeper, &tape, add_slope, &mut by_metrics, 1.0, &clock).unwrap();
    (x, family.topology.pull_back(&by_wiring), by_metrics)
}

#[test]
fn a_familys_weights_have_the_iterates_of_its_parameters() {
    let (family, variables) = family();
    let parameters = family.parameters(&variables).unwrap();
    let mut problem = problem();
    let mut iteration = Iteration::new(&parameters, &mut problem, &RunOptions::default()).unwrap();
    for _ in 0..SWEEPS {
        iteration.sweep();
    }
    let (x, _) = simulate(&family, &variables);
    assert_eq!(x.len(), 4 * LENGTH);
    for (quick, plain) in x.iter().zip(iteration.outputs().flatten()) {
        assert!((quick - plain).abs() < 1e-12, "{quick} against {plain}");
    }
}

#[test]
fn the_gradient_by_every_variable_matches_a_finite_difference() {
    const STEP: f64 = 1e-5;

    let (family, variables) = family();
    let (_, gradient) = simulate(&family, &variables);
    assert!(dot(&gradient, &gradient) > 1e-3);
    for (at, slope) in gradient.into_iter().enumerate() {
        let [above, below] = [STEP, -STEP].map(|step| {
            let (x, _) = simulate(&family, &variables.clone().moved(at..at + 1, step));
            dot(&x, &x) / 2.0
        });
        let difference = (above - below) / (2.0 * STEP);
        assert!(
            (slope - difference).abs() < 1e-6,
            "variable {at}: {slope} against {difference}"
        );
    }
}

/// Half the square of the outputs after some sweeps, and its gradient by the shapes' values. The
/// forward steps' betas, and with them Z, follow the metrics.
fn simulate_in_metrics(choice: &Choice, shapes: &Shapes) -> (f64, Vec<f64>) {
    let (family, variables) = family();
    let structure = choice.apply(family.structure(), shapes.metrics().unwrap());
    let family = family.in_metrics_of(structure.unwrap());
    let (x, by_weights, mut by_metrics) = differentiate(&family, &variables);
    let by_steepness = family.by_steepness(&variables, &by_weights);
    let layout = Layout::new(Copies::new(family.structure()), &choice.dimensions);
    add_through_betas(
        &mut by_metrics,
        &by_steepness,
        family.structure(),
        choice,
        &layout,
    )
    .unwrap();
    (dot(&x, &x) / 2.0, shapes.pull_back(&by_metrics).unwrap())
}

#[test]
fn the_gradient_by_the_metrics_matches_a_finite_difference() {
    const STEP: f64 = 1e-5;
    let random = &mut Random::seed_from_u64(3);
    let root = Matrix::from_vec(LENGTH, LENGTH, normals(random, LENGTH * LENGTH));
    let curvature = Curvature::new(root.tr_mul(&root)).unwrap();
    let spec = Spec::new(Structure::all_on(2, 4, &[0.02, 0.1]).unwrap())
        .with_metrics(&[MetricChoice::Full, MetricChoice::Diagonal])
        .and_then(|spec| spec.with_curvatures(vec![Some(curvature), None]))
        .unwrap();
    let choice = Choice {
        spec: &spec,
        dimensions: vec![2, 2],
        is_hypothetical: false,
    };
    let full = Metric::full(Matrix::from_row_slice(2, 2, &[2.0, 0.7, 0.7, 0.9])).ok();
    let start = choice.apply(
        spec.structure(),
        vec![full, Metric::diagonal(vec![1.5, 0.8]).ok()],
    );
    let start = Shapes::new(&start.unwrap(), Some(&choice));
    let shapes = start
        .after(&[0.3, -0.2, -0.2, 0.1, 0.2, -0.1], 1.0)
        .unwrap();
    let (_, gradient) = simulate_in_metrics(&choice, &shapes);
    for entries in [&[0][..], &[1, 2], &[3], &[4], &[5]] {
        let [above, below] = [STEP, -STEP].map(|step| {
            let mut moved = shapes.clone();
            entries.iter().for_each(|&at| moved.values[at] += step);
            simulate_in_metrics(&choice, &moved).0
        });
        let difference = (above - below) / (2.0 * STEP);
        let slope: f64 = entries.iter().map(|&at| gradient[at]).sum();
        assert!(slope.abs() > 1e-4);
        assert!(
            (slope - difference).abs() < 1e-5,
            "{slope} against {difference}"
        );
    }
}
