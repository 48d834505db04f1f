//! Operator classes, and designs for the least worst-case contraction.

use cabra::{AnalyzeOptions, Design, ErrorKind, OperatorClass, Parameters, Problem, RunOptions};

use crate::common::*;

const KITE: &str = "graph: {edges: [[1,2],[2,3],[3,4],[4,5],[5,1],[2,4]]}";
const CONSTANTS: &str = "mu: 1\nlipschitz: 10\nclass: convex\nminimize: contraction";

/// The factor with the parameters' own steps and constants.
fn factor(parameters: &Parameters) -> f64 {
    let analysis = cabra::analyze(parameters, &Default::default()).unwrap();
    analysis.contraction.unwrap().factor
}

/// Also checks what holds of every such design, on the file as it is written.
fn rate_design(spec: &str) -> (Design, f64) {
    let found = design(spec);
    let written = parameters(&cabra::parameters_to_json(&found.parameters));
    let options = cabra::VerifyOptions::exact();
    let audit = cabra::audit(&written, &cabra::parse_spec(spec).unwrap(), &options).unwrap();
    assert!(audit.report.is_valid(), "{:?}", audit.report.failed());
    assert!(written.gamma().unwrap() < written.gamma_limit(written.alpha().unwrap()));

    let promised = found.contraction.unwrap();
    let checked = factor(&written);
    assert!(checked <= promised && promised < checked + 2e-4 && promised < 1.0);
    assert_eq!(audit.objectives[0], promised);
    (found, promised)
}

fn peaceman_rachford(condition: f64) -> f64 {
    (condition.sqrt() - 1.0) / (condition.sqrt() + 1.0)
}

#[test]
fn convex_functions_have_the_published_factor_of_peaceman_and_rachford() {
    for condition in [1.001, 4.0, 100.0, 1e6f64] {
        // The best step is 1 / sqrt(mu L), and gamma = 2 makes both resolvents reflections.
        let set = parameters(&format!(
            "{{Z: [[1, -1], [-1, 1]], alpha: {}, gamma: 2, class: convex, \
             resolvents: [{{mu: 1, lipschitz: {condition}}}, {{}}]}}",
            condition.sqrt().recip()
        ));
        assert!(
            (factor(&set) - peaceman_rachford(condition)).abs() < 1e-6,
            "{condition}"
        );
    }
}

#[test]
fn the_class_is_taken_from_a_flag_or_else_from_the_file() {
    let folder = Folder::new();
    folder.design(
        "p.json",
        "{resolvents: 4, method: two-block, mu: 1, lipschitz: 2, class: convex}",
    );
    let factor_with = |flags: &str| {
        let words = format!("analyze p.json --alpha 2 --gamma 1 --json {flags}");
        folder.cabra(0, &words).json()["contraction"]
            .as_f64()
            .unwrap()
    };
    assert!((factor_with("") - 2.0 / 3.0).abs() < 1e-6);
    assert!((factor_with("--class monotone") - 0.821).abs() < 5e-4);
    assert!(factor_with("--lipschitz 3") > 0.7);
}

#[test]
fn a_forward_steps_own_mu_gives_the_factor_of_gradient_descent() {
    // With both resolvents zero this is gradient descent with the step 0.2, whose factor on these
    // functions is 1 - 0.2 mu.
    let set = parameters(
        "{Z: [[1, -1], [-1, 1]], K: [[1, 0]], Q: [[0], [1]], alpha: 0.2, gamma: 1, \
         forwards: [{beta: 1, mu: 0.5}]}",
    );
    let mut options = AnalyzeOptions::default();
    options.lipschitz = vec![0.0];
    let mut factors = vec![];
    for class in [OperatorClass::Convex, OperatorClass::Monotone] {
        options.class = Some(class);
        factors.push(
            cabra::analyze(&set, &options)
                .unwrap()
                .contraction
                .unwrap()
                .factor,
        );
    }
    assert_near(factors[0], 0.9, 1e-6);
    // One that may rotate has |x - 0.2 b|² = 1 - 0.4 mu + 0.04 mu / beta at worst.
    assert_near(factors[1], 0.82f64.sqrt(), 1e-6);
}

#[test]
fn two_resolvents_come_within_a_hundredth_of_peaceman_and_rachford() {
    for condition in [1.5, 10.0, 1e4] {
        for operators in ["{mu: 3, lipschitz: L}, {}", "{}, {mu: 3, lipschitz: L}"] {
            let operators = operators.replace('L', &(3.0 * condition).to_string());
            let spec =
                format!("{{resolvents: [{operators}], class: convex, minimize: contraction}}");
            let (_, promised) = rate_design(&spec);
            assert!(
                promised < 1.01 * peaceman_rachford(condition),
                "{spec}: {promised}"
            );
        }
    }
}

#[test]
fn it_beats_other_designs_at_their_best_steps_and_the_promise_holds() {
    let (found, promised) = rate_design(&format!("{KITE}\n{CONSTANTS}"));
    let default = design(&format!("{KITE}\nmu: 1\nlipschitz: 10\nclass: convex")).parameters;
    for power in -8..4 {
        let mut options = AnalyzeOptions::default();
        options.alpha = Some(2f64.powi(power));
        let other = cabra::analyze(&default, &options)
            .unwrap()
            .contraction
            .unwrap();
        assert!(promised < other.factor);
    }

    let mut problem = Problem::new(&[1]);
    for curvature in [1.0, 10.0, 1.0, 1.0, 10.0] {
        problem.add_resolvent(cabra::operators::Quadratic::new(
            matrix(1, &[curvature]),
            vec![1.0],
        ));
    }
    let run = cabra::run(&found.parameters, &mut problem, &RunOptions::default()).unwrap();
    // Eight digits, and one more for the change of norm.
    assert!(run.iterations as f64 <= 9.0 / -promised.log10() + 1.0);
}

#[test]
fn forward_steps_selection_and_an_order_of_its_own_are_covered() {
    let spec = "
subvectors: 2
order: auto
graph: {edges: [[1,2],[2,3],[3,4],[4,1]]}
resolvents:
  - {lipschitz: 5}
  - {mu: 1, lipschitz: 3, class: convex}
  - {}
  - {uses: [2], lipschitz: 2}
forwards: [{beta: 0.5, mu: 0.5}, {beta: 1, uses: [2], class: convex}]
minimize: contraction";
    let (found, _) = rate_design(spec);
    assert!(!found.parameters.structure().order().is_sorted());
}

#[test]
fn the_units_of_the_constants_do_not_change_the_factor() {
    let (_, plain) = rate_design(&format!(
        "{KITE}\nmu: 1\nlipschitz: 4\nminimize: contraction"
    ));
    let (_, tiny) = rate_design(&format!(
        "{KITE}\nmu: 1e-6\nlipschitz: 4e-6\nminimize: contraction"
    ));
    assert_near(tiny, plain, 2e-3);
}

/// The least factor of these matrices over alpha, with gamma at its best in the proven range.
fn at_best_steps(parameters: &Parameters, first_alpha: f64) -> f64 {
    let factor_at = |alpha: f64| {
        if parameters.gamma_limit(alpha) <= 0.0 {
            return f64::INFINITY;
        }
        let mut options = AnalyzeOptions::default();
        options.alpha = Some(alpha);
        let mut analysis = cabra::analyze(parameters, &options).unwrap();
        if analysis.gamma.unwrap() > analysis.gamma_limit {
            options.gamma = Some(analysis.gamma_limit);
            analysis = cabra::analyze(parameters, &options).unwrap();
        }
        analysis.contraction.unwrap().factor
    };
    let (mut alpha, mut least) = (first_alpha, factor_at(first_alpha));
    for ratio in [2.0, 0.5, 1.3, 1.0 / 1.3, 1.07, 1.0 / 1.07] {
        while let next = factor_at(alpha * ratio)
            && next < least
        {
            (alpha, least) = (alpha * ratio, next);
        }
    }
    least
}

/// The Laplacian of a graph on nodes that count from 1.
fn unit_weights(nodes: usize, links: &[[usize; 2]]) -> String {
    let mut laplacian = cabra::Matrix::zeros(nodes, nodes);
    for &[a, b] in links {
        for (own, other) in [(a - 1, b - 1), (b - 1, a - 1)] {
            laplacian[(own, own)] += 1.0;
            laplacian[(own, other)] -= 1.0;
        }
    }
    yaml_rows(&laplacian)
}

/// Where unit weights are the best, smoothing and rounding up may cost a hundredth of the sweeps.
fn assert_does_not_lose(spec: &str, to: f64) {
    let (_, promised) = rate_design(spec);
    let sweeps = to.ln() / promised.ln();
    assert!(to < 1.0 && sweeps < 1.01, "{spec}: {promised} against {to}");
}

#[test]
fn it_never_loses_to_unit_weights_at_their_best_steps() {
    let pair: &[[usize; 2]] = &[[1, 2]];
    let path = &[[1, 2], [2, 3], [3, 4]];
    let ring = &[[1, 2], [2, 3], [3, 4], [4, 5], [1, 5]];
    let complete = &[[1, 2], [1, 3], [1, 4], [2, 3], [2, 4], [3, 4]];
    for (nodes, links) in [(2, pair), (4, path), (5, ring), (4, complete)] {
        for class in ["monotone", "convex"] {
            for (mu, condition) in [(1.0, 200.0), (1e6, 1e4), (1e-6, 1e6f64)] {
                let lipschitz = mu * condition;
                let constants = format!("mu: {mu:e}, lipschitz: {lipschitz:e}, class: {class}");
                let z = unit_weights(nodes, links);
                let unit = parameters(&format!("{{Z: {z}, {constants}}}"));
                let best = at_best_steps(&unit, lipschitz.recip());

                let spec =
                    format!("graph: {{edges: {links:?}}}, {constants}, minimize: contraction");
                assert_does_not_lose(&format!("{{{spec}}}"), best);
                if links == complete {
                    assert_does_not_lose(&format!("{{{spec}, method: uniform}}"), best);
                    assert_does_not_lose(
                        &format!("{{{spec}, subject_to: ['diag(Z) == 3']}}"),
                        best,
                    );
                }
            }
        }
    }
}

#[test]
fn it_never_loses_to_a_closed_form_where_operators_differ() {
    for operators in [
        "resolvents: [{mu: 1, lipschitz: 3}, {lipschitz: 1e5}, {}, {lipschitz: 1e-9}]",
        "resolvents: [{}, {lipschitz: 10}, {lipschitz: 1e4}], forwards: [{beta: 1e-5, mu: 1}]",
        "resolvents: [{lipschitz: 300}, {}, {mu: 1, lipschitz: 9, class: convex}], \
         forwards: [{beta: 1e-5, mu: 1}, {beta: 0.01, mu: 1}]",
        "subvectors: 2, resolvents: [{mu: 1, lipschitz: 1e5}, {lipschitz: 50}, \
         {uses: [2], mu: 100, lipschitz: 1e3, class: convex}]",
    ] {
        let uniform = design(&format!("{{{operators}, method: uniform}}")).parameters;
        let best = at_best_steps(&uniform, 1e-5 * first(&uniform).z()[(0, 0)]);
        for method in ["uniform", "sdp"] {
            let spec = format!("{{{operators}, method: {method}, minimize: contraction}}");
            assert_does_not_lose(&spec, best);
        }
    }
}

#[test]
fn constraints_are_obeyed_and_cost_only_what_they_must() {
    let with = |constraint: &str| {
        rate_design(&format!(
            "{KITE}\n{CONSTANTS}\nsubject_to: ['{constraint}']"
        ))
    };
    let (_, free) = rate_design(&format!("{KITE}\n{CONSTANTS}"));

    // Alpha makes up for any scale, so this one takes nothing away.
    let (_, scaled) = with("trace(Z) == 1000");
    assert!(scaled < free + 3e-3, "{scaled} against {free}");

    let (found, even) = with("diag(Z) == 2");
    assert!(
        first(&found.parameters)
            .z()
            .diagonal()
            .iter()
            .all(|d| (d - 2.0).abs() < 1e-5)
    );
    let (_, fixed) = rate_design(&format!(
        "{KITE}\n{CONSTANTS}\nmethod: sinkhorn\ndata: {{diagonal: 2}}"
    ));
    assert!(
        free - 3e-3 < even && even < fixed,
        "{free}, {even}, {fixed}"
    );

    let (found, _) = with("W[2,4] == 0");
    assert!(first(&found.parameters).w()[(1, 3)].abs() < 1e-9);
}

#[test]
fn a_class_that_allows_no_rate_is_refused_with_what_is_missing() {
    let not_strong = refusal("{resolvents: 3, lipschitz: 2, minimize: contraction}");
    assert_eq!(not_strong.kind(), ErrorKind::Infeasible);
    assert_says(not_strong, &["strongly monotone", "`mu`"]);

    let rough = refusal("{resolvents: [{lipschitz: 2}, {}, {}], mu: 1, minimize: contraction}");
    assert_says(rough, &["A2", "A3", "`lipschitz`"]);

    let mixed = "{resolvents: 2, mu: 1, lipschitz: 2, minimize: contraction, \
                 per_subvector: {y1: {minimize: trace(Z)}}}";
    assert_eq!(refusal(mixed).kind(), ErrorKind::Input);
}

#[test]
fn the_summary_gives_the_guarantee_and_there_is_no_sdp_to_export() {
    let folder = Folder::new();
    folder.write(
        "spec.yaml",
        "{resolvents: [{mu: 1, lipschitz: 4}, {}], class: convex, minimize: contraction}",
    );
    let summary = folder.cabra(0, "design spec.yaml -o p.json").out;
    assert_says(
        &summary,
        &[
            "0.3334",
            "3 sweeps for each digit",
            "local optimum",
            "Stored steps",
        ],
    );
    let report = folder.cabra(0, "design spec.yaml --json").json();
    assert_eq!(report["contraction"], 0.3334);
    assert_eq!(report["gamma"], report["parameters"]["gamma"]);
    assert_says(
        folder
            .cabra(2, "export spec.yaml --format sdpa -o p.dat-s")
            .err,
        &["not convex"],
    );
}
