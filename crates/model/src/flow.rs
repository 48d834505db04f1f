//! Who sends what to whom in one sweep: the [`Wiring`] without its weights.

use crate::copies::Copies;
pub use crate::hosts::{Hosts, is_relay};
use crate::order;
use crate::parameters::Parameters;
use crate::structure::Structure;
use crate::wiring::{self, Wiring};

/// One subvector of one operator's output, on its way to another operator.
///
/// Operators are numbered as the structure lists them: resolvents first, then forward steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Message {
    /// The operator that computed it.
    pub from: usize,
    /// The operator that needs it.
    pub to: usize,
    /// The subvector.
    pub subvector: usize,
    /// Whether the receiver waits for it in this iteration, through L, K or Q. Otherwise only W
    /// needs it, for the next.
    pub urgent: bool,
}

/// Every message of one sweep, as the [`Wiring`] has them, sorted by subvector and sender.
pub fn messages(parameters: &Parameters) -> Vec<Message> {
    let structure = parameters.structure();
    let copies = Copies::new(structure);
    let wiring = Wiring::new(parameters, &copies, 1.0, 1.0);
    let rows = order::inverse(&structure.order());
    let operator_of = |copy: usize| {
        let in_problem = copies.operator_of[copy];
        *rows.get(in_problem).unwrap_or(&in_problem)
    };
    let mut messages = vec![];
    for receiver in 0..copies.count() {
        let message = |sender: &usize, urgent| Message {
            from: operator_of(*sender),
            to: operator_of(receiver),
            subvector: copies.subvector_of[receiver],
            urgent,
        };
        let (urgent, _) = wiring.inputs_of(receiver);
        messages.extend(urgent.iter().map(|sender| message(sender, true)));
        let (all, _) = wiring.updates_of(receiver);
        let others = all.iter().filter(|d| urgent.binary_search(d).is_err());
        messages.extend(others.map(|sender| message(sender, false)));
    }
    messages.sort_unstable_by_key(|message| (message.subvector, message.from, message.to));
    messages
}

/// The operators in the order of evaluation: each forward step right after its cutoff.
pub fn evaluation_order(parameters: &Parameters) -> Vec<usize> {
    let n = parameters.structure().resolvents().len();
    wiring::evaluation_order(n, &parameters.cutoffs())
}

/// The operators' names, resolvents first.
pub fn operator_names(structure: &Structure) -> Vec<&str> {
    let resolvents = structure.resolvents().iter().map(|a| a.name.as_str());
    let forwards = structure.forwards().iter().map(|b| b.name.as_str());
    resolvents.chain(forwards).collect()
}
