//! Graphs, from a file of any common kind or from a description in the spec.

mod edge_list;
mod gml;
mod graphml;
mod node_link;

use std::collections::HashSet;
use std::path::Path;

use cabra_model::{Error, Network, NetworkBuilder, Result, limits};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::arrays::{Sparse, is_binary, matrix_market};
use crate::literal::{Any, Array, CountOr, Name, Never, shapes};
use crate::reader::extension;
use crate::table::{Table, read_matrix};
use crate::{Reader, number};

/// A graph as its source lists it.
#[derive(Default)]
struct Listing {
    /// Ids and labels. `None` for a bare edge list.
    nodes: Option<Vec<(String, Option<String>)>>,
    links: Vec<Link>,
    directed: bool,
}

struct Link {
    ends: [String; 2],
    latency: Option<f64>,
}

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

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Shape {
    Ring,
    Path,
    Star,
    Complete,
}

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
        let matrix = read_matrix(text, is_wide || layout == Some(Layout::Adjacency));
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

fn inline_link(pair: Vec<Name>) -> Result<Link> {
    match &pair[..] {
        [a, b, rest @ ..] if rest.len() < 2 => Ok(Link {
            ends: [a.0.clone(), b.0.clone()],
            latency: rest.first().map(|t| number::finite(&t.0)).transpose()?,
        }),
        _ => Err(Error::input("a link is [from, to] or [from, to, latency]")),
    }
}

impl Listing {
    fn numbered(ids: Vec<String>, pairs: impl Iterator<Item = (usize, usize)>) -> Self {
        let links = pairs.map(|(a, b)| Link { ends: [ids[a].clone(), ids[b].clone()], latency: None }).collect();
        Self { nodes: Some(ids.into_iter().map(|id| (id, None)).collect()), links, directed: false }
    }

    fn of_pairs(pairs: Vec<Vec<Name>>) -> Result<Self> {
        Ok(Self { links: crate::operators::each("edges", pairs, |_, pair| inline_link(pair))?, ..Self::default() })
    }

    fn of_shape(shape: Shape, n: usize) -> Result<Self> {
        let (ids, path) = ((1..=n).map(|v| v.to_string()).collect(), (1..n).map(|v| (v - 1, v)));
        Ok(match shape {
            Shape::Path => Self::numbered(ids, path),
            Shape::Ring => Self::numbered(ids, path.chain((n > 2).then(|| (n - 1, 0)))),
            Shape::Star => Self::numbered(ids, (1..n).map(|v| (0, v))),
            Shape::Complete => {
                limits::LINKS.check(n * n.saturating_sub(1) / 2)?;
                Self::numbered(ids, (0..n).flat_map(|a| (a + 1..n).map(move |b| (a, b))))
            }
        })
    }

    /// Every entry that is not zero is a link. Ids count from 1, unless the rows have labels.
    fn of_matrix(matrix: &Sparse, labels: Option<Vec<String>>) -> Result<Self> {
        if matrix.rows != matrix.columns {
            return Err(Error::input(format!(
                "an adjacency matrix must be square, but this is {} × {}",
                matrix.rows, matrix.columns
            ))
            .help("if it is an edge list, give it the header `source,target`, or name it under the key `edges`"));
        }
        limits::OPERATORS.check(matrix.rows)?;
        limits::LINKS.check(matrix.entries.len() / 2)?;
        let pairs = || matrix.entries.iter().filter(|entry| entry.2 != 0.0).map(|&(a, b, _)| (a, b));
        let present: HashSet<(usize, usize)> = pairs().collect();
        let ids = labels.unwrap_or_else(|| (1..=matrix.rows).map(|v| v.to_string()).collect());
        let listing = Self::numbered(ids, pairs().filter(|&(a, b)| a <= b || !present.contains(&(b, a))));
        Ok(Self { directed: pairs().any(|(a, b)| !present.contains(&(b, a))), ..listing })
    }

    /// States the nodes: new names for those of a matrix or a shape, or the order of those of an edge list.
    fn rename(&mut self, ids: Vec<String>, by_position: bool) -> Result<()> {
        if let Some(old) = self.nodes.as_ref().filter(|_| by_position) {
            if old.len() != ids.len() {
                return Err(Error::input(format!(
                    "`nodes` has {} entries, but the graph has {}",
                    ids.len(),
                    old.len()
                )));
            }
            let new: std::collections::HashMap<&String, &String> = old.iter().map(|(id, _)| id).zip(&ids).collect();
            if !ids.iter().all(|id| new.contains_key(id)) {
                self.links.iter_mut().flat_map(|link| &mut link.ends).for_each(|end| *end = new[&*end].clone());
            }
        }
        self.nodes = Some(ids.into_iter().map(|id| (id, None)).collect());
        Ok(())
    }

    /// The nodes. Those of a bare edge list are in numeric order if all are integers, else in order of appearance.
    fn nodes(&self) -> Vec<(String, Option<String>)> {
        self.nodes.clone().unwrap_or_else(|| {
            let mut seen = HashSet::new();
            let mut ids: Vec<&String> =
                self.links.iter().flat_map(|link| &link.ends).filter(|id| seen.insert(*id)).collect();
            if ids.iter().all(|id| id.parse::<i128>().is_ok()) {
                ids.sort_by_key(|id| id.parse::<i128>().ok());
            }
            ids.into_iter().map(|id| (id.clone(), None)).collect()
        })
    }

    /// Sets the latency of the links that have none of their own.
    fn add_latency(&mut self, values: &cabra_model::Matrix) -> Result<()> {
        let position: std::collections::HashMap<String, usize> =
            self.nodes().into_iter().map(|(id, _)| id).zip(0..).collect();
        let (n, count) = (position.len(), self.links.len());
        let is_matrix = values.shape() == (n, n) && *values == values.transpose();
        if !is_matrix && values.len() != 1 && values.shape() != (count, 1) {
            return Err(Error::input(format!(
                "`latency` must be one number, a list of {count} for the links, or a symmetric {n} × {n} matrix"
            ))
            .help("a link may also carry its own: [from, to, latency]"));
        }
        for (at, link) in self.links.iter_mut().enumerate() {
            let between = || Some(values[(*position.get(&link.ends[0])?, *position.get(&link.ends[1])?)]);
            link.latency = link.latency.or(if is_matrix { between() } else { Some(values[at % values.len()]) });
        }
        Ok(())
    }

    fn network(self, notes: &mut Vec<String>) -> Result<Network> {
        let mut builder = NetworkBuilder::default();
        builder.directed = self.directed;
        self.nodes().into_iter().try_for_each(|(id, label)| builder.node(&id, label))?;
        self.links.iter().try_for_each(|Link { ends: [a, b], latency }| builder.link(a, b, *latency))?;
        builder.finish(notes)
    }
}
