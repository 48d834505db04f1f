//! The pairs of resolvents that may be linked, and the subsets of them that keep every subvector
//! connected.

use std::collections::{BTreeMap, BTreeSet};

use cabra_model::internal::StructureExt;
use cabra_model::{Allowed, DisjointSets, Error, ErrorKind, Pattern, Result, Structure};

/// Where all may talk, a subvector with more resolvents than this uses only some of the pairs.
const LARGEST_COMPLETE: usize = 64;
/// The most links, and pairs of a forward step and a resolvent, that a search can choose among.
const MOST_CHOICES: usize = 20_000_000;

pub struct Pairs {
    /// Each is (a, b) with a < b. The cheapest come first.
    pub ends: Vec<(usize, usize)>,
    /// The time of an exchange there and back, which no sweep that has this link can beat.
    pub costs: Vec<f64>,
    groups: Vec<Group>,
}

/// The resolvents of some subvectors.
struct Group {
    size: usize,
    /// The pairs among them, cheapest first: each one's place in `ends`, and its ends as rows.
    pairs: Vec<(usize, (usize, usize))>,
}

/// The latency between two operators' nodes.
pub fn latency(structure: &Structure, a: &Option<String>, b: &Option<String>) -> f64 {
    let stated = || {
        structure
            .network()?
            .latency(structure.site(a)?, structure.site(b)?)
    };
    stated().unwrap_or(0.0)
}

impl Pairs {
    /// The pairs that both Z and W may use.
    pub fn new(structure: &Structure, block_of: Option<&[usize]>) -> Self {
        let mut links_of: BTreeMap<&[usize], Vec<(usize, usize)>> = BTreeMap::new();
        for k in 0..structure.subvectors().len() {
            let users = structure.resolvents_of(k);
            links_of
                .entry(users)
                .or_insert_with(|| allowed(structure, block_of, k));
        }
        let mut all = BTreeSet::new();
        for (users, links) in &links_of {
            all.extend(links.iter().map(|&(a, b)| (users[a], users[b])));
        }
        let cost = |&(a, b): &(usize, usize)| {
            let [a, b] = [a, b].map(|i| &structure.resolvents()[i]);
            let work = a.time.unwrap_or(1.0) + b.time.unwrap_or(1.0);
            work + 2.0 * latency(structure, &a.node, &b.node)
        };
        let mut ends: Vec<(usize, usize)> = all.into_iter().collect();
        ends.sort_by(|first, second| cost(first).total_cmp(&cost(second)));

        let places: BTreeMap<(usize, usize), usize> = ends.iter().copied().zip(0..).collect();
        let mut groups = vec![];
        for (users, links) in links_of {
            let placed = |(a, b): (usize, usize)| (places[&(users[a], users[b])], (a, b));
            let mut pairs: Vec<_> = links.into_iter().map(placed).collect();
            pairs.sort_unstable();
            groups.push(Group {
                size: users.len(),
                pairs,
            });
        }
        Self {
            costs: ends.iter().map(cost).collect(),
            ends,
            groups,
        }
    }

    /// Adds to `kept` the cheapest pairs that connect every subvector. False if none do.
    pub fn reconnect(&self, kept: &mut [bool]) -> bool {
        self.groups.iter().all(|group| group.reconnect(kept))
    }

    pub fn select(&self, kept: &[bool]) -> Vec<(usize, usize)> {
        let marked = self.ends.iter().zip(kept);
        marked
            .filter(|(_, is_kept)| **is_kept)
            .map(|(&ends, _)| ends)
            .collect()
    }
}

impl Group {
    fn reconnect(&self, kept: &mut [bool]) -> bool {
        let mut parts = DisjointSets::new(self.size);
        let mut left = self.size;
        for &(_, (a, b)) in self.pairs.iter().filter(|(at, _)| kept[*at]) {
            left -= usize::from(parts.join(a, b));
        }
        for &(at, (a, b)) in &self.pairs {
            if parts.join(a, b) {
                kept[at] = true;
                left -= 1;
            }
        }
        left == 1
    }
}

/// Refuses a structure that leaves too many links open even to list them.
pub fn check_count(structure: &Structure, block_of: Option<&[usize]>) -> Result<()> {
    for k in 0..structure.subvectors().len() {
        let allowed = Allowed::new(structure, block_of, k);
        let is_listed = !is_thinned(structure, block_of, k);
        let links = allowed.link_count() * usize::from(is_listed);
        if links.saturating_add(allowed.step_entry_count()) > MOST_CHOICES {
            let message = "too many operators may talk to each other to search among their links";
            return Err(Error::new(ErrorKind::Limit, message).with_help(
                "state a sparse `graph`, or `method: laplacian`, which leaves only the steps open",
            ));
        }
    }
    Ok(())
}

/// Whether all of subvector `k`'s resolvents may talk, and only some of their pairs are used.
fn is_thinned(structure: &Structure, block_of: Option<&[usize]>, k: usize) -> bool {
    let is_large = structure.resolvents_of(k).len() > LARGEST_COMPLETE;
    is_large && structure.network().is_none() && block_of.is_none()
}

/// Subvector `k`'s allowed links, as rows.
fn allowed(structure: &Structure, block_of: Option<&[usize]>, k: usize) -> Vec<(usize, usize)> {
    if is_thinned(structure, block_of, k) {
        return expander(structure.resolvents_of(k).len());
    }
    let Pattern { mut z, w, .. } = Allowed::new(structure, block_of, k).links();
    z.retain(|link| w.binary_search(link).is_ok());
    z
}

/// A ring with chords whose lengths are Fibonacci numbers. It mixes nearly as fast as the complete
/// graph, with a degree that grows only as log n.
fn expander(n: usize) -> Vec<(usize, usize)> {
    let mut links = BTreeSet::new();
    let (mut length, mut next) = (1, 2);
    while 2 * length <= n {
        for a in 0..n {
            let b = (a + length) % n;
            links.insert((a.min(b), a.max(b)));
        }
        (length, next) = (next, length + next);
    }
    links.into_iter().collect()
}
