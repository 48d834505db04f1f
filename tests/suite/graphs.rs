//! One graph in every form that people have it.

use crate::common::*;

type Links = Vec<(usize, usize)>;

/// The ids in order and the links by position, or the error, with the notes.
fn read(entry: &str, name: &str, contents: impl AsRef<[u8]>) -> Result<(String, Links, String), String> {
    let folder = Folder::new();
    folder.write(name, contents);
    let spec =
        cabra::read_spec(folder.write("s.yaml", format!("graph: {entry}"))).map_err(|error| error.to_string())?;
    let network = spec.structure().network().unwrap();
    Ok((network.ids().join(" "), network.links().collect(), spec.notes().join("; ")))
}

const GRAPHML: &str = r#"<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d" for="node" attr.name="label"/><graph edgedefault="undirected">
<node id="9"><data key="d">Oslo</data></node><node id="3"><data key="d">None</data></node><node id="5"><data key="d">None</data></node><node id="1"/>
<edge source="9" target="3"/><edge source="3" target="9"/><edge source="3" target="5"/><edge source="5" target="1"/><edge source="3" target="1"/>
<edge source="1" target="1"/></graph></graphml>"#;

#[test]
fn every_form_gives_the_same_graph() {
    let gml = "Creator \"x [\"\ngraph [ directed 1 # arcs\n node [ id 4 label \"A&amp;B\" graphics [ x 1 ] ] node [ id 2 ] node [ id 7 ] node [ id 0 ]
edge [ source 4 target 2 ] edge [ source 2 target 7 ] edge [ source 7 target 0 ] edge [ source 0 target 2 ] ]";
    let node_link = |key: &str| {
        format!(
            r#"{{"graph": {{}}, "nodes": [{{"id": "a"}}, {{"id": 2}}, {{"id": "c"}}, {{"id": [0, 1]}}], "{key}": [{{"source": "a", "target": 2}},
{{"source": 2, "target": "c", "weight": 3}}, {{"source": "c", "target": [0, 1]}}, {{"source": 2, "target": [0, 1]}}]}}"#
        )
    };
    let cases: [(&str, &str, &str, &str); 19] = [
        ("g.json", "[[1, 2], [2, 3], [3, 4], [4, 2]]", "1 2 3 4", ""),
        ("g.csv", "branch,fbus,tbus\n1,2,4\n2,3,2\n3,4,3\n4,1,2\n", "1 2 3 4", "column 2 to column 3"),
        ("g.graphml", GRAPHML, "9 3 5 1", "merged 1 parallel link; dropped 1 self-loop"),
        ("g.gml", gml, "4 2 7 0", "directed"),
        ("g.json", &node_link("links"), "a 2 c [0,1]", ""),
        ("g.json", &node_link("edges"), "a 2 c [0,1]", ""),
        ("g.txt", "# a comment\n2 3\n0 1\n1  2\n\n1\t3\n", "0 1 2 3", ""),
        ("g.edgelist", "2 10 {}\n1 2 {'w': 1, 'x': 2}\n10 11 {}\n2 11 {}\n", "1 2 10 11", ""),
        ("g.csv", "Source,Target,Weight\n1,2,0.5\n2,3,1\n3,4,2\n2,4,1\n", "1 2 3 4", "weights"),
        ("g.csv", ",from,to\n0,1,2\n1,2,3\n2,3,4\n3,2,4\n", "1 2 3 4", ""),
        ("g.csv", "Our links;;\n;;\nvon;nach;km\n1;2;0,5\n2;3;1,5\n3;4;2\n2;4;1\n", "1 2 3 4", ""),
        ("g.csv", "NO,007\n007,\"New York, NY\"\n\"New York, NY\",7\n007,7\n", "NO 007 New York, NY 7", ""),
        ("g.csv", "a,b\nb,c\nc,\u{e9}\nb,e\u{301}\n", "a b c \u{e9}", ""),
        ("g.txt", "1.0e+00 2.0e+00\n2.0e+00 3.0e+00\n3.0e+00 4.0e+00\n2.0e+00 4.0e+00\n", "1 2 3 4", ""),
        ("g.csv", "0,1,0,0\n1,0,1,1\n0,1,0,1\n0,1,1,0\n", "1 2 3 4", ""),
        ("g.csv", ",w,x,y,z\nw,0,2,0,0\nx,0,0,1,1\ny,0,0,0,1\nz,0,0,0,0\n", "w x y z", "directed"),
        ("g.csv", ",0,1,2,3\n0,0,1,0,0\n1,1,0,1,1\n2,0,1,0,1\n3,0,1,1,0\n", "0 1 2 3", ""),
        ("g.csv", "w,x,y,z\n0,1,0,0\n1,0,1,1\n0,1,0,1\n0,1,1,0\n", "w x y z", ""),
        (
            "g.mtx",
            "%%MatrixMarket matrix coordinate pattern symmetric\n% c\n4 4 4\n2 1\n3 2\n4 3\n4 2\n",
            "1 2 3 4",
            "",
        ),
    ];
    for (name, text, ids, note) in cases {
        let (found, links, notes) = read(name, name, text).unwrap_or_else(|error| panic!("{text}\n{error}"));
        assert_eq!((found.as_str(), links), (ids, vec![(0, 1), (1, 2), (1, 3), (2, 3)]), "{text}");
        assert_says(notes, &[note]);
    }
}

#[test]
fn a_table_that_could_be_either_is_settled_by_a_key() {
    let text = "0,1,1\n1,0,2\n1,2,0\n";
    assert_says(read("g.csv", "g.csv", text).unwrap_err(), &["ambiguous", "{edges: g.csv}", "{adjacency: g.csv}"]);
    assert_eq!(read("{edges: g.csv}", "g.csv", text).unwrap().1, [(0, 1), (1, 2)]);
    assert_eq!(read("{adjacency: g.csv}", "g.csv", text).unwrap().1, [(0, 1), (0, 2), (1, 2)]);
}

#[test]
fn a_faulty_graph_is_refused_at_its_place() {
    let cases = [
        ("g.txt", "1 2\n2 3\n3\n3 4\n", "line 3"),
        ("g.txt", "Oslo Rome\nRome New York\nOslo Bern\n", "line 2"),
        ("g.txt", "4 3\n0 1\n1 2\n2 3\n", "counts of nodes and links"),
        ("g.csv", "left,right\na,b\nb,c\n", "a link or a header"),
        ("g.csv", "0,1,0,0\n1,0,1\n0,1,0,1\n0,1,1,0\n", "line 2"),
        ("g.csv", "0,1,0,0\n1,0,NaN,1\n0,1,0,1\n0,1,1,0\n", "line 2, column 3"),
        ("g.csv", "0,1,1,\n1,0,1,\n1,1,0,\n1,0,1,\n", "must be square"),
        ("g.csv", "line,here,there\n1,2,4\n2,3,1\n3,4,1\n4,1,2\n", "columns are ambiguous"),
        ("g.txt", "p edge 4 3\ne 1 2\ne 2 3\ne 3 4\n", "columns are ambiguous"),
        ("g.gml", "graph [ node [ id 1 ] node [ id 1 ] ]", "two nodes have the id `1`"),
        ("g.gml", "graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "ends at `2`"),
        ("g.gml", "graph [\n node [ id 1 ", "line 2"),
        ("g.graphml", &GRAPHML[..200], "XML"),
        ("g.mtx", "%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", "promises 2 entries"),
    ];
    for (name, text, part) in cases {
        assert_says(read(name, name, text).expect_err(text), &[name, part]);
    }
}

#[test]
fn a_node_is_an_id_or_a_unique_label_and_never_a_position() {
    let folder = Folder::new();
    folder.write("g.graphml", GRAPHML);
    let node = |name: &str| {
        let spec =
            cabra::read_spec(folder.write("s.yaml", format!("{{graph: g.graphml, forwards: [{{node: {name}}}]}}")));
        spec.map(|spec| spec.structure().forwards()[0].node.clone().unwrap())
    };
    assert_eq!([node("1").unwrap(), node("Oslo").unwrap()], ["1", "9"]);
    assert_says(node("None").unwrap_err(), &["use an id: 3, 5"]);
    assert_says(node("2").unwrap_err(), &["no node `2`"]);
}
