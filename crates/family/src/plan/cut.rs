//! Two sides with as many links between them as possible.
//!
//! With only the links between two sides, each side runs in parallel, and a sweep takes two steps
//! however large the network is. The links that are lost cost far fewer sweeps than that saves.

use cabra_model::components;
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::random::Random;

/// Which pairs lie between the sides of a random cut that no single move improves.
///
/// If the order is fixed, a pair counts only if its earlier end is on the first side.
pub fn between_sides(
    n: usize,
    pairs: &[(usize, usize)],
    is_order_fixed: bool,
    random: &mut Random,
) -> Vec<bool> {
    let mut cut = Cut {
        pairs,
        is_order_fixed,
        pairs_at: vec![vec![]; n],
        is_first: (0..n).map(|i| 2 * i < n).collect(),
    };
    for (at, &(a, b)) in pairs.iter().enumerate() {
        cut.pairs_at[a].push(at);
        cut.pairs_at[b].push(at);
    }
    let mut visits: Vec<usize> = (0..n).collect();
    visits.shuffle(random);
    if !is_order_fixed {
        cut.alternate(&visits, random);
    }
    while cut.move_singly(&visits) || (!is_order_fixed && cut.move_a_part()) {}
    (0..pairs.len()).map(|at| cut.has(at)).collect()
}

struct Cut<'a> {
    pairs: &'a [(usize, usize)],
    is_order_fixed: bool,
    pairs_at: Vec<Vec<usize>>,
    is_first: Vec<bool>,
}

impl Cut<'_> {
    fn has(&self, at: usize) -> bool {
        let (a, b) = self.pairs[at];
        self.is_first[a] != self.is_first[b] && (self.is_first[a] || !self.is_order_fixed)
    }

    /// Alternates the sides along a random spanning forest, which is exact for a bipartite graph.
    fn alternate(&mut self, roots: &[usize], random: &mut Random) {
        let mut is_seen = vec![false; roots.len()];
        for &root in roots {
            let mut frontier = vec![(root, true)];
            while !frontier.is_empty() {
                let (next, side) = frontier.swap_remove(random.random_range(0..frontier.len()));
                if std::mem::replace(&mut is_seen[next], true) {
                    continue;
                }
                self.is_first[next] = side;
                for &(a, b) in self.pairs_at[next].iter().map(|&at| &self.pairs[at]) {
                    frontier.push((a + b - next, !side));
                }
            }
        }
    }

    /// Moves each resolvent that gains by it to the other side. False if none does.
    fn move_singly(&mut self, visits: &[usize]) -> bool {
        let mut has_moved = false;
        for &i in visits {
            let count = |cut: &Self| cut.pairs_at[i].iter().filter(|&&at| cut.has(at)).count();
            let before = count(self);
            self.is_first[i] ^= true;
            if count(self) > before {
                has_moved = true;
            } else {
                self.is_first[i] ^= true;
            }
        }
        has_moved
    }

    /// Swaps the sides within a part that the cut leaves apart from a neighbour. Every pair out of
    /// that part then joins the cut. False if there is no such part.
    fn move_a_part(&mut self) -> bool {
        let kept = (0..self.pairs.len())
            .filter(|&at| self.has(at))
            .map(|at| self.pairs[at]);
        for part in components(self.is_first.len(), kept) {
            let is_inside = |i: usize| part.binary_search(&i).is_ok();
            let mut touching = part.iter().flat_map(|&i| &self.pairs_at[i]);
            if touching.any(|&at| !is_inside(self.pairs[at].0) || !is_inside(self.pairs[at].1)) {
                for &i in &part {
                    self.is_first[i] ^= true;
                }
                return true;
            }
        }
        false
    }
}
