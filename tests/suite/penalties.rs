//! Tables of ADMM's penalties, read as parameters, and other solvers' settings.

use cabra::Parameters;
use serde_json::{Value, json};

use crate::common::*;

fn fixture(name: &str) -> Parameters {
    cabra::read_parameters(root().join("tests/fixtures/v2/penalties").join(name)).unwrap()
}

fn exported(folder: &Folder, words: &str) -> Value {
    folder.cabra(0, &format!("export {words} -o out.json"));
    serde_json::from_str(&folder.read("out.json")).unwrap()
}

#[test]
fn every_way_to_write_a_table_gives_the_same_proved_parameters() {
    let plain = fixture("links.csv");
    assert!(is_proved(&plain));
    assert_eq!((plain.alpha(), plain.gamma()), (Some(1.0), Some(1.0)));
    for (row, sum) in [0.8, 2.1, 2.7, 0.2, 4.0, 1.4].into_iter().enumerate() {
        assert_near(first(&plain).z()[(row, row)], sum, 1e-14);
    }
    for name in ["spreadsheet.csv", "links.yaml", "keyed.json"] {
        assert_eq!(fixture(name), plain, "{name}");
    }
}

#[test]
fn a_square_of_numbers_is_a_table_only_under_the_header_of_one() {
    let folder = Folder::new();
    let read = |text: &str| cabra::read_parameters(folder.write("t.csv", text)).unwrap();
    let triangle = read("source,target,rho\n2,3,1\n1,2,5\n1,3,2\n");
    assert_eq!(triangle.structure().resolvents()[0].name, "1");
    assert_eq!(first(&triangle).z()[(0, 0)], 7.0);
    assert_eq!(
        read("# i j rho\n2.0 3.0 1\n1.0 2.0 5\n1.0 3.0 2\n"),
        triangle
    );
    assert_eq!(read(",i,j,rho\n0,2,3,1\n1,1,2,5\n2,1,3,2\n"), triangle);
    assert_eq!(first(&read("operator,rho\n1,2\n2,3\n")).z()[(2, 2)], 5.0);
    assert_eq!(
        first(&read("2,1\n1,2\n")).z(),
        &matrix(2, &[2.0, 1.0, 1.0, 2.0])
    );
    let z = matrix(2, &[1.0, -1.0, -1.0, 1.0]);
    assert_eq!(first(&read("loss,penalty\n1,-1\n-1,1\n")).z(), &z);

    let z = matrix(2, &[1.0, 2.0, 3.0, 4.0]);
    for text in ["1,2\n3,4", "a,1,2\nb,3,4", "loss,penalty\n1,2\n3,4"] {
        assert_eq!(first(&read(text)).z(), &z, "{text}");
    }
    let z = matrix(3, &[2.0, 3.0, 1.0, 1.0, 2.0, 5.0, 1.0, 3.0, 2.0]);
    for header in ["a,b,c\n", ""] {
        let text = format!("{header}2,3,1\n1,2,5\n1,3,2\n");
        assert_eq!(first(&read(&text)).z(), &z, "{text}");
    }
    let told = folder.cabra(1, "verify t.csv");
    assert_says(told.err, &["as the matrix Z", "`source,target,rho`"]);
}

#[test]
fn a_table_gets_a_rate_and_a_schedule() {
    let folder = Folder::new();
    // With two equal operators and rho = mu = L, plain ADMM halves its error in each sweep.
    folder.write("t.csv", "source,target,rho,latency\na,b,1,3\n");
    let report = folder
        .cabra(0, "analyze t.csv --mu 1 --lipschitz 1 --json")
        .json();
    assert_near(report["contraction"].as_f64().unwrap(), 0.5, 1e-4);
    assert_eq!(report["schedule"]["sweep_time"].as_f64(), Some(4.0));
}

#[test]
fn faults_are_told_in_the_terms_of_admm() {
    let folder = Folder::new();
    for (status, rows, parts) in [
        (1, "a,b,1\nb,c,-2", ["line 3", "link from b to c is -2"]),
        (1, "a,b,1\nc,d,2", ["not connected", "{a, b} and {c, d}"]),
        (1, "a,b,1\n# relaxation = 1.6", ["relaxation 1.6", "halve"]),
        (1, "a,b,1\nrelaxation,0", ["relaxation is 0", "plain ADMM"]),
        (2, "a,b,1\nb,a,2", ["penalty 2 here", "1 at line 2"]),
        (2, "a,b,1\nb,b,2", ["line 3", "itself"]),
        (2, "a,b,1\nb,c,", ["line 3", "no penalty"]),
    ] {
        folder.write("t.csv", format!("from,to,rho\n{rows}\n"));
        assert_says(folder.cabra(status, "verify t.csv").err, &parts);
    }
    folder.write("t.csv", "a,b,\nb,c,1\nc,a,1\n");
    assert_says(
        folder.cabra(2, "verify t.csv").err,
        &["line 1", "no penalty"],
    );
    folder.write("t.csv", "source,target,latency\na,b,1\n");
    assert_says(
        folder.cabra(2, "verify t.csv").err,
        &["no column of penalties"],
    );
}

#[test]
fn an_admm_export_reads_back_with_the_same_iterates() {
    let selection = "subvectors: [u, v]\nresolvents: [{uses: [v]}, {}, {}, {uses: [u]}]\n\
                     per_subvector: {u: {metric: [[2, 1], [1, 3]]}}";
    let graph = "graph: {nodes: [d, '-1', 'a, b', c], edges: [[d, c], [d, 'a, b'], ['-1', 'a, b'], ['-1', c]]}";
    for keys in [
        "resolvents: 3",
        graph,
        selection,
        &format!("{selection}\n{graph}"),
    ] {
        let folder = Folder::new();
        folder.design("p.json", &format!("method: admm\n{keys}"));
        let solution = |words: &str| -> Vec<f64> {
            let run = folder.cabra(0, &format!("run {words} --sweeps 7 --tol 0 --json"));
            let parts: Vec<Vec<f64>> =
                serde_json::from_value(run.json()["solution"].take()).unwrap();
            parts.concat()
        };
        let expected = solution("p.json --alpha 0.3 --gamma 1.4");
        for name in ["t.csv", "t.json", "t.yaml"] {
            folder.cabra(
                0,
                &format!("export p.json --format admm --alpha 0.3 --gamma 1.4 -o {name}"),
            );
            assert_eq!(
                folder.read(name).contains("rho_in_metric"),
                keys.contains("metric")
            );
            folder.cabra(0, &format!("verify {name} --exact"));
            for (x, expected) in solution(name).into_iter().zip(&expected) {
                assert_near(x, *expected, 1e-10);
            }
        }
    }
}

/// A hub for two resolvents that run in reverse order, with W = Z / 2.
const HUB: &str = "alpha: 2\ngamma: 2\norder: [2, 1, 3]\nresolvents: [{}, {}, {relay: true}]\n\
                   Z: [[6, 0, -6], [0, 2, -2], [-6, -2, 8]]\nW: [[3, 0, -3], [0, 1, -1], [-3, -1, 4]]\n";

#[test]
fn settings_follow_from_the_matrices_in_the_order_of_the_problem() {
    let folder = Folder::new();
    folder.write("p.yaml", HUB);
    folder.cabra(0, "export p.yaml --format admm -o t.csv");
    assert_eq!(
        folder.read("t.csv"),
        "operator,rho,relaxation\n\"A1\",1,0.5\n\"A2\",3,0.5\n"
    );
    let ppxa = exported(&folder, "p.yaml --format ppxa");
    assert_eq!(
        ppxa,
        json!({"tau": 0.25, "eta": 1, "weights": [0.25, 0.75]})
    );

    folder.write("p.yaml", format!("{HUB}metric: [0.5, 3]"));
    let told = folder.cabra(
        0,
        "export p.yaml --format hedging --variables x[1,2],z -o rho.csv",
    );
    assert_says(told.err, &["probabilities 0.25"]);
    assert_eq!(
        folder.read("rho.csv"),
        "varname,rho\n\"x[1,2]\",2\n\"z\",12\n"
    );
    let told = folder.cabra(2, "export p.yaml --format hedging --variables z -o rho.csv");
    assert_says(told.err, &["2 variables", "1 name"]);

    let hub = fixture("hub.csv");
    assert_eq!((first(&hub).z()[(3, 3)], hub.gamma()), (8.0, Some(1.5)));
}

#[test]
fn oars_gets_no_entry_that_it_would_drop() {
    let folder = Folder::new();
    folder.write(
        "p.yaml",
        "alpha: 3e-12\ngamma: 1.5\norder: [2, 1]\nZ: [[1e-12, -1e-12], [-1e-12, 1e-12]]",
    );
    let oars = exported(&folder, "p.yaml --format oars");
    let weight = -oars["Z"][0][1][0].as_f64().unwrap();
    assert!(weight > 1e-8);
    assert_near(oars["alpha"].as_f64().unwrap() / weight, 3.0, 1e-14);
    assert_eq!(oars["W"], oars["Z"]);
    assert_eq!(
        (&oars["gamma"], &oars["order"]),
        (&json!(1.5), &json!([1, 0]))
    );
}

#[test]
fn a_solver_refuses_what_it_cannot_express_and_names_the_spec() {
    let folder = Folder::new();
    folder.write("plain.yaml", "Z: [[1, -1], [-1, 1]]");
    folder.write("ring.csv", "a,b,1\nb,c,1\nc,a,1");
    folder.write("full.yaml", format!("{HUB}metric: [[2, 1], [1, 2]]"));
    folder.write(
        "uneven.yaml",
        HUB.replace("[0, 1, -1], [-3, -1, 4]", "[0, 2, -2], [-3, -2, 5]"),
    );
    for (words, parts) in [
        ("plain.yaml --format admm", ["no relays", "`method: admm`"]),
        (
            "uneven.yaml --format admm",
            ["multiple of Z", "`method: admm`"],
        ),
        (
            "ring.csv --format ppxa",
            ["several relays", "without `graph`"],
        ),
        ("full.yaml --format ppxa", ["have a metric", "`metric`"]),
        (
            "full.yaml --format hedging",
            ["not diagonal", "`metric: diagonal`"],
        ),
        (
            "full.yaml --format hedging --gamma 3",
            ["gamma is 1.5", "`method: hedging`"],
        ),
        (
            "ring.csv --format oars",
            ["have relays", "another `method`"],
        ),
    ] {
        assert_says(
            folder.cabra(2, &format!("export {words} -o out.json")).err,
            &parts,
        );
        assert!(!folder.path("out.json").exists());
    }
}
