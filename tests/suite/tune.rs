//! Tuning: known answers, what it keeps, and what it refuses.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

use cabra::operators::{Bounds, L1, Quadratic};
use cabra::{
    Aim, ErrorKind, Matrix, Observer, Parameters, Problem, ResolventOperator, RunOptions, Stage,
    TuneOptions, Tuning,
};

use crate::common::*;

const RING: &str = "graph: {edges: [[1,2],[2,3],[3,4],[4,5],[5,6],[6,7],[7,8],[8,1]]}";

/// x → curvature (x - centre), in one unknown.
fn parabola(curvature: f64, centre: f64) -> Quadratic {
    Quadratic::new(matrix(1, &[curvature]), vec![curvature * centre])
}

/// Resolvents in one unknown, with curvatures from 1 to 5 times `factor`.
fn parabolas(n: usize, factor: f64) -> Problem {
    let mut problem = Problem::new(&[1]);
    for i in 0..n {
        let curvature = factor * (1 + 3 * i % 5) as f64;
        problem.add_resolvent(parabola(curvature, (1 + i % 3) as f64));
    }
    problem
}

fn try_tune(spec: &str, mut samples: Vec<Problem>) -> cabra::Result<Tuning> {
    cabra::tune(
        &cabra::parse_spec(spec)?,
        &mut samples,
        &TuneOptions::default(),
    )
}

/// Also checks what holds of every result.
fn tune(spec: &str, samples: Vec<Problem>) -> Tuning {
    let tuning = try_tune(spec, samples).unwrap();
    assert_is_usable(&tuning.parameters);
    let [tuned, plain @ ..] = &tuning.trials[..] else {
        panic!("nothing was measured");
    };
    // ADMM is there for comparison, and cannot be the result of these specs.
    let mut eligible = plain.iter().filter(|other| other.name != "ADMM");
    assert!(!plain.is_empty() && eligible.all(|other| tuned.time() <= other.time()));
    tuning
}

fn assert_is_usable(parameters: &Parameters) {
    assert!(is_proved(parameters));
    let alpha = parameters.alpha().unwrap();
    assert!(parameters.gamma().unwrap() < parameters.gamma_limit(alpha));
}

/// The runner's sweeps until every copy of a single unknown is within a relative 1e-6 of `solution`.
fn sweeps_to(solution: f64, parameters: &Parameters, mut problem: Problem) -> usize {
    let options = RunOptions::default();
    let mut iteration = cabra::Iteration::new(parameters, &mut problem, &options).unwrap();
    for sweeps in 1..1000 {
        iteration.sweep();
        let mut copies = iteration.outputs();
        if copies.all(|x| (x[0] / solution - 1.0).abs() <= 1e-6) {
            return sweeps;
        }
    }
    panic!("no convergence");
}

#[test]
fn two_quadratics_converge_in_under_five_sweeps() {
    let problem = || {
        let mut problem = Problem::new(&[1]);
        problem.add_resolvent(parabola(1.0, 3.0));
        problem.add_resolvent(parabola(100.0, 1.0));
        problem
    };
    let tuning = tune("resolvents: 2", vec![problem()]);
    assert!(sweeps_to(103.0 / 101.0, &tuning.parameters, problem()) < 5);
}

#[test]
fn a_ring_of_eight_gets_a_sweep_of_two() {
    let tuning = tune(RING, vec![parabolas(8, 1.0)]);
    let analysis = cabra::analyze(&tuning.parameters, &Default::default()).unwrap();
    assert_eq!(analysis.schedule.iteration_time, 2.0);
    assert_eq!(tuning.trials[0].sweep_time, 2.0);
    let names: Vec<&str> = tuning.trials.iter().map(|trial| trial.name).collect();
    assert_eq!(names, ["tuned", "unit weights", "default design", "ADMM"]);
}

#[test]
fn a_slow_link_is_left_out_unless_only_sweeps_count() {
    let structure = cabra::parse_spec(RING).unwrap().structure().clone();
    let links = (0..8).map(|i| ((i, (i + 1) % 8), Some(if i == 2 { 1000.0 } else { 0.0 })));
    let ring = cabra::Network::with_latencies((1..=8).map(|i| i.to_string()), links).unwrap();
    let spec = cabra::Spec::new(structure.with_network(ring).unwrap());
    for (aim, is_used) in [(Aim::Time, false), (Aim::Sweeps, true)] {
        let mut options = TuneOptions::default();
        options.aim = aim;
        let parameters = cabra::tune(&spec, &mut [parabolas(8, 1.0)], &options)
            .unwrap()
            .parameters;
        let order = parameters.structure().order();
        let [a, b] = [2, 3].map(|end| order.iter().position(|&i| i == end).unwrap());
        assert_eq!(first(&parameters).z()[(a, b)] != 0.0, is_used);
        assert_eq!(first(&parameters).w()[(a, b)] != 0.0, is_used);
    }
}

#[test]
fn the_units_of_a_problem_hardly_change_its_sweeps() {
    // A whole number of sweeps is too coarse, so this is where the error crosses the tolerance.
    let sweeps = |factor| {
        let trial = &tune(RING, vec![parabolas(8, factor)]).trials[0];
        let last = trial.sweeps as usize - 1;
        let [before, after] = [last - 1, last].map(|at| trial.errors[at]);
        last as f64 + (before / 1e-6).ln() / (before / after).ln()
    };
    let plain = sweeps(1.0);
    for factor in [1e3, 1e-6] {
        let scaled = sweeps(factor);
        assert!(
            (scaled / plain - 1.0).abs() < 0.1,
            "{scaled} against {plain}"
        );
    }
}

#[test]
fn each_subvector_gets_its_own_scale() {
    let mut problem = Problem::new(&[1]);
    for centre in [1.0, 2.0, 4.0] {
        let curvatures = matrix(2, &[1.0, 0.0, 0.0, 1e4]);
        problem.add_resolvent(Quadratic::new(curvatures, vec![centre, 1e4 * centre]));
    }
    let tuning = tune("{subvectors: 2, resolvents: 3}", vec![problem]);
    let [small, large] = [0, 1].map(|k| tuning.parameters.subvector(k).z().trace());
    assert!((1e3..1e5).contains(&(large / small)));
    assert!(10.0 * tuning.trials[0].sweeps < tuning.trials[1].sweeps);
}

/// The gradient of x⁴ / 4, which only its trait describes.
struct Quartic;

impl ResolventOperator for Quartic {
    fn resolve(&mut self, metric: &[f64], point: &mut [f64]) {
        let target = point[0];
        let x = &mut point[0];
        for _ in 0..200 {
            let step = (x.powi(3) + metric[0] * (*x - target)) / (3.0 * x.powi(2) + metric[0]);
            *x -= step;
            if step.abs() <= 1e-15 * x.abs() {
                break;
            }
        }
    }
}

#[test]
fn it_tunes_on_a_users_operator_with_a_set_and_a_forward_step() {
    // The zero of x³ + 1 + 2 (x - 6.5) is 2, inside the box.
    let problem = || {
        let mut problem = Problem::new(&[1]);
        problem.add_resolvent(Quartic);
        problem.add_resolvent(L1::new(vec![1.0]));
        problem.add_resolvent(Bounds::new(vec![-5.0], vec![5.0]));
        problem.add_forward(parabola(2.0, 6.5));
        problem
    };
    let tuning = tune("{resolvents: 3, forwards: [{beta: 0.5}]}", vec![problem()]);
    assert!(sweeps_to(2.0, &tuning.parameters, problem()) < 40);
}

#[test]
fn a_problem_with_many_solutions_can_be_tuned() {
    let mut problem = Problem::new(&[1]);
    for lower in [1.0, 2.0, 3.0] {
        problem.add_resolvent(Bounds::new(vec![lower], vec![lower + 5.0]));
    }
    assert!(tune("resolvents: 3", vec![problem]).trials[0].sweeps < 20.0);
}

#[test]
fn what_the_spec_states_stays() {
    let spec = format!("{RING}\nforwards: [{{beta: 1, cutoff: 3, node: 4}}]\nconnectivity: 500");
    let mut problem = parabolas(8, 1.0);
    problem.add_forward(parabola(1.0, 1.0));
    let parameters = tune(&spec, vec![problem]).parameters;
    let step = &parameters.structure().forwards()[0];
    assert_eq!((step.cutoff, step.node.as_deref()), (Some(3), Some("4")));
    assert!(parameters.structure().order().is_sorted());
    let spectrum = first(&parameters).w().symmetric_eigenvalues();
    assert_eq!(spectrum.iter().filter(|&&value| value < 500.0).count(), 1);
}

#[test]
fn a_stated_objective_or_given_matrices_keep_their_matrices() {
    let spec = format!("{RING}\nminimize: trace(Z)");
    let designed = design(&spec).parameters;
    let samples = &mut [parabolas(8, 100.0)];
    let from_matrices = cabra::tune_steps(&designed, samples, &Default::default()).unwrap();
    for tuning in [tune(&spec, vec![parabolas(8, 100.0)]), from_matrices] {
        assert_eq!(first(&tuning.parameters), first(&designed));
        assert_says(tuning.notes.join("\n"), &["only the steps are tuned"]);
        assert!(5.0 * tuning.trials[0].sweeps < tuning.trials[1].sweeps);
    }
}

/// On this problem, the first hundred sweeps look alike for alphas over four orders.
#[test]
fn steps_are_tuned_for_matrices_that_are_slow_with_any_steps() {
    let lab =
        |hessian: [f64; 4], shift: [f64; 2]| Quadratic::new(matrix(2, &hessian), shift.into());
    let problem = || {
        let mut problem = Problem::new(&[2]);
        problem.add_resolvent(lab([10.0, 14.5, 14.5, 21.13], [2.2, 3.23]));
        problem.add_resolvent(lab([40.0, 58.6, 58.6, 87.22], [10.1, 15.05]));
        problem.add_resolvent(lab([15.0, 63.7, 63.7, 274.05], [20.0, 85.95]));
        problem.add_resolvent(lab([75.0, 373.6, 373.6, 1915.38], [125.9, 648.74]));
        problem.add_resolvent(Bounds::new(vec![0.0], vec![f64::INFINITY]));
        problem.add_forward(lab([10.0, 53.3, 53.3, 284.93], [21.7, 116.14]));
        problem
    };
    let spec = "{graph: {shape: ring}, resolvents: 5, forwards: [{node: 5, beta: 1/295}]}";
    let designed = design(spec).parameters;
    let tuning = cabra::tune_steps(&designed, &mut [problem()], &Default::default()).unwrap();

    let sweeps_of = |parameters: &Parameters| {
        let mut options = RunOptions::default();
        options.iterations = 100_000;
        let run = cabra::run(parameters, &mut problem(), &options).unwrap();
        run.iterations as f64
    };
    let on_grid = |power: i32| {
        let alpha = 2f64.powi(-power);
        let gamma = 0.99 * designed.gamma_limit(alpha);
        sweeps_of(
            &designed
                .clone()
                .with_steps(Some(alpha), Some(gamma))
                .unwrap(),
        )
    };
    let least = (0..7).map(on_grid).fold(f64::INFINITY, f64::min);
    assert!(sweeps_of(&tuning.parameters) < 1.25 * least);
    assert!(4.0 * tuning.trials[0].sweeps < tuning.trials[1].sweeps);
}

/// The gradient of 20 x₁² + x₂² / 4 - x₁, which does not state its constant.
struct Steep;

impl cabra::ForwardOperator for Steep {
    fn evaluate(&mut self, input: &[f64], output: &mut [f64]) {
        output.copy_from_slice(&[40.0 * input[0] - 1.0, 0.5 * input[1]]);
    }
}

#[test]
fn the_beta_of_a_users_forward_step_is_tested() {
    let tune_with = |beta: &str| {
        let mut problem = Problem::new(&[2]);
        for _ in 0..2 {
            problem.add_resolvent(Quadratic::new(Matrix::identity(2, 2) * 50.0, vec![3.0]));
        }
        problem.add_forward(Steep);
        let spec = format!("{{resolvents: 2, forwards: [{{beta: {beta}}}]}}");
        try_tune(&spec, vec![problem])
    };
    assert_says(
        tune_with("1/30").unwrap_err(),
        &["forwards[1]", "0.025-cocoercive"],
    );
    assert_is_usable(&tune_with("1/40").unwrap().parameters);
}

#[test]
fn the_starter_spec_leaves_the_matrices_to_tuning() {
    let folder = Folder::new();
    folder.cabra(0, "init spec.yaml");
    assert_says(folder.cabra(0, "tune spec.yaml").out, &["unit weights"]);
}

#[test]
fn a_sample_that_does_not_fit_or_converge_is_refused_with_the_cause() {
    let too_few = try_tune(RING, vec![parabolas(8, 1.0), parabolas(7, 1.0)]).unwrap_err();
    assert_eq!(too_few.kind(), ErrorKind::Input);
    assert_says(too_few, &["7 resolvents", "sample 2"]);

    let mut steep = parabolas(2, 1.0);
    steep.add_forward(parabola(10.0, 1.0));
    let error = try_tune("{resolvents: 2, forwards: [{beta: 1}]}", vec![steep]).unwrap_err();
    assert_says(error, &["forwards[1]", "0.1-cocoercive"]);

    let mut apart = Problem::new(&[1]);
    apart.add_resolvent(Bounds::new(vec![0.0], vec![1.0]));
    apart.add_resolvent(Bounds::new(vec![2.0], vec![3.0]));
    let error = try_tune("resolvents: 2", vec![apart]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Infeasible);
    assert_says(error, &["does not converge", "a point in common"]);

    let mut endless = Problem::new(&[1]);
    for _ in 0..2 {
        endless.add_resolvent(Quadratic::new(Matrix::zeros(1, 1), vec![1.0]));
    }
    let error = try_tune("resolvents: 2", vec![endless]).unwrap_err();
    assert_says(error, &["does not converge", "bounded below"]);
}

#[test]
fn a_search_that_is_stopped_gives_valid_parameters() {
    let spec = cabra::parse_spec(RING).unwrap();
    for (last_run, is_measured) in [(1, false), (1500, true)] {
        let runs = AtomicUsize::new(0);
        let mut options = TuneOptions::default();
        options.observer = Observer::new(move |progress| {
            let is_a_run = progress.stage == Stage::Tune;
            if is_a_run && runs.fetch_add(1, Ordering::Relaxed) == last_run {
                return ControlFlow::Break(());
            }
            ControlFlow::Continue(())
        });
        let tuning = cabra::tune(&spec, &mut [parabolas(8, 1.0)], &options).unwrap();
        assert!(tuning.stopped_early);
        assert_eq!(!tuning.trials.is_empty(), is_measured);
        assert_is_usable(&tuning.parameters);
    }
}

#[test]
fn the_same_seed_gives_the_same_file_and_no_sample_gives_a_note() {
    let folder = Folder::new();
    folder.write("spec.yaml", "{resolvents: 3, mu: 100, lipschitz: 400}");
    let output = folder.cabra(0, "tune spec.yaml -o a.json --plot a.svg");
    assert_says(output.err, &["seeded quadratic"]);
    assert_says(
        output.out,
        &["tuned", "unit weights", "default design", "modelled"],
    );
    assert_says(folder.read("a.svg"), &["unit weights"]);
    let report = folder.cabra(0, "tune spec.yaml -o b.json --json").json();
    folder.cabra(0, "tune spec.yaml -o c.json --seed 2");
    assert_eq!(folder.read("a.json"), folder.read("b.json"));
    assert_ne!(folder.read("a.json"), folder.read("c.json"));

    // Z / alpha has the units of the stated constants.
    let parameters = cabra::read_parameters(folder.path("a.json")).unwrap();
    assert_eq!(report["gamma"], parameters.gamma().unwrap());
    let diagonal = first(&parameters).z()[(0, 0)] / parameters.alpha().unwrap();
    assert!((50.0..1000.0).contains(&diagonal), "{diagonal}");

    let again = folder.cabra(0, "tune a.json --budget 1e-9 --json").json();
    assert_eq!(again["stopped_early"], true);
    folder.cabra(2, "tune spec.yaml -o spec.yaml");
}

#[test]
fn a_search_that_is_stopped_at_once_has_a_short_sweep_and_says_that_it_is_not_tuned() {
    let folder = Folder::new();
    folder.write("spec.yaml", RING);
    let output = folder.cabra(0, "tune spec.yaml -o p.json --budget 1e-9");
    assert_says(output.out, &["Not tuned"]);
    let analysis = folder.cabra(0, "analyze p.json --json").json();
    assert_eq!(analysis["schedule"]["iteration_time"], 2.0);
}

#[test]
fn the_flags_for_calls_and_tolerance_reach_the_search() {
    let folder = Folder::new();
    folder.write("spec.yaml", RING);
    let report = |flags: &str| {
        folder
            .cabra(0, &format!("tune spec.yaml --json {flags}"))
            .json()
    };
    let [plain, limited, rough] = ["", "--calls 150", "--tol 1e-2"].map(report);
    assert_eq!(plain["calls"], 0);
    assert!((1..=150).contains(&limited["calls"].as_u64().unwrap()));
    let sweeps = |report: &serde_json::Value| report["trials"][0]["sweeps"].as_f64().unwrap();
    assert!(1.5 * sweeps(&rough) < sweeps(&plain));
    for bad in ["--calls 0", "--tol 0", "--tol 2", "--tol nan"] {
        folder.cabra(2, &format!("tune spec.yaml {bad}"));
    }
}

#[test]
fn the_steps_of_a_rescaled_set_are_given_at_its_own_scale_too() {
    let folder = Folder::new();
    folder.write("p.yaml", "{Z: [[1, -1], [-1, 1]], W: [[3, -3], [-3, 3]]}");
    let report = folder.cabra(0, "tune p.yaml --json").json();
    let number = |value: &serde_json::Value| value.as_f64().unwrap();
    let matrices = &report["parameters"]["subvectors"][0];
    let [z, w] = ["Z", "W"].map(|name| number(&matrices[name][0][0]));
    let [alpha, gamma] = ["alpha", "gamma"].map(|name| number(&report[name]));
    let given = &report["steps_as_given"];
    assert_near(number(&given["alpha"]), alpha / z, 1e-12);
    assert_near(3.0 * number(&given["gamma"]), gamma * w / z, 1e-12);
}

#[test]
fn a_condition_of_1e8_is_an_ordinary_sample() {
    let mut problem = Problem::new(&[2]);
    for (soft, stiff) in [(1.0, 1e8), (2.0, 3e8), (0.5, 2e8)] {
        let curvatures = matrix(2, &[soft, 0.0, 0.0, stiff]);
        problem.add_resolvent(Quadratic::new(curvatures, vec![1.0, 1e8]));
    }
    let tuning = tune("resolvents: 3", vec![problem]);
    assert!(tuning.trials[0].sweeps.is_finite() && !tuning.stopped_early);
}
