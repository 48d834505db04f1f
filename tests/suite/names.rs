//! Things with two names, which must agree, and `converges` beside `valid`.

use cabra::{AnalyzeOptions, Ending, Problem, RunOptions, VerifyOptions};

use crate::common::*;

const PAIR: &str = "Z: [1 -1; -1 1]";
/// Z does not dominate U, but Z - U/4 = W, so alpha = 1 allows gamma < 2.
const PUBLISHED: &str = "{Z: [3 -3; -3 3], W: [1 -1; -1 1], K: [1 0], Q: [0; 1], beta: 0.125}";

#[test]
fn the_command_takes_sweeps_under_either_name() {
    let folder = Folder::new();
    folder.write("p.yaml", PAIR);
    for flags in ["--sweeps 3", "--iterations 3", "--sweeps 3 --iterations 3"] {
        let told = folder.cabra(1, &format!("run p.yaml --json {flags}"));
        let run = told.json();
        assert_eq!([&run["sweeps"], &run["iterations"]], [3, 3], "{flags}");
        assert_eq!(run["status"], "stopped");
        assert_says(told.err, &["raise --sweeps"]);
    }
    let refused = folder.cabra(2, "run p.yaml --sweeps 3 --iterations 100000");
    assert_says(refused.err, &["--sweeps is 3", "--iterations is 100000"]);

    let default = format!("[default: {}]", RunOptions::default().sweeps());
    assert_says(folder.cabra(0, "run --help").out, &[&default]);
}

#[test]
fn the_library_has_sweeps_and_stopped() {
    let pair = parameters(PAIR);
    let mut problem = Problem::seeded(pair.structure(), 2, 1).unwrap();
    let mut options = RunOptions::default();
    options.set_sweeps(3);
    assert_eq!([options.sweeps(), options.iterations], [3, 3]);
    let run = cabra::run(&pair, &mut problem, &options).unwrap();
    assert_eq!([run.sweeps(), run.iterations], [3, 3]);
    assert!(matches!(run.ending, Ending::Stopped));
    assert_eq!(run.ending, Ending::Exhausted);
}

#[test]
fn a_schedule_has_its_time_and_span_under_either_name() {
    // Two resolvents take turns.
    let analysis = cabra::analyze(&parameters(PAIR), &AnalyzeOptions::default()).unwrap();
    let schedule = &analysis.schedule;
    assert_eq!([schedule.sweep_time(), schedule.iteration_time], [2.0; 2]);
    assert_eq!([schedule.cycle_sweeps(), schedule.cycle_iterations], [1; 2]);
    let json = &serde_json::to_value(&analysis).unwrap()["schedule"];
    assert_eq!([&json["sweep_time"], &json["iteration_time"]], [2.0; 2]);
    assert_eq!([&json["cycle_sweeps"], &json["cycle_iterations"]], [1; 2]);
    assert_says(&analysis, &["a sweep takes 2", "over 1 sweep"]);
}

#[test]
fn converges_holds_for_valid_sets_and_in_the_proven_range_at_any_scale() {
    let folder = Folder::new();
    for (text, flags, is_valid, converges) in [
        (PAIR, "", true, true),
        (PAIR, "--gamma 3", false, false),
        ("Z: [2 -1; -1 1]", "", false, false),
        (PUBLISHED, "", false, true),
        (PUBLISHED, "--alpha 1 --gamma 1.9 --exact", false, true),
        (PUBLISHED, "--alpha 1 --gamma 2", false, false),
        (PUBLISHED, "--alpha 1 --gamma 2.1", false, false),
        (PUBLISHED, "--alpha 2", false, false),
    ] {
        folder.write("p.yaml", text);
        let (status, words) = (i32::from(!is_valid), format!("verify p.yaml {flags}"));
        let report = folder.cabra(status, &format!("{words} --json")).json();
        let found = [&report["valid"], &report["converges"]];
        assert_eq!(found, [is_valid, converges], "{text} {flags}");
        let summary = folder.cabra(status, &words).out;
        assert_eq!(summary.contains("Converges: not proven"), !converges);
        assert_eq!(summary.contains("Converges: yes"), converges && !is_valid);
    }
    let report = cabra::verify(&parameters(PUBLISHED), &VerifyOptions::default()).unwrap();
    assert!(report.converges() && !report.is_valid());
}
