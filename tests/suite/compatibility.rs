//! Files stored with a release must open, whole, in every later one. Never edit those under
//! tests/fixtures.

use crate::common::*;

#[test]
fn version_1_parameters_open_whole_in_every_format() {
    let fixtures = root().join("tests/fixtures/v1");
    let original = cabra::read_parameters(fixtures.join("parameters.json")).unwrap();
    let step = &original.structure().forwards()[0];
    assert_eq!(step.name, "loss");
    assert_eq!(step.beta, 0.5);
    assert_eq!(step.cutoff, Some(2));
    assert_eq!(step.node.as_deref(), Some("b"));
    assert_eq!(step.time, Some(3.0));
    assert_eq!(
        original.structure().network().unwrap().latency(0, 1),
        Some(2.0)
    );
    assert!(is_proved(&original));
    for name in [
        "parameters.yaml",
        "export.json",
        "export.npz",
        "export.mat",
        "export-csv",
        "export-mtx",
    ] {
        assert_eq!(
            cabra::read_parameters(fixtures.join(name)).unwrap(),
            original,
            "{name}"
        );
    }
    assert!(is_proved(
        &cabra::read_parameters(fixtures.join("short.yaml")).unwrap()
    ));
}

#[test]
fn the_version_1_spec_and_problem_keep_their_meaning() {
    let fixtures = root().join("tests/fixtures/v1");
    let spec = cabra::read_spec(fixtures.join("spec.yaml")).unwrap();
    let stored = cabra::read_parameters(fixtures.join("parameters.json")).unwrap();
    let audit = cabra::audit(&stored, &spec, &Default::default()).unwrap();
    let fresh = cabra::design(&spec, &Default::default()).unwrap();
    assert!(audit.report.is_valid());
    for (outcome, stored) in fresh.outcomes.iter().zip(audit.objectives) {
        assert_near(outcome.objective, stored, 1e-5);
    }

    let folder = Folder::new();
    for name in ["parameters.json", "problem.yaml"] {
        folder.write(name, std::fs::read(fixtures.join(name)).unwrap());
    }
    let solution = folder
        .cabra(0, "run parameters.json --problem problem.yaml --json")
        .json()["solution"]
        .clone();
    for (found, expected) in [&solution[0][0], &solution[1][0], &solution[1][1]]
        .into_iter()
        .zip([0.75, 0.25, 0.5])
    {
        assert_near(found.as_f64().unwrap(), expected, 1e-6);
    }
}

#[test]
fn a_spec_keeps_the_laplacian_method() {
    let spec = cabra::read_spec(root().join("tests/fixtures/v1/laplacian/spec.yaml")).unwrap();
    let design = cabra::design(&spec, &Default::default()).unwrap();
    let expected = parameters(
        "Z: [1 -1 0 0; -1 4 -3 0; 0 -3 4 -1; 0 0 -1 1]\n\
         W: [1 -1 0 0; -1 2 -1 0; 0 -1 2 -1; 0 0 -1 1]\n\
         K: [0 1 0 0]\nQ: [0; 0; 1; 0]\nbeta: 0.5",
    );
    assert_eq!(first(&design.parameters), first(&expected));
}

/// Each resolvent's mu and Lipschitz constant.
fn curvatures(structure: &cabra::Structure) -> Vec<[Option<f64>; 2]> {
    let resolvents = structure.resolvents().iter();
    resolvents.map(|a| [a.mu, a.lipschitz]).collect()
}

#[test]
fn a_spec_keeps_its_order_and_its_curvatures() {
    let fixtures = root().join("tests/fixtures/v1");
    let spec = cabra::read_spec(fixtures.join("tuned/spec.yaml")).unwrap();
    assert_eq!(spec.order(), Some(cabra::Order::Auto));
    assert_eq!(
        curvatures(spec.structure()),
        [
            [Some(0.0), None],
            [Some(0.25), Some(8.0)],
            [Some(0.5), Some(4.0)]
        ]
    );
    assert_eq!(spec.structure().forwards()[0].mu, Some(0.125));

    let plain = cabra::read_spec(fixtures.join("spec.yaml")).unwrap();
    assert_eq!(plain.order(), None);
    assert_eq!(curvatures(plain.structure()), [[None, None]; 4]);
}

#[test]
fn parameters_keep_their_steps_order_and_curvatures() {
    for name in [
        "parameters.json",
        "short.yaml",
        "export.json",
        "export.npz",
        "export.mat",
        "export-csv",
        "export-mtx",
    ] {
        let mut reader = cabra::Reader::new();
        let path = root().join("tests/fixtures/v1/tuned").join(name);
        let stored = reader.parameters(path).unwrap();
        let structure = stored.structure();
        assert_eq!(stored.alpha(), Some(1.5), "{name}");
        assert_eq!(stored.gamma(), Some(0.75), "{name}");
        assert_eq!(structure.order(), [2, 0, 1], "{name}");
        assert_eq!(structure.resolvent_names(0), ["fit", "floor", "ridge"]);
        assert_eq!(
            curvatures(structure),
            [
                [Some(0.5), Some(4.0)],
                [Some(0.0), None],
                [Some(0.25), Some(8.0)]
            ],
            "{name}"
        );
        assert_eq!(structure.forwards()[0].mu, Some(0.125), "{name}");
        assert!(reader.take_notes().is_empty(), "{name}");
        assert!(is_proved(&stored), "{name}");
    }
}

#[test]
fn parameters_without_steps_or_an_order_are_written_as_they_were() {
    let path = root().join("tests/fixtures/v1/parameters.json");
    let stored = cabra::read_parameters(&path).unwrap();
    assert_eq!(
        cabra::parameters_to_json(&stored),
        std::fs::read_to_string(path).unwrap()
    );
}

#[test]
fn a_newer_version_is_refused_by_name() {
    let folder = Folder::new();
    folder.write(
        "p.json",
        r#"{"format": "cabra-parameters", "novel": [], "version": 3}"#,
    );
    folder.write("s.yaml", "{resolvents: 3, version: 7}");
    assert_says(
        folder.cabra(2, "verify p.json").err,
        &["version 3 of `cabra-parameters`"],
    );
    assert_says(folder.cabra(2, "design s.yaml").err, &["version 7"]);
}

#[test]
fn operators_keep_their_classes() {
    use cabra::OperatorClass::{Convex, Monotone};

    let fixtures = root().join("tests/fixtures/v1/classes");
    let spec = cabra::read_spec(fixtures.join("spec.yaml")).unwrap();
    let stored = cabra::read_parameters(fixtures.join("parameters.json")).unwrap();
    let written = parameters(&cabra::parameters_to_json(&stored));
    for structure in [spec.structure(), stored.structure(), written.structure()] {
        let classes: Vec<_> = structure.resolvents().iter().map(|a| a.class).collect();
        assert_eq!(classes, [Some(Convex), Some(Monotone)]);
        assert_eq!(structure.forwards()[0].class, Some(Convex));
    }
    let design = cabra::design(&spec, &Default::default()).unwrap();
    assert!(design.contraction.is_some());
}

#[test]
fn a_class_at_the_top_holds_for_every_resolvent_and_an_order_can_be_kept() {
    let fixtures = root().join("tests/fixtures/v1/classes");
    let spec = cabra::read_spec(fixtures.join("given.yaml")).unwrap();
    assert_eq!(spec.order(), Some(cabra::Order::Given));
    for name in ["short.yaml", "export.npz"] {
        let stored = cabra::read_parameters(fixtures.join(name)).unwrap();
        for resolvent in stored.structure().resolvents() {
            assert_eq!(
                resolvent.class,
                Some(cabra::OperatorClass::Convex),
                "{name}"
            );
        }
    }
}

#[test]
fn the_other_types_of_operator_keep_their_meaning() {
    let folder = Folder::new();
    let path = root().join("tests/fixtures/v1/problem-types.yaml");
    folder.write("problem.yaml", std::fs::read(path).unwrap());
    folder.write("spec.yaml", "{resolvents: 3, forwards: [{beta: 0.1}]}");
    folder.cabra(0, "design spec.yaml -o p.json");
    let report = folder
        .cabra(0, "run p.json --problem problem.yaml --json")
        .json();
    for (at, expected) in [0.5, 1.5].into_iter().enumerate() {
        assert_near(report["solution"][0][at].as_f64().unwrap(), expected, 1e-6);
    }
}

#[test]
fn version_2_parameters_open_whole_in_every_format() {
    let fixtures = root().join("tests/fixtures");
    let original = cabra::read_parameters(fixtures.join("v1/parameters.json")).unwrap();
    for name in [
        "parameters.json",
        "export.json",
        "export.yaml",
        "export.npz",
        "export.mat",
        "export-csv",
        "export-mtx",
    ] {
        let mut reader = cabra::Reader::new();
        let stored = reader.parameters(fixtures.join("v2/sparse").join(name));
        assert_eq!(stored.unwrap(), original, "{name}");
        assert!(reader.take_notes().is_empty(), "{name}");
    }
    let short = cabra::read_parameters(fixtures.join("v2/sparse/short.yaml")).unwrap();
    assert_eq!(*first(&short).z(), matrix(2, &[1.0, -1.0, -1.0, 1.0]));
    assert!(is_proved(&short));
}

#[test]
fn a_spec_and_a_problem_may_be_of_version_2() {
    let fixtures = root().join("tests/fixtures/v2/sparse");
    let spec = cabra::read_spec(fixtures.join("spec.yaml")).unwrap();
    assert_eq!(spec.structure().resolvents().len(), 2);
    let problem = cabra::Reader::new().problem(fixtures.join("problem.yaml"));
    assert_eq!(problem.unwrap().dimensions(), [3]);
}

#[test]
fn a_problem_keeps_its_stated_solution() {
    let path = root().join("tests/fixtures/v1/solution/problem.yaml");
    let file = cabra::Reader::new().problem(path).unwrap();
    assert_eq!(file.solution().unwrap(), [vec![1.0, 2.0], vec![3.0]]);
    let parameters = design("{subvectors: 2, resolvents: 2}").parameters;
    let run = cabra::run(
        &parameters,
        &mut file.problem().unwrap(),
        &Default::default(),
    );
    assert!(run.unwrap().error.unwrap() < 1e-6);
}

#[test]
fn relays_open_whole_in_every_format() {
    let fixtures = root().join("tests/fixtures/v2/relays");
    let designed = |name: &str| design(&std::fs::read_to_string(fixtures.join(name)).unwrap());
    let spec = cabra::read_spec(fixtures.join("admm.yaml")).unwrap();
    assert_eq!(spec.penalties(), cabra::Penalties::Shared);
    let original = designed("admm.yaml").parameters;
    for name in [
        "parameters.json",
        "export.json",
        "export.npz",
        "export.mat",
        "export-csv",
    ] {
        let mut reader = cabra::Reader::new();
        assert_eq!(
            reader.parameters(fixtures.join(name)).unwrap(),
            original,
            "{name}"
        );
        assert!(reader.take_notes().is_empty(), "{name}");
    }
    assert_eq!(first(&designed("hedging.yaml").parameters).z()[(2, 2)], 1.5);

    let short = cabra::read_parameters(fixtures.join("short.yaml")).unwrap();
    assert!(short.structure().resolvents()[2].is_relay);
    let stated = [Some(1.0), Some(4.0)];
    assert_eq!(
        curvatures(short.structure()),
        [stated, stated, [None, None]]
    );
}
