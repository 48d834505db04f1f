//! Every parser that we wrote. The first byte picks one, and the rest is its input. None may panic
//! or hang.
#![no_main]

use std::path::Path;

use cabra_formats::Reader;

/// The names that a graph file may get, since its extension steers the reader.
const GRAPH_NAMES: [&str; 8] = [
    "g",
    "g.gml",
    "g.edgelist",
    "g.adjlist",
    "g.graph",
    "g.mat",
    "g.npy",
    "g.csv.gz",
];
/// A graph is named in one of three ways: alone, under `edges` or under `adjacency`.
const GRAPH_KEYS: usize = 3;
/// A proof is tried only if each Z has fewer entries than this. A larger one would pass for a hang.
const MOST_PROVED_ENTRIES: usize = 100;

/// A graph file, read through a spec. One byte picks the key and the file's name. The rest of the
/// first line has the description's other keys, such as `nodes: [a, b]`, and what follows is the
/// file.
fn graph_through_spec(bytes: &[u8]) -> Option<()> {
    let (&choice, rest) = bytes.split_first()?;
    let choice = usize::from(choice);
    let line_end = rest.iter().position(|&byte| byte == b'\n')?;
    let keys = String::from_utf8_lossy(&rest[..line_end]);
    let contents = &rest[line_end + 1..];
    let name = GRAPH_NAMES[choice / GRAPH_KEYS % GRAPH_NAMES.len()];
    let spec = match choice % GRAPH_KEYS {
        0 => format!("{{graph: {name}, {keys}}}"),
        1 => format!("graph: {{edges: {name}, {keys}}}"),
        _ => format!("graph: {{adjacency: {name}, {keys}}}"),
    };
    let folder = tempfile::tempdir().ok()?;
    let spec_path = folder.path().join("spec.yaml");
    std::fs::write(folder.path().join(name), contents).ok()?;
    std::fs::write(&spec_path, spec).ok()?;
    Reader::default().spec(&spec_path).ok().map(drop)
}

/// A parameter file, which is then proved if it is small.
fn parameters_and_proof(bytes: &[u8]) {
    let path = Path::new("parameters");
    let Ok(parameters) = Reader::default().parameters_bytes(bytes.to_vec(), path) else {
        return;
    };
    if parameters
        .matrices()
        .all(|x| x.sparse_z().rows().pow(2) < MOST_PROVED_ENTRIES)
    {
        let _ = cabra_verify::verify(&parameters, &cabra_verify::VerifyOptions::exact());
    }
}

/// An objective or a constraint, which is put into a small spec and turned into an SDP.
fn expression(text: &str) {
    let is_constraint = text.contains(['=', '<', '>']);
    let key = if is_constraint {
        "subject_to"
    } else {
        "minimize"
    };
    // Nothing in the text may end the YAML string that holds it.
    let text = text.replace(['\'', '\n'], "\"");
    let spec = format!("resolvents: 3\nforwards: 2\ndata: {{d: [1, 2, 3]}}\n{key}: '{text}'");
    if let Ok(spec) = Reader::default().spec_text(&spec) {
        let _ = cabra_design::to_sdpa(&spec, None);
    }
}

/// Runs the parser that the first byte picks. Its result does not matter, as long as there is one.
fn parse(data: &[u8]) {
    let Some((kind, bytes)) = data.split_first() else {
        return;
    };
    let mut reader = Reader::default();
    let text = String::from_utf8_lossy(bytes);
    match kind {
        b'g' => _ = reader.graph_bytes(bytes.to_vec(), Path::new("graph")),
        b'G' => _ = graph_through_spec(bytes),
        b't' => _ = reader.parameters_bytes(bytes.to_vec(), Path::new("Z.csv")),
        b'p' => parameters_and_proof(bytes),
        b's' => _ = reader.spec_text(&text),
        b'o' => _ = reader.problem_text(&text, Path::new("")),
        b'e' => expression(&text),
        _ => {}
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| parse(data));
