//! The discrete choices: the order of evaluation, the links to use, and each forward step's cutoff
//! and node. They set the time of a sweep.

pub mod candidates;
mod cut;
mod pairs;
pub(crate) mod routes;

use cabra_model::Structure;

/// One set of those choices.
#[derive(Clone, PartialEq)]
pub struct Plan {
    /// In the order of evaluation, with every forward step placed.
    pub structure: Structure,
    /// For each resolvent, the later ones that it is linked to, ascending.
    later: Vec<Vec<usize>>,
    /// A forward step avoids a detour of more latency than this, where it can.
    pub longest_detour: f64,
}

impl Plan {
    /// `pairs` are positions in this structure.
    pub(crate) fn new(structure: Structure, pairs: &[(usize, usize)], longest_detour: f64) -> Self {
        let mut later = vec![vec![]; structure.resolvents().len()];
        for &(a, b) in pairs {
            later[a.min(b)].push(a.max(b));
        }
        for others in &mut later {
            others.sort_unstable();
        }
        Self {
            structure,
            later,
            longest_detour,
        }
    }

    /// Every link, as positions in the order of evaluation.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        let lists = self.later.iter().enumerate();
        lists.flat_map(|(a, others)| others.iter().map(move |&b| (a, b)))
    }

    /// Subvector `k`'s links, as rows of its Z.
    pub fn links_of(&self, k: usize) -> Vec<(usize, usize)> {
        let users = self.structure.resolvents_of(k);
        let mut links = vec![];
        for (row, &i) in users.iter().enumerate() {
            let others = self.later[i]
                .iter()
                .filter_map(|other| users.binary_search(other).ok());
            links.extend(others.map(|other| (row, other)));
        }
        links
    }
}
