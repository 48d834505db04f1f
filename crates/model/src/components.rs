//! The connected groups of a graph.

use std::collections::BTreeMap;

/// The connected groups of `0..n`, each in order, and ordered by their first member.
pub fn components(n: usize, links: impl IntoIterator<Item = (usize, usize)>) -> Vec<Vec<usize>> {
    let mut sets = DisjointSets::new(n);
    for (a, b) in links {
        sets.join(a, b);
    }
    let mut groups: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for node in 0..n {
        groups.entry(sets.first(node)).or_default().push(node);
    }
    groups.into_values().collect()
}

/// Groups of nodes that can be joined. Each is a tree, whose root is its first member.
pub struct DisjointSets {
    parent: Vec<usize>,
}

impl DisjointSets {
    /// Each of `n` nodes by itself.
    pub fn new(n: usize) -> Self {
        Self {
            parent: (0..n).collect(),
        }
    }

    /// Joins the groups of two nodes. False if they were one already.
    pub fn join(&mut self, a: usize, b: usize) -> bool {
        let (a, b) = (self.first(a), self.first(b));
        self.parent[a.max(b)] = a.min(b);
        a != b
    }

    /// The first member of a node's group. The path to it is halved, which keeps trees shallow.
    fn first(&mut self, mut node: usize) -> usize {
        while self.parent[node] != node {
            self.parent[node] = self.parent[self.parent[node]];
            node = self.parent[node];
        }
        node
    }
}
