//! Tuning that chooses the metric: known answers, the kind that `auto` takes, and what it refuses.

use cabra::operators::{Halfspace, L1, Quadratic};
use cabra::{Matrix, Parameters, Problem, RunOptions, TuneOptions, Tuning};

use crate::common::*;

const RING: &str = "graph: {edges: [[1,2],[2,3],[3,4],[4,5],[5,1]]}\n";
const NODES: usize = 5;
const DIMENSION: usize = 4;
const ROWS: usize = 100;

fn try_tune(spec: &str, mut samples: Vec<Problem>) -> cabra::Result<Tuning> {
    cabra::tune(
        &cabra::parse_spec(spec)?,
        &mut samples,
        &TuneOptions::default(),
    )
}

/// Each node's Hessian and linear term for least squares, in the unknown y of x = `change` y.
fn fits(seed: u64, change: &Matrix) -> Vec<(Matrix, Vec<f64>)> {
    let random = &mut random(seed);
    let fit = |_| {
        let data = random_matrix(random, ROWS, DIMENSION) * change;
        let target = data.tr_mul(&random_matrix(random, ROWS, 1));
        (data.tr_mul(&data), target.as_slice().to_vec())
    };
    (0..NODES).map(fit).collect()
}

fn regression(seed: u64, change: &Matrix) -> Problem {
    let mut problem = Problem::new(&[DIMENSION]);
    for (hessian, linear) in fits(seed, change) {
        problem.add_resolvent(Quadratic::new(hessian, linear));
    }
    problem
}

fn tuned_regression(keys: &str, change: &Matrix) -> Tuning {
    let samples = (1..=3).map(|seed| regression(seed, change)).collect();
    let tuning = try_tune(&format!("{RING}{keys}"), samples).unwrap();
    assert!(is_proved(&tuning.parameters));
    tuning
}

/// The sweeps of `run`, to a residual of 1e-6.
fn sweeps(parameters: &Parameters, mut problem: Problem) -> f64 {
    let mut options = RunOptions::default();
    options.tolerance = 1e-6;
    let run = cabra::run(parameters, &mut problem, &options).unwrap();
    assert!(run.warnings.is_empty(), "{:?}", run.warnings);
    run.iterations as f64
}

/// The mean time to solution on problems that tuning has not seen.
fn time_on_others(tuning: &Tuning, change: &Matrix) -> f64 {
    let each = (4..12).map(|seed| sweeps(&tuning.parameters, regression(seed, change)));
    each.sum::<f64>() / 8.0 * tuning.trials[0].sweep_time
}

fn units(ratio: f64) -> Matrix {
    Matrix::from_fn(DIMENSION, DIMENSION, |r, c| {
        f64::from(r == c) * ratio.powi(r as i32 - 1)
    })
}

/// Unlike units, along axes that are not the coordinates'.
fn correlations(ratio: f64) -> Matrix {
    units(ratio) * random_matrix(&mut random(7), DIMENSION, DIMENSION).qr().q()
}

#[test]
fn a_linear_change_of_the_unknown_hardly_alters_the_tuned_sweeps() {
    let time =
        |keys: &str, change: &Matrix| time_on_others(&tuned_regression(keys, change), change);
    let plain = time("metric: full", &units(1.0));
    for change in [units(1.0) * 1e6, units(300.0), correlations(10.0)] {
        assert_near(time("metric: full", &change) / plain, 1.0, 0.2);
    }
    let ratio = time("metric: diagonal", &units(300.0)) / time("metric: diagonal", &units(1.0));
    assert_near(ratio, 1.0, 0.2);
}

#[test]
fn the_papers_two_halfspaces_take_at_most_three_sweeps() {
    let problem = || {
        let mut problem = Problem::new(&[2]);
        problem.add_resolvent(Halfspace::new(vec![0.05, -1.0], 2.0));
        problem.add_resolvent(Halfspace::new(vec![0.05, 1.0], 2.0));
        problem
    };
    for kind in ["diagonal", "full", "auto"] {
        let spec = format!("resolvents: 2\nmetric: {kind}");
        let tuning = try_tune(&spec, vec![problem()]).unwrap();
        assert!(sweeps(&tuning.parameters, problem()) <= 3.0, "{kind}");
    }
}

#[test]
fn auto_takes_the_simplest_kind_that_serves() {
    let metric = |change: &Matrix| {
        let tuning = tuned_regression("metric: auto", change);
        tuning.parameters.structure().metric(0).cloned()
    };
    assert!(metric(&units(1.0)).is_none());
    assert!(metric(&units(5.0)).unwrap().as_diagonal().is_some());
    assert!(metric(&correlations(5.0)).unwrap().as_full().is_some());
}

#[test]
fn without_the_key_a_note_says_when_a_metric_would_pay() {
    let suggests = |tuning: &Tuning| {
        tuning
            .notes
            .iter()
            .any(|note| note.contains("metric: auto"))
    };
    assert!(!suggests(&tuned_regression("", &units(1.0))));
    let change = &correlations(3.0);
    let without = tuned_regression("", change);
    assert!(suggests(&without) && without.parameters.structure().metric(0).is_none());
    let with = tuned_regression("metric: auto", change);
    assert!(time_on_others(&with, change) < time_on_others(&without, change) / 3.0);
}

#[test]
fn a_stated_method_keeps_its_matrices_and_gains_a_metric() {
    let change = &correlations(10.0);
    let tuning = tuned_regression("method: laplacian\nmetric: full", change);
    let designed = design(&format!("{RING}method: laplacian")).parameters;
    assert_eq!(first(&tuning.parameters), first(&designed));
    assert!(sweeps(&tuning.parameters, regression(9, change)) < 40.0);
}

#[test]
fn forward_steps_gain_through_their_curvatures() {
    let fits = fits(1, &correlations(4.0));
    let problem = || {
        let mut problem = Problem::new(&[DIMENSION]);
        for (hessian, linear) in fits.clone() {
            problem.add_resolvent(L1::new(vec![0.01]));
            problem.add_forward(Quadratic::new(hessian, linear));
        }
        problem
    };
    let step = |(hessian, _): &(Matrix, _)| format!("  - curvature: {}\n", yaml_rows(hessian));
    let spec = format!(
        "{RING}forwards:\n{}",
        fits.iter().map(step).collect::<String>()
    );
    let tuned = |keys: &str| try_tune(&format!("{spec}{keys}"), vec![problem()]).unwrap();
    let with = tuned("metric: full").parameters;
    let metric = with.structure().metric(0).unwrap().to_matrix();
    for (step, (hessian, _)) in with.structure().forwards().iter().zip(&fits) {
        assert!((&metric - hessian * step.beta).cholesky().is_some());
    }
    assert!(sweeps(&with, problem()) < sweeps(&tuned("").parameters, problem()) / 10.0);
}

#[test]
fn a_given_metric_is_kept_with_samples_and_without() {
    let spec = format!("{RING}metric: [0.01, 1, 100, 10000]");
    let change = &units(10.0);
    for samples in [vec![], vec![regression(1, change)]] {
        let has_samples = !samples.is_empty();
        let parameters = try_tune(&spec, samples).unwrap().parameters;
        let metric = parameters.structure().metric(0).unwrap();
        assert_eq!(metric.as_diagonal().unwrap(), [0.01, 1.0, 100.0, 10000.0]);
        assert!(!has_samples || sweeps(&parameters, regression(2, change)) < 40.0);
    }
}

#[test]
fn a_metric_cannot_be_chosen_without_a_sample() {
    let error = try_tune("resolvents: 3\nmetric: full", vec![]).unwrap_err();
    assert_says(error, &["no metric can be chosen", "no sample"]);
    let tuning = try_tune("resolvents: 3\nmetric: auto", vec![]).unwrap();
    assert_says(tuning.notes.join("\n"), &["no metric is chosen"]);
}

#[test]
fn a_repeated_feature_leaves_the_metric_well_conditioned() {
    let mut repeats = Matrix::identity(DIMENSION, DIMENSION);
    repeats.set_column(1, &repeats.column(0).into_owned());
    let parameters = tuned_regression("metric: full", &repeats).parameters;
    let values = parameters
        .structure()
        .metric(0)
        .unwrap()
        .to_matrix()
        .symmetric_eigenvalues();
    assert!(values.max() / values.min() < 1e4);
    assert!((4..8).all(|seed| sweeps(&parameters, regression(seed, &repeats)) < 60.0));
}

#[test]
fn a_curvature_of_another_size_than_the_sample_is_refused() {
    for metric in ["identity", "auto"] {
        let mut problem = regression(1, &units(1.0));
        problem.add_forward(Quadratic::new(units(1.0), vec![1.0]));
        let spec = format!("{RING}forwards: [{{curvature: [2, 2]}}]\nmetric: {metric}");
        let error = try_tune(&spec, vec![problem]).unwrap_err();
        assert_says(error, &["`curvature`", "2 × 2", "4 coordinates"]);
    }
}
