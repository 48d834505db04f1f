//! ADMM and progressive hedging: their designs, files, checks and guaranteed rates.

use cabra::{AnalyzeOptions, ErrorKind, Parameters, VerifyOptions};

use crate::common::*;

const PAW: &str = "graph: {edges: [[a, b], [b, c], [c, a], [c, d]]}";
const SELECTED: &str = "subvectors: 2\nresolvents: [{}, {}, {}, {uses: [1]}]";
const HEDGING: &str = "resolvents: 3\nmethod: hedging\ndata: {probability: [0.2, 0.3, 0.5]}";
const CONVEX: &str = "mu: 1\nlipschitz: 16\nclass: convex";

/// The weight of every link of every subvector, where W is Z to the bit.
fn weights(parameters: &Parameters) -> Vec<f64> {
    assert!(parameters.matrices().all(|x| x.z() == x.w()));
    let entries = parameters
        .matrices()
        .flat_map(|x| x.z().upper_triangle().data.as_vec().clone());
    entries
        .filter(|&entry| entry < 0.0)
        .map(|entry| -entry)
        .collect()
}

/// All that `verify --exact --spec` holds against the parameters.
fn faults(parameters: &Parameters, spec: &str) -> String {
    let spec = cabra::parse_spec(spec).unwrap();
    let audit = cabra::audit(parameters, &spec, &VerifyOptions::exact()).unwrap();
    let checks = audit.report.checks().iter();
    checks.filter_map(|check| check.witness.clone()).collect()
}

fn factor(parameters: &Parameters, alpha: f64, gamma: f64) -> f64 {
    let mut options = AnalyzeOptions::default();
    (options.alpha, options.gamma) = (Some(alpha), Some(gamma));
    let analysis = cabra::analyze(parameters, &options).unwrap();
    analysis.contraction.unwrap().factor
}

/// The design for the least factor, which must meet its own spec.
fn guaranteed(spec: &str) -> (Parameters, f64) {
    let spec = format!("{spec}\nminimize: contraction");
    let found = design(&spec);
    assert_eq!(faults(&found.parameters, &spec), "");
    (found.parameters, found.contraction.unwrap())
}

#[test]
fn admm_has_unit_weights_to_a_relay_on_each_link_in_any_order() {
    let spec = format!("{PAW}\n{SELECTED}\nmethod: admm");
    let found = design(&spec).parameters;
    assert_eq!(
        found.structure().resolvent_names(1),
        ["A1", "A2", "A3", "R1", "R2", "R3"]
    );
    assert_eq!(weights(&found), [1.0; 2 * (4 + 3)]);
    assert_eq!(design(&format!("{spec}\norder: auto")).parameters, found);
    assert_eq!(faults(&found, &spec), "");
}

#[test]
fn one_penalty_grows_to_the_connectivity_of_the_weakest_subvector() {
    let spec = format!("{PAW}\n{SELECTED}\nmethod: admm\npenalties: shared\nconnectivity: 3");
    let found = design(&spec);
    let weights = weights(&found.parameters);
    assert!(weights.iter().all(|&weight| weight == weights[0]));
    assert_near(found.outcomes[0].lambda_2, 3.0, 1e-12);
    assert!(found.outcomes[1].lambda_2 > 3.0);
    assert_eq!(faults(&found.parameters, &spec), "");
}

#[test]
fn hedging_weighs_by_probability_and_stores_a_gamma_of_one() {
    let spec = format!("{HEDGING}\nmetric: [1, 4]\nminimize: trace(Z)\nsubject_to: W == Z");
    let found = design(&spec);
    for (weight, expected) in weights(&found.parameters).into_iter().zip([0.6, 0.9, 1.5]) {
        assert_near(weight, expected, 1e-14);
    }
    assert_near(found.outcomes[0].objective, 6.0, 1e-14);
    assert_eq!(found.parameters.gamma(), Some(1.0));
    assert!(found.parameters.structure().metric(0).is_some());
    assert_eq!(faults(&found.parameters, &spec), "");
}

#[test]
fn what_these_methods_cannot_do_is_refused_with_the_reason() {
    let contraction = format!("method: admm\n{CONVEX}\nminimize: contraction");
    for (keys, reason) in [
        ("penalties: each", "only to `method: admm`"),
        (
            "method: hedging\npenalties: shared",
            "only to `method: admm`",
        ),
        ("method: admm\npenalties: share", "shared"),
        ("method: admm\nforwards: 1", "forward steps"),
        ("method: admm\nblocks: [1, 2]", "`blocks`"),
        ("method: hedging\ngraph: {shape: ring}", "a graph"),
        (
            "method: hedging\ndata: {probability: [1, 1]}",
            "3 resolvents",
        ),
        (
            "method: hedging\ndata: {probability: [1, 0, 1]}",
            "positive",
        ),
        (
            "method: hedging\nper_subvector: {y1: {data: {probability: 1}}}",
            "at the top",
        ),
        ("per_subvector: {y1: {method: admm}}", "all subvectors"),
        (
            "method: admm\nsubject_to: diag(Z) == 1",
            "misses `diag(Z) == 1`",
        ),
        (
            &format!("{contraction}\nsubject_to: W == Z"),
            "`subject_to`",
        ),
        ("method: admm\nmu: 1\nminimize: contraction", "A1, A2"),
    ] {
        assert_says(refusal(&format!("resolvents: 3\n{keys}")), &[reason]);
    }
    let listed = refusal("resolvents: [{}, {}, {relay: true}]");
    assert_eq!(listed.kind(), ErrorKind::Input);
    assert_says(listed, &["resolvents[3]", "`method: admm` adds"]);

    let folder = Folder::new();
    folder.write("s.yaml", HEDGING);
    assert_says(
        folder
            .cabra(2, "export s.yaml --format sdpa -o s.dat-s")
            .err,
        &["no SDP"],
    );
}

#[test]
fn the_summary_counts_relays_and_translates_the_steps() {
    let folder = Folder::new();
    folder.write("a.yaml", format!("{PAW}\nmethod: admm"));
    let summary = folder.cabra(0, "design a.yaml").out;
    assert_says(summary, &["4 resolvents and 4 relays", "As ADMM: rho = "]);
    let report = folder.cabra(0, "design a.yaml --json").json();
    let step = |name: &str| report[name].as_f64().unwrap();
    assert_eq!(report["relays"], 4);
    assert_near(
        report["admm"]["rho"][1].as_f64().unwrap(),
        1.0 / step("alpha"),
        1e-12,
    );
    assert_eq!(report["admm"]["relaxation"], step("gamma") / 2.0);
    assert_eq!(report["parameters"]["version"], 2);

    folder.write("h.yaml", HEDGING);
    let report = folder.cabra(0, "design h.yaml --json").json();
    let rho = 3.0 / report["alpha"].as_f64().unwrap();
    assert_near(report["admm"]["rho"][0].as_f64().unwrap(), rho, 1e-12);
}

#[test]
fn a_set_with_more_rows_than_a_spec_may_have_resolvents_is_read_back() {
    let folder = Folder::new();
    folder.write("s.yaml", "{resolvents: 100000, method: admm}");
    folder.cabra(0, "design s.yaml -o p.json");
    folder.cabra(0, "verify p.json --spec s.yaml --exact");
}

#[test]
fn a_spec_without_a_method_takes_relays_that_keep_to_its_graph() {
    let on_links = design(&format!("{PAW}\nmethod: admm")).parameters;
    let hub = design("{resolvents: 4, method: admm}").parameters;
    assert_eq!(faults(&on_links, PAW), "");
    assert_eq!(
        faults(&on_links, "{resolvents: 4, blocks: [2, 2], order: given}"),
        ""
    );
    // The node c reaches all the others, so it can be the hub.
    assert_eq!(faults(&hub, PAW), "");
    let path = "graph: {edges: [[a, b], [b, c], [c, d]]}";
    assert_says(faults(&on_links, path), &["allow no entry"]);
    assert_says(faults(&hub, path), &["allow no entry"]);
    assert_says(
        faults(&hub, "resolvents: 5"),
        &["4 resolvents", "5 resolvents"],
    );
}

#[test]
fn a_spec_with_a_method_wants_its_form() {
    let hub = |keys: &str| {
        let z = "Z: [1 0 -1; 0 2 -2; -1 -2 3]";
        parameters(&format!(
            "resolvents: [{{}}, {{}}, {{relay: true}}]\n{z}\n{keys}"
        ))
    };
    let admm = "resolvents: 2\nmethod: admm";
    let hedging = "resolvents: 2\nmethod: hedging";
    let weighted = format!("{hedging}\ndata: {{probability: [1, 2]}}");
    assert_eq!(faults(&hub(""), admm), "");
    assert_eq!(faults(&hub("gamma: 1"), &weighted), "");
    let direct = "resolvents: [{}, {}, {relay: true}]\nZ: [1 -1 0; -1 2 -1; 0 -1 1]";
    for (given, spec, reason) in [
        (design("resolvents: 2").parameters, admm, "no relays"),
        (parameters(direct), admm, "between A1 and A2"),
        (hub("W: [1 0 -1; 0 1 -1; -1 -1 2]"), admm, "W is not Z"),
        (hub(""), &format!("{admm}\npenalties: shared"), "1 and 2"),
        (
            hub(""),
            &format!("{admm}\ngraph: {{shape: path}}"),
            "link of A3",
        ),
        (hub(""), hedging, "share of A1"),
        (hub("gamma: 1.5"), &weighted, "gamma is 1.5"),
    ] {
        assert_says(faults(&given, spec), &[reason]);
    }
    let of_four = design("{resolvents: 4, method: admm}").parameters;
    assert_says(
        faults(&of_four, &format!("{PAW}\nmethod: admm")),
        &["two ends"],
    );
}

#[test]
fn a_stated_cutoff_does_not_count_relays() {
    let given = parameters(
        "resolvents: [{relay: true}, {}, {}]\nZ: [1 -1 0; -1 2 -1; 0 -1 1]\nK: [0 1 0]\nQ: [0; 0; 1]",
    );
    assert_eq!(
        faults(&given, "{resolvents: 2, forwards: [{cutoff: 1}]}"),
        ""
    );
}

#[test]
fn repair_and_rescaling_keep_the_relays_and_w_equal_to_z() {
    let folder = Folder::new();
    for (diagonal, flag) in [("0.3", ""), ("0.4", ""), ("0.3", "--rescale")] {
        let z = format!("Z: [0.1 0 -0.1; 0 0.2 -0.2; -0.1 -0.2 {diagonal}]");
        folder.write(
            "p.yaml",
            format!("resolvents: [{{}}, {{}}, {{relay: true}}]\n{z}"),
        );
        folder.cabra(0, &format!("repair p.yaml {flag} -o q.json"));
        let repaired = cabra::read_parameters(folder.path("q.json")).unwrap();
        assert_eq!(faults(&repaired, "{resolvents: 2, method: admm}"), "");
    }
}

#[test]
fn every_export_marks_the_relays_and_is_read_back() {
    let folder = Folder::new();
    folder.design(
        "p.json",
        &format!("{PAW}\n{SELECTED}\nmethod: admm\nmetric: [1, 2]"),
    );
    let original = cabra::read_parameters(folder.path("p.json")).unwrap();
    for format in ["json", "yaml", "npz", "mat", "csv", "mtx"] {
        for (at, flags) in ["", "--sparse", "--lifted"].into_iter().enumerate() {
            let name = format!("{at}.{format}");
            let name = if matches!(format, "csv" | "mtx") {
                name.replace('.', "-")
            } else {
                name
            };
            folder.cabra(
                0,
                &format!("export p.json --format {format} {flags} -o {name}"),
            );
            let mut reader = cabra::Reader::new();
            assert_eq!(
                reader.parameters(folder.path(&name)).unwrap(),
                original,
                "{name}"
            );
            assert!(reader.take_notes().is_empty(), "{name}");
        }
    }
    assert_eq!(folder.read("0-csv/relays.csv"), "5\n6\n7\n8\n");
    assert_says(
        folder.read("0-csv/operators.csv"),
        &["resolvent,4,", "relay,5,"],
    );
    folder.cabra(0, "export p.json --format latex -o p.tex");
    assert_says(folder.read("p.tex"), &["is zero: R1, R2, R3, R4"]);

    folder.write("bare/Z.csv", "1,0,-1\n0,1,-1\n-1,-1,2\n");
    folder.write("bare/relays.csv", "3\n");
    let bare = cabra::read_parameters(folder.path("bare")).unwrap();
    assert_eq!(faults(&bare, "{resolvents: 2, method: admm}"), "");
}

/// Giselsson and Boyd's tight rate of Douglas-Rachford splitting, for the constants in `CONVEX`.
fn douglas_rachford(step: f64, relaxation: f64) -> f64 {
    let reflection = |curvature: f64| ((1.0 - step * curvature) / (1.0 + step * curvature)).abs();
    1.0 - relaxation + relaxation * reflection(1.0).max(reflection(16.0))
}

#[test]
fn a_hub_has_the_tight_rate_of_douglas_and_rachford() {
    let hub = design(&format!("resolvents: 3\nmethod: admm\n{CONVEX}")).parameters;
    for (alpha, gamma) in [(0.25, 1.0), (0.25, 1.9), (0.05, 1.5), (3.0, 0.5)] {
        assert_near(
            factor(&hub, alpha, gamma),
            douglas_rachford(alpha, gamma / 2.0),
            1e-6,
        );
    }
}

#[test]
fn constants_from_flags_are_for_the_listed_resolvents_alone() {
    let folder = Folder::new();
    for (metric, constants) in [
        ("identity", "--mu 1 --lipschitz 16"),
        ("identity", "--mu 1,1,1 --lipschitz 16,16,16"),
        ("[2, 2]", "--mu 2,2,2 --lipschitz 32"),
    ] {
        folder.design(
            "p.json",
            &format!("{{resolvents: 3, method: admm, metric: {metric}}}"),
        );
        let words =
            format!("analyze p.json --alpha 0.25 --gamma 1 --class convex --json {constants}");
        let found = folder.cabra(0, &words).json()["contraction"].as_f64();
        assert_near(found.unwrap(), douglas_rachford(0.25, 0.5), 1e-6);
    }
    assert_says(
        folder.cabra(2, "analyze p.json --mu 1,1,1,1").err,
        &["3 resolvents"],
    );
}

#[test]
fn the_search_finds_the_best_penalty_of_a_hub() {
    for (method, relaxation) in [
        ("admm", 1.0),
        ("admm\npenalties: shared", 1.0),
        ("hedging", 0.5),
    ] {
        let (found, factor) = guaranteed(&format!("resolvents: 3\n{CONVEX}\nmethod: {method}"));
        assert_near(factor, douglas_rachford(0.25, relaxation), 1e-3);
        assert_near(found.gamma().unwrap(), 2.0 * relaxation, 1e-2);
        // The best rho is sqrt(mu L).
        assert_near(weights(&found)[0] / found.alpha().unwrap(), 4.0, 1e-2);
    }
}

#[test]
fn one_penalty_beats_a_grid_and_one_for_each_link_beats_that() {
    let spec = format!(
        "{PAW}\n{CONVEX}\nmethod: admm\nsubvectors: 2\n\
         resolvents: [{{}}, {{mu: 8, lipschitz: 90}}, {{}}, {{uses: [1]}}]"
    );
    let unit = design(&spec).parameters;
    let mut least: f64 = 1.0;
    for power in -9..=-1 {
        for gamma in [1.0, 1.6, 1.99] {
            least = least.min(factor(&unit, 1.5f64.powi(power), gamma));
        }
    }
    let (found, shared) = guaranteed(&format!("{spec}\npenalties: shared"));
    let weights = weights(&found);
    assert!(weights.iter().all(|&weight| weight == weights[0]));
    assert!(
        shared < least + 1e-3 && least < shared + 0.03,
        "{shared}, {least}"
    );
    let (_, each) = guaranteed(&spec);
    assert!(each < shared - 0.01, "{each}, {shared}");
}
