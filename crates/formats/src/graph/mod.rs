//! Graphs, from a file of any common kind or from a description in the spec.

mod edge_list;
mod gml;
mod graphml;
mod listing;
mod node_link;

use std::path::Path;

use cabra_model::{Error, Network, Result, limits};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::Reader;
use crate::arrays::{Sparse, is_binary, matrix_market};
use crate::literal::{Any, Array, CountOr, Name, Never, shapes};
use crate::reader::extension;
use crate::table::{Table, literal_matrix};
use listing::{Link, Listing, Shape};

pub enum GraphEntry {
    File(String),
    Described(Box<Description>),
}

shapes!(GraphEntry, "a file's path, {edges: ...} or {shape: ...}", Any<Never, Box<Description>>, |value| Ok(match value {
    Any::Text(path) => Some(Self::File(path)),
    Any::Map(description) => Some(Self::Described(description)),
    Any::Number(_) => None,
}), |generator| {"anyOf": [{"type": "string"}, generator.subschema_for::<Description>()]});

/// A graph, by one of `edges`, `adjacency` and `shape`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Graph")]
pub struct Description {
    /// Pairs of nodes, each perhaps with a latency; or the path of a graph file, in which a table is an edge list.
    edges: Option<Edges>,
    /// An adjacency matrix, or its file's path.
    adjacency: Option<Array>,
    /// A standard graph on `nodes`, or on one node for each resolvent. The first node is a star's hub.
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

shapes!(Edges, "a list of pairs, or a file's path", Any<Vec<Vec<Name>>, Never>, |value| Ok(match value {
    Any::Text(path) => Some(Self::File(path)),
    Any::List(pairs) => Some(Self::List(pairs)),
    Any::Number(_) => None,
}), |generator| {"anyOf": [{"type": "string"}, generator.subschema_for::<Vec<Vec<Name>>>()]});

/// What a table is known to be.
#[derive(Clone, Copy, PartialEq)]
enum Layout {
    Edges,
    Adjacency,
}

impl Reader {
    pub(crate) fn graph(&mut self, entry: GraphEntry, folder: &Path, resolvents: Option<usize>) -> Result<Network> {
        let Description { edges, adjacency, shape, nodes, latency } = match entry {
            GraphEntry::File(path) => {
                return self
                    .graph_file(&folder.join(&path), None)?
                    .network(&mut self.notes)
                    .map_err(|e| e.in_file(&folder.join(path)));
            }
            GraphEntry::Described(description) => *description,
        };
        let count = nodes.as_ref().map(CountOr::len);
        limits::OPERATORS.check(count.unwrap_or(0))?;
        let is_counted = matches!(nodes, Some(CountOr::Count(_)));
        let mut ids: Option<Vec<String>> =
            nodes.map(|nodes| nodes.items(|v| Name((v + 1).to_string())).into_iter().map(|name| name.0).collect());
        let is_by_position = edges.is_none();
        let mut listing = match (edges, adjacency, shape) {
            (Some(Edges::File(path)), None, None) => self.graph_file(&folder.join(path), Some(Layout::Edges))?,
            (Some(Edges::List(pairs)), None, None) => Listing::of_pairs(pairs)?,
            (None, Some(Array::File(path)), None) => self.graph_file(&folder.join(path), Some(Layout::Adjacency))?,
            (None, Some(array), None) => {
                Listing::of_matrix(&Sparse::of(&self.array(array, "adjacency", folder)?.0), None)?
            }
            (None, None, Some(shape)) => Listing::of_shape(
                shape,
                count.or(resolvents).ok_or_else(|| {
                    Error::input("a `shape` needs a size").help("add `resolvents`, or `nodes` beside it")
                })?,
            )?,
            _ => return Err(Error::input("a graph needs exactly one of `edges`, `adjacency` and `shape`")),
        };
        if is_counted && listing.links.iter().any(|link| link.ends.iter().any(|id| id == "0")) && !is_by_position {
            ids = count.map(|count| (0..count).map(|v| v.to_string()).collect());
        }
        if let Some(ids) = ids {
            listing.rename(ids, is_by_position)?;
        }
        if let Some(latency) = latency {
            listing
                .add_latency(&self.array(latency, "latency", folder)?.0)
                .map_err(|error| error.at("graph.latency"))?;
        }
        listing.network(&mut self.notes)
    }

    /// Reads a graph from a file's contents. The path gives the kind, where the contents do not.
    pub fn graph_bytes(&mut self, bytes: Vec<u8>, path: &Path) -> Result<Network> {
        self.listing(bytes, path, None)?.network(&mut self.notes)
    }

    fn graph_file(&mut self, path: &Path, layout: Option<Layout>) -> Result<Listing> {
        let bytes = self.bytes(path, limits::GRAPH_BYTES)?;
        self.listing(bytes, path, layout).map_err(|error| error.in_file(path))
    }

    fn listing(&mut self, bytes: Vec<u8>, path: &Path, layout: Option<Layout>) -> Result<Listing> {
        if is_binary(&bytes) {
            let array = self.only_array(bytes, path, "adjacency")?;
            return match layout {
                Some(Layout::Edges) | None if array.ncols() == 2 && array.nrows() != 2 => Listing::of_pairs(
                    array.row_iter().map(|row| row.iter().map(|id| Name(id.to_string())).collect()).collect(),
                ),
                _ => Listing::of_matrix(&Sparse::of(&array), None),
            };
        }
        let (text, extension) = (self.decode(bytes, path)?, extension(path));
        let start = text.trim_start();
        let layout = layout.or(matches!(extension.as_str(), "edges" | "edgelist" | "el").then_some(Layout::Edges));
        if ["adjlist", "dot", "gexf", "gv", "net"].contains(&extension.as_str()) {
            Err(Error::input(format!("graphs in .{extension} files are not read"))
                .help("save the graph as GraphML, GML or an edge list"))
        } else if let Some(pairs) = list_of_pairs(start).filter(|_| layout != Some(Layout::Adjacency)) {
            Listing::of_pairs(pairs)
        } else if start.starts_with('<') {
            graphml::parse(start)
        } else if start.starts_with('{') {
            node_link::parse(&text)
        } else if matrix_market::recognises(start) {
            Listing::of_matrix(&matrix_market::parse(&text)?, None)
        } else if extension == "gml" || gml::recognises(&text) {
            gml::parse(&text)
        } else {
            self.table(&text, path, layout)
        }
    }

    fn table(&mut self, text: &str, path: &Path, layout: Option<Layout>) -> Result<Listing> {
        let table = Table::parse(text)?;
        let is_wide = table.rows.last().is_some_and(|row| row.cells.len() > 3);
        // In a narrow table, a first row that counts up is a link like `1 2`, not a header.
        let matrix = literal_matrix(text).unwrap_or_else(|| table.matrix(is_wide || layout == Some(Layout::Adjacency)));
        let square = matrix.as_ref().ok().filter(|read| read.matrix.is_square() && read.matrix.nrows() > 1);
        let layout = match (layout, square) {
            (Some(layout), _) => layout,
            (None, Some(read)) if read.on_both_axes => Layout::Adjacency,
            _ if edge_list::has_known_header(&table) => Layout::Edges,
            (None, Some(read)) if read.matrix.nrows() > 3 || is_wide || text.contains('[') => Layout::Adjacency,
            (None, Some(_)) => {
                let name = path.file_name().unwrap_or_default().to_string_lossy();
                return Err(Error::input("this table is ambiguous: it could be an edge list or an adjacency matrix")
                    .help(format!("settle it with the key `edges` or `adjacency`: `graph: {{edges: {name}}}` or `graph: {{adjacency: {name}}}`")));
            }
            // So wide a table without a header is a matrix with a fault, which reading it as one will name.
            (None, None)
                if is_wide
                    && table
                        .rows
                        .last()
                        .is_some_and(|row| row.cells[1..].iter().all(|cell| crate::table::is_numeric(cell))) =>
            {
                Layout::Adjacency
            }
            (None, None)
                if table.rows.len() > 2
                    && table.rows.iter().flat_map(|row| &row.cells).all(|cell| cell == "0" || cell == "1") =>
            {
                Layout::Adjacency
            }
            (None, None) => Layout::Edges,
        };
        match layout {
            Layout::Edges => edge_list::parse(&table, &mut self.notes),
            Layout::Adjacency => matrix.and_then(|read| Listing::of_matrix(&Sparse::of(&read.matrix), read.labels)),
        }
    }
}

/// A JSON list of links that cannot be an adjacency matrix.
fn list_of_pairs(text: &str) -> Option<Vec<Vec<Name>>> {
    let pairs: Vec<Vec<Name>> = text.starts_with('[').then(|| crate::document::typed(text).ok())??;
    (pairs.len() != 2 && pairs.iter().all(|pair| pair.len() == 2)).then_some(pairs)
}
