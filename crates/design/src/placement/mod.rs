//! Chooses the cutoffs and nodes that a spec leaves open.
//!
//! Cutoffs are spread evenly over their feasible range. Forward steps that share a cutoff pile
//! their terms onto the same rows of U, and Z must grow to dominate it.

pub mod feasible;

use std::cmp::Reverse;
use std::collections::HashMap;

use cabra_model::internal::{NetworkExt, StructureExt};
use cabra_model::{Forward, Method, Result, Spec, Structure, text};

use crate::placement::feasible::{Choice, Choices, all_cutoffs};

/// The spec's structure with a feasible cutoff for every forward step and, if there is a graph, a
/// node.
pub fn place(spec: &Spec) -> Result<Structure> {
    let asked = spec.structure();
    let mut structure = asked.clone();
    // A star's forward steps read its hub, so they run as early as they can.
    if spec.goal().method == Some(Method::Star) && asked.network().is_none() {
        for (j, step) in asked.forwards().iter().enumerate() {
            if step.cutoff.is_none() {
                let earliest = asked.cutoff_range(j).next();
                structure.place(j, earliest, step.node.clone());
            }
        }
    }
    place_forwards(&structure, spec.block_of())
}

/// A note on what was chosen, if anything was.
pub fn describe_choices(asked: &Structure, placed: &Structure) -> Option<String> {
    let mut chosen = vec![];
    for (asked, placed) in asked.forwards().iter().zip(placed.forwards()) {
        if asked == placed {
            continue;
        }
        let mut words = placed.name.clone();
        if let (None, Some(cutoff)) = (asked.cutoff, placed.cutoff) {
            words += &format!(" cutoff {cutoff}");
        }
        if let (None, Some(node)) = (&asked.node, &placed.node) {
            words += &format!(" on node {node}");
        }
        chosen.push(words);
    }
    if chosen.is_empty() {
        return None;
    }
    let chosen = text::list(chosen);
    Some(format!("chose what the spec leaves open: {chosen}"))
}

/// Steps that have these in common compete for the same cutoffs.
#[derive(PartialEq, Eq, Hash)]
struct Likeness<'a> {
    uses: &'a [usize],
    node: Option<&'a str>,
}

impl<'a> Likeness<'a> {
    fn of(step: &'a Forward) -> Self {
        Self {
            uses: &step.uses,
            node: step.node.as_deref(),
        }
    }
}

/// Gives every forward step a feasible cutoff and, if there is a graph, a node.
pub fn place_forwards(structure: &Structure, block_of: Option<&[usize]>) -> Result<Structure> {
    // The steps without a cutoff are grouped, and those with a node are counted there.
    let mut groups: HashMap<Likeness, Vec<usize>> = HashMap::new();
    let mut load: HashMap<usize, usize> = HashMap::new();
    for (j, step) in structure.forwards().iter().enumerate() {
        if step.cutoff.is_none() {
            groups.entry(Likeness::of(step)).or_default().push(j);
        }
        if let Some(node) = structure.site(&step.node) {
            *load.entry(node).or_default() += 1;
        }
    }

    let mut placed = structure.clone();
    let mut all_choices = Choices::new(structure);
    for (j, step) in structure.forwards().iter().enumerate() {
        let choices = all_choices
            .of_step(j)
            .map_err(|error| error.at(format!("forwards[{}]", j + 1)))?;
        let cutoff = match step.cutoff {
            Some(cutoff) => cutoff,
            None => spread_cutoff(&choices, block_of, &groups[&Likeness::of(step)], j),
        };

        let mut node_id = step.node.clone();
        if let Some(network) = structure.network() {
            // Of the least loaded nodes, take the one in reach of most others. That leaves K and Q
            // most freedom.
            let preference = |&node: &usize| {
                let steps_there = load.get(&node).copied().unwrap_or(0);
                (steps_there, Reverse(network.reach(node).count()))
            };
            let fitting = choices.iter().filter(|choice| choice.allows(Some(cutoff)));
            let nodes = fitting.filter_map(|choice| choice.node);
            if let Some(node) = nodes.min_by_key(preference) {
                node_id = Some(network.ids()[node].clone());
                if step.node.is_none() {
                    *load.entry(node).or_default() += 1;
                }
            }
        }
        placed.place(j, Some(cutoff), node_id);
    }
    Ok(placed)
}

/// The cutoff of step `j`, which is one of a `group` of like steps.
///
/// The feasible cutoffs are cut into one equal share for each step, and each takes the middle of
/// its own. For example, two steps take the third and the seventh of eight.
fn spread_cutoff(
    choices: &[Choice],
    block_of: Option<&[usize]>,
    group: &[usize],
    j: usize,
) -> usize {
    let mut feasible = all_cutoffs(choices);
    // A cutoff inside a block would make the block's resolvents wait for each other.
    if let Some(block) = block_of {
        let ends_a_block = |&cutoff: &usize| block[cutoff - 1] != block[cutoff];
        if feasible.iter().any(ends_a_block) {
            feasible.retain(ends_a_block);
        }
    }
    let rank = group.partition_point(|&other| other < j);
    feasible[(2 * rank + 1) * feasible.len() / (2 * group.len())]
}
