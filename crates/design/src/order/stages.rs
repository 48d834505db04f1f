//! An order of evaluation in which many resolvents run at once.
//!
//! Resolvents that are not linked need not wait for each other. So the links are coloured, and the
//! resolvents sorted by colour: a sweep then has as many stages as there are colours. The order
//! hardly changes how many sweeps a problem takes.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use cabra_model::internal::StructureExt;
use cabra_model::{Result, Structure};

use crate::placement::feasible::Choices;
use crate::placement::place_forwards;

/// The resolvents, in groups that have no link inside them.
pub struct Stages {
    /// Blocks and stated cutoffs split the resolvents into segments, which none may leave.
    segment_of: Vec<usize>,
    colour_of: Vec<usize>,
}

impl Stages {
    /// Colours these links between resolvents.
    pub fn new(
        structure: &Structure,
        block_of: Option<&[usize]>,
        links: &[(usize, usize)],
    ) -> Self {
        let segment_of = segments(structure, block_of);
        let mut neighbours = vec![vec![]; segment_of.len()];
        for &(a, b) in links {
            if segment_of[a] == segment_of[b] {
                neighbours[a].push(b);
                neighbours[b].push(a);
            }
        }
        Self {
            segment_of,
            colour_of: colours(&neighbours),
        }
    }

    /// Whether blocks or stated cutoffs limit the order.
    pub fn is_held(structure: &Structure, block_of: Option<&[usize]>) -> bool {
        segments(structure, block_of).last() != Some(&0)
    }

    /// Runs the colours from the last to the first.
    pub fn reverse(&mut self) {
        let last = self.colour_of.iter().copied().max().unwrap_or(0);
        for colour in &mut self.colour_of {
            *colour = last - *colour;
        }
    }

    /// The resolvents in their new order.
    pub fn order(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.colour_of.len()).collect();
        order.sort_by_key(|&i| self.stage(i));
        order
    }

    fn stage(&self, i: usize) -> (usize, usize) {
        (self.segment_of[i], self.colour_of[i])
    }

    /// The structure in the new order, with its forward steps placed.
    ///
    /// A step takes the first cutoff between two stages that it can. If all take the same one, they
    /// add a single stage to the sweep.
    pub fn apply(&self, structure: &Structure, block_of: Option<&[usize]>) -> Result<Structure> {
        let order = self.order();
        let moved = structure.reordered(&order);
        let is_between =
            |&cutoff: &usize| self.stage(order[cutoff - 1]) != self.stage(order[cutoff]);
        let between: Vec<usize> = (1..order.len()).filter(is_between).collect();
        let mut choices = Choices::new(&moved);
        let mut placed = moved.clone();
        for (j, step) in moved.forwards().iter().enumerate() {
            if step.cutoff.is_none()
                && let Ok(own) = choices.of_step(j)
            {
                let cutoff = own.among(&between).flatten().next().copied();
                placed.place(j, cutoff, step.node.clone());
            }
        }
        place_forwards(&placed, block_of)
    }
}

fn segments(structure: &Structure, block_of: Option<&[usize]>) -> Vec<usize> {
    let cutoffs: BTreeSet<usize> = structure
        .forwards()
        .iter()
        .filter_map(|b| b.cutoff)
        .collect();
    let mut segment_of = vec![0; structure.resolvents().len()];
    for i in 1..segment_of.len() {
        let starts_a_block = block_of.is_some_and(|block| block[i] != block[i - 1]);
        segment_of[i] = segment_of[i - 1] + usize::from(starts_a_block || cutoffs.contains(&i));
    }
    segment_of
}

/// Brélaz's DSATUR colouring (1979), which is exact for bipartite graphs and for rings.
///
/// The next vertex is the one that sees the most colours, and then the one with the most
/// neighbours. It gets the first colour that it does not see.
fn colours(neighbours: &[Vec<usize>]) -> Vec<usize> {
    let n = neighbours.len();
    let mut seen = vec![BTreeSet::new(); n];
    let urgency = |i: usize, seen: &BTreeSet<usize>| (seen.len(), neighbours[i].len(), Reverse(i));
    let mut waiting: BTreeSet<_> = (0..n).map(|i| urgency(i, &seen[i])).collect();
    let mut colour_of = vec![0; n];
    while let Some((_, _, Reverse(i))) = waiting.pop_last() {
        while seen[i].contains(&colour_of[i]) {
            colour_of[i] += 1;
        }
        for &other in &neighbours[i] {
            if waiting.remove(&urgency(other, &seen[other])) {
                seen[other].insert(colour_of[i]);
                waiting.insert(urgency(other, &seen[other]));
            }
        }
    }
    colour_of
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ring(n: usize) -> Vec<(usize, usize)> {
        (0..n).map(|i| (i, (i + 1) % n)).collect()
    }

    #[test]
    fn a_ring_takes_two_colours_if_it_is_even_and_three_if_not() {
        for (n, count) in [(8, 2), (9, 3)] {
            let stages = Stages::new(&Structure::all_on(1, n, &[]).unwrap(), None, &ring(n));
            assert_eq!(stages.colour_of.iter().max(), Some(&(count - 1)));
            assert!(
                ring(n)
                    .iter()
                    .all(|&(a, b)| stages.stage(a) != stages.stage(b))
            );
        }
    }

    #[test]
    fn no_resolvent_crosses_a_stated_cutoff() {
        let mut structure = Structure::all_on(1, 8, &[1.0]).unwrap();
        structure.place(0, Some(5), None);
        let order = Stages::new(&structure, None, &ring(8)).order();
        assert!(order[..5].iter().all(|&i| i < 5));
        assert!(!order.is_sorted());
    }
}
