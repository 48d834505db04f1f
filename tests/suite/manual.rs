//! What the README, the tutorial and the help say, done as typed.

use crate::common::*;

#[test]
fn the_readme_commands_run() {
    let folder = Folder::new();
    for name in ["specs", "examples"] {
        for entry in std::fs::read_dir(root().join(name)).unwrap().flatten() {
            if entry.path().is_file() {
                let copy = format!("{name}/{}", entry.file_name().display());
                folder.write(&copy, std::fs::read(entry.path()).unwrap());
            }
        }
    }
    assert!(run_page("README.md", &folder) >= 8);
}

#[test]
fn the_tutorial_prints_what_it_shows_and_finds_the_line() {
    let folder = Folder::new();
    assert!(run_page("docs/tutorial.md", &folder) >= 8);
    let run = folder
        .cabra(0, "run tuned.json --problem problem.yaml --json")
        .json();
    let slope = run["solution"][0][1].as_f64().unwrap();
    assert_near(slope, 869.11 / 2582.71, 1e-6);
    assert!(run["sweeps"].as_u64().unwrap() < 50);
}

/// Follows a page, and gives the number of its commands. A YAML block that opens with a comment is
/// a file of that name, and a text block after a command is what that prints.
fn run_page(page: &str, folder: &Folder) -> usize {
    let page = std::fs::read_to_string(root().join(page)).unwrap();
    let mut commands = 0;
    let mut printed = None;
    for block in page.split("```").skip(1).step_by(2) {
        let (language, body) = block.split_once('\n').unwrap();
        let just_printed: Option<String> = printed.take();
        match language {
            "yaml" => {
                let name = body.lines().next().unwrap().trim_start_matches("# ");
                folder.write(name, body);
            }
            "sh" => {
                for line in body.lines().filter_map(arguments) {
                    let (words, comment) = line.split_once('#').unwrap_or((line, ""));
                    let status = i32::from(comment.contains("exits 1"));
                    printed = Some(folder.cabra(status, words).out);
                    commands += 1;
                }
            }
            "text" => {
                if let Some(out) = just_printed {
                    assert_eq!(wording(&out), wording(body));
                }
            }
            _ => {}
        }
    }
    commands
}

/// What a line of a shell block gives to the binary, if it calls that.
fn arguments(line: &str) -> Option<&str> {
    let installed = line.strip_prefix("cabra ");
    installed.or(line.strip_prefix("cargo run --release -- "))
}

/// The words of an output without its numbers, whose last digits depend on the processor.
fn wording(output: &str) -> Vec<&str> {
    let has_no_digit = |word: &&str| !word.contains(|c: char| c.is_ascii_digit());
    output.split_whitespace().filter(has_no_digit).collect()
}

#[test]
fn every_link_in_the_manual_leads_somewhere() {
    let mut pages = vec![root().join("README.md"), root().join("CONTRIBUTING.md")];
    let docs = std::fs::read_dir(root().join("docs")).unwrap();
    pages.extend(docs.map(|entry| entry.unwrap().path()));
    for page in pages
        .iter()
        .filter(|page| page.extension().unwrap() == "md")
    {
        let text = std::fs::read_to_string(page).unwrap();
        for rest in text
            .split("](")
            .skip(1)
            .filter(|rest| !rest.starts_with("https:"))
        {
            let (link, _) = rest.split_once(')').unwrap();
            let (path, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if path.is_empty() {
                page.clone()
            } else {
                page.with_file_name(path)
            };
            let is_there = target.exists() && (anchor.is_empty() || has_heading(&target, anchor));
            assert!(is_there, "{link} in {}", page.display());
        }
    }
}

fn has_heading(page: &std::path::Path, anchor: &str) -> bool {
    let text = std::fs::read_to_string(page).unwrap();
    let mut headings = text.lines().filter(|line| line.starts_with('#'));
    headings.any(|line| {
        line.trim_start_matches(['#', ' '])
            .to_lowercase()
            .replace(' ', "-")
            == anchor
    })
}

#[test]
fn each_command_has_an_example_and_completions() {
    let folder = Folder::new();
    let script = folder.cabra(0, "completions bash").out;
    for name in [
        "design",
        "tune",
        "verify",
        "repair",
        "run",
        "analyze",
        "export",
        "init",
        "schema",
        "completions",
    ] {
        assert_says(
            folder.cabra(0, &format!("{name} --help")).out,
            &[&format!("Example:\n  cabra {name}")],
        );
        assert_says(&script, &[name]);
    }
}

#[test]
fn the_starter_spec_designs_also_with_its_constraints_switched_on() {
    let folder = Folder::new();
    folder.cabra(0, "init");
    design(&folder.read("spec.yaml"));
    design(
        &folder
            .read("spec.yaml")
            .replace("# subject_to", "subject_to")
            .replace("#   - ", "  - "),
    );
}

#[test]
fn every_key_of_the_schema_is_in_the_manual() {
    let schema = Folder::new().cabra(0, "schema").json();
    let page = std::fs::read_to_string(root().join("docs/spec.md")).unwrap();
    assert_eq!(schema["additionalProperties"], false);
    let definitions = schema["$defs"].as_object().unwrap().values();
    for part in definitions.chain([&schema]) {
        let Some(properties) = part["properties"].as_object() else {
            continue;
        };
        for key in properties.keys() {
            assert_says(&page, &[&format!("`{key}`")]);
        }
    }
}
