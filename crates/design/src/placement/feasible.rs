//! The nodes and cutoffs at which a forward step can run, or the reason that there are none.
//!
//! For each of its subvectors, a step needs a resolvent in reach at or before its cutoff, to read,
//! and one after it, to write to.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::rc::Rc;

use cabra_model::internal::{NetworkExt, StructureExt};
use cabra_model::{Error, Forward, Network, Result, Structure, text};

/// A place where a forward step could run.
#[derive(Clone)]
pub struct Choice {
    /// The node. Without a graph there is none.
    pub node: Option<usize>,
    /// The cutoffs that work there.
    pub cutoffs: RangeInclusive<usize>,
}

impl Choice {
    /// Whether a cutoff works here. One that is left open always does.
    fn allows(&self, cutoff: Option<usize>) -> bool {
        cutoff.is_none_or(|cutoff| self.cutoffs.contains(&cutoff))
    }
}

/// All the places where a forward step could run.
pub struct Feasible {
    /// One for each node, in the nodes' order.
    pub choices: Vec<Choice>,
    /// The cutoffs that some choice allows, as ascending ranges that do not overlap.
    cutoffs: Vec<RangeInclusive<usize>>,
}

impl Feasible {
    fn new(choices: Vec<Choice>) -> Self {
        let mut ranges: Vec<_> = choices.iter().map(|choice| &choice.cutoffs).collect();
        ranges.sort_unstable_by_key(|range| range.start());
        let mut cutoffs: Vec<RangeInclusive<usize>> = vec![];
        for range in ranges {
            match cutoffs.last_mut() {
                Some(last) if *range.start() <= last.end() + 1 => {
                    *last = *last.start()..=*last.end().max(range.end());
                }
                _ => cutoffs.push(range.clone()),
            }
        }
        Self { choices, cutoffs }
    }

    /// The runs of feasible cutoffs among some `candidates`, which are sorted.
    pub fn among<'a>(&self, candidates: &'a [usize]) -> impl Iterator<Item = &'a [usize]> {
        self.cutoffs.iter().map(move |range| {
            let first = candidates.partition_point(|cutoff| cutoff < range.start());
            let end = candidates.partition_point(|cutoff| cutoff <= range.end());
            &candidates[first..end]
        })
    }

    fn allows(&self, cutoff: Option<usize>) -> bool {
        let fits = |range: &RangeInclusive<usize>| cutoff.is_none_or(|c| range.contains(&c));
        self.cutoffs.iter().any(fits)
    }

    fn on_node(&self, node: usize) -> Self {
        let found = self
            .choices
            .binary_search_by_key(&Some(node), |choice| choice.node);
        Self::new(Vec::from_iter(
            found.ok().map(|at| self.choices[at].clone()),
        ))
    }
}

/// For each node, the first and the last of a subvector's resolvents that are in its reach.
type Ends = HashMap<usize, (usize, usize)>;

/// Finds where a structure's steps can run. Those with the same subvectors share one search.
pub struct Choices<'a> {
    structure: &'a Structure,
    by_uses: HashMap<&'a [usize], Rc<Feasible>>,
    by_subvector: HashMap<usize, Ends>,
}

impl<'a> Choices<'a> {
    pub fn new(structure: &'a Structure) -> Self {
        Self {
            structure,
            by_uses: HashMap::new(),
            by_subvector: HashMap::new(),
        }
    }

    /// The choices for step `j`, on its node if it has one. At least one of them allows its cutoff.
    pub fn of_step(&mut self, j: usize) -> Result<Rc<Feasible>> {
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
            return Ok(Rc::new(Feasible::new(vec![Choice { node, cutoffs }])));
        };

        for &k in &step.uses {
            let ends = self.by_subvector.entry(k);
            ends.or_insert_with(|| ends_in_reach(structure, network, k));
        }
        let ends: Vec<&Ends> = step.uses.iter().map(|k| &self.by_subvector[k]).collect();
        let anywhere = self
            .by_uses
            .entry(&step.uses)
            .or_insert_with(|| Rc::new(on_graph(&ends)));
        let here = match structure.site(&step.node) {
            Some(node) => Rc::new(anywhere.on_node(node)),
            None => anywhere.clone(),
        };
        if !here.allows(step.cutoff) {
            return Err(out_of_reach(step, network, &here, anywhere));
        }
        Ok(here)
    }
}

/// Every node that reaches all of these subvectors on both sides of some cutoff.
fn on_graph(subvectors: &[&Ends]) -> Feasible {
    let choice_on = |&node: &usize| {
        let mut earliest = 0;
        let mut latest = usize::MAX;
        for ends in subvectors {
            // A cutoff counts the resolvents that run before the step, and positions count from 0.
            let &(first, last) = ends.get(&node)?;
            earliest = earliest.max(first + 1);
            latest = latest.min(last);
        }
        (earliest <= latest).then_some(Choice {
            node: Some(node),
            cutoffs: earliest..=latest,
        })
    };
    let rarest = subvectors.iter().min_by_key(|ends| ends.len());
    let nodes = rarest.into_iter().flat_map(|ends| ends.keys());
    let mut choices: Vec<Choice> = nodes.filter_map(choice_on).collect();
    choices.sort_unstable_by_key(|choice| choice.node);
    Feasible::new(choices)
}

fn ends_in_reach(structure: &Structure, network: &Network, k: usize) -> Ends {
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
fn out_of_reach(step: &Forward, network: &Network, here: &Feasible, anywhere: &Feasible) -> Error {
    let fitting = anywhere
        .choices
        .iter()
        .filter(|choice| choice.allows(step.cutoff));
    let other_nodes: Vec<usize> = fitting.filter_map(|choice| choice.node).collect();
    let mend = if !here.choices.is_empty() {
        let cutoffs = here.cutoffs.iter().cloned().flatten();
        let cutoffs = text::list(cutoffs.map(|cutoff| cutoff.to_string()));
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
