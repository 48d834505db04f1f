//! The communication graph: which nodes may exchange values, and how long that takes.

use std::collections::{BTreeMap, HashMap};

use crate::error::{Error, Result};
use crate::{limits, text};

/// An undirected graph without loops or parallel links. A node's id is its identity.
///
/// Equality leaves out the links' [attributes](Self::with_attribute), as a parameter file does.
#[derive(Clone, Debug, Default)]
pub struct Network {
    ids: Vec<String>,
    labels: Vec<Option<String>>,
    positions: HashMap<String, usize>,
    /// For each node, its neighbours and the latency to each.
    neighbours: Vec<BTreeMap<usize, Option<f64>>>,
    /// For each name, what the links were given under it. A link's lower node comes first.
    attributes: BTreeMap<String, BTreeMap<(usize, usize), Span>>,
}

/// The least and the greatest of the numbers that a link, or its repeats, had under one name.
#[derive(Clone, Copy, Debug)]
struct Span {
    least: f64,
    greatest: f64,
}

/// The attribute that stands for the links' latencies, if they have any.
const LATENCY: &str = "latency";

impl PartialEq for Network {
    fn eq(&self, other: &Self) -> bool {
        self.ids == other.ids && self.labels == other.labels && self.neighbours == other.neighbours
    }
}

impl Network {
    /// Nodes with these ids, and links between their positions. Loops and repeats are dropped.
    pub fn new<S: AsRef<str>>(
        ids: impl IntoIterator<Item = S>,
        links: impl IntoIterator<Item = (usize, usize)>,
    ) -> Result<Self> {
        Self::with_latencies(ids, links.into_iter().map(|link| (link, None)))
    }

    /// As [`new`](Self::new), with each link's latency where it is known. A repeat keeps the least.
    pub fn with_latencies<S: AsRef<str>>(
        ids: impl IntoIterator<Item = S>,
        links: impl IntoIterator<Item = ((usize, usize), Option<f64>)>,
    ) -> Result<Self> {
        let mut builder = NetworkBuilder::default();
        for id in ids {
            builder.node(id.as_ref(), None)?;
        }
        let ids = builder.network.ids.clone();
        for ((a, b), latency) in links {
            let (Some(from), Some(to)) = (ids.get(a), ids.get(b)) else {
                let message = format!(
                    "the link ({a}, {b}) ends outside the graph's {} nodes",
                    ids.len()
                );
                return Err(Error::input(message).with_help("positions count from 0 here"));
            };
            builder.link(from, to, latency)?;
        }
        builder.finish(&mut vec![])
    }

    /// Gives links a number under a name, such as a cost, which expressions read as `link('NAME')`.
    ///
    /// Links are pairs of positions, in either order. Loops are dropped, and a NaN is no value. An
    /// expression is refused if a link that it reads has no value, or two that differ.
    pub fn with_attribute(
        mut self,
        name: &str,
        values: impl IntoIterator<Item = ((usize, usize), f64)>,
    ) -> Result<Self> {
        self.attributes.remove(name);
        for ((a, b), value) in values {
            if !self.joins(a, b) {
                let message = format!("({a}, {b}) is given a `{name}`, but is not a link");
                return Err(Error::input(message).with_help("positions count from 0 here"));
            }
            self.record(name, a, b, value);
        }
        Ok(self)
    }

    fn record(&mut self, name: &str, a: usize, b: usize, value: f64) {
        if a == b || value.is_nan() {
            return;
        }
        let values = self.attributes.entry(name.to_owned()).or_default();
        let span = values.entry((a.min(b), a.max(b))).or_insert(Span {
            least: value,
            greatest: value,
        });
        span.least = span.least.min(value);
        span.greatest = span.greatest.max(value);
    }

    /// The ids, in node order.
    pub fn ids(&self) -> &[String] {
        &self.ids
    }

    /// The node's label, if it has one.
    pub fn label(&self, node: usize) -> Option<&str> {
        self.labels.get(node)?.as_deref()
    }

    /// The position of the node with this id.
    pub fn position(&self, id: &str) -> Option<usize> {
        self.positions.get(id).copied()
    }

    /// Whether two nodes are the same or linked.
    pub fn joins(&self, a: usize, b: usize) -> bool {
        let near = self.neighbours.get(a);
        a == b || near.is_some_and(|near| near.contains_key(&b))
    }

    /// The latency of the link between two nodes, if one was given.
    pub fn latency(&self, a: usize, b: usize) -> Option<f64> {
        *self.neighbours.get(a)?.get(&b)?
    }

    /// Every link once, lower node first.
    pub fn links(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.neighbours
            .iter()
            .enumerate()
            .flat_map(|(a, near)| near.range(a..).map(move |(&b, _)| (a, b)))
    }
}

/// What only this project's crates need of a network.
pub trait NetworkExt: Sized {
    /// The node with this id or, failing that, with this label alone.
    fn find(&self, name: &str) -> Result<usize>;
    /// The node itself and its neighbours: all that an operator on it may talk to.
    fn reach(&self, node: usize) -> impl Iterator<Item = usize>;
    /// The id of the node in reach of most of these nodes, if there are any.
    fn in_reach_of_most(&self, nodes: &[usize]) -> Option<String>;
    /// The names under which some link has a number, with `latency` among them.
    fn attribute_names(&self) -> Vec<&str>;
    /// The one number that a link has under a name.
    fn attribute(&self, name: &str, a: usize, b: usize) -> Result<f64>;
}

impl NetworkExt for Network {
    fn find(&self, name: &str) -> Result<usize> {
        if let Some(node) = self.position(name) {
            return Ok(node);
        }
        let labelled: Vec<usize> = (0..self.ids.len())
            .filter(|&v| self.label(v) == Some(name))
            .collect();
        match labelled[..] {
            [node] => Ok(node),
            [] => {
                let labels = self.labels.iter().flatten();
                let known = self.ids.iter().chain(labels).map(String::as_str);
                Err(Error::input(format!("the graph has no node `{name}`"))
                    .with_help(text::suggest(name, known)))
            }
            _ => {
                let message = format!("{} nodes share the label `{name}`", labelled.len());
                let ids = text::list(labelled.iter().map(|&node| &self.ids[node]));
                Err(Error::input(message).with_help(format!("use an id: {ids}")))
            }
        }
    }

    fn reach(&self, node: usize) -> impl Iterator<Item = usize> {
        std::iter::once(node).chain(self.neighbours[node].keys().copied())
    }

    fn in_reach_of_most(&self, nodes: &[usize]) -> Option<String> {
        let mut votes = BTreeMap::<usize, usize>::new();
        for node in nodes.iter().flat_map(|&node| self.reach(node)) {
            *votes.entry(node).or_default() += 1;
        }
        let (winner, _) = votes.into_iter().max_by_key(|&(_, count)| count)?;
        Some(self.ids()[winner].clone())
    }

    fn attribute_names(&self) -> Vec<&str> {
        let mut names: Vec<&str> = self.attributes.keys().map(String::as_str).collect();
        let has_latency = self.links().any(|(a, b)| self.latency(a, b).is_some());
        if has_latency && !names.contains(&LATENCY) {
            names.push(LATENCY);
        }
        names
    }

    fn attribute(&self, name: &str, a: usize, b: usize) -> Result<f64> {
        if name == LATENCY
            && let Some(latency) = self.latency(a, b)
        {
            return Ok(latency);
        }
        let link = || format!("the link between `{}` and `{}`", self.ids[a], self.ids[b]);
        let values = self.attributes.get(name);
        let Some(span) = values.and_then(|values| values.get(&(a.min(b), a.max(b)))) else {
            return Err(
                Error::input(format!("{} has no number for `{name}`", link()))
                    .with_help("give every link one in the graph"),
            );
        };
        // Costs, capacities and lengths would each be merged in another way.
        if span.least != span.greatest {
            let [least, greatest] = [span.least, span.greatest].map(text::number);
            let message = format!("{} has both {least} and {greatest} for `{name}`", link());
            return Err(Error::input(message)
                .with_help("list the link once, or with the same value each time and each way"));
        }
        Ok(span.least)
    }
}

/// Collects nodes and links as a file lists them, and remembers what it had to drop.
#[derive(Debug, Default)]
pub struct NetworkBuilder {
    network: Network,
    /// The links that were kept.
    links: usize,
    /// The links that repeated an earlier one.
    merged: usize,
    /// The links from a node to itself.
    loops: usize,
    /// Whether the source called its links directed.
    pub directed: bool,
}

impl NetworkBuilder {
    /// Adds a node.
    pub fn node(&mut self, id: &str, label: Option<String>) -> Result<()> {
        let network = &mut self.network;
        limits::OPERATORS.check(network.ids.len() + 1)?;
        if network.positions.contains_key(id) {
            return Err(Error::input(format!("two nodes have the id `{id}`"))
                .with_help("give each node its own id"));
        }
        network.positions.insert(id.to_owned(), network.ids.len());
        network.ids.push(id.to_owned());
        network.labels.push(label);
        network.neighbours.push(BTreeMap::new());
        Ok(())
    }

    /// Links two nodes that were added before. Parallel links keep the least latency.
    pub fn link(&mut self, from: &str, to: &str, latency: Option<f64>) -> Result<()> {
        let end = |id: &str| {
            self.network.position(id).ok_or_else(|| {
                Error::input(format!(
                    "a link ends at `{id}`, which is not among the nodes"
                ))
                .with_help("add the node, or correct the link")
            })
        };
        let a = end(from)?;
        let b = end(to)?;
        if latency.is_some_and(|t| !(t >= 0.0 && t.is_finite())) {
            return Err(Error::input(format!(
                "the latency of the link from `{from}` to `{to}` must be 0 or more"
            )));
        }
        if a == b {
            self.loops += 1;
            return Ok(());
        }
        if self.network.joins(a, b) {
            self.merged += 1;
        } else {
            self.links += 1;
            limits::LINKS.check(self.links)?;
        }
        let latency = match (latency, self.network.latency(a, b)) {
            (Some(new), Some(old)) => Some(new.min(old)),
            (new, old) => new.or(old),
        };
        self.network.neighbours[a].insert(b, latency);
        self.network.neighbours[b].insert(a, latency);
        Ok(())
    }

    /// Gives a link that was added before a number under a name.
    pub fn attribute(&mut self, from: &str, to: &str, name: &str, value: f64) {
        if let (Some(a), Some(b)) = (self.network.position(from), self.network.position(to)) {
            self.network.record(name, a, b, value);
        }
    }

    /// The network. What was merged or dropped is added to `notes`.
    pub fn finish(self, notes: &mut Vec<String>) -> Result<Network> {
        if self.network.ids.is_empty() {
            return Err(Error::input("the graph has no nodes")
                .with_help("check that this is the right file"));
        }
        if self.directed {
            notes.push("the graph is directed; every link is taken to work both ways".into());
        } else if self.merged > 0 {
            notes.push(format!(
                "merged {}",
                text::count(self.merged, "parallel link")
            ));
        }
        if self.loops > 0 {
            notes.push(format!("dropped {}", text::count(self.loops, "self-loop")));
        }
        Ok(self.network)
    }
}
