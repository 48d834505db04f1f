//! Tells what a file is, when it could not be read as what was asked for.

use std::collections::BTreeMap;

use cabra_model::Error;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::Source;

type Keys = BTreeMap<String, IgnoredAny>;

/// Only in a problem do the resolvents have a `type`.
#[derive(Deserialize)]
struct Resolvents {
    resolvents: Vec<Keys>,
}

/// The error for a document that is plainly another kind of file than `format`.
pub fn mix_up(source: Source, format: &str) -> Option<Error> {
    let (found, help) = if is_graph(source) {
        (
            "a graph",
            "name it in a spec, which can be the one line `graph: FILE`",
        )
    } else if format != "cabra-problem" && is_problem(source) {
        (
            "a problem",
            "give a problem beside a spec or parameters, not in their place",
        )
    } else {
        return None;
    };
    let message = format!("this file holds {found}, but `{format}` is needed here");
    Some(Error::input(message).with_help(help))
}

/// Whether it is GraphML, GML or node-link JSON.
fn is_graph(source: Source) -> bool {
    let start = source.text().trim_start();
    let is_gml = start
        .strip_prefix("graph")
        .is_some_and(|rest| rest.trim_start().starts_with('['));
    let is_node_link = |keys: Keys| {
        keys.contains_key("nodes") && (keys.contains_key("links") || keys.contains_key("edges"))
    };
    let may_be_node_link = start.starts_with('{') || matches!(source, Source::Value(_));
    start.starts_with('<') || is_gml || (may_be_node_link && source.typed().is_ok_and(is_node_link))
}

fn is_problem(source: Source) -> bool {
    let has_type = |entry: &Keys| entry.contains_key("type");
    source
        .typed()
        .is_ok_and(|keys: Keys| keys.contains_key("dimensions"))
        && source
            .typed()
            .is_ok_and(|file: Resolvents| file.resolvents.iter().any(has_type))
}
