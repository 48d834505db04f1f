//! What the links carry in the decentralized form.

use std::collections::{HashMap, HashSet};

use cabra_model::flow::{self, Hosts, Message};
use cabra_model::{Error, ErrorKind, Parameters, Result, Structure};

/// The scalars that cross one link in a sweep, both ways together.
pub struct LinkLoad {
    pub nodes: [String; 2],
    pub scalars: u64,
}

/// The load of each link that carries anything. A value crosses a link once, however many
/// operators behind it need it. A message between nodes that the graph does not link is refused.
pub fn loads(parameters: &Parameters, dimensions: &[usize]) -> Result<Vec<LinkLoad>> {
    let structure = parameters.structure();
    let messages = flow::messages(parameters);
    let hosts = Hosts::new(structure, &messages);
    let mut loads: Vec<LinkLoad> = vec![];
    let mut link_between = HashMap::new();
    let mut counted = HashSet::new();
    for message in &messages {
        for (sender, receiver) in hosts.routes(message) {
            let (a, b) = (sender.min(receiver), sender.max(receiver));
            require_link(structure, message, a, b)?;
            if sender == receiver || !counted.insert((message.from, receiver, message.subvector)) {
                continue;
            }
            let link = *link_between.entry((a, b)).or_insert(loads.len());
            if link == loads.len() {
                let nodes = [a, b].map(|host| hosts.names[host].clone());
                loads.push(LinkLoad { nodes, scalars: 0 });
            }
            loads[link].scalars += dimensions[message.subvector] as u64;
        }
    }
    Ok(loads)
}

/// Refuses a message between the hosts `a` <= `b` if they are nodes that the graph does not link.
fn require_link(structure: &Structure, message: &Message, a: usize, b: usize) -> Result<()> {
    let Some(network) = structure.network() else {
        return Ok(());
    };
    // A host past the graph's nodes is that of an operator without a node, which reaches all.
    if b >= network.ids().len() || network.joins(a, b) {
        return Ok(());
    }
    let names = flow::operator_names(structure);
    let cause = format!(
        "{} must send to {}, but the graph does not link their nodes",
        names[message.from], names[message.to]
    );
    Err(Error::new(ErrorKind::Invalid, cause))
}
