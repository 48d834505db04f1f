//! Finds the best node for a forward step with a given cutoff, in logarithmic time.
//!
//! Each node allows a range of cutoffs. A segment tree splits that range into a few aligned blocks,
//! whose lengths are powers of two, and each block keeps a heap of its nodes. A cutoff lies in one
//! block of each length, so the best node is on top of one of those heaps.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use crate::placement::feasible::Choice;

/// The least is the best. Of the least loaded nodes, that is the one in reach of most others, which
/// leaves K and Q most freedom.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    /// The forward steps on the node, when it was last looked at. Their number only grows.
    load: usize,
    reach: Reverse<usize>,
    node: usize,
}

/// The cutoffs c with c >> level = index.
#[derive(PartialEq, Eq, Hash)]
struct Block {
    level: u32,
    index: usize,
}

/// The nodes on which steps with the same subvectors can run.
pub struct NodesByCutoff {
    heaps: HashMap<Block, BinaryHeap<Reverse<Rank>>>,
    levels: u32,
}

impl NodesByCutoff {
    /// `reach` has, for each node, the number of nodes that it may talk to.
    pub fn new(choices: &[Choice], reach: &[usize]) -> Self {
        let mut heaps: HashMap<Block, BinaryHeap<_>> = HashMap::new();
        let mut levels = 0;
        for choice in choices {
            let Some(node) = choice.node else { continue };
            let rank = Rank {
                load: 0,
                reach: Reverse(reach[node]),
                node,
            };
            let mut first = *choice.cutoffs.start();
            let end = choice.cutoffs.end() + 1;
            while first < end {
                let level = first.trailing_zeros().min((end - first).ilog2());
                let index = first >> level;
                heaps
                    .entry(Block { level, index })
                    .or_default()
                    .push(Reverse(rank));
                levels = levels.max(level + 1);
                first += 1 << level;
            }
        }
        Self { heaps, levels }
    }

    /// The best node that allows this cutoff. `loads` has the number of steps on each node.
    pub fn best(&mut self, cutoff: usize, loads: &[usize]) -> Option<usize> {
        let best_at = |level: u32| {
            let index = cutoff >> level;
            let heap = self.heaps.get_mut(&Block { level, index })?;
            loop {
                let mut top = heap.peek_mut()?;
                let load = loads[top.0.node];
                if top.0.load == load {
                    return Some(top.0);
                }
                top.0.load = load;
            }
        };
        let best = (0..self.levels).filter_map(best_at).min()?;
        Some(best.node)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_picks_what_a_scan_of_all_the_nodes_would() {
        let choice = |node: usize| {
            let first = 1 + node * 7 % 23;
            Choice {
                node: Some(node),
                cutoffs: first..=first + node * 5 % 17,
            }
        };
        let choices: Vec<Choice> = (0..30).map(choice).collect();
        let reach: Vec<usize> = (0..30).map(|node| node % 4).collect();
        let mut nodes = NodesByCutoff::new(&choices, &reach);
        let mut loads = [0; 30];
        for cutoff in (0..300).map(|step| 1 + step * 11 % 45) {
            let fitting = (0..30).filter(|&node| choices[node].cutoffs.contains(&cutoff));
            let expected = fitting.min_by_key(|&node| (loads[node], Reverse(reach[node])));
            assert_eq!(nodes.best(cutoff, &loads), expected);
            if let Some(node) = expected {
                loads[node] += 1;
            }
        }
    }
}
