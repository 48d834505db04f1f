//! Links as a graph, in which to find neighbours and shortest paths.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, VecDeque};

use crate::weights::Link;

/// Resolvents and the links between them. A link is known by its position in the given list.
pub struct Graph {
    /// For each resolvent, its neighbours, ascending, with the link to each.
    near: Vec<Vec<(usize, usize)>>,
}

/// A way from one resolvent to another.
pub struct Path {
    /// The resolvent that it leaves.
    pub start: usize,
    /// The resolvent that it reaches.
    pub end: usize,
    /// Its links, from the end back to the start.
    pub links: Vec<usize>,
}

impl Graph {
    /// The graph of these links between `n` resolvents.
    pub fn new(n: usize, links: impl IntoIterator<Item = Link>) -> Self {
        let mut near = vec![vec![]; n];
        for (link, (a, b)) in links.into_iter().enumerate() {
            near[a].push((b, link));
            near[b].push((a, link));
        }
        for neighbours in &mut near {
            neighbours.sort_unstable();
        }
        Self { near }
    }

    /// A resolvent's neighbours, with the link to each.
    pub fn neighbours(&self, a: usize) -> &[(usize, usize)] {
        &self.near[a]
    }

    /// The link between two resolvents.
    pub fn link(&self, a: usize, b: usize) -> Option<usize> {
        let near = &self.near[a];
        let at = near.binary_search_by_key(&b, |&(other, _)| other).ok()?;
        Some(near[at].1)
    }

    /// The same, as a path.
    pub fn direct_path(&self, start: usize, end: usize) -> Option<Path> {
        let links = vec![self.link(start, end)?];
        Some(Path { start, end, links })
    }

    /// A path of fewest links between two resolvents.
    pub fn path_between(&self, start: usize, end: usize) -> Option<Path> {
        let direct = self.direct_path(start, end);
        direct.or_else(|| self.shortest_path(&[start], &[end]))
    }

    /// A path of fewest links from one of `starts` to one of `ends`, which are sorted. The search is
    /// breadth first, and visits only what is nearer than that.
    pub fn shortest_path(&self, starts: &[usize], ends: &[usize]) -> Option<Path> {
        let mut reached_from: HashMap<usize, Option<(usize, usize)>> =
            starts.iter().map(|&start| (start, None)).collect();
        let mut queue = VecDeque::from_iter(starts.iter().copied());
        while let Some(a) = queue.pop_front() {
            if ends.binary_search(&a).is_ok() {
                let mut start = a;
                let mut links = vec![];
                while let Some((previous, link)) = reached_from[&start] {
                    links.push(link);
                    start = previous;
                }
                return Some(Path {
                    start,
                    end: a,
                    links,
                });
            }
            for &(b, link) in &self.near[a] {
                if let Entry::Vacant(slot) = reached_from.entry(b) {
                    slot.insert(Some((a, link)));
                    queue.push_back(b);
                }
            }
        }
        None
    }
}

impl Path {
    /// Adds weights to this path's links that dominate one link of this weight between its ends.
    ///
    /// By Cauchy and Schwarz, the square of a sum of ℓ differences is at most ℓ times the sum of
    /// their squares. So each link gets ℓ times the weight.
    pub fn dominate(&self, weight: f64, weights: &mut [f64]) {
        for &link in &self.links {
            weights[link] += self.links.len() as f64 * weight;
        }
    }
}
