//! GraphML.

use cabra_model::{Error, Result, limits};
use roxmltree::{Document, Node, ParsingOptions};

use super::{Link, Listing};
use crate::number;

/// The XML parser recurses, so the nesting is bounded before it runs.
fn check_nesting(text: &str) -> Result<()> {
    let mut depth = 0usize;
    for tag in text.split('<').skip(1).filter(|tag| !tag.starts_with(['?', '!'])) {
        let is_empty = tag.split_once('>').is_some_and(|(inside, _)| inside.ends_with('/'));
        depth = if tag.starts_with('/') { depth.saturating_sub(1) } else { depth + usize::from(!is_empty) };
        limits::DEPTH.check(depth)?;
    }
    Ok(())
}

pub fn parse(text: &str) -> Result<Listing> {
    check_nesting(text)?;
    if text.contains("<!ENTITY") {
        return Err(Error::input("XML entities are not expanded").help("save the graph without them"));
    }
    let document = Document::parse_with_options(text, ParsingOptions { allow_dtd: true, ..Default::default() })
        .map_err(|error| {
            Error::input(format!("this is not well-formed XML: {error}")).at(format!("line {}", error.pos().row))
        })?;
    let root = document.root_element();
    let named = |name: &'static str| root.descendants().filter(move |element| element.tag_name().name() == name);
    let place =
        |element: Node, error: Error| error.at(format!("line {}", document.text_pos_at(element.range().start).row));
    let graphs: Vec<Node> = named("graph").filter(|graph| graph.parent() == Some(root)).collect();
    let ([graph], "graphml") = (&graphs[..], root.tag_name().name()) else {
        return Err(Error::input("a GraphML file must hold one <graph> inside <graphml>")
            .help("save the graph as GraphML, GML or an edge list"));
    };
    if let Some(element) = named("hyperedge").next() {
        return Err(place(
            element,
            Error::input("hyperedges are not supported").help("replace it by links between pairs"),
        ));
    }

    let key = |kind: &str, name: &str| {
        let fits = |key: &Node| {
            key.attribute("for").is_none_or(|to| to == kind || to == "all")
                && key.attribute("attr.name").is_some_and(|own| own.eq_ignore_ascii_case(name))
        };
        named("key").find(fits)
    };
    let data = |element: Node, key: Option<Node>| {
        let key = key?;
        let own = element
            .children()
            .find(|data| data.attribute("key").is_some() && data.attribute("key") == key.attribute("id"));
        own.or_else(|| key.first_element_child())?.text().map(|text| text.trim().to_owned())
    };
    let needed = |element: Node, name: &str| {
        let missing = || place(element, Error::input(format!("this <{}> has no `{name}`", element.tag_name().name())));
        element.attribute(name).map(str::to_owned).ok_or_else(missing)
    };
    let (label, latency) = (key("node", "label").or(key("node", "name")), key("edge", "latency"));
    // yEd keeps a node's label among its drawing instructions.
    let drawn = |node: Node| {
        node.descendants().find(|e| e.tag_name().name() == "NodeLabel")?.text().map(|text| text.trim().to_owned())
    };
    let nodes = named("node")
        .map(|node| Ok((needed(node, "id")?, data(node, label).or_else(|| drawn(node)))))
        .collect::<Result<_>>()?;
    let link = |edge: Node| {
        let latency =
            data(edge, latency).map(|text| number::finite(&text)).transpose().map_err(|error| place(edge, error))?;
        Ok(Link { ends: [needed(edge, "source")?, needed(edge, "target")?], latency })
    };
    let directed = graph.attribute("edgedefault") == Some("directed")
        || named("edge").any(|edge| edge.attribute("directed") == Some("true"));
    Ok(Listing { nodes: Some(nodes), links: named("edge").map(link).collect::<Result<_>>()?, directed })
}
