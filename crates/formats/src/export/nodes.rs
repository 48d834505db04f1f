//! One file for each node: all that its process needs to run its share of CABRA.
//!
//! As in the paper, `i` is a resolvent and `s` its row in a subvector's Z and W, while `j` is a
//! forward step.

use std::collections::BTreeSet;

use cabra_model::flow::{self, Hosts, Message};
use cabra_model::internal::{SparseExt, StructureExt, inverse_permutation};
use cabra_model::{Copies, Parameters, Wiring};

use super::document;
use super::tree::{Syntax, Tree};
use crate::output::TextFile;

/// The version of the node files, which is apart from that of parameter files, and the key that
/// lists the operators.
const PLAIN: (f64, &str) = (1.0, "operators");
/// The same with a metric. The other key stops a reader that knows no metric, on every node, even
/// if it never looks at the version.
const WITH_METRIC: (f64, &str) = (2.0, "operators_in_metric");
/// The same with relays, and with or without a metric.
const WITH_RELAYS: (f64, &str) = (3.0, "operators_with_relays");

/// What one node evaluates, and the messages that it exchanges.
#[derive(Clone, Default)]
struct Share {
    operators: Vec<Tree>,
    /// Those that its operators use.
    subvectors: BTreeSet<usize>,
    sends: Vec<Tree>,
    receives: Vec<Tree>,
}

pub fn files(parameters: &Parameters) -> Vec<TextFile> {
    let structure = parameters.structure();
    let messages = flow::messages(parameters);
    let hosts = Hosts::new(structure, &messages);
    let has_metric = structure.has_metric();
    let (version, operators_key) = match (structure.has_relays(), has_metric) {
        (true, _) => WITH_RELAYS,
        (false, true) => WITH_METRIC,
        (false, false) => PLAIN,
    };
    let mut files = vec![];
    for (at, share) in shares(parameters, &hosts, &messages)
        .into_iter()
        .enumerate()
    {
        let mut entries = vec![
            ("format", Tree::text("cabra-node")),
            ("version", Tree::number(version)),
            ("node", Tree::text(&hosts.names[at])),
            ("index", Tree::position(at)),
            ("nodes", Tree::number(hosts.names.len() as f64)),
        ];
        for (name, step) in document::steps(parameters) {
            entries.push((name, Tree::number(step)));
        }
        if has_metric {
            let metrics = share.subvectors.iter().filter_map(|&k| {
                let metric = document::metric(structure.metric(k)?);
                Some(Tree::Map(vec![("subvector", Tree::position(k)), metric]))
            });
            entries.push(("metrics", Tree::lines(metrics)));
        }
        entries.extend([
            (operators_key, Tree::lines(share.operators)),
            ("sends", Tree::lines(share.sends)),
            ("receives", Tree::lines(share.receives)),
        ]);
        files.push(TextFile {
            name: format!("node-{}.json", at + 1),
            text: Tree::Map(entries).render(Syntax::Json),
        });
    }
    files
}

/// Each node's share. `flow` numbers all operators together: the n resolvents, then the steps.
fn shares(parameters: &Parameters, hosts: &Hosts, messages: &[Message]) -> Vec<Share> {
    let structure = parameters.structure();
    let n = structure.resolvents().len();
    let describer = Describer::new(parameters);
    let mut shares = vec![Share::default(); hosts.names.len()];
    for operator in flow::evaluation_order(parameters) {
        let (description, uses) = match operator.checked_sub(n) {
            None => (
                describer.resolvent(operator),
                &structure.resolvents()[operator].uses,
            ),
            Some(j) => (describer.forward(j), &structure.forwards()[j].uses),
        };
        for place in hosts.places(operator) {
            shares[place].operators.push(description.clone());
            shares[place].subvectors.extend(uses);
        }
    }
    for (from, to, operator, k) in hosts.transfers(messages) {
        let (kind, index) = match operator.checked_sub(n) {
            None => ("resolvent", operator),
            Some(j) => ("forward", j),
        };
        let message = |key: &'static str, other_node: usize| {
            Tree::Record(vec![
                ("kind", Tree::text(kind)),
                ("index", Tree::position(index)),
                ("subvector", Tree::position(k)),
                (key, Tree::position(other_node)),
            ])
        };
        shares[from].sends.push(message("to", to));
        shares[to].receives.push(message("from", from));
    }
    shares
}

/// Describes operators by their rows of the wiring. With alpha = gamma = 1 its weights are 2 L, -Q,
/// K and W.
struct Describer<'a> {
    parameters: &'a Parameters,
    copies: Copies,
    wiring: Wiring,
    /// For each resolvent of a problem, its place in the order of evaluation.
    places: Vec<usize>,
}

/// Operators' indices, with a weight for each.
type Weights = Vec<(usize, f64)>;

impl<'a> Describer<'a> {
    fn new(parameters: &'a Parameters) -> Self {
        let copies = Copies::new(parameters.structure());
        Self {
            parameters,
            wiring: Wiring::new(parameters, &copies, 1.0, 1.0),
            copies,
            places: inverse_permutation(&parameters.structure().order()),
        }
    }

    /// The weights on copies, parted into those on resolvents and those on forward steps.
    fn by_operator(&self, (senders, weights): (&[usize], &[f64])) -> (Weights, Weights) {
        let mut resolvents = vec![];
        let mut steps = vec![];
        for (&sender, &weight) in senders.iter().zip(weights) {
            let operator = self.copies.operator_of[sender];
            match operator.checked_sub(self.copies.resolvents) {
                None => resolvents.push((self.places[operator], weight)),
                Some(j) => steps.push((j, weight)),
            }
        }
        (resolvents, steps)
    }

    fn resolvent(&self, i: usize) -> Tree {
        let resolvent = &self.parameters.structure().resolvents()[i];
        let position = resolvent.position.unwrap_or(i);
        let rows = self
            .copies
            .of(position)
            .map(|copy| self.resolvent_rows(i, copy));
        // A problem does not list a relay, so it has no position there.
        let role = match resolvent.is_relay {
            true => ("relay", Tree::Atom("true".to_owned())),
            false => ("position", Tree::position(position)),
        };
        Tree::Map(vec![
            ("kind", Tree::text("resolvent")),
            ("index", Tree::position(i)),
            role,
            ("name", Tree::text(&resolvent.name)),
            ("subvectors", Tree::lines(rows)),
        ])
    }

    /// The rows of D, L, W and Q that go with one of resolvent `i`'s copies.
    fn resolvent_rows(&self, i: usize, copy: usize) -> Tree {
        let k = self.copies.subvector_of[copy];
        let (twice_l, minus_q) = self.by_operator(self.wiring.inputs_of(copy));
        let (mut w, _) = self.by_operator(self.wiring.updates_of(copy));
        // The wiring has W's diagonal only within rounded row sums.
        let s = self.parameters.structure().row(i, k);
        w.push((i, self.parameters.subvector(k).sparse_w().at(s, s)));
        Tree::Record(vec![
            ("subvector", Tree::position(k)),
            ("D", Tree::number(self.wiring.diagonal[copy])),
            ("L", pairs(twice_l, 0.5)),
            ("W", pairs(w, 1.0)),
            ("Q", pairs(minus_q, -1.0)),
        ])
    }

    fn forward(&self, j: usize) -> Tree {
        let step = &self.parameters.structure().forwards()[j];
        let row = |copy: usize| {
            let (k, _) = self.by_operator(self.wiring.inputs_of(copy));
            let subvector = Tree::position(self.copies.subvector_of[copy]);
            Tree::Record(vec![("subvector", subvector), ("K", pairs(k, 1.0))])
        };
        let rows = self.copies.of(self.copies.resolvents + j).map(row);
        Tree::Map(vec![
            ("kind", Tree::text("forward")),
            ("index", Tree::position(j)),
            ("name", Tree::text(&step.name)),
            ("beta", Tree::number(step.beta)),
            ("cutoff", Tree::number(self.parameters.cutoff(j) as f64)),
            ("subvectors", Tree::lines(rows)),
        ])
    }
}

/// Pairs of an operator's position and `scale` times its weight, ascending and without the zeros.
fn pairs(mut weights: Weights, scale: f64) -> Tree {
    weights.retain(|&(_, weight)| weight != 0.0);
    weights.sort_by_key(|&(at, _)| at);
    let pair = |(at, weight)| Tree::list([Tree::position(at), Tree::number(scale * weight)]);
    Tree::list(weights.into_iter().map(pair))
}
