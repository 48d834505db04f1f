//! Parameters whose order of evaluation is not the spec's.

use cabra::operators::Quadratic;
use cabra::{
    AnalyzeOptions, ErrorKind, Iteration, Matrix, Parameters, Problem, RunOptions, TestProblem,
    VerifyOptions,
};
use serde_json::json;

use crate::common::*;

const RING: &str = "graph: {edges: [[1,2],[2,3],[3,4],[4,5],[5,6],[6,7],[7,8],[8,1]]}\n";
const ODD_THEN_EVEN: [usize; 8] = [0, 2, 4, 6, 1, 3, 5, 7];
/// A goal with one solution, which no symmetry of the ring keeps.
const LOPSIDED: &str = "
data: {d: [3, 4, 6, 5, 7, 8, 9, 4]}
minimize: norm(diag(Z) - d) + norm_fro(Z - W)
subject_to: ['Z[1,2] == -1.25', 'Z[A3,A4] >= -2', 'sum(Z[5..6, 7]) <= -4.5']
";

fn ring(order: &str, rest: &str) -> String {
    format!("{RING}order: {order}\n{rest}")
}

fn sweep_time(parameters: &Parameters) -> f64 {
    let analysis = cabra::analyze(parameters, &AnalyzeOptions::default()).unwrap();
    analysis.schedule.iteration_time
}

/// The witnesses of all that the parameters miss of a spec.
fn faults(parameters: &Parameters, spec: &str) -> Vec<String> {
    let spec = cabra::parse_spec(spec).unwrap();
    let audit = cabra::audit(parameters, &spec, &VerifyOptions::exact()).unwrap();
    let checks = audit.report.checks().iter();
    checks.filter_map(|check| check.witness.clone()).collect()
}

#[track_caller]
fn assert_same_but_for_order(moved: &Parameters, given: &Parameters, tolerance: f64) {
    let order = moved.structure().order();
    assert!(!order.is_sorted());
    for (k, x) in moved.matrices().enumerate() {
        let users = given.structure().resolvents_of(k);
        let row_in_given = |&i: &usize| users.binary_search(&order[i]).unwrap();
        let rows: Vec<usize> = moved
            .structure()
            .resolvents_of(k)
            .iter()
            .map(row_in_given)
            .collect();
        let permuted = |x: &Matrix| x.select_rows(&rows).select_columns(&rows);
        assert!((x.z() - permuted(given.subvector(k).z())).amax() <= tolerance);
        assert!((x.w() - permuted(given.subvector(k).w())).amax() <= tolerance);
    }
}

#[track_caller]
fn assert_keeps_its_order(spec: &str, reason: &str) {
    let auto = design(&format!("order: auto\n{spec}"));
    assert_eq!(auto.parameters, design(spec).parameters);
    assert_says(&auto.notes[0], &["the given order is kept", reason]);
}

#[test]
fn a_ring_of_eight_gets_a_sweep_of_two() {
    let auto = design(&ring("auto", ""));
    assert_eq!(auto.parameters.structure().order(), ODD_THEN_EVEN);
    assert_eq!(sweep_time(&auto.parameters), 2.0);
    assert_says(&auto.notes[0], &["A1, A3, A5", "take 2, against 8"]);

    let unstated = design(RING);
    assert_eq!(sweep_time(&unstated.parameters), 8.0);
    assert_eq!(unstated.parameters, design(&ring("given", "")).parameters);
    assert!(unstated.notes.iter().all(|note| !note.contains("order")));
}

#[test]
fn indices_names_and_data_keep_their_meaning() {
    let auto = design(&ring("auto", LOPSIDED));
    let given = design(&ring("given", LOPSIDED));
    assert_near(
        auto.outcomes[0].objective,
        given.outcomes[0].objective,
        1e-5,
    );
    assert_same_but_for_order(&auto.parameters, &given.parameters, 1e-2);
    assert_near(first(&auto.parameters).z()[(0, 4)], -1.25, 1e-6);
}

#[test]
fn sinkhorns_targets_keep_their_meaning() {
    let goal = "method: sinkhorn\ndata: {diagonal: [9, 3, 5, 7, 9, 11, 13, 15]}";
    let auto = design(&ring("auto", goal)).parameters;
    assert_same_but_for_order(&auto, &design(&ring("given", goal)).parameters, 1e-6);

    let too_large = "method: sinkhorn\ndata: {diagonal: [1, 9, 1, 1, 1, 1, 1, 1]}";
    assert_says(refusal(&ring("auto", too_large)), &["the target of A2, 9"]);
}

#[test]
fn the_columns_of_k_and_the_rows_of_q_keep_their_meaning() {
    let goal = "forwards: [{beta: 1, node: 2}]\nsubject_to: ['K[1,3] == 0.75', 'Q[2,1] == 1']";
    let auto = design(&ring("auto", goal)).parameters;
    assert_eq!(auto.structure().order(), ODD_THEN_EVEN);
    assert_near(first(&auto).k()[(0, 1)], 0.75, 1e-6);
    assert_near(first(&auto).q()[(4, 0)], 1.0, 1e-6);
    assert_eq!(faults(&auto, &ring("auto", goal)), [""; 0]);
}

#[test]
fn subvectors_with_one_pattern_but_other_orders_are_solved_apart() {
    // y1, y2 and y3 are paths of three whose middles are evaluated last. In the spec the middle
    // comes second for y1 and y2, but third for y3.
    let rest = "
subvectors: 4
resolvents: [{uses: [1, 3, 4]}, {uses: [1, 4]}, {uses: [1, 2, 4]}, {uses: [2, 4]},
             {uses: [2, 4]}, {uses: [4]}, {uses: [3, 4]}, {uses: [3, 4]}]
minimize: trace(Z)
subject_to: ['Z[2,2] >= 10']
";
    let auto = design(&ring("auto", rest));
    let given = design(&ring("given", rest));
    assert_eq!(auto.parameters.structure().order(), ODD_THEN_EVEN);
    assert_eq!(faults(&auto.parameters, &ring("auto", rest)), [""; 0]);
    for (auto, given) in auto.outcomes.iter().zip(&given.outcomes) {
        assert_near(auto.objective, given.objective, 1e-5);
    }
    assert_eq!(auto.outcomes[1].same_as, 0);
    assert_eq!(auto.outcomes[2].same_as, 2);
}

#[test]
fn a_conflict_is_explained_as_it_was_written() {
    let goal = "subject_to: ['Z[1,2] == 0', 'trace(Z) <= 99', 'Z[2,3] == 0']";
    let error = refusal(&ring("auto", goal));
    assert_eq!(error.kind(), ErrorKind::Infeasible);
    assert_eq!(error.to_string(), refusal(&ring("given", goal)).to_string());
}

#[test]
fn the_given_order_stays_where_nothing_is_gained() {
    assert_keeps_its_order("resolvents: 5", "`tune`");
    assert_keeps_its_order("resolvents: 4\nblocks: [2, 2]", "shorter sweep");
    assert_keeps_its_order("graph: {edges: [[1,2],[2,3],[3,4]]}", "shorter sweep");
    assert_keeps_its_order(&format!("{RING}method: malitsky-tam"), "malitsky-tam");
}

#[test]
fn the_given_order_stays_where_the_new_cutoffs_cannot_meet_the_spec() {
    let goal = "forwards: [{beta: 1, node: 2}]\nsubject_to: ['K[1,2] == 1', 'Q[3,1] == 1']";
    assert_keeps_its_order(&format!("{RING}{goal}"), "could not be met");
}

#[test]
fn no_resolvent_crosses_a_stated_cutoff() {
    let spec = ring("auto", "forwards: [{beta: 1, cutoff: 4}]");
    let auto = design(&spec).parameters;
    let order = auto.structure().order();
    assert!(!order.is_sorted());
    assert!(order[..4].iter().all(|&position| position < 4));
    assert_eq!(faults(&auto, &spec), [""; 0]);
}

#[test]
fn no_random_graph_gets_a_longer_sweep() {
    let random = &mut random(5);
    for case in 0..8 {
        let spec = random_spec(random, 6, case % 3, 1.0);
        let auto = design(&format!("{spec}order: auto")).parameters;
        assert!(
            sweep_time(&auto) <= sweep_time(&design(&spec).parameters),
            "{spec}"
        );
        assert_eq!(faults(&auto, &spec), [""; 0]);
    }
}

#[test]
fn an_audit_matches_resolvents_by_position() {
    let auto = design(&ring("auto", LOPSIDED));
    let spec = cabra::parse_spec(&format!("{RING}{LOPSIDED}")).unwrap();
    let audit = cabra::audit(&auto.parameters, &spec, &VerifyOptions::exact()).unwrap();
    assert!(audit.report.is_valid());
    assert_near(audit.objectives[0], auto.outcomes[0].objective, 1e-12);

    let witnesses = |spec: &str| faults(&auto.parameters, spec).join("\n");
    assert_says(
        witnesses(&ring("given", "")),
        &["`order: given`, but A3 is evaluated before A2"],
    );
    assert_says(witnesses(&RING.replace("[2,3],", "")), &["Z[A3, A2]"]);
    assert_says(
        witnesses(&ring("auto", "subject_to: ['Z[1,2] == 0']")),
        &["missed by 1.25"],
    );
    assert_says(
        witnesses(&ring("auto", "blocks: [4, 4]")),
        &[
            "A7 of block 2 is evaluated before A2 of block 1",
            "Z[A1, A2]",
        ],
    );
}

#[test]
fn an_audit_fails_an_order_that_crosses_a_stated_cutoff() {
    let auto = design(&ring("auto", "forwards: [{beta: 1}]")).parameters;
    let witnesses = faults(&auto, &ring("auto", "forwards: [{beta: 1, cutoff: 4}]"));
    assert_says(&witnesses[0], &["A5 after B1's cutoff, 4"]);
}

/// Resolvent i, from 1, is that of i x²/2 - x. The solution is 8 / 36.
fn quadratics() -> Problem {
    let mut problem = Problem::new(&[1]);
    for i in 1..=8 {
        problem.add_resolvent(Quadratic::new(matrix(1, &[f64::from(i)]), vec![1.0]));
    }
    problem
}

#[test]
fn sets_in_different_orders_solve_one_problem() {
    let auto = design(&ring("auto", "")).parameters;
    let given = design(RING).parameters;
    let run = cabra::run(&auto, &mut quadratics(), &RunOptions::default()).unwrap();
    assert_near(run.solution[0][0], 8.0 / 36.0, 1e-6);

    let seeded = TestProblem::seeded(2, 3);
    let solve = |sets: &[(&str, &Parameters)]| {
        cabra::compare(sets, &seeded, &RunOptions::default())
            .unwrap()
            .entrants
    };
    let alone = solve(&[("given", &given)])[0].run.solution[0][0];
    for entrant in solve(&[("auto", &auto), ("given", &given)]) {
        assert_near(entrant.run.solution[0][0], alone, 1e-5);
    }
}

#[test]
fn a_warm_start_is_in_the_problems_order() {
    let auto = design(&ring("auto", "")).parameters;
    let solution = 8.0 / 36.0;
    let duals: Vec<Vec<f64>> = (1..=8)
        .map(|i| vec![f64::from(i) * solution - 1.0])
        .collect();
    let mut problem = quadratics();
    let mut iteration = Iteration::new(&auto, &mut problem, &RunOptions::default()).unwrap();
    iteration
        .warm_start(&[vec![solution]], Some(&duals))
        .unwrap();
    iteration.sweep();
    for output in iteration.outputs() {
        assert_near(output[0], solution, 1e-9);
    }
}

#[test]
fn outputs_are_in_the_problems_order() {
    let auto = design(&ring("auto", "")).parameters;
    let mut problem = Problem::new(&[1]);
    for i in 0..8 {
        let point = vec![f64::from(i)];
        problem.add_resolvent(cabra::operators::Bounds::new(point.clone(), point));
    }
    let mut iteration = Iteration::new(&auto, &mut problem, &RunOptions::default()).unwrap();
    iteration.sweep();
    let outputs: Vec<f64> = iteration.outputs().map(|output| output[0]).collect();
    assert_eq!(outputs, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
}

#[test]
fn an_operators_error_has_its_place_in_the_problem() {
    let auto = design(&ring("auto", "")).parameters;
    let mut problem = Problem::new(&[1]);
    for i in 1..=8 {
        let size = if i == 2 { 3 } else { 1 };
        problem.add_resolvent(Quadratic::new(
            Matrix::identity(size, size),
            vec![1.0; size],
        ));
    }
    let error = cabra::run(&auto, &mut problem, &RunOptions::default()).unwrap_err();
    assert_says(error, &["resolvents[2]"]);
}

#[test]
fn constants_for_the_contraction_are_in_the_specs_order() {
    let auto = design(&ring("auto", "")).parameters;
    let as_evaluated = cabra::Structure::all_on(1, 8, &[]).unwrap();
    let as_evaluated = Parameters::new(as_evaluated, vec![first(&auto).clone()]).unwrap();
    let factor = |parameters: &Parameters, mu: &[f64]| {
        let mut options = AnalyzeOptions::default();
        options.mu = mu.to_vec();
        options.lipschitz = vec![4.0];
        cabra::analyze(parameters, &options)
            .unwrap()
            .contraction
            .unwrap()
            .factor
    };
    let mu = [3.0, 3.0, 3.0, 3.0, 0.1, 0.1, 0.1, 0.1];
    let permuted = ODD_THEN_EVEN.map(|position| mu[position]);
    assert_near(factor(&auto, &mu), factor(&as_evaluated, &permuted), 1e-7);
    assert!((factor(&auto, &mu) - factor(&as_evaluated, &mu)).abs() > 1e-4);
}

#[test]
fn the_binary_reports_the_order_and_what_to_type_next() {
    let folder = Folder::new();
    folder.write("ring.yaml", ring("auto", LOPSIDED));
    let summary = folder.cabra(0, "design ring.yaml -o p.json");
    assert_says(
        summary.out,
        &[
            "safe rather than fast",
            "`cabra tune ring.yaml --problem FILE -o ",
        ],
    );
    assert_says(summary.err, &["note: chose the order of evaluation"]);
    let document = folder.cabra(0, "design ring.yaml --json").json();
    assert_eq!(document["order"], json!([1, 3, 5, 7, 2, 4, 6, 8]));

    folder.cabra(0, "verify p.json --exact --spec ring.yaml");
    let stopped = folder.cabra(1, "run p.json --iterations 2");
    assert_says(stopped.err, &["`cabra tune p.json -o tuned.json`"]);
}
