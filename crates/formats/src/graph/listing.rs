//! What every source of a graph gives, and the way from that to a network.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use cabra_model::internal::SparseExt;
use cabra_model::{Error, Network, NetworkBuilder, Result, SparseMatrix, limits, text};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::arrays::sparse::{Entry, Sparse};
use crate::document::each;
use crate::literal::Name;
use crate::number;

/// A graph as its source lists it.
#[derive(Default)]
pub struct Listing {
    /// Ids and labels. `None` for a bare edge list.
    pub nodes: Option<Vec<(String, Option<String>)>>,
    pub links: Vec<Link>,
    pub directed: bool,
    /// The file that it came from.
    pub file: Option<PathBuf>,
    /// How the source was taken, such as "an edge list".
    pub form: String,
    /// What else the reader assumed or left out.
    pub notes: Vec<String>,
}

pub struct Link {
    pub ends: [String; 2],
    pub latency: Option<f64>,
    pub attributes: Attributes,
}

/// The numbers that a link carries, with their names. What is not a number is left out, and is no
/// fault unless an expression asks for it.
pub type Attributes = Vec<(String, f64)>;

/// The name of a matrix's entries, and of a third column that has no header.
pub const WEIGHT: &str = "weight";

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Shape {
    Ring,
    Path,
    Star,
    Complete,
}

fn inline_link(pair: Vec<Name>) -> Result<Link> {
    match &pair[..] {
        [a, b, rest @ ..] if rest.len() < 2 => Ok(Link {
            ends: [a.0.clone(), b.0.clone()],
            latency: rest.first().map(|t| number::finite(&t.0)).transpose()?,
            attributes: vec![],
        }),
        _ => Err(Error::input("a link is [from, to] or [from, to, latency]")),
    }
}

impl Listing {
    fn numbered(ids: Vec<String>, pairs: impl Iterator<Item = (usize, usize)>) -> Self {
        let links = pairs
            .map(|(a, b)| Link {
                ends: [ids[a].clone(), ids[b].clone()],
                latency: None,
                attributes: vec![],
            })
            .collect();
        Self {
            nodes: Some(ids.into_iter().map(|id| (id, None)).collect()),
            links,
            ..Self::default()
        }
    }

    pub fn of_pairs(pairs: Vec<Vec<Name>>) -> Result<Self> {
        let links = each("edges", pairs, |_, pair| inline_link(pair))?;
        Ok(Self::of_links(links))
    }

    pub fn of_links(links: Vec<Link>) -> Self {
        Self {
            links,
            form: "an edge list".into(),
            ..Self::default()
        }
    }

    /// Both ends of every link.
    pub fn ends(&self) -> impl Iterator<Item = &String> {
        self.links.iter().flat_map(|link| &link.ends)
    }

    /// Drops the boxes that an editor draws around nodes. One at which a link ends stays a node.
    pub fn drop_groups(&mut self, groups: &[String]) {
        let ends: HashSet<&String> = self.ends().collect();
        let (linked, boxes): (Vec<&String>, Vec<&String>) =
            groups.iter().partition(|id| ends.contains(id));
        if !linked.is_empty() {
            self.notes.push(format!(
                "a group at which a link ends is a node of its own: {}",
                text::list(linked)
            ));
        }
        if !boxes.is_empty() {
            self.notes.push(format!(
                "left out {}, and kept the nodes inside",
                text::count(boxes.len(), "group")
            ));
        }
        let boxes: HashSet<&String> = boxes.into_iter().collect();
        if let Some(nodes) = &mut self.nodes {
            nodes.retain(|(id, _)| !boxes.contains(id));
        }
    }

    pub fn of_shape(shape: Shape, n: usize) -> Result<Self> {
        let ids = (1..=n).map(|v| v.to_string()).collect();
        let path = (1..n).map(|v| (v - 1, v));
        Ok(match shape {
            Shape::Path => Self::numbered(ids, path),
            Shape::Ring if n <= 2 => Self::numbered(ids, path),
            Shape::Ring => Self::numbered(ids, path.chain([(n - 1, 0)])),
            Shape::Star => Self::numbered(ids, (1..n).map(|v| (0, v))),
            Shape::Complete => {
                limits::LINKS.check(n * n.saturating_sub(1) / 2)?;
                Self::numbered(ids, (0..n).flat_map(|a| (a + 1..n).map(move |b| (a, b))))
            }
        })
    }

    /// Every entry that is not zero is a link. Ids count from 1, unless the rows have labels.
    pub fn of_matrix(matrix: &Sparse, labels: Option<Vec<String>>) -> Result<Self> {
        if matrix.rows != matrix.columns {
            let message = format!(
                "an adjacency matrix must be square, but this is {} × {}",
                matrix.rows, matrix.columns
            );
            let help = "if it is an edge list, give it the header `source,target`, \
                        or name it under the key `edges`";
            return Err(Error::input(message).with_help(help));
        }
        limits::OPERATORS.check(matrix.rows)?;
        limits::LINKS.check(matrix.entries.len() / 2)?;
        for &Entry { row, column, value } in &matrix.entries {
            if row.max(column) >= matrix.rows {
                return Err(Error::input("a sparse entry lies outside its matrix"));
            }
            if !value.is_finite() {
                let message = format!(
                    "the entry [{}, {}] is not a finite number",
                    row + 1,
                    column + 1
                );
                return Err(Error::input(message).with_help("write 0 where there is no link"));
            }
        }
        let pairs = || {
            matrix
                .entries
                .iter()
                .filter(|entry| entry.value != 0.0)
                .map(|entry| (entry.row, entry.column))
        };
        let mut weights: HashMap<(usize, usize), f64> = HashMap::new();
        for entry in matrix.entries.iter().filter(|entry| entry.value != 0.0) {
            *weights.entry((entry.row, entry.column)).or_default() += entry.value;
        }
        let is_one_way = |(a, b): (usize, usize)| !weights.contains_key(&(b, a));
        let listed = || pairs().filter(|&(a, b)| a <= b || is_one_way((a, b)));
        let ids = labels.unwrap_or_else(|| (1..=matrix.rows).map(|v| v.to_string()).collect());
        let mut listing = Self::numbered(ids, listed());
        for (link, (a, b)) in listing.links.iter_mut().zip(listed()) {
            let both_ways = [(a, b), (b, a)]
                .into_iter()
                .filter_map(|at| weights.get(&at));
            link.attributes = both_ways.map(|&weight| (WEIGHT.into(), weight)).collect();
        }
        let directed = pairs().any(is_one_way);
        Ok(Self {
            directed,
            form: "an adjacency matrix".into(),
            ..listing
        })
    }

    /// States the nodes: new names for those of a matrix or a shape, or the order of those of an
    /// edge list.
    pub fn rename(&mut self, ids: Vec<String>, by_position: bool) -> Result<()> {
        if let Some(old) = self.nodes.as_ref().filter(|_| by_position) {
            if old.len() != ids.len() {
                return Err(Error::input(format!(
                    "`nodes` has {} entries, but the graph has {}",
                    ids.len(),
                    old.len()
                )));
            }
            let new: HashMap<&String, &String> = old.iter().map(|(id, _)| id).zip(&ids).collect();
            if !ids.iter().all(|id| new.contains_key(id)) {
                for end in self.links.iter_mut().flat_map(|link| &mut link.ends) {
                    let Some(&renamed) = new.get(end) else {
                        let error = Error::input(format!(
                            "a link ends at `{end}`, which is not among the nodes"
                        ));
                        return Err(in_source(
                            error.with_help("add the node, or correct the link"),
                            self.file.as_ref(),
                        ));
                    };
                    end.clone_from(renamed);
                }
            }
        }
        self.nodes = Some(ids.into_iter().map(|id| (id, None)).collect());
        Ok(())
    }

    fn nodes(&self) -> Vec<(String, Option<String>)> {
        self.nodes
            .clone()
            .unwrap_or_else(|| implied_nodes(self.ends()))
    }

    fn positions(&self) -> HashMap<String, usize> {
        let ids = self.nodes().into_iter().map(|(id, _)| id);
        ids.zip(0..).collect()
    }

    /// Takes an array as an attribute, if it is a matrix over the nodes or has a number for each
    /// link.
    pub fn add_attribute(
        &mut self,
        name: &str,
        shape: (usize, usize),
        entry: impl Fn(usize, usize) -> f64,
    ) {
        let position = self.positions();
        let count = self.links.len();
        let is_matrix = shape == (position.len(), position.len());
        let is_list = [(count, 1), (1, count)].contains(&shape);
        for (at, link) in self.links.iter_mut().enumerate() {
            let ends = link.ends.each_ref().map(|end| position.get(end));
            if is_matrix && let [Some(&from), Some(&to)] = ends {
                // A matrix may fill only one triangle, so a zero yields to the mirrored entry.
                let mut both_ways = vec![entry(from, to), entry(to, from)];
                if both_ways != [0.0; 2] {
                    both_ways.retain(|&value| value != 0.0);
                }
                link.attributes.retain(|(other, _)| other != name);
                link.attributes
                    .extend(both_ways.into_iter().map(|value| (name.into(), value)));
            } else if is_list {
                link.attributes.retain(|(other, _)| other != name);
                let value = if shape.0 == 1 {
                    entry(0, at)
                } else {
                    entry(at, 0)
                };
                link.attributes.push((name.into(), value));
            }
        }
    }

    /// Sets the latency of the links that have none of their own.
    pub fn add_latency(&mut self, values: &SparseMatrix) -> Result<()> {
        let position = self.positions();
        let n = position.len();
        let count = self.links.len();
        let is_matrix = values.shape() == (n, n) && *values == values.transposed();
        let is_one_number = values.shape() == (1, 1);
        if !is_matrix && !is_one_number && values.shape() != (count, 1) {
            let message = format!(
                "`latency` must be one number, a list of {count} for the links, \
                 or a symmetric {n} × {n} matrix"
            );
            let help = "a link may also carry its own: [from, to, latency]";
            return Err(Error::input(message).with_help(help));
        }
        for (at, link) in self.links.iter_mut().enumerate() {
            let stated = if is_matrix {
                let [from, to] = link.ends.each_ref().map(|end| position.get(end));
                from.zip(to).map(|(&from, &to)| values.at(from, to))
            } else if is_one_number {
                Some(values.at(0, 0))
            } else {
                Some(values.at(at, 0))
            };
            link.latency = link.latency.or(stated);
        }
        Ok(())
    }

    /// The network. For a file, the first of the new `notes` says what was read.
    pub fn network(self, notes: &mut Vec<String>) -> Result<Network> {
        let mut changes = vec![];
        let network = self
            .build(&mut changes)
            .map_err(|error| in_source(error, self.file.as_ref()))?;
        if let Some(file) = &self.file {
            notes.push(format!(
                "read {} as {}: {}",
                file.display(),
                self.form,
                summary(&network)
            ));
        }
        notes.extend(self.notes);
        notes.extend(changes);
        Ok(network)
    }

    fn build(&self, notes: &mut Vec<String>) -> Result<Network> {
        let mut builder = NetworkBuilder::default();
        builder.directed = self.directed;
        for (id, label) in self.nodes() {
            builder.node(&id, label)?;
        }
        for link in &self.links {
            let [from, to] = &link.ends;
            builder.link(from, to, link.latency)?;
            for (name, value) in &link.attributes {
                builder.attribute(from, to, name, *value);
            }
        }
        builder.finish(notes)
    }
}

/// The order of names that a file does not state: ascending if all are integers, and otherwise as
/// they first appear.
pub fn implied_order<'a>(mentions: impl IntoIterator<Item = &'a String>) -> Vec<String> {
    let mut seen = HashSet::new();
    let firsts = mentions.into_iter().filter(|name| seen.insert(*name));
    let mut names: Vec<String> = firsts.cloned().collect();
    if names.iter().all(|name| name.parse::<i128>().is_ok()) {
        names.sort_by_key(|name| name.parse::<i128>().ok());
    }
    names
}

/// The nodes of a file that declares none, which have no labels.
pub fn implied_nodes<'a>(
    mentions: impl Iterator<Item = &'a String>,
) -> Vec<(String, Option<String>)> {
    let ids = implied_order(mentions).into_iter();
    ids.map(|id| (id, None)).collect()
}

fn in_source(error: Error, file: Option<&PathBuf>) -> Error {
    match file {
        Some(file) => error.in_file(file),
        None => error,
    }
}

/// Such as "4 nodes and 3 links, 2 with a latency".
fn summary(network: &Network) -> String {
    let nodes = text::count(network.ids().len(), "node");
    let links = text::count(network.links().count(), "link");
    let has_latency = |&(a, b): &(usize, usize)| network.latency(a, b).is_some();
    match network.links().filter(has_latency).count() {
        0 => format!("{nodes} and {links}"),
        timed => format!("{nodes} and {links}, {timed} with a latency"),
    }
}
