//! Runs with relays, against ADMM and progressive hedging as textbooks state them.

use std::collections::BTreeMap;

use cabra::operators::Quadratic;
use cabra::{
    AnalyzeOptions, Ending, Error, Form, ForwardOperator, Iteration, Matrix, Metric, Parameters,
    Problem, ResolventOperator, RunOptions, TestProblem,
};

use crate::common::*;
use crate::metric_operators::random_metric;
use crate::metric_runs::in_metrics;

const FORMS: [Form; 3] = [Form::Reduced, Form::Expanded, Form::Decentralized];
/// The dimension of every subvector.
const D: usize = 2;
const SWEEPS: usize = 12;
const LINKS: [[usize; 2]; 5] = [[0, 1], [1, 2], [2, 3], [0, 3], [0, 2]];
const GRAPH: &str = "graph: {edges: [[1, 2], [2, 3], [3, 4], [1, 4], [1, 3]]}\n";
/// Forward-backward splitting, with a relay that runs first and that the forward step reads.
const RELAY_FIRST: &str = "
resolvents: [{name: R, relay: true}, {name: A}]
Z: [[1, -1], [-1, 1]]
K: [[1, 0]]
Q: [[0], [1]]
beta: [1]
";

/// x'Hx / 2 - h'x.
struct Cost {
    matrix: Matrix,
    shift: Matrix,
}

impl Cost {
    /// The minimiser of the cost plus x' `penalty` x / 2 - `pull`' x.
    fn argmin(&self, penalty: &Matrix, pull: &Matrix) -> Matrix {
        (&self.matrix + penalty).try_inverse().unwrap() * (&self.shift + pull)
    }
}

fn costs(dimensions: &[usize]) -> Vec<Cost> {
    let mut random = random(3);
    let cost = |&n: &usize| Cost {
        matrix: random_metric(&mut random, n, 5.0).to_matrix(),
        shift: random_matrix(&mut random, n, 1),
    };
    dimensions.iter().map(cost).collect()
}

/// The problem whose terms are the costs times the weights.
fn problem(costs: &[Cost], weights: &[f64]) -> Problem {
    let mut problem = Problem::new(&[D]);
    for (cost, &weight) in costs.iter().zip(weights) {
        let shift = (&cost.shift * weight).as_slice().to_vec();
        problem.add_resolvent(Quadratic::new(&cost.matrix * weight, shift));
    }
    problem
}

/// A spec's design without a metric, with a diagonal one and with a full one, each with its P.
fn designs(spec: &str) -> Vec<(Parameters, Matrix)> {
    let plain = design(spec).parameters;
    let diagonal = Metric::diagonal(vec![3.0, 0.4]).unwrap();
    let mut all = vec![(plain.clone(), Matrix::identity(D, D))];
    for metric in [diagonal, random_metric(&mut random(1), D, 10.0)] {
        let metrics = vec![Some(metric.clone()); plain.matrices().len()];
        all.push((in_metrics(&plain, metrics), metric.to_matrix()));
    }
    all
}

fn steps(alpha: f64, gamma: f64) -> RunOptions {
    let mut options = RunOptions::default();
    (options.alpha, options.gamma) = (Some(alpha), Some(gamma));
    options
}

/// `expected` has each resolvent's output in each sweep.
#[track_caller]
fn assert_iterates(
    parameters: &Parameters,
    problem: &mut Problem,
    mut options: RunOptions,
    expected: &[Vec<Matrix>],
) {
    for form in FORMS {
        options.form = form;
        let mut iteration = Iteration::new(parameters, problem, &options).unwrap();
        for outputs in expected {
            iteration.sweep();
            assert_eq!(iteration.outputs().count(), outputs.len());
            for (found, x) in iteration.outputs().zip(outputs) {
                let error = (matrix(found.len(), found) - x).amax();
                assert!(error < 1e-12, "{form:?}: {error}");
            }
        }
    }
}

#[test]
fn a_graph_has_the_iterates_of_relaxed_admm_on_links() {
    let (rho, relaxation) = (1.7, 0.8);
    let costs = costs(&[D; 4]);
    for (parameters, metric) in designs(&format!("{GRAPH}method: admm")) {
        // Node i keeps z[i, j] for each neighbour j.
        let directed = LINKS.into_iter().flat_map(|[a, b]| [(a, b), (b, a)]);
        let mut z = BTreeMap::from_iter(directed.map(|link| (link, Matrix::zeros(D, 1))));
        let mut expected = vec![];
        for _ in 0..SWEEPS {
            let update = |i: usize| {
                let own = Vec::from_iter(z.range((i, 0)..(i + 1, 0)).map(|(_, z)| z.clone()));
                let penalty = &metric * (rho * own.len() as f64);
                costs[i].argmin(&penalty, &own.into_iter().sum())
            };
            let x = Vec::from_iter((0..4).map(update));
            let old = z.clone();
            for (&(i, j), z) in &mut z {
                let message = &metric * &x[j] * (2.0 * rho) - &old[&(j, i)];
                *z = &*z * (1.0 - relaxation) + message * relaxation;
            }
            expected.push(x);
        }
        let options = steps(1.0 / rho, 2.0 * relaxation);
        assert_iterates(
            &parameters,
            &mut problem(&costs, &[1.0; 4]),
            options,
            &expected,
        );
    }
}

#[test]
fn hubs_have_the_iterates_of_consensus_admm_with_selection() {
    let rho = 0.6;
    let uses: [&[usize]; 3] = [&[0, 1], &[0], &[0, 1]];
    let spec = "subvectors: 2\nresolvents: [{}, {uses: [1]}, {}]\nmethod: admm";
    let costs = costs(&uses.map(|own| D * own.len()));
    for (parameters, metric) in designs(spec) {
        // Row r of a selection picks the coordinate of the whole that is the operator's r-th.
        let selections = uses.map(|own| {
            Matrix::from_fn(D * own.len(), 2 * D, |r, c| {
                f64::from(c == D * own[r / D] + r % D)
            })
        });
        let counts: Matrix = selections.iter().map(|s| s.transpose() * s).sum();
        let mut z = Matrix::zeros(2 * D, 1);
        let mut u = uses.map(|own| Matrix::zeros(D * own.len(), 1));
        let mut expected = vec![];
        for _ in 0..SWEEPS {
            let update = |i: usize| {
                let penalty =
                    Matrix::identity(uses[i].len(), uses[i].len()).kronecker(&metric) * rho;
                costs[i].argmin(&penalty, &(&penalty * (&selections[i] * &z - &u[i])))
            };
            let x = Vec::from_iter((0..3).map(update));
            let total: Matrix = (0..3)
                .map(|i| selections[i].transpose() * (&x[i] + &u[i]))
                .sum();
            z = counts.clone().try_inverse().unwrap() * total;
            (0..3).for_each(|i| u[i] += &x[i] - &selections[i] * &z);
            expected.push(x);
        }
        let options = steps(1.0 / rho, 1.0);
        assert_iterates(
            &parameters,
            &mut problem(&costs, &[1.0; 3]),
            options,
            &expected,
        );
    }
}

#[test]
fn hedging_has_the_iterates_of_progressive_hedging() {
    let (rho, probabilities) = (2.5, [0.5, 0.125, 0.25, 0.125]);
    let spec = format!("resolvents: 4\nmethod: hedging\ndata: {{probability: {probabilities:?}}}");
    let costs = costs(&[D; 4]);
    for (parameters, metric) in designs(&spec) {
        let penalty = metric * rho;
        let mut mean = Matrix::zeros(D, 1);
        let mut prices = vec![mean.clone(); 4];
        let mut expected = vec![];
        for _ in 0..SWEEPS {
            let update = |s: usize| costs[s].argmin(&penalty, &(&penalty * &mean - &prices[s]));
            let x = Vec::from_iter((0..4).map(update));
            mean = (0..4).map(|s| &x[s] * probabilities[s]).sum();
            (0..4).for_each(|s| prices[s] += &penalty * (&x[s] - &mean));
            expected.push(x);
        }
        let weight = first(&parameters).z()[(0, 0)];
        let options = steps(weight / (probabilities[0] * rho), 1.0);
        assert_iterates(
            &parameters,
            &mut problem(&costs, &probabilities),
            options,
            &expected,
        );
    }
}

#[test]
fn the_solution_and_the_residual_are_those_of_the_problems_resolvents() {
    let costs = costs(&[D; 4]);
    let parameters = design(&format!("{GRAPH}method: admm")).parameters;
    let mut problem = problem(&costs, &[1.0; 4]);
    let mut iteration = Iteration::new(&parameters, &mut problem, &steps(1.0, 1.0)).unwrap();
    for _ in 0..SWEEPS {
        let residual = iteration.sweep();
        let x = Vec::from_iter(iteration.outputs().map(|x| matrix(D, x)));
        let mean = x.iter().sum::<Matrix>() / 4.0;
        assert!((matrix(D, &iteration.solution()[0]) - &mean).amax() < 1e-14);
        let gradients = Vec::from_iter((0..4).map(|i| &costs[i].matrix * &x[i] - &costs[i].shift));
        let duals = iteration.duals();
        assert_eq!(duals.len(), 4);
        assert!((0..4).all(|i| (matrix(D, &duals[i]) - &gradients[i]).amax() < 1e-13));

        let spread = x.iter().map(|x| (x - &mean).amax()).fold(0.0, f64::max);
        let size = gradients.iter().map(Matrix::amax).fold(0.0, f64::max);
        let imbalance = gradients.iter().sum::<Matrix>().amax();
        assert_near(residual, (spread / mean.amax()).max(imbalance / size), 1e-9);
    }
}

#[test]
fn relays_cost_no_calls_and_a_warm_start_stays_at_the_solution() {
    let on_links = designs(&format!("{GRAPH}method: admm"));
    let with_hub = designs("resolvents: 5\nmethod: admm");
    let sets = on_links.into_iter().chain(with_hub).map(|(set, _)| set);
    for set in sets.chain([parameters(RELAY_FIRST)]) {
        for form in FORMS {
            let mut problem = Problem::seeded(set.structure(), D, 1).unwrap();
            let mut options = RunOptions::default();
            (options.form, options.tolerance) = (form, 1e-11);
            let cold = cabra::run(&set, &mut problem, &options).unwrap();
            assert_eq!(
                (cold.ending, cold.calls),
                (Ending::Converged, cold.iterations)
            );
            assert!(cold.error.unwrap() < 1e-9);
            (options.start, options.duals) = (Some(cold.solution), Some(cold.duals));
            options.tolerance = 1e-9;
            assert_eq!(
                cabra::run(&set, &mut problem, &options).unwrap().iterations,
                1
            );
        }
    }
}

#[test]
fn one_problem_serves_designs_with_and_without_relays() {
    let plain = design(&format!("{GRAPH}order: auto")).parameters;
    let admm = design(&format!("{GRAPH}method: admm")).parameters;
    let mut solutions = vec![];
    for sets in [[("a", &plain), ("b", &admm)], [("a", &admm), ("b", &plain)]] {
        let comparison = cabra::compare(&sets, &TestProblem::seeded(D, 1), &RunOptions::default());
        let entrants = comparison.unwrap().entrants;
        solutions.extend(entrants.iter().map(|own| matrix(D, &own.run.solution[0])));
    }
    assert!(solutions.iter().all(|x| (x - &solutions[0]).amax() < 1e-7));
}

struct Failing;

impl ResolventOperator for Failing {
    fn resolve(&mut self, _: &[f64], _: &mut [f64]) {}

    fn try_resolve(&mut self, _: &[f64], _: &mut [f64]) -> cabra::Result<()> {
        Err(Error::input("no luck"))
    }
}

impl ForwardOperator for Failing {
    fn evaluate(&mut self, _: &[f64], _: &mut [f64]) {}

    fn try_evaluate(&mut self, _: &[f64], _: &mut [f64]) -> cabra::Result<()> {
        Err(Error::input("no luck"))
    }
}

#[test]
fn errors_name_the_places_of_the_problem() {
    let set = parameters(RELAY_FIRST);
    let error_of =
        |set, mut problem| cabra::run(set, &mut problem, &RunOptions::default()).unwrap_err();
    let mut in_forward = problem(&costs(&[D]), &[1.0]);
    in_forward.add_forward(Failing);
    assert_says(error_of(&set, in_forward), &["forwards[1]", "B1 failed"]);

    let mut in_resolvent = Problem::new(&[D]);
    in_resolvent.add_resolvent(Failing);
    in_resolvent.add_forward(Quadratic::new(Matrix::identity(D, D), vec![0.0]));
    assert_says(error_of(&set, in_resolvent), &["resolvents[1]", "A failed"]);

    let surplus = problem(&costs(&[D; 2]), &[1.0; 2]);
    assert_says(
        error_of(&set, surplus),
        &["are for 1 and 1", "a problem does not list"],
    );
    let only_relays =
        parameters("resolvents: [{relay: true}, {relay: true}]\nZ: [[1, -1], [-1, 1]]");
    assert_says(
        error_of(&only_relays, Problem::new(&[D])),
        &["only by relays"],
    );
}

fn analysis(spec: &str, latency: f64) -> cabra::Analysis {
    let mut options = AnalyzeOptions::default();
    options.latency = latency;
    cabra::analyze(&design(spec).parameters, &options).unwrap()
}

#[test]
fn a_sweep_on_links_has_one_stage_one_latency_and_one_message_each_way() {
    let spec = format!("{GRAPH}subvectors: 3\nmethod: admm");
    let found = analysis(&spec, 0.25);
    assert_eq!(found.schedule.iteration_time, 1.25);
    assert_eq!(found.schedule.stages, [["A1", "A2", "A3", "A4"]]);
    assert!(
        found
            .schedule
            .critical_cycle
            .iter()
            .all(|name| name.starts_with('A'))
    );
    assert_eq!(found.traffic.messages, 2 * 3 * LINKS.len());
    assert!(
        found
            .traffic
            .links
            .iter()
            .all(|link| link.messages == 2 * 3)
    );

    let set = design(&spec).parameters;
    let mut options = RunOptions::default();
    (options.form, options.iterations, options.tolerance) = (Form::Decentralized, 7, 0.0);
    let mut problem = Problem::seeded(set.structure(), D, 1).unwrap();
    let sent = cabra::run(&set, &mut problem, &options)
        .unwrap()
        .scalars_sent;
    let counts = Vec::from_iter(sent.iter().map(|link| link.2));
    assert_eq!(counts, [(7 * 2 * 3 * D) as u64; LINKS.len()]);

    // The messages of fast neighbours are under way while a slow operator works.
    let uneven = format!("{GRAPH}resolvents: [{{time: 9}}, {{}}, {{}}, {{}}]\nmethod: admm");
    assert_eq!(analysis(&uneven, 0.25).schedule.iteration_time, 9.0);
}

#[test]
fn a_hub_gathers_and_broadcasts_beside_its_first_resolvent() {
    let found = analysis("resolvents: 4\nmethod: admm", 0.25);
    assert_eq!(found.schedule.iteration_time, 1.5);
    assert_eq!(found.schedule.stages, [["A1", "A2", "A3", "A4"]]);
    let nodes = found.traffic.nodes.iter();
    let loads = Vec::from_iter(nodes.map(|at| (&at.node[..], at.sent, at.received)));
    assert_eq!(
        loads,
        [("A1", 3, 3), ("A2", 1, 1), ("A3", 1, 1), ("A4", 1, 1)]
    );
}

#[test]
fn the_chart_names_nodes_and_no_relay_and_the_network_has_forward_steps() {
    let folder = Folder::new();
    let graph = "graph: {edges: [[Faro, Porto], [Porto, Braga]]}\n";
    folder.design("admm.json", &format!("{graph}method: admm"));
    folder.cabra(0, "analyze admm.json --plot chart.svg");
    assert_says(folder.read("chart.svg"), &["A1 on Faro", "A3 on Braga"]);
    assert!(!folder.read("chart.svg").contains("R1"));

    for (keys, mark) in [
        ("method: admm", "a relay"),
        ("forwards: [{beta: 1}]", "a forward step"),
    ] {
        let set = design(&format!("{graph}{keys}")).parameters;
        cabra::plot::save_design(&set, 0, folder.path("design.svg")).unwrap();
        assert_says(folder.read("design.svg"), &[mark]);
    }
}
