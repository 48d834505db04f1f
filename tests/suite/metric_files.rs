//! Metrics and curvatures in specs, parameter files, proofs and exports.

use std::path::PathBuf;

use cabra::{
    Condition, Curvature, Matrix, Metric, MetricChoice, Parameters, Report, Spec, Structure,
    VerifyOptions,
};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::common::*;

fn fixture(name: &str) -> PathBuf {
    root().join("tests/fixtures/v2/metric").join(name)
}

fn stored() -> Parameters {
    cabra::read_parameters(fixture("parameters.json")).unwrap()
}

fn folder_with_stored() -> Folder {
    let folder = Folder::new();
    cabra::write_parameters(&stored(), folder.path("p.json")).unwrap();
    folder
}

/// Two resolvents around one forward step, with a Z that is large enough for any beta from 1/64.
fn two_resolvents(rest: &str) -> Parameters {
    parameters(&format!(
        "{{Z: [64 -64; -64 64], K: [1 0], Q: [0; 1], {rest}}}"
    ))
}

fn exact_audit(parameters: &Parameters, spec: &Spec) -> Report {
    cabra::audit(parameters, spec, &VerifyOptions::exact())
        .unwrap()
        .report
}

fn witnesses(report: &Report) -> String {
    report
        .checks()
        .iter()
        .filter_map(|check| check.witness.clone())
        .collect()
}

#[test]
fn a_spec_measures_its_constants_in_its_metrics() {
    let spec = cabra::read_spec(fixture("spec.yaml")).unwrap();
    let structure = spec.structure();
    assert_eq!(
        structure.metric(0).unwrap().as_full(),
        Some(&matrix(2, &[4.0, 1.0, 1.0, 2.0]))
    );
    assert_eq!(
        structure.metric(1).unwrap().as_diagonal(),
        Some(&[0.5, 1.0, 4.0][..])
    );
    assert_eq!(structure.metric(2), None);
    // The first two curvatures are at most twice the metric, and the least eigenvalue of any is 1/2.
    for (step, expected) in structure.forwards().iter().zip([0.5, 0.5, 1.0]) {
        assert!(step.beta < expected);
        assert_near(step.beta, expected, 1e-8);
    }
    let first = &structure.resolvents()[0];
    assert_near(first.mu.unwrap(), 0.5 / (3.0 + 2f64.sqrt()), 1e-8);
    assert_near(first.lipschitz.unwrap(), 8.0, 1e-8);
    assert!(exact_audit(&stored(), &spec).is_valid());
}

#[test]
fn design_leaves_an_open_metric_to_tuning() {
    let spec = cabra::read_spec(fixture("open.yaml")).unwrap();
    let choices = [
        MetricChoice::Auto,
        MetricChoice::Diagonal,
        MetricChoice::Full,
    ];
    assert_eq!([0, 1, 2].map(|k| spec.metric(k).clone()), choices);
    let found = cabra::design(&spec, &Default::default()).unwrap();
    assert_says(found.notes.concat(), &["no metric for x, y, z", "`tune`"]);
    assert!(found.outcomes.iter().all(|outcome| outcome.same_as == 0));
    assert_eq!(
        found.parameters,
        design("{subvectors: [x, y, z], resolvents: 2}").parameters
    );
    assert!(exact_audit(&found.parameters, &spec).is_valid());
}

#[test]
fn every_kind_of_design_keeps_the_metric() {
    let start = "graph: {shape: ring}\nresolvents: 4\nmetric: [[2, 1], [1, 3]]\n\
                 forwards: [{curvature: [4, 1]}]\n";
    for rest in [
        "",
        "order: auto",
        "method: laplacian",
        "method: malitsky-tam",
        "mu: 1\nlipschitz: 2\nminimize: contraction",
    ] {
        let text = format!("{start}{rest}");
        let spec = cabra::parse_spec(&text).unwrap();
        let found = design(&text).parameters;
        assert_eq!(
            found.structure().metric(0),
            spec.structure().metric(0),
            "{rest}"
        );
        assert_eq!(
            found.structure().betas(0),
            spec.structure().betas(0),
            "{rest}"
        );
        assert!(exact_audit(&found, &spec).is_valid(), "{rest}");
    }
}

#[test]
fn a_bad_metric_or_curvature_is_refused_with_its_place() {
    let folder = Folder::new();
    folder.write("bad.csv", "1,2\n2,1\n");
    for (keys, parts) in [
        (
            "metric: [[2, 1], [0, 2]]",
            ["s.yaml, metric", "not symmetric"],
        ),
        (
            "metric: [1, 0]",
            ["s.yaml, metric", "not positive definite"],
        ),
        (
            "metric: [[1, 0, 0], [0, 1, 0]]",
            ["s.yaml, metric", "square"],
        ),
        (
            "metric: diagonl",
            ["s.yaml, metric", "did you mean `diagonal`"],
        ),
        (
            "per_subvector: {y1: {metric: bad.csv}}",
            ["per_subvector.y1.metric", "bad.csv"],
        ),
        (
            "forwards: [{curvature: bad.csv}]",
            ["forwards[1].curvature", "negative eigenvalue"],
        ),
        (
            "metric: [1, 2], forwards: [{curvature: [1, 2, 3]}]",
            ["forwards[1]", "2 coordinates"],
        ),
    ] {
        folder.write("s.yaml", format!("{{resolvents: 2, {keys}}}"));
        let refusal = folder.cabra(2, "design s.yaml").err;
        assert_says(&refusal, &parts);
        assert_says(&refusal, &["help:"]);
    }
}

#[test]
fn only_a_spec_may_be_asymmetric_by_rounding() {
    let rows = "[[2e12, 1000000.0000001], [1000000, 3]]";
    let spec = cabra::parse_spec(&format!("{{resolvents: 2, metric: {rows}}}")).unwrap();
    let metric = spec.structure().metric(0).unwrap().to_matrix();
    assert_eq!(metric, metric.transpose());
    let refusal = cabra::parse_parameters(&format!("{{Z: [1 -1; -1 1], metric: {rows}}}"));
    assert_says(refusal.unwrap_err(), &["not symmetric"]);
}

#[test]
fn stored_metrics_open_in_every_format() {
    for name in ["export.json", "export.npz", "export.mat", "export-csv"] {
        let mut reader = cabra::Reader::new();
        assert_eq!(
            reader.parameters(fixture(name)).unwrap(),
            stored(),
            "{name}"
        );
        assert!(reader.take_notes().is_empty(), "{name}");
    }
    let text = std::fs::read_to_string(fixture("parameters.json")).unwrap();
    assert_eq!(cabra::parameters_to_json(&stored()), text);
    assert_says(text, &["\"version\": 2"]);
    let short = cabra::read_parameters(fixture("short.yaml")).unwrap();
    assert_eq!(
        short.structure().metric(0).unwrap().to_matrix(),
        matrix(2, &[2.0, 1.0, 1.0, 3.0])
    );
}

#[test]
fn every_export_gives_the_metric_back() {
    let folder = folder_with_stored();
    for format in ["json", "yaml", "npz", "mat", "csv", "mtx"] {
        for (name, flags) in [("dense", ""), ("sparse", "--sparse --lifted")] {
            let name = format!("{name}.{format}");
            folder.cabra(
                0,
                &format!("export p.json --format {format} {flags} -o {name}"),
            );
            assert_eq!(
                cabra::read_parameters(folder.path(&name)).unwrap(),
                stored(),
                "{name}"
            );
        }
    }
    std::fs::remove_file(folder.path("dense.csv/metric_2.csv")).unwrap();
    assert_says(
        folder.cabra(2, "verify dense.csv").err,
        &["`metric_2`", "missing"],
    );

    folder.cabra(0, "export p.json -o p.tex");
    assert_says(
        folder.read("p.tex"),
        &["P^{-1} b_j", "P_{1} =", "diag}\\,P_{2} ="],
    );
    folder.cabra(0, "export p.json --format nodes -o nodes");
    let node: serde_json::Value = serde_json::from_str(&folder.read("nodes/node-1.json")).unwrap();
    assert_eq!(node["version"], 2);
    assert_eq!(node["metrics"][1]["metric"][2], 4);
    assert!(node.get("operators").is_none());
}

#[test]
fn a_metric_that_is_not_definite_fails_and_neither_runs_nor_is_repaired() {
    let folder = Folder::new();
    for (metric, witness) in [
        (
            "[1, -2, 3]",
            "x'Px = -2 for a unit vector, carried by coordinate 2",
        ),
        ("[1, 0]", "null vector"),
        ("[1 2; 2 1]", "x'Px = -"),
        ("[1 3; 3 9]", "null vector"),
    ] {
        folder.write("p.yaml", format!("{{Z: [1 -1; -1 1], metric: {metric}}}"));
        for flags in ["", "--exact"] {
            let report = folder.cabra(1, &format!("verify p.yaml {flags}")).out;
            assert_says(report, &[witness, "1 condition failed"]);
        }
        for command in ["run p.yaml", "analyze p.yaml", "repair p.yaml -o q.json"] {
            assert_says(folder.cabra(1, command).err, &[witness]);
        }
    }
    // Only integers tell this one from the singular one above.
    assert!(is_proved(&two_resolvents(
        "metric: [1 3; 3 9.000000000000002]"
    )));
}

#[test]
fn a_beta_is_proved_to_its_last_digit() {
    for (step, largest) in [
        ("{curvature: [[4, 2], [2, 4]]}", 0.5f64),
        ("{beta: 0.25}", 0.25),
        ("{curvature: [[4, 2], [2, 4]], beta: 2}", 2.0),
        ("{curvature: [[4, 2], [2, 4]], beta: 0.25}", 0.5),
    ] {
        let text = format!("{{resolvents: 2, metric: full, forwards: [{step}]}}");
        let spec = cabra::parse_spec(&text).unwrap();
        let with_beta = |beta: f64| two_resolvents(&format!("metric: [2 1; 1 2], beta: {beta}"));
        assert!(exact_audit(&with_beta(largest), &spec).is_valid(), "{step}");
        assert!(
            exact_audit(&with_beta(largest / 2.0), &spec).is_valid(),
            "{step}"
        );
        let just_above = with_beta(largest.next_up());
        let report = exact_audit(&just_above, &spec);
        assert_eq!(report.failed(), [Condition::Beta], "{step}");
        assert_says(witnesses(&report), &["B1 has beta"]);
        let within_tolerance = cabra::audit(&just_above, &spec, &Default::default());
        assert!(within_tolerance.unwrap().report.is_valid(), "{step}");
    }
}

#[test]
fn a_metric_must_be_what_the_spec_asks() {
    let full = "metric: [2 1; 1 2]";
    for (own, asked, fault) in [
        (full, "metric: [[2, 1], [1, 2]]", ""),
        (full, "metric: auto", ""),
        (full, "", ""),
        ("metric: [2 0; 0 3]", "metric: [2, 3]", ""),
        ("metric: [2 0; 0 3]", "metric: diagonal", ""),
        (full, "metric: diagonal", "asks for a diagonal one"),
        (full, "metric: identity", "asks for the identity"),
        (full, "metric: [2, 2]", "another metric"),
        (full, "metric: [2, 2, 2]", "another metric"),
        ("", "metric: [2, 2]", "has no metric"),
    ] {
        let spec = cabra::parse_spec(&format!("resolvents: 2\nforwards: 1\n{asked}")).unwrap();
        let report = exact_audit(&two_resolvents(own), &spec);
        assert_eq!(report.is_valid(), fault.is_empty(), "{own}, {asked}");
        assert_says(witnesses(&report), &[fault]);
    }
}

/// Q diag(values) Q' in these units, with values that fall evenly in logarithm by `condition`.
fn random_definite(random: &mut ChaCha8Rng, units: &[f64], condition: f64) -> Matrix {
    let n = units.len();
    let rotation = random_matrix(random, n, n).qr().q();
    let root = |c: usize| condition.powf(-0.5 * c as f64 / (n - 1) as f64);
    let factor = rotation.map_with_location(|r, c, entry| units[r] * entry * root(c));
    let product = &factor * factor.transpose();
    &product / 2.0 + product.transpose() / 2.0
}

#[test]
fn measured_betas_are_always_proved() {
    let random = &mut random(22);
    for case in 0..240 {
        // Past order 100 or so, integers could not make up for too small a margin.
        let n = if case % 80 < 5 {
            110
        } else {
            random.random_range(2..=24)
        };
        let decades = [0.0, 3.0, 8.0][case % 3];
        let mut unit = |_| 10f64.powf(decades * random.random_range(-1.0..1.0));
        let units: Vec<f64> = (0..n).map(&mut unit).collect();
        let condition = [1.0, 1e3, 1e6, 1e10][case % 4];
        let p = random_definite(random, &units, condition);
        let c = match case % 5 {
            0 => &p * 3.0,
            1 => random_definite(random, &units, 1e20),
            2 => random_definite(random, &vec![1.0; n], 1e4),
            _ => random_definite(random, &units, condition),
        };
        let curvature = Curvature::new(c).unwrap();
        let metric = match case % 7 {
            0 => Metric::diagonal(p.diagonal().as_slice().to_vec()),
            _ => Metric::full(p),
        };
        let structure = Structure::all_on(1, 2, &[curvature.beta(), 0.3]).unwrap();
        let spec = Spec::new(structure)
            .with_curvatures(vec![Some(curvature), None])
            .and_then(|spec| spec.with_metrics(&[MetricChoice::Given(metric?)]))
            .unwrap_or_else(|error| panic!("case {case}: {error}"));
        let matrices = parameters("{Z: [1 -1; -1 1], K: [1 0; 1 0], Q: [0 0; 1 1]}");
        let set = Parameters::new(spec.structure().clone(), vec![first(&matrices).clone()]);
        let report = exact_audit(&set.unwrap(), &spec);
        let is_of_metric = |check: &&cabra::Check| check.condition >= Condition::Metric;
        let checks: Vec<_> = report.checks().iter().filter(is_of_metric).collect();
        assert_eq!(checks.len(), 3);
        for check in checks {
            assert_eq!(check.witness, None, "case {case}");
        }
    }
}

#[test]
fn repair_and_rescale_keep_the_metric() {
    let given = parameters("{Z: [1 -1; -1 1], K: [1 0], Q: [0; 1], beta: 0.3, metric: [2, 5]}");
    let repaired = cabra::repair(&given).unwrap().parameters;
    let rescaled = cabra::rescale(&given, None, None).unwrap().parameters;
    for result in [repaired, rescaled] {
        assert!(is_proved(&result));
        assert_eq!(result.structure().metric(0), given.structure().metric(0));
        assert_eq!(result.structure().betas(0), [0.3]);
    }
}

#[test]
fn summaries_name_each_metric_and_analyze_converts_its_flags() {
    let folder = Folder::new();
    folder.write(
        "s.yaml",
        "{resolvents: 3, metric: [1, 4], mu: 1, lipschitz: 2}",
    );
    for command in ["design s.yaml -o p.json", "verify p.json", "analyze p.json"] {
        let summary = folder.cabra(0, command).out;
        assert_says(summary, &["Metric: diagonal for y1 (condition number 4)"]);
        let document = folder.cabra(0, &format!("{command} --json")).json();
        assert_eq!(document["metrics"][0]["condition_number"], 4.0);
    }
    let factor = |flags: &str| {
        let report = folder.cabra(0, &format!("analyze p.json --json {flags}"));
        report.json()["contraction"].as_f64().unwrap()
    };
    assert_near(factor("--mu 1 --lipschitz 2"), factor(""), 1e-9);
}

#[test]
fn the_seeded_problem_suits_the_metric_of_every_set() {
    let folder = folder_with_stored();
    let report = folder.cabra(0, "run p.json --json").json();
    assert!(report["error"].as_f64().unwrap() < 1e-6);
    assert_eq!(report["warnings"], serde_json::json!([]));
    let length = |k: usize| report["solution"][k].as_array().unwrap().len();
    assert_eq!([0, 1].map(length), [2, 3]);

    let start = "resolvents: 3\nforwards: 1\n";
    folder.design("plain.json", start);
    folder.design("full.json", &format!("{start}metric: [[8, 3], [3, 2]]"));
    folder.design("diagonal.json", &format!("{start}metric: [0.5, 3]"));
    for files in [
        "plain.json full.json diagonal.json",
        "diagonal.json full.json",
    ] {
        let report = folder.cabra(0, &format!("run {files} --json")).json();
        for run in report["runs"].as_array().unwrap() {
            assert!(run["error"].as_f64().unwrap() < 1e-6, "{run}");
            assert_eq!(run["warnings"], serde_json::json!([]));
        }
    }
}
