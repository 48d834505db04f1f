//! The `graph` key of a spec or a parameter file.

use std::path::{Path, PathBuf};

use cabra_model::{Error, Network, Result, limits};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer};

use super::layout::Layout;
use super::listing::{Listing, Shape};
use crate::any::{Any, Never, ScalarOrList, inline_schema, read_any};
use crate::array_literal::Array;
use crate::arrays::load::StatedMatrix;
use crate::arrays::sparse::Sparse;
use crate::literal::{CountOr, Name};
use crate::reader::Reader;

pub enum GraphEntry {
    File(String),
    Described(Box<Description>),
}

impl<'de> Deserialize<'de> for GraphEntry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let expected = "a file's path, {edges: ...} or {shape: ...}";
        read_any(deserializer, expected, |value: Any<Never, Description>| {
            Ok(match value {
                Any::Text(path) => Some(Self::File(path)),
                Any::Map(description) => Some(Self::Described(Box::new(description))),
                Any::Number(_) => None,
            })
        })
    }
}

inline_schema!(GraphEntry, |generator| {
    "anyOf": [{"type": "string"}, generator.subschema_for::<Description>()]
});

/// A graph, by one of `edges`, `adjacency` and `shape`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Graph")]
pub struct Description {
    #[schemars(
        description = "Pairs of nodes, each perhaps with a latency; or the path of a \
                              graph file, in which a table is an edge list."
    )]
    edges: Option<Edges>,
    /// An adjacency matrix, or its file's path.
    adjacency: Option<Array>,
    #[schemars(
        description = "A standard graph on `nodes`, or on one node for each resolvent. \
                              The first node is a star's hub."
    )]
    shape: Option<Shape>,
    /// The nodes' ids in order, or their count for ids from 1.
    nodes: Option<CountOr<Name>>,
    /// One latency for all links, one for each in the order listed, or a matrix over the nodes.
    latency: Option<Array>,
}

enum Edges {
    File(String),
    List(Vec<Vec<Name>>),
}

impl<'de> Deserialize<'de> for Edges {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let expected = "a list of pairs, or a file's path";
        read_any(deserializer, expected, |value: ScalarOrList<Vec<Name>>| {
            Ok(match value {
                Any::Text(path) => Some(Self::File(path)),
                Any::List(pairs) => Some(Self::List(pairs)),
                Any::Number(_) => None,
            })
        })
    }
}

inline_schema!(Edges, |generator| {
    "anyOf": [{"type": "string"}, generator.subschema_for::<Vec<Vec<Name>>>()]
});

impl Reader {
    /// The network under a document's key `graph`, if it has that key. The count of `resolvents`
    /// gives a `shape` its size.
    pub(crate) fn graph_key(
        &mut self,
        entry: Option<GraphEntry>,
        folder: &Path,
        resolvents: Option<usize>,
    ) -> Result<Option<Network>> {
        let Some(entry) = entry else {
            return Ok(None);
        };
        let network = self.graph(entry, folder, resolvents);
        network.map(Some).map_err(|error| error.at("graph"))
    }

    fn graph(
        &mut self,
        entry: GraphEntry,
        folder: &Path,
        resolvents: Option<usize>,
    ) -> Result<Network> {
        match entry {
            GraphEntry::File(name) => {
                let path = folder.join(name);
                let bytes = self.bytes(&path, limits::GRAPH_BYTES)?;
                self.graph_bytes(bytes, &path)
            }
            GraphEntry::Described(description) => {
                self.described_graph(*description, folder, resolvents)
            }
        }
    }

    /// Reads a graph from a file's contents. The path gives the kind, where the contents do not.
    pub fn graph_bytes(&mut self, bytes: Vec<u8>, path: &Path) -> Result<Network> {
        self.listing(bytes, path, None)?.network(&mut self.notes)
    }

    fn graph_file(&mut self, path: PathBuf, layout: Layout) -> Result<Listing> {
        let bytes = self.bytes(&path, limits::GRAPH_BYTES)?;
        self.listing(bytes, &path, Some(layout))
    }

    fn described_graph(
        &mut self,
        description: Description,
        folder: &Path,
        resolvents: Option<usize>,
    ) -> Result<Network> {
        let count = description.nodes.as_ref().map(CountOr::len);
        limits::OPERATORS.check(count.unwrap_or(0))?;
        let is_by_position = description.edges.is_none();
        let mut listing = match (description.edges, description.adjacency, description.shape) {
            (Some(Edges::File(name)), None, None) => {
                self.graph_file(folder.join(name), Layout::Edges)?
            }
            (Some(Edges::List(pairs)), None, None) => {
                self.notes.extend(null_end_note(&pairs));
                Listing::of_pairs(pairs)?
            }
            (None, Some(Array::File(name)), None) => {
                self.graph_file(folder.join(name), Layout::Adjacency)?
            }
            (None, Some(array), None) => {
                let matrix = self.array(array, "adjacency", folder)?.matrix_or_column();
                Listing::of_matrix(&Sparse::of(&matrix), None)?
            }
            (None, None, Some(shape)) => {
                let sizeless = || {
                    Error::input("a `shape` needs a size")
                        .with_help("add `resolvents`, or `nodes` beside it")
                };
                Listing::of_shape(shape, count.or(resolvents).ok_or_else(sizeless)?)?
            }
            _ => {
                return Err(Error::input(
                    "a graph needs exactly one of `edges`, `adjacency` and `shape`",
                ));
            }
        };
        if let Some(nodes) = description.nodes {
            state_nodes(&mut listing, nodes, is_by_position)?;
        }
        if let Some(latency) = description.latency {
            let values = self
                .load(StatedMatrix::Array(latency), "latency", folder)?
                .sparse();
            listing
                .add_latency(&values)
                .map_err(|error| error.at("graph.latency"))?;
        }
        listing.network(&mut self.notes)
    }
}

/// Names are taken as typed, so an end that a program left out would pass for a node.
fn null_end_note(pairs: &[Vec<Name>]) -> Option<String> {
    let is_null = |Name(name): &Name| name == "null" || name == "~";
    let at = pairs
        .iter()
        .position(|pair| pair.iter().take(2).any(is_null))?;
    Some(format!(
        "graph.edges[{}] has an end that is null, which is taken as a node's name; remove the link if \
         that end is missing",
        at + 1
    ))
}

/// Applies the key `nodes`. A count stands for ids from 1, or from 0 if a listed link uses that id.
fn state_nodes(listing: &mut Listing, nodes: CountOr<Name>, is_by_position: bool) -> Result<()> {
    let starts_at_zero = !is_by_position && listing.ends().any(|id| id == "0");
    let first = if starts_at_zero { 0 } else { 1 };
    let names = nodes.items(|at| Name((first + at).to_string()));
    let ids = names.into_iter().map(|name| name.0).collect();
    listing.rename(ids, is_by_position)
}
