//! The mend for a subvector whose users are not connected: other resolvents that could relay it.

use std::collections::hash_map::Entry;
use std::collections::{BTreeSet, HashMap, HashSet, VecDeque};

use crate::network::{Network, NetworkExt};
use crate::structure::{Structure, StructureExt};

/// The names of resolvents that do not use subvector `k`, and would join its groups if they did.
///
/// `groups` holds positions within I_k. The relays are few, but need not be the fewest.
pub fn find<'a>(structure: &'a Structure, k: usize, groups: &[Vec<usize>]) -> Option<Vec<&'a str>> {
    let resolvents = structure.resolvents();
    let users = structure.resolvents_of(k);
    let node_of_user = |s: usize| structure.site(&resolvents[users[s]].node);
    let mut search = Search {
        network: structure.network()?,
        resolvent_at: HashMap::new(),
        group_at: HashMap::new(),
        groups: groups.len(),
    };
    for (i, resolvent) in resolvents.iter().enumerate() {
        if let Some(node) = structure.site(&resolvent.node) {
            search.resolvent_at.entry(node).or_insert(i);
        }
    }
    for (group, members) in groups.iter().enumerate() {
        for node in members.iter().filter_map(|&s| node_of_user(s)) {
            search.group_at.insert(node, group);
        }
    }

    let nodes = match search.single_relay() {
        Some(node) => BTreeSet::from([node]),
        None => search.relays_on_paths(node_of_user(groups[0][0])?)?,
    };
    let name = |node: &usize| resolvents[search.resolvent_at[node]].name.as_str();
    Some(nodes.iter().map(name).collect())
}

struct Search<'a> {
    network: &'a Network,
    /// The first resolvent on each node that has one. Only these nodes can relay.
    resolvent_at: HashMap<usize, usize>,
    /// The group of each node on which the subvector is used.
    group_at: HashMap<usize, usize>,
    /// How many groups there are.
    groups: usize,
}

impl Search<'_> {
    fn is_in_a_group(&self, node: usize) -> bool {
        self.group_at.contains_key(&node)
    }

    /// The first node that could relay, and is next to every group.
    fn single_relay(&self) -> Option<usize> {
        let is_idle = |node| self.resolvent_at.contains_key(&node) && !self.is_in_a_group(node);
        let joins_all = |node| {
            let near = self.network.reach(node);
            let groups: HashSet<_> = near.filter_map(|v| self.group_at.get(&v)).collect();
            groups.len() == self.groups
        };
        (0..self.network.ids().len()).find(|&node| is_idle(node) && joins_all(node))
    }

    /// Searches outward from `start`, and keeps the path to each group that it meets.
    fn relays_on_paths(&self, start: usize) -> Option<BTreeSet<usize>> {
        let mut parent = HashMap::from([(start, start)]);
        let mut queue = VecDeque::from([start]);
        let mut is_met = vec![false; self.groups];
        let mut relays = BTreeSet::new();
        while let Some(node) = queue.pop_front() {
            if let Some(&group) = self.group_at.get(&node)
                && !is_met[group]
            {
                is_met[group] = true;
                let mut on_path = node;
                while on_path != start {
                    if !self.is_in_a_group(on_path) {
                        relays.insert(on_path);
                    }
                    on_path = parent[&on_path];
                }
            }
            for next in self.network.reach(node) {
                if self.resolvent_at.contains_key(&next)
                    && let Entry::Vacant(slot) = parent.entry(next)
                {
                    slot.insert(node);
                    // A node that has the subvector already costs no relay, so it goes first.
                    if self.is_in_a_group(next) {
                        queue.push_front(next);
                    } else {
                        queue.push_back(next);
                    }
                }
            }
        }
        if is_met.contains(&false) || relays.is_empty() {
            return None;
        }
        Some(relays)
    }
}
