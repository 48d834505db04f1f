//! A file that is ambiguous, faulty or in a foreign format is refused, and never guessed at.

use super::{GRAPHML, read};
use crate::common::*;

#[test]
fn a_key_binds_in_every_format() {
    let texts = [
        "1 2 5\n2 3 7\n3 4 9\n",
        "[[1, 2, 5], [2, 3, 7], [3, 4, 9]]",
        "E = [1 2 5; 2 3 7; 3 4 9];",
        "%%MatrixMarket matrix array real general\n3 3\n1\n2\n3\n2\n3\n4\n5\n7\n9\n",
        "# name: E\n# type: matrix\n# rows: 3\n# columns: 3\n 1 2 5\n 2 3 7\n 3 4 9\n",
    ];
    for text in texts {
        assert_says(read("g", "g", text).expect_err(text), &["ambiguous"]);
        assert_eq!(
            read("{edges: g}", "g", text).unwrap().1,
            [(0, 1), (1, 2), (2, 3)],
            "{text}"
        );
        assert_eq!(
            read("{adjacency: g}", "g", text).unwrap().1,
            [(0, 1), (0, 2), (1, 2)],
            "{text}"
        );
    }
    for text in [
        "1 2 10 5\n2 3 10 5\n3 4 10 5\n4 5 10 5\n",
        "1 2 0.5 5\n2 3 0.5 5\n3 4 0.5 5\n",
        "[[1, 2], [2, 3]]",
    ] {
        assert_says(read("g", "g", text).expect_err(text), &["ambiguous"]);
        assert!(
            read("{edges: g}", "g", text)
                .unwrap()
                .1
                .iter()
                .all(|&(a, b)| b == a + 1),
            "{text}"
        );
    }
    assert_says(
        read("{adjacency: g}", "g", "[[1, 2], [2, 3], [3, 4]]").unwrap_err(),
        &["must be square"],
    );
    assert_says(
        read("{edges: g}", "g", "0 1 0 0\n1 0 1 0\n0 1 0 1\n0 0 1 0").unwrap_err(),
        &["key `adjacency`"],
    );
}

#[test]
fn a_table_that_could_be_either_is_settled_by_a_key() {
    let text = "0,1,1\n1,0,2\n1,2,0\n";
    assert_says(
        read("g.csv", "g.csv", text).unwrap_err(),
        &["ambiguous", "{edges: g.csv}", "{adjacency: g.csv}"],
    );
    assert_eq!(
        read("{edges: g.csv}", "g.csv", text).unwrap().1,
        [(0, 1), (1, 2)]
    );
    assert_eq!(
        read("{adjacency: g.csv}", "g.csv", text).unwrap().1,
        [(0, 1), (0, 2), (1, 2)]
    );
}

#[test]
fn a_format_that_is_not_read_is_named() {
    let by_contents = [
        ("TGF", "1 a\n2 b\n3 c\n#\n1 2\n2 3\n"),
        ("TGF", "1 0\n2 1\n3 2\n#\n1 2\n2 3\n"),
        ("LGL", "# a\nb 1\nd 2\n# b\nc 2\n"),
        ("LGL", "# 0\n1 1\n3 2\n# 1\n2 2\n"),
        ("METIS", "% a ring\n4 4\n2 4\n1 3\n2 4\n1 3\n"),
        ("METIS", "3 2 011\n5 2 7\n5 1 7 3 9\n5 2 9\n"),
        (
            "MATPOWER",
            "function mpc = case2\nmpc.branch = [\n1 2 0.1 0.2;\n];\n",
        ),
        ("DIMACS", "c a path\np edge 4 3\ne 1 2\ne 2 3\ne 3 4\n"),
        (
            "SNDlib",
            "?SNDlib native format; type: network; version: 1.0\nNODES (\n a ( 0 0 )\n)\n",
        ),
        ("SNDlib", "<network><networkStructure/></network>"),
        ("Pajek", "*vertices 2\n1 a\n2 b\n*edges\n1 2\n"),
        ("DOT", "graph G {\n graph [rankdir=LR]\n a -- b\n}\n"),
        ("Cytoscape", r#"{"elements": {"nodes": [], "edges": []}}"#),
    ];
    for (format, text) in by_contents {
        for entry in ["g.txt", "{edges: g.txt}", "{adjacency: g.txt}"] {
            assert_says(
                read(entry, "g.txt", text).expect_err(text),
                &[&format!("{format} file, which is not read")],
            );
        }
    }
    for (format, name) in [
        ("TGF", "g.tgf"),
        ("LGL", "g.lgl"),
        ("METIS", "g.graph"),
        ("DIMACS", "g.col"),
        ("MATPOWER", "g.m"),
    ] {
        assert_says(
            read(name, name, "1 2\n3\n").unwrap_err(),
            &[&format!("{format} file, which is not read")],
        );
    }
    assert_eq!(
        read("g", "g", "source target\n1 0\n2 1\n3 2\n#\n1 3\n")
            .unwrap()
            .0,
        "0 1 2 3"
    );
}

#[test]
fn a_faulty_graph_is_refused_at_its_place() {
    let cases = [
        ("g.txt", "1 2\n2 3\n3\n3 4\n", "line 3"),
        ("g.txt", "Oslo Rome\nRome New York\nOslo Bern\n", "line 2"),
        ("g.txt", "4 3\n0 1\n1 2\n2 3\n", "counts of nodes and links"),
        ("g.csv", "left,right\na,b\nb,c\n", "a link or a header"),
        ("g.csv", "0,1,0,0\n1,0,1\n0,1,0,1\n0,1,1,0\n", "line 2"),
        (
            "g.csv",
            "0,1,0,0\n1,0,NaN,1\n0,1,0,1\n0,1,1,0\n",
            "line 2, column 3",
        ),
        (
            "g.csv",
            "0,1,1,\n1,0,1,\n1,1,0,\n1,0,1,\n",
            "must be square",
        ),
        (
            "g.csv",
            "line,here,there\n1,2,4\n2,3,1\n3,4,1\n4,1,2\n",
            "columns are ambiguous",
        ),
        (
            "g.txt",
            "e 1 2\ne 2 3\ne 3 4\ne 4 1\n",
            "columns are ambiguous",
        ),
        (
            "g.txt",
            "hub Site 1 {}\nhub Site 2 {}\n",
            "names with spaces",
        ),
        ("g.txt", "0 1 {}\n1 2 {'latency': 'slow'}\n", "line 2"),
        ("g.txt", "- [1, 2]\n- [2, 3]\n- [1, 3]\n", "ends of a link"),
        (
            "g.txt",
            "1: 2 3\n2: 1 3\n3: 1 2\n4: 1 2\n",
            "neighbours after colons",
        ),
        ("g.adjlist", "New York Oslo\nOslo\n", "`York` has no line"),
        (
            "g.gml",
            "graph [ node [ id 1 ] node [ id 1 ] ]",
            "two nodes have the id `1`",
        ),
        (
            "g.gml",
            "graph [ node [ id 1 ] edge [ source 1 target 2 ] ]",
            "ends at `2`",
        ),
        ("g.gml", "graph [\n node [ id 1 ", "line 2"),
        ("g.graphml", &GRAPHML[..200], "XML"),
        (
            "g.mtx",
            "%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n",
            "promises 2 entries",
        ),
    ];
    for (name, text, part) in cases {
        assert_says(read(name, name, text).expect_err(text), &[name, part]);
    }
}

#[test]
fn a_quantity_is_not_taken_for_an_end() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("net.csv");
    std::fs::write(&path, "latency,a,b\n7,0,1\n5,1,2\n9,2,3\n4,3,0\n").unwrap();
    let error = cabra::parse_spec(&format!("graph: {{edges: {path:?}}}")).unwrap_err();
    assert!(error.message().contains("the column `latency`"), "{error}");
}
