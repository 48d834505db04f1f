//! Where each operator is computed.
//!
//! An operator is computed on its node. A relay is mere arithmetic, and goes where that saves messages:
//!
//! - A relay on a link is computed at both ends, each with its own copy of the state. The ends then
//!   exchange only their own outputs, so a sweep has one message each way, as in ADMM.
//! - A hub, which is a relay without a node, is computed beside the first operator that it talks to.
//!   It gathers there, and broadcasts from there.

use std::collections::{BTreeSet, HashMap};

use crate::flow::Message;
use crate::structure::Structure;

/// The places where operators run: the graph's nodes, then other stated nodes, and one for each
/// operator without any, hubs apart. Operators are numbered as in a [`Message`].
#[derive(Clone, Debug)]
pub struct Hosts {
    /// Each place's name.
    pub names: Vec<String>,
    /// Each operator's own place.
    pub of: Vec<usize>,
    /// For a relay on a link, the other end, which computes a replica of it.
    pub replica_of: Vec<Option<usize>>,
}

impl Hosts {
    /// The places of a structure's operators, which exchange these messages.
    pub fn new(structure: &Structure, messages: &[Message]) -> Self {
        let resolvents = structure.resolvents().iter().map(|a| (&a.name, &a.node));
        let forwards = structure.forwards().iter().map(|b| (&b.name, &b.node));
        let operators: Vec<_> = resolvents.chain(forwards).collect();
        let partners = partners_of_relays(structure, messages);
        let seat_of_hub = |operator: usize| {
            let mut partners = partners.get(&operator)?.iter().copied();
            let first = partners.find(|&other| !is_relay(structure, other));
            first.filter(|_| operators[operator].1.is_none())
        };

        let mut names = match structure.network() {
            Some(network) => network.ids().to_vec(),
            None => vec![],
        };
        let mut place_of_node: HashMap<String, usize> = names.iter().cloned().zip(0..).collect();
        let mut of = vec![0; operators.len()];
        for operator in (0..operators.len()).filter(|&at| seat_of_hub(at).is_none()) {
            let (name, node) = operators[operator];
            let new_place = names.len();
            of[operator] = match node {
                Some(node) => *place_of_node.entry(node.clone()).or_insert(new_place),
                None => new_place,
            };
            if of[operator] == new_place {
                names.push(node.as_ref().unwrap_or(name).clone());
            }
        }

        let mut replica_of = vec![None; operators.len()];
        for (&relay, partners) in &partners {
            if let Some(seat) = seat_of_hub(relay) {
                of[relay] = of[seat];
            } else if !partners.iter().any(|&other| is_relay(structure, other)) {
                let mut ends: BTreeSet<usize> = partners.iter().map(|&other| of[other]).collect();
                if ends.len() == 2 && ends.remove(&of[relay]) {
                    replica_of[relay] = ends.pop_first();
                }
            }
        }
        Self {
            names,
            of,
            replica_of,
        }
    }

    /// Every place that computes an operator, its own first.
    pub fn places(&self, operator: usize) -> impl Iterator<Item = usize> {
        std::iter::once(self.of[operator]).chain(self.replica_of[operator])
    }

    /// For each place that computes a message's receiver: the place that it has the value from, and
    /// then that place itself. The two are the same if it computes the sender too.
    pub fn routes(&self, message: &Message) -> impl Iterator<Item = (usize, usize)> {
        let sender = message.from;
        self.places(message.to).map(move |place| {
            let is_local = self.replica_of[sender] == Some(place);
            (if is_local { place } else { self.of[sender] }, place)
        })
    }

    /// What crosses between places, as (sender's place, receiver's place, operator, subvector).
    ///
    /// A value that several operators on one place need is sent there once.
    pub fn transfers(&self, messages: &[Message]) -> BTreeSet<(usize, usize, usize, usize)> {
        let mut transfers = BTreeSet::new();
        for message in messages {
            for (from, to) in self.routes(message).filter(|(from, to)| from != to) {
                transfers.insert((from, to, message.from, message.subvector));
            }
        }
        transfers
    }
}

/// Whether an operator, numbered as in a [`Message`], is a relay.
pub fn is_relay(structure: &Structure, operator: usize) -> bool {
    let resolvent = structure.resolvents().get(operator);
    resolvent.is_some_and(|a| a.is_relay)
}

/// For each relay, the operators that it sends to or receives from.
fn partners_of_relays(
    structure: &Structure,
    messages: &[Message],
) -> HashMap<usize, BTreeSet<usize>> {
    let mut partners: HashMap<usize, BTreeSet<usize>> = HashMap::new();
    for message in messages {
        for (own, other) in [(message.from, message.to), (message.to, message.from)] {
            if is_relay(structure, own) {
                partners.entry(own).or_default().insert(other);
            }
        }
    }
    partners
}
