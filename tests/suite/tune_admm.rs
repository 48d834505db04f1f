//! Tuning ADMM and progressive hedging, and ADMM's row in every summary.

use cabra::operators::Quadratic;
use cabra::report::TuneReport;
use cabra::{Matrix, Parameters, Problem, RunOptions, Trial, TuneOptions, Tuning};

use crate::common::*;

const PATH: &str = "graph: {edges: [[1,2],[2,3],[3,4]]}\n";
const CURVATURES: [f64; 4] = [1.0, 30.0, 2.0, 100.0];
const CENTRES: [f64; 4] = [3.0, 1.0, -2.0, 2.0];

/// Parabolas in each coordinate, whose curvatures there are multiplied by its unit.
fn parabolas(dimensions: &[usize], units: &[f64]) -> Problem {
    let mut problem = Problem::new(dimensions);
    for (curvature, centre) in CURVATURES.into_iter().zip(CENTRES) {
        let diagonal = |r: usize, c: usize| f64::from(r == c) * curvature * units[r];
        let hessian = Matrix::from_fn(units.len(), units.len(), diagonal);
        let linear = units.iter().map(|unit| curvature * unit * centre).collect();
        problem.add_resolvent(Quadratic::new(hessian, linear));
    }
    problem
}

fn tune(spec: &str, sample: Problem) -> Tuning {
    let spec = cabra::parse_spec(spec).unwrap();
    let tuning = cabra::tune(&spec, &mut [sample], &TuneOptions::default()).unwrap();
    assert!(is_proved(&tuning.parameters));
    tuning
}

fn row<'t>(tuning: &'t Tuning, name: &str) -> Option<&'t Trial> {
    tuning.trials.iter().find(|trial| trial.name == name)
}

fn sweeps(parameters: &Parameters, mut problem: Problem) -> usize {
    let mut options = RunOptions::default();
    options.tolerance = 1e-6;
    let run = cabra::run(parameters, &mut problem, &options).unwrap();
    assert_eq!(run.ending, cabra::Ending::Converged);
    run.iterations
}

/// The weights of a subvector's links, relay by relay.
fn weights(parameters: &Parameters, k: usize) -> Vec<f64> {
    let matrices = parameters.subvector(k);
    assert_eq!(matrices.z(), matrices.w());
    let of_relays = matrices.z().columns(4, matrices.z().ncols() - 4);
    of_relays.iter().filter(|&&z| z < 0.0).map(|z| -z).collect()
}

/// The sweeps of relaxed ADMM on the path's links, until every copy stays within 1e-6.
fn textbook_sweeps(rho: f64, relaxation: f64) -> usize {
    let weighted = CURVATURES.iter().zip(CENTRES).map(|(a, centre)| a * centre);
    let solution = weighted.sum::<f64>() / CURVATURES.iter().sum::<f64>();
    let neighbours = |i: usize| (0..4usize).filter(move |j| j.abs_diff(i) == 1);
    let mut z = [[0.0; 4]; 4];
    let mut arrival = 1;
    for sweep in 1..2000 {
        let x: [f64; 4] = std::array::from_fn(|i| {
            let pull: f64 = neighbours(i).map(|j| z[i][j]).sum();
            let stiffness = CURVATURES[i] + rho * neighbours(i).count() as f64;
            (CURVATURES[i] * CENTRES[i] + pull) / stiffness
        });
        if x.iter().any(|x| (x / solution - 1.0).abs() > 1e-6) {
            arrival = sweep + 1;
        }
        let old = z;
        for (i, j) in (0..4).flat_map(|i| neighbours(i).map(move |j| (i, j))) {
            z[i][j] += relaxation * (2.0 * rho * x[j] - old[j][i] - old[i][j]);
        }
    }
    arrival
}

#[test]
fn the_admm_row_has_the_sweeps_of_the_textbook_method_at_its_best_penalty() {
    let tuning = tune(PATH, parabolas(&[1], &[1.0]));
    let admm = row(&tuning, "ADMM").unwrap();
    let rho = admm.weight.unwrap() / admm.alpha;
    assert_eq!(admm.sweep_time, 1.0);
    assert_eq!(admm.sweeps, textbook_sweeps(rho, admm.gamma / 2.0) as f64);
    let penalties = (0..40).map(|step| 1.15f64.powi(step));
    let grid = penalties.flat_map(|rho| [0.5, 0.8, 0.9, 0.97].map(|r| textbook_sweeps(rho, r)));
    assert!(admm.sweeps <= 1.15 * grid.min().unwrap() as f64);
    assert!(
        tuning
            .parameters
            .structure()
            .resolvents()
            .iter()
            .all(|a| !a.is_relay)
    );
    assert_says(
        TuneReport::new(&tuning, None),
        &["ADMM", "single penalty, rho ="],
    );
}

#[test]
fn there_is_no_admm_beside_forward_steps() {
    let problem = || {
        let mut problem = parabolas(&[1], &[1.0]);
        problem.add_forward(Quadratic::new(matrix(1, &[1.0]), vec![1.0]));
        problem
    };
    let spec = format!("{PATH}forwards: [{{beta: 1}}]\n");
    assert!(row(&tune(&spec, problem()), "ADMM").is_none());
    let spec = cabra::parse_spec(&format!("{spec}method: admm"));
    let tuned = spec.and_then(|spec| cabra::tune(&spec, &mut [problem()], &TuneOptions::default()));
    assert_says(tuned.unwrap_err(), &["forward steps", "resolvent"]);
}

#[test]
fn a_link_has_one_penalty_and_shared_links_have_the_same() {
    let problem = || parabolas(&[1], &[1.0, 2.0]);
    let spec = format!("{PATH}subvectors: 2\nmethod: admm\n");
    let each = tune(&spec, problem()).parameters;
    let shared = tune(&format!("{spec}penalties: shared"), problem()).parameters;
    for k in 0..2 {
        for (at, weight) in weights(&each, k).into_iter().enumerate() {
            assert_near(weight / weights(&each, 0)[at - at % 2], 1.0, 1e-9);
        }
        for weight in weights(&shared, k) {
            assert_near(weight / weights(&shared, 0)[0], 1.0, 1e-9);
        }
    }
    assert!(sweeps(&each, problem()) < sweeps(&shared, problem()));
}

#[test]
fn a_hub_with_each_curvature_as_its_penalty_is_found_to_be_nearly_exact() {
    let problem = || parabolas(&[1], &[1.0]);
    let tuning = tune("resolvents: 4\nmethod: admm", problem());
    assert_eq!(tuning.trials[0].sweep_time, 1.0);
    assert!(sweeps(&tuning.parameters, problem()) <= 6);
}

#[test]
fn hedging_keeps_its_gamma_and_probabilities_and_gets_a_rho_for_each_variable() {
    let problem = || parabolas(&[2], &[1.0, 1000.0]);
    let spec = "resolvents: 4\nmethod: hedging\ndata: {probability: [0.1, 0.3, 0.1, 0.5]}\n";
    let tuning = tune(&format!("{spec}metric: auto"), problem());
    let parameters = &tuning.parameters;
    assert_eq!(parameters.gamma(), Some(1.0));
    let found = weights(parameters, 0);
    for (weight, probability) in found.iter().zip([0.1, 0.3, 0.1, 0.5]) {
        assert_near(weight / found.iter().sum::<f64>(), probability, 1e-9);
    }
    let metric = parameters.structure().metric(0).unwrap();
    let rho = metric.as_diagonal().unwrap();
    assert_near((rho[1] / rho[0]).log10(), 3.0, 0.3);
    assert!(
        5 * sweeps(parameters, problem()) < sweeps(&tune(spec, problem()).parameters, problem())
    );
}

#[test]
fn a_note_says_when_a_tuned_admm_would_be_faster_and_it_is() {
    let problem = || parabolas(&[1], &[1.0]);
    let plain = tune("resolvents: 4", problem());
    assert_says(plain.notes.join("\n"), &["tuned ADMM", "`method: admm`"]);
    let admm = tune("resolvents: 4\nmethod: admm", problem());
    assert!(admm.trials[0].time() < plain.trials[0].time());
    assert!(admm.notes.is_empty(), "{:?}", admm.notes);
}

#[test]
fn the_steps_of_given_parameters_with_relays_are_tuned() {
    let given = design(&format!("{PATH}method: admm")).parameters;
    let problem = || parabolas(&[1], &[1.0]);
    let tuning = cabra::tune_steps(&given, &mut [problem()], &TuneOptions::default()).unwrap();
    assert_eq!(first(&tuning.parameters), first(&given));
    assert!(tuning.trials[0].sweeps <= row(&tuning, "ADMM").unwrap().sweeps + 1.0);
    assert!(2 * sweeps(&tuning.parameters, problem()) < sweeps(&given, problem()));
}

#[test]
fn a_metric_weighs_subvectors_that_share_a_penalty() {
    let spec = format!("{PATH}subvectors: 2\nmethod: admm\nmetric: auto");
    let [alike, unlike] = [1.0, 1e6].map(|unit| {
        let problem = || parabolas(&[1], &[1.0, unit]);
        sweeps(&tune(&spec, problem()).parameters, problem()) as f64
    });
    assert!(unlike <= 1.5 * alike, "{unlike} against {alike}");
}
