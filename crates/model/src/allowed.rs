//! The entries that the graph, the blocks and the cutoffs allow in one subvector's matrices.
//!
//! They can be counted and tested without being listed. That matters where they are far more than
//! those in use: without a graph, 100,000 resolvents have five billion pairs.

use std::collections::HashMap;

use crate::network::NetworkExt;
use crate::operator::Forward;
use crate::pattern::Pattern;
use crate::structure::{Structure, StructureExt};

/// The rules for one subvector. Resolvents and forward steps are positions within I_k and J_k.
pub struct Allowed<'a> {
    structure: &'a Structure,
    block_of: Option<&'a [usize]>,
    /// I_k.
    users: &'a [usize],
    /// J_k.
    steps: &'a [usize],
    /// Each resolvent's node, if there is a graph.
    sites: Vec<Option<usize>>,
    /// For each node, the resolvents on it.
    hosted: HashMap<usize, Vec<usize>>,
}

impl<'a> Allowed<'a> {
    /// The rules for subvector `k`. A forward step with no cutoff may read and write anywhere
    /// within reach.
    pub fn new(structure: &'a Structure, block_of: Option<&'a [usize]>, k: usize) -> Self {
        let users = structure.resolvents_of(k);
        let site_of = |&i: &usize| structure.site(&structure.resolvents()[i].node);
        let sites: Vec<Option<usize>> = users.iter().map(site_of).collect();
        let mut hosted: HashMap<usize, Vec<usize>> = HashMap::new();
        for (s, site) in sites.iter().enumerate() {
            if let Some(node) = *site {
                hosted.entry(node).or_default().push(s);
            }
        }
        Self {
            structure,
            block_of,
            users,
            steps: structure.forwards_of(k),
            sites,
            hosted,
        }
    }

    /// The number of resolvents.
    pub fn n(&self) -> usize {
        self.users.len()
    }

    /// The number of pairs that may be linked in Z, in W or in both. Blocks do not change it.
    pub fn link_count(&self) -> usize {
        let n = self.n();
        if self.hosted.is_empty() {
            return n.saturating_mul(n.saturating_sub(1)) / 2;
        }
        let ends_on = |(&node, hosted): (&usize, &Vec<usize>)| {
            hosted.len() * (self.count_within_reach(Some(node)) - 1)
        };
        self.hosted.iter().map(ends_on).sum::<usize>() / 2
    }

    /// The number of pairs of a forward step and a resolvent within its reach.
    pub fn step_entry_count(&self) -> usize {
        let mut by_site = HashMap::new();
        let mut count: usize = 0;
        for t in 0..self.steps.len() {
            let site = self.structure.site(&self.step(t).node);
            let near = by_site.entry(site);
            count = count.saturating_add(*near.or_insert_with(|| self.count_within_reach(site)));
        }
        count
    }

    /// Whether Z may link two resolvents. It is zero inside a block.
    pub fn in_z(&self, (a, b): (usize, usize)) -> bool {
        self.blocks_apart(a, b) >= 1 && self.joins(self.sites[a], self.sites[b])
    }

    /// Whether W may link two resolvents. It is zero between blocks that are not neighbours.
    pub fn in_w(&self, (a, b): (usize, usize)) -> bool {
        self.blocks_apart(a, b) <= 1 && self.joins(self.sites[a], self.sites[b])
    }

    /// Whether forward step `t` may read resolvent `s`.
    pub fn may_read(&self, t: usize, s: usize) -> bool {
        self.split(t).is_none_or(|split| s < split) && self.reaches(t, s)
    }

    /// Whether forward step `t` may write to resolvent `s`.
    pub fn may_write(&self, t: usize, s: usize) -> bool {
        self.split(t).is_none_or(|split| s >= split) && self.reaches(t, s)
    }

    /// For each forward step, how many of the resolvents run before it, if it has a cutoff.
    pub fn splits(&self) -> impl Iterator<Item = Option<usize>> {
        (0..self.steps.len()).map(|t| self.split(t))
    }

    /// The entries of a pattern that are allowed.
    pub fn restricted(&self, mut pattern: Pattern) -> Pattern {
        pattern.z.retain(|&link| self.in_z(link));
        pattern.w.retain(|&link| self.in_w(link));
        for (t, reads) in pattern.reads.iter_mut().enumerate() {
            reads.retain(|&s| self.may_read(t, s));
        }
        for (t, writes) in pattern.writes.iter_mut().enumerate() {
            writes.retain(|&s| self.may_write(t, s));
        }
        pattern
    }

    /// A pattern with all the allowed links, and no forward steps.
    pub fn links(&self) -> Pattern {
        let mut pattern = Pattern::empty(self.n());
        for (a, &site) in self.sites.iter().enumerate() {
            for b in self.within_reach(site).into_iter().filter(|&b| b > a) {
                let blocks_apart = self.blocks_apart(a, b);
                if blocks_apart >= 1 {
                    pattern.z.push((a, b));
                }
                if blocks_apart <= 1 {
                    pattern.w.push((a, b));
                }
            }
        }
        pattern
    }

    /// Adds all that each forward step may read and write to a pattern that has no steps.
    pub fn with_steps(&self, mut pattern: Pattern) -> Pattern {
        for t in 0..self.steps.len() {
            let near = self.within_reach(self.structure.site(&self.step(t).node));
            let (reads, writes) = match self.split(t) {
                Some(split) => near.into_iter().partition(|&s| s < split),
                None => (near.clone(), near),
            };
            pattern.reads.push(reads);
            pattern.writes.push(writes);
        }
        pattern
    }

    fn step(&self, t: usize) -> &Forward {
        &self.structure.forwards()[self.steps[t]]
    }

    fn split(&self, t: usize) -> Option<usize> {
        let cutoff = self.step(t).cutoff?;
        Some(self.users.partition_point(|&i| i < cutoff))
    }

    fn reaches(&self, t: usize, s: usize) -> bool {
        self.joins(self.structure.site(&self.step(t).node), self.sites[s])
    }

    /// Without blocks it is 1, which suits both Z and W.
    fn blocks_apart(&self, a: usize, b: usize) -> usize {
        let apart = |block: &[usize]| block[self.users[a]].abs_diff(block[self.users[b]]);
        self.block_of.map_or(1, apart)
    }

    /// Whether operators on these nodes may talk. One without a node may talk to all.
    fn joins(&self, a: Option<usize>, b: Option<usize>) -> bool {
        match (self.structure.network(), a, b) {
            (Some(network), Some(a), Some(b)) => network.joins(a, b),
            _ => true,
        }
    }

    /// The resolvents on each node within reach of a site, or `None` if all are in reach.
    fn hosts_near(&self, site: Option<usize>) -> Option<impl Iterator<Item = &Vec<usize>>> {
        let nodes = self.structure.network()?.reach(site?);
        Some(nodes.filter_map(|node| self.hosted.get(&node)))
    }

    fn count_within_reach(&self, site: Option<usize>) -> usize {
        let hosts = self.hosts_near(site);
        hosts.map_or(self.n(), |hosts| hosts.map(Vec::len).sum())
    }

    /// The resolvents, ascending, that an operator on this node may talk to.
    fn within_reach(&self, site: Option<usize>) -> Vec<usize> {
        let Some(hosts) = self.hosts_near(site) else {
            return (0..self.n()).collect();
        };
        let mut near: Vec<usize> = hosts.flatten().copied().collect();
        near.sort_unstable();
        near
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::network::Network;
    use crate::operator::Resolvent;

    #[test]
    fn counts_and_tests_agree_with_the_lists() {
        let path = Network::new(["a", "b", "c", "d"], [(0, 1), (1, 2), (2, 3)]).unwrap();
        let on = |(i, node): (usize, &str)| {
            let mut resolvent = Resolvent::new(format!("A{i}"), vec![0]);
            resolvent.node = Some(node.into());
            resolvent
        };
        let resolvents = ["b", "a", "b", "d", "c"].into_iter().enumerate().map(on);
        let steps = ["B1", "B2"].map(|name| Forward::new(name, vec![0], 1.0));
        let mut structure = Structure::new(vec!["y".into()], resolvents.collect(), steps.into())
            .and_then(|structure| structure.with_network(path))
            .unwrap();
        structure.place(0, Some(2), Some("b".into()));

        let blocks = [0, 0, 1, 2, 2];
        let allowed = Allowed::new(&structure, Some(&blocks), 0);
        let listed = allowed.with_steps(allowed.links());
        assert_eq!(listed.z, [(0, 2), (0, 4), (1, 2), (2, 4)]);
        assert_eq!(listed.w, [(0, 1), (0, 2), (1, 2), (2, 4), (3, 4)]);
        assert_eq!(listed.writes[0], [2, 4]);
        assert_eq!(allowed.link_count(), 6);
        assert_eq!(allowed.step_entry_count(), 4 + 5);
        let everything = Pattern::new(&Structure::all_on(1, 5, &[1.0; 2]).unwrap(), None, 0);
        assert_eq!(allowed.restricted(everything), listed);
    }
}
