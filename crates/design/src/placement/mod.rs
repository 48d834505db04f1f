//! Chooses the cutoffs and nodes that a spec leaves open.
//!
//! Cutoffs are spread evenly over their feasible range. Forward steps that share a cutoff add
//! their terms to the same rows of U, and Z must grow to dominate it.

pub mod feasible;
mod nodes;

use std::collections::HashMap;

use cabra_model::internal::{NetworkExt, StructureExt};
use cabra_model::{Forward, Method, Result, Spec, Structure, text};

use crate::placement::feasible::{Choices, Feasible};
use crate::placement::nodes::NodesByCutoff;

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
struct Group<'a> {
    uses: &'a [usize],
    node: Option<&'a str>,
}

impl<'a> Group<'a> {
    fn of(step: &'a Forward) -> Self {
        Self {
            uses: &step.uses,
            node: step.node.as_deref(),
        }
    }
}

/// Gives every forward step a feasible cutoff and, if there is a graph, a node.
pub fn place_forwards(structure: &Structure, block_of: Option<&[usize]>) -> Result<Structure> {
    let network = structure.network();
    let reach: Vec<usize> = network.map_or(vec![], |network| {
        let nodes = 0..network.ids().len();
        nodes.map(|node| network.reach(node).count()).collect()
    });
    // The steps without a cutoff are grouped, and those with a node are counted there.
    let mut groups: HashMap<Group, Vec<usize>> = HashMap::new();
    let mut loads = vec![0; reach.len()];
    for (j, step) in structure.forwards().iter().enumerate() {
        if step.cutoff.is_none() {
            groups.entry(Group::of(step)).or_default().push(j);
        }
        if let Some(node) = structure.site(&step.node) {
            loads[node] += 1;
        }
    }

    let candidates = Candidates::new(structure.resolvents().len(), block_of);
    let mut placed = structure.clone();
    let mut choices = Choices::new(structure);
    let mut nodes_by_uses = HashMap::new();
    for (j, step) in structure.forwards().iter().enumerate() {
        let feasible = choices
            .of_step(j)
            .map_err(|error| error.at(format!("forwards[{}]", j + 1)))?;
        let cutoff = match step.cutoff {
            Some(cutoff) => cutoff,
            None => candidates.spread(&feasible, &groups[&Group::of(step)], j),
        };

        let mut node_id = step.node.clone();
        if let (None, Some(network)) = (&step.node, network) {
            let nodes = nodes_by_uses
                .entry(&step.uses)
                .or_insert_with(|| NodesByCutoff::new(&feasible.choices, &reach));
            if let Some(node) = nodes.best(cutoff, &loads) {
                node_id = Some(network.ids()[node].clone());
                loads[node] += 1;
            }
        }
        placed.place(j, Some(cutoff), node_id);
    }
    Ok(placed)
}

/// The cutoffs that a step may be given, ascending.
struct Candidates {
    all: Vec<usize>,
    /// These are preferred, since a cutoff inside a block makes its resolvents wait for each other.
    between_blocks: Vec<usize>,
}

impl Candidates {
    fn new(n: usize, block_of: Option<&[usize]>) -> Self {
        let ends_a_block =
            |&cutoff: &usize| block_of.is_some_and(|block| block[cutoff - 1] != block[cutoff]);
        Self {
            all: (1..n).collect(),
            between_blocks: (1..n).filter(ends_a_block).collect(),
        }
    }

    /// The cutoff of step `j`, which is one of a `group` of like steps.
    ///
    /// The feasible cutoffs are cut into one equal share for each step, and each takes the middle of
    /// its own. For example, two steps take the third and the seventh of eight.
    fn spread(&self, feasible: &Feasible, group: &[usize], j: usize) -> usize {
        let count_among =
            |cutoffs: &[usize]| feasible.among(cutoffs).map(<[usize]>::len).sum::<usize>();
        let cutoffs = if count_among(&self.between_blocks) > 0 {
            &self.between_blocks
        } else {
            &self.all
        };
        let rank = group.partition_point(|&other| other < j);
        let middle = (2 * rank + 1) * count_among(cutoffs) / (2 * group.len());
        let chosen = feasible.among(cutoffs).flatten().nth(middle);
        *chosen.expect("a feasible step has a cutoff")
    }
}
