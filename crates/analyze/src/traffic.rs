//! The messages of one sweep. A message is one subvector on its way from one node to another.

use std::collections::{BTreeMap, BTreeSet};

use cabra_model::Parameters;
use cabra_model::flow::{self, Hosts};

/// Messages in one sweep.
#[derive(Clone, Debug)]
pub struct Traffic {
    /// All of them.
    pub messages: usize,
    /// What the same exchanges would take if every operator carried every subvector.
    pub without_selection: usize,
    /// Each link's two nodes, and its messages both ways together.
    pub links: Vec<(String, String, usize)>,
    /// Each node, with the messages that it sends and receives.
    pub nodes: Vec<(String, usize, usize)>,
}

impl Traffic {
    /// Counts them. The nodes are the places of [`Hosts`].
    pub fn new(parameters: &Parameters) -> Self {
        let messages = flow::messages(parameters);
        let hosts = Hosts::new(parameters.structure(), &messages);
        let transfers = hosts.transfers(&messages);
        let mut sent = vec![0; hosts.names.len()];
        let mut received = vec![0; hosts.names.len()];
        let mut per_link = BTreeMap::new();
        // An exchange is one operator's output going to one node, whatever subvectors it has.
        let mut exchanges = BTreeSet::new();
        for &(from, to, operator, _) in &transfers {
            sent[from] += 1;
            received[to] += 1;
            *per_link.entry((from.min(to), from.max(to))).or_default() += 1;
            exchanges.insert((operator, to));
        }

        let name = |host: usize| hosts.names[host].clone();
        let link = |((a, b), count)| (name(a), name(b), count);
        let node = |host: usize| (name(host), sent[host], received[host]);
        Self {
            messages: transfers.len(),
            without_selection: exchanges.len() * parameters.matrices().len(),
            links: per_link.into_iter().map(link).collect(),
            nodes: (0..hosts.names.len()).map(node).collect(),
        }
    }

    /// The share of messages that selection saves.
    pub fn saving(&self) -> f64 {
        if self.without_selection == 0 {
            0.0
        } else {
            1.0 - self.messages as f64 / self.without_selection as f64
        }
    }
}
