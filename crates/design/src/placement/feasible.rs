//! The nodes and cutoffs at which a forward step can run, or the reason that there are none.
//!
//! For each of its subvectors, a step needs a resolvent in reach at or before its cutoff, to read,
//! and one after it, to write to.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use cabra_model::internal::{NetworkExt, StructureExt};
use cabra_model::{Error, Forward, Network, Result, Structure, text};

/// A place where a forward step could run.
#[derive(Clone)]
pub struct Choice {
    /// The node. Without a graph there is none.
    pub node: Option<usize>,
    /// The cutoffs that work there.
    cutoffs: RangeInclusive<usize>,
}

impl Choice {
    /// Whether a cutoff works here. One that is left open always does.
    pub fn allows(&self, cutoff: Option<usize>) -> bool {
        cutoff.is_none_or(|cutoff| self.cutoffs.contains(&cutoff))
    }
}

/// Every cutoff that some choice allows, ascending.
pub fn all_cutoffs(choices: &[Choice]) -> Vec<usize> {
    let mut ranges: Vec<_> = choices.iter().map(|choice| &choice.cutoffs).collect();
    ranges.sort_unstable_by_key(|range| range.start());
    let mut all: Vec<usize> = vec![];
    for range in ranges {
        let first_unseen = all.last().map_or(0, |last| last + 1);
        all.extend(first_unseen.max(*range.start())..=*range.end());
    }
    all
}

/// Finds the choices of a structure's steps. Those with the same subvectors share one search.
pub struct Choices<'a> {
    structure: &'a Structure,
    by_uses: HashMap<&'a [usize], Vec<Choice>>,
}

impl<'a> Choices<'a> {
    pub fn new(structure: &'a Structure) -> Self {
        Self {
            structure,
            by_uses: HashMap::new(),
        }
    }

    /// The choices for step `j`, on its node if it has one. At least one of them allows its cutoff.
    pub fn of_step(&mut self, j: usize) -> Result<Vec<Choice>> {
        let structure = self.structure;
        let step = &structure.forwards()[j];
        let cutoffs = structure.cutoff_range(j);
        if cutoffs.is_empty() {
            return Err(can_never_run(structure, j));
        }
        if let Some(cutoff) = step.cutoff
            && !cutoffs.contains(&cutoff)
        {
            return Err(cutoff_out_of_range(step, cutoff, &cutoffs));
        }
        let Some(network) = structure.network() else {
            let node = None;
            return Ok(vec![Choice { node, cutoffs }]);
        };

        let anywhere = self
            .by_uses
            .entry(&step.uses)
            .or_insert_with(|| on_graph(structure, network, &step.uses));
        let site = structure.site(&step.node);
        let is_here = |choice: &&Choice| site.is_none() || choice.node == site;
        let here: Vec<Choice> = anywhere.iter().filter(is_here).cloned().collect();
        if !here.iter().any(|choice| choice.allows(step.cutoff)) {
            return Err(out_of_reach(step, network, &here, anywhere));
        }
        Ok(here)
    }
}

/// What one node offers a step, over the subvectors that have been looked at so far.
struct Window {
    /// How many of those subvectors have a resolvent in reach.
    subvectors: usize,
    /// The earliest cutoff that they all allow.
    earliest: usize,
    /// The latest cutoff that they all allow.
    latest: usize,
}

/// Every node that reaches all of these subvectors on both sides of some cutoff, in order.
fn on_graph(structure: &Structure, network: &Network, uses: &[usize]) -> Vec<Choice> {
    let mut windows: HashMap<usize, Window> = HashMap::new();
    for &k in uses {
        for (node, (first, last)) in ends_in_reach(structure, network, k) {
            let window = windows.entry(node).or_insert(Window {
                subvectors: 0,
                earliest: 0,
                latest: usize::MAX,
            });
            // A cutoff counts the resolvents that run before the step, and positions count from 0.
            window.subvectors += 1;
            window.earliest = window.earliest.max(first + 1);
            window.latest = window.latest.min(last);
        }
    }
    let mut choices = vec![];
    for (node, window) in windows {
        if window.subvectors == uses.len() && window.earliest <= window.latest {
            choices.push(Choice {
                node: Some(node),
                cutoffs: window.earliest..=window.latest,
            });
        }
    }
    choices.sort_by_key(|choice| choice.node);
    choices
}

/// For each node, the first and the last of subvector `k`'s resolvents that are in its reach.
fn ends_in_reach(
    structure: &Structure,
    network: &Network,
    k: usize,
) -> HashMap<usize, (usize, usize)> {
    let mut ends = HashMap::new();
    for &i in structure.resolvents_of(k) {
        let Some(site) = structure.site(&structure.resolvents()[i].node) else {
            continue;
        };
        for node in network.reach(site) {
            let (_, last) = ends.entry(node).or_insert((i, i));
            *last = i;
        }
    }
    ends
}

/// The refusal of a step that must write one subvector before it can read another.
fn can_never_run(structure: &Structure, j: usize) -> Error {
    let step = &structure.forwards()[j];
    let range = structure.cutoff_range(j);
    let must_follow = range.start() - 1;
    let must_precede = *range.end();

    let subvector_whose_users = |test: &dyn Fn(&[usize]) -> bool| {
        let found = step
            .uses
            .iter()
            .find(|&&k| test(structure.resolvents_of(k)));
        found.map_or("", |&k| &structure.subvectors()[k])
    };
    let starts_late = subvector_whose_users(&|users| users.first() == Some(&must_follow));
    let ends_early = subvector_whose_users(&|users| users.last() == Some(&must_precede));
    let source = &structure.resolvents()[must_follow].name;
    let target = &structure.resolvents()[must_precede].name;

    let message = format!("{} has no valid cutoff: it can never run", step.name);
    Error::infeasible(message)
        .with_detail(format!(
            "it cannot read {starts_late} until {source} has run, but must write {ends_early} to \
             {target} or earlier"
        ))
        .with_help(format!(
            "reorder the resolvents, or add {starts_late} to `uses` of a resolvent before {target}"
        ))
}

fn cutoff_out_of_range(step: &Forward, cutoff: usize, range: &RangeInclusive<usize>) -> Error {
    let lack = if cutoff < *range.start() {
        "nothing to read"
    } else {
        "no resolvent to write to"
    };
    let message = format!("cutoff {cutoff} leaves {} with {lack}", step.name);
    Error::infeasible(message).with_help(format!(
        "choose a cutoff from {} to {}, or leave it out",
        range.start(),
        range.end()
    ))
}

/// The refusal of a step that the graph leaves no way to run. `here` are the choices on its node.
fn out_of_reach(step: &Forward, network: &Network, here: &[Choice], anywhere: &[Choice]) -> Error {
    let fitting = anywhere.iter().filter(|choice| choice.allows(step.cutoff));
    let other_nodes: Vec<usize> = fitting.filter_map(|choice| choice.node).collect();
    let mend = if !here.is_empty() {
        let cutoffs = text::list(all_cutoffs(here).iter().map(usize::to_string));
        format!("choose a cutoff among {cutoffs}, or leave it out")
    } else if !other_nodes.is_empty() {
        let nodes = text::list(other_nodes.iter().map(|&node| &network.ids()[node]));
        format!("put it on one of the nodes {nodes}, or leave out `node`")
    } else {
        "add links, or let resolvents near one node use all of its subvectors".into()
    };

    let fault = match step.cutoff {
        Some(cutoff) => format!("cannot run with cutoff {cutoff}"),
        None => "has no valid cutoff".into(),
    };
    let place = match &step.node {
        Some(node) => format!("on node {node}"),
        None => "on any node".into(),
    };
    Error::infeasible(format!("{} {fault} {place}", step.name))
        .with_detail(
            "each of its subvectors needs a resolvent in reach at or before the cutoff, and one \
             after it",
        )
        .with_help(mend)
}
