//! Limits, and that no command loses what the user has.

use std::process::Stdio;

use cabra::ErrorKind;

use crate::common::*;

#[test]
fn input_past_a_limit_is_refused() {
    let laughs: String = (1..30)
        .map(|at| format!("  x{at}: &x{at} [*x{0}, *x{0}, *x{0}]\n", at - 1))
        .collect();
    let wide = format!(
        "  a: &a {:?}\n  b: [{}]",
        vec![0; 20_000],
        vec!["*a"; 20_000].join(", ")
    );
    let specs = [
        "resolvents: 1000000000".to_owned(),
        "{resolvents: 1e30, graph: {shape: ring}}".into(),
        "{resolvents: 3, forwards: 1000000000}".into(),
        "{resolvents: 3, subvectors: 1000000000}".into(),
        "{resolvents: 50000, subvectors: 500000}".into(),
        "{resolvents: 50000, graph: {shape: complete}}".into(),
        "{resolvents: 50000, method: uniform}".into(),
        format!("resolvents: 3\nminimize: {}1", "(".repeat(100_000)),
        format!("resolvents: 3\nminimize: {}1", "-".repeat(100_000)),
        format!("resolvents: 3\nminimize: Z{}", ".T".repeat(100_000)),
        format!("resolvents: {}", "[".repeat(1_000_000)),
        format!("resolvents: 3\ndata:\n{wide}"),
    ];
    for spec in specs {
        let error = refusal(&spec);
        assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
    }
    assert_says(
        refusal(&format!("resolvents: 3\ndata:\n  x0: &x0 [1]\n{laughs}")),
        &["limit"],
    );
    let huge = Folder::new();
    std::fs::File::create(huge.path("p.json"))
        .unwrap()
        .set_len(1 << 30)
        .unwrap();
    assert_says(huge.cabra(2, "verify p.json").err, &["past the limit"]);
}

#[test]
fn a_few_bytes_cannot_stand_for_gigabytes() {
    let folder = Folder::new();
    folder.write(
        "big.mtx",
        "%%MatrixMarket matrix coordinate real general\n100000 100000 0\n",
    );
    folder.write(
        "many.yaml",
        format!("subvectors: [{}]", ["{Z: big.mtx}"; 300].join(", ")),
    );
    assert_eq!(
        cabra::read_parameters(folder.path("many.yaml"))
            .unwrap_err()
            .kind(),
        ErrorKind::Limit
    );
    let ranges: String = (0..50)
        .map(|at| format!("# name: r{at}\n# type: range\n1 3e7 1\n"))
        .collect();
    folder.write(
        "p.mat",
        format!("{ranges}# name: Z\n# type: matrix\n# rows: 2\n# columns: 2\n 1 -1\n -1 1\n"),
    );
    folder.cabra(0, "verify p.mat");
}

#[test]
fn a_long_sum_is_not_deep() {
    assert_near(
        design(&format!(
            "resolvents: 2\nminimize: {}",
            vec!["Z[1, 1]"; 5000].join(" + ")
        ))
        .outcomes[0]
            .objective,
        5000.0,
        1e-6,
    );
}

#[test]
fn an_output_never_replaces_an_input() {
    let folder = Folder::new();
    folder.write("g.json", "1 2\n2 3\n3 4\n");
    folder.write("s.yaml", "graph: g.json");
    folder.cabra(0, "design s.yaml -o p.json");
    folder.cabra(0, "export p.json --format csv -o set");
    let before = ["s.yaml", "g.json", "p.json", "set/Z.csv"].map(|name| folder.read(name));
    let commands = [
        "design s.yaml -o ./s.yaml",
        "design s.yaml -o g.json",
        "repair p.json -o p.json",
        "export p.json --format json -o p.json",
        "export set --format mtx -o set",
        "export set/Z.csv --format csv -o set",
        "export s.yaml --format sdpa -o s.yaml",
        "run p.json --history p.json",
        "init s.yaml",
    ];
    for words in commands {
        folder.cabra(2, words);
    }
    assert_eq!(
        ["s.yaml", "g.json", "p.json", "set/Z.csv"].map(|name| folder.read(name)),
        before
    );
}

#[test]
fn an_output_that_cannot_be_written_is_found_before_the_work() {
    let folder = Folder::new();
    // The work would end with status 1, since this spec cannot be met.
    folder.write("spec.yaml", "{resolvents: 3, subject_to: [trace(Z) <= -1]}");
    folder.write("taken.json/inside", "");
    let locked = folder.write("locked.json", "");
    let mut permissions = locked.metadata().unwrap().permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(locked, permissions).unwrap();
    folder.cabra(1, "design spec.yaml -o fine.json");
    for output in ["taken.json", "locked.json", &"long".repeat(100)] {
        for command in ["design", "tune"] {
            let refusal = folder.cabra(2, &format!("{command} spec.yaml -o {output}"));
            assert_says(refusal.err, &["cannot write"]);
        }
    }
}

#[test]
fn a_failure_leaves_an_existing_output_whole() {
    let folder = Folder::new();
    folder.write("s.yaml", "{resolvents: 4, maximize: trace(Z)}");
    folder.write("p.json", "precious");
    folder.cabra(1, "design s.yaml -o p.json");
    assert_eq!(folder.read("p.json"), "precious");

    folder.design("two.json", "{resolvents: 3, subvectors: 2}");
    folder.design("one.json", "resolvents: 3");
    folder.cabra(0, "export two.json --format csv -o set");
    folder.cabra(0, "export one.json --format csv -o set");
    assert!(!folder.path("set/Z_2.csv").exists());
    folder.write("set/notes.md", "mine");
    assert_says(
        folder.cabra(2, "export two.json --format csv -o set").err,
        &["notes.md"],
    );
    assert!(folder.path("set/Z.csv").exists() && folder.read("set/notes.md") == "mine");
}

/// Runs the binary in a shell that lets no file grow past one block, of 512 or 1,024 bytes. The
/// write that would pass it gets the signal SIGXFSZ.
#[cfg(unix)]
fn with_little_room(folder: &Folder, prelude: &str, words: &str) -> std::process::Output {
    let script = format!("ulimit -c 0; ulimit -f 1; {prelude} exec \"$0\" {words}");
    std::process::Command::new("sh")
        .args(["-c", &script, env!("CARGO_BIN_EXE_cabra")])
        .current_dir(folder.path(""))
        .output()
        .unwrap()
}

/// A folder with a small design in `p.json` and in `set`, and the inputs for a larger one.
#[cfg(unix)]
fn folder_with_old_outputs() -> Folder {
    let folder = Folder::new();
    let large = "{resolvents: 40, method: uniform}";
    folder.write("large.yaml", large);
    folder.design("large.json", large);
    folder.design("p.json", "resolvents: 2");
    folder.cabra(0, "export p.json --format csv -o set");
    folder
}

#[cfg(unix)]
const OVERWRITES: [&str; 2] = [
    "design large.yaml -o p.json",
    "export large.json --format csv -o set",
];

/// The temporary files and folders that unfinished writes have left.
#[cfg(unix)]
fn leftovers(folder: &Folder) -> usize {
    let entries = std::fs::read_dir(folder.path("")).unwrap();
    entries
        .map(|entry| entry.unwrap().file_name())
        .filter(|name| name.to_string_lossy().starts_with(".cabra-"))
        .count()
}

#[test]
#[cfg(unix)]
fn a_write_that_is_killed_midway_leaves_the_old_output_whole() {
    use std::os::unix::process::ExitStatusExt;

    for words in OVERWRITES {
        let folder = folder_with_old_outputs();
        let old_text = folder.read("p.json");
        let old_set = cabra::read_parameters(folder.path("set")).unwrap();

        let done = with_little_room(&folder, "", words);
        assert!(done.status.signal().is_some(), "{words}: {done:?}");
        assert_eq!(leftovers(&folder), 1, "{words} had not begun to write");
        assert_eq!(folder.read("p.json"), old_text);
        assert_eq!(cabra::read_parameters(folder.path("set")).unwrap(), old_set);
        // What the killed write left does not hinder the next.
        folder.cabra(0, words);
    }
}

#[test]
#[cfg(unix)]
fn a_write_that_fails_midway_leaves_the_old_output_and_nothing_else() {
    for words in OVERWRITES {
        let folder = folder_with_old_outputs();
        let old_text = folder.read("p.json");
        let old_set = cabra::read_parameters(folder.path("set")).unwrap();

        // With the signal ignored, the write returns an error, as it does on a full disk.
        let output = Output::of(with_little_room(&folder, "trap '' XFSZ;", words));
        assert_eq!(output.status, 2);
        assert_says(output.err, &["cannot write"]);
        assert_eq!(leftovers(&folder), 0);
        assert_eq!(folder.read("p.json"), old_text);
        assert_eq!(cabra::read_parameters(folder.path("set")).unwrap(), old_set);
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_during_a_write_leaves_no_temporary_file() {
    let folder = Folder::new();
    let subvectors = vec!["{Z: [1 -1; -1 1]}"; 3000].join(", ");
    folder.write("p.yaml", format!("subvectors: [{subvectors}]"));
    let mut command = folder.command("export p.yaml --format csv -o out");
    let mut child = command.stderr(std::process::Stdio::null()).spawn().unwrap();
    let is_writing = || {
        let mut entries = std::fs::read_dir(folder.path("")).unwrap().flatten();
        entries.any(|entry| entry.path().join("new").exists())
    };
    while !is_writing() && child.try_wait().unwrap().is_none() {}
    let mut kill = std::process::Command::new("sh");
    let _ = kill
        .args(["-c", &format!("kill -INT {}", child.id())])
        .status();
    let status = child.wait().unwrap();
    assert_eq!(leftovers(&folder), 0);
    assert!(!status.success() || folder.path("out/Z_3000.csv").exists());
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let folder = Folder::new();
    folder.write("s.yaml", "{resolvents: 200, method: uniform}");
    let mut child = folder
        .command("design s.yaml -o -")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    drop(child.stdout.take());
    let done = child.wait_with_output().unwrap();
    assert!(done.status.success() && done.stderr.is_empty());
}

#[test]
fn a_damaged_binary_file_is_an_error_and_never_a_panic() {
    let folder = Folder::new();
    for name in ["p.npz", "p.mat"] {
        folder.design(name, "{resolvents: 3, forwards: 1}");
        let bytes = std::fs::read(folder.path(name)).unwrap();
        for length in 0..bytes.len() {
            let cut = folder.write(&format!("cut-{name}"), &bytes[..length]);
            assert!(
                cabra::read_parameters(cut).is_err(),
                "{length} of the {} bytes of {name}",
                bytes.len()
            );
        }
    }
}
