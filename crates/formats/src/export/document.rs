//! The contents of a parameter file.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt::Write;

use cabra_model::internal::{MatricesExt, StructureExt};
use cabra_model::{Forward, Matrices, Metric, Network, OperatorClass, Parameters, Resolvent};

use super::derived::{DERIVED_NAMES, Derived};
use super::lifted::Lifted;
use super::storage::{Storage, View};
use super::tree::{Entries, Syntax, Tree};
use crate::arrays::sparse::Sparse;
use crate::number;
use crate::parameters::file::FORMAT;
use crate::parameters::metrics;

/// The oldest version whose readers take the file rightly. What an older release would misread
/// raises it here.
fn version(parameters: &Parameters, storage: Storage) -> f64 {
    let structure = parameters.structure();
    if storage == Storage::Sparse || structure.has_metric() || structure.has_relays() {
        2.0
    } else {
        1.0
    }
}

/// A file with the parameters and nothing more.
pub fn plain(parameters: &Parameters, storage: Storage) -> Tree {
    let mut top = header(parameters, storage, false);
    let subvectors = subvectors(parameters, |x| own_matrices(x, storage));
    top.push((
        "subvectors",
        Tree::lines(subvectors.into_iter().map(Tree::Map)),
    ));
    Tree::Map(top)
}

/// A file that also has the order, the derived matrices, the index sets and any lifted operators.
pub fn export(
    parameters: &Parameters,
    storage: Storage,
    derived: &[Derived],
    lifted: &[Lifted],
) -> Tree {
    let structure = parameters.structure();
    let mut subvectors = subvectors(parameters, |x| stored_matrices(x, storage));
    for (k, entries) in subvectors.iter_mut().enumerate() {
        for (name, view) in derived[k].named() {
            entries.push((name, matrix(view)));
        }
        entries.push(("I", Tree::positions(structure.resolvents_of(k))));
        entries.push(("J", Tree::positions(structure.forwards_of(k))));
    }
    let mut top = header(parameters, storage, true);
    top.push(("order", Tree::positions(&structure.order())));
    top.push((
        "subvectors",
        Tree::lines(subvectors.into_iter().map(Tree::Map)),
    ));
    if !lifted.is_empty() {
        let operators = lifted.iter().map(|x| (x.name, sparse(&x.matrix)));
        top.push(("lifted", Tree::Map(operators.collect())));
    }
    Tree::Map(top)
}

/// The file without its matrices, as JSON, to go beside them in an array format. It is ASCII,
/// which every such format can hold.
pub fn structure(parameters: &Parameters, storage: Storage) -> String {
    let names = parameters.structure().subvectors();
    let subvectors = names.iter().enumerate().map(|(k, name)| {
        let mut entries = vec![("name", Tree::text(name))];
        if parameters.structure().metric(k).is_some() {
            entries.push(("metric", Tree::text(&metrics::array_name(k, names.len()))));
        }
        Tree::Record(entries)
    });
    let mut top = header(parameters, storage, true);
    if storage == Storage::Sparse {
        top.push(("sparse", Tree::Atom("true".into())));
    }
    top.push(("subvectors", Tree::lines(subvectors)));

    let mut ascii = String::new();
    for unit in Tree::Map(top).render(Syntax::Json).encode_utf16() {
        if let Some(c) = char::from_u32(unit.into()).filter(char::is_ascii) {
            ascii.push(c);
        } else {
            let _ = write!(ascii, "\\u{unit:04x}");
        }
    }
    ascii
}

/// Each subvector's name and metric, and the entries that `lay_out` makes of its matrices.
fn subvectors(parameters: &Parameters, lay_out: impl Fn(&Matrices) -> Entries) -> Vec<Entries> {
    // Many subvectors may share one set of matrices, which is then turned into text only once.
    let mut by_address: HashMap<*const Matrices, Entries> = HashMap::new();
    let names = parameters.structure().subvectors();
    let mut all = vec![];
    for (k, (name, matrices)) in names.iter().zip(parameters.matrices()).enumerate() {
        let shared = by_address
            .entry(matrices)
            .or_insert_with(|| lay_out(matrices));
        let mut entries = vec![("name", Tree::text(name))];
        entries.extend(parameters.structure().metric(k).map(metric));
        entries.extend_from_slice(shared);
        all.push(entries);
    }
    all
}

/// The entry for a metric: its diagonal, or its rows. It is dense even in a sparse file.
pub fn metric(metric: &Metric) -> (&'static str, Tree) {
    let value = match metric.as_diagonal() {
        Some(diagonal) => Tree::numbers(diagonal.iter().copied()),
        None => Tree::matrix(&metric.to_matrix()),
    };
    ("metric", value)
}

/// Z, W, K and Q.
fn stored_matrices(matrices: &Matrices, storage: Storage) -> Entries {
    let [(_, z), (_, w), (_, k), (_, q)] = storage.stored(matrices);
    let z_tree = matrix(&z);
    let w_tree = if have_same_bits(&w, &z) {
        z_tree.clone()
    } else {
        matrix(&w)
    };
    vec![
        ("Z", z_tree),
        ("W", w_tree),
        ("K", matrix(&k)),
        ("Q", matrix(&q)),
    ]
}

fn have_same_bits(a: &View, b: &View) -> bool {
    match (a, b) {
        (View::Dense(a), View::Dense(b)) => a
            .iter()
            .zip(b.iter())
            .all(|(x, y)| x.to_bits() == y.to_bits()),
        (View::Sparse(a), View::Sparse(b)) => a == b,
        _ => false,
    }
}

/// A user's own M is part of the parameters, and a W that is only its rounded square is not.
fn own_matrices(matrices: &Matrices, storage: Storage) -> Entries {
    let mut entries = stored_matrices(matrices, storage);
    if let Some(m) = matrices.sparse_m() {
        if matrices.w_from_m() {
            entries.retain(|(name, _)| *name != "W");
        }
        let m = View::Sparse(Cow::Borrowed(m));
        entries.push((
            "M",
            match storage {
                Storage::Dense => Tree::matrix(&m.dense()),
                Storage::Sparse => matrix(&m),
            },
        ));
    }
    entries
}

/// Those of alpha and gamma that are stored, with their names.
pub fn steps(parameters: &Parameters) -> impl Iterator<Item = (&'static str, f64)> {
    present([("alpha", parameters.alpha()), ("gamma", parameters.gamma())])
}

/// The keys that have a value.
fn present<const N: usize>(
    values: [(&'static str, Option<f64>); N],
) -> impl Iterator<Item = (&'static str, f64)> {
    let pairs = values.into_iter();
    pairs.filter_map(|(key, value)| Some((key, value?)))
}

/// All that stands before the subvectors.
fn header(parameters: &Parameters, storage: Storage, is_export: bool) -> Entries {
    let structure = parameters.structure();
    let mut top = vec![
        ("format", Tree::text(FORMAT)),
        ("version", Tree::number(version(parameters, storage))),
    ];
    if is_export {
        top.push(("derived", Tree::list(DERIVED_NAMES.map(Tree::text))));
    }
    for (name, step) in steps(parameters) {
        top.push((name, Tree::number(step)));
    }
    let resolvents = structure.resolvents().iter().map(resolvent);
    top.push(("resolvents", Tree::lines(resolvents)));
    let steps = structure.forwards().iter().enumerate();
    let forwards = steps.map(|(j, step)| forward(step, parameters.cutoff(j)));
    top.push(("forwards", Tree::lines(forwards)));
    if let Some(network) = structure.network() {
        top.push(("graph", graph(network)));
    }
    top
}

fn resolvent(resolvent: &Resolvent) -> Tree {
    let mut entries = vec![("name", Tree::text(&resolvent.name))];
    if resolvent.is_relay {
        entries.push(("relay", Tree::Atom("true".into())));
    }
    if let Some(position) = resolvent.position {
        entries.push(("position", Tree::position(position)));
    }
    entries.push(("uses", Tree::positions(&resolvent.uses)));
    entries.extend(class(resolvent.class));
    let numbers = [
        ("time", resolvent.time),
        ("mu", resolvent.mu),
        ("lipschitz", resolvent.lipschitz),
    ];
    operator(entries, resolvent.node.as_deref(), present(numbers))
}

fn forward(step: &Forward, cutoff: usize) -> Tree {
    let mut entries = vec![
        ("name", Tree::text(&step.name)),
        ("uses", Tree::positions(&step.uses)),
        ("beta", Tree::number(step.beta)),
        ("cutoff", Tree::number(cutoff as f64)),
    ];
    entries.extend(class(step.class));
    let numbers = [("time", step.time), ("mu", step.mu)];
    operator(entries, step.node.as_deref(), present(numbers))
}

fn class(class: Option<OperatorClass>) -> Option<(&'static str, Tree)> {
    class.map(|class| ("class", Tree::text(class.name())))
}

/// An operator's record, which ends with its node, if it has one, and these numbers.
fn operator(
    mut entries: Entries,
    node: Option<&str>,
    numbers: impl Iterator<Item = (&'static str, f64)>,
) -> Tree {
    if let Some(node) = node {
        entries.push(("node", Tree::text(node)));
    }
    for (key, value) in numbers {
        entries.push((key, Tree::number(value)));
    }
    Tree::Record(entries)
}

fn graph(network: &Network) -> Tree {
    let ids = network.ids();
    let mut edges = vec![];
    for (a, b) in network.links() {
        let mut link = vec![Tree::text(&ids[a]), Tree::text(&ids[b])];
        // A link's three entries are read as text, so its latency is written as text too.
        if let Some(latency) = network.latency(a, b) {
            link.push(Tree::text(&number::exact(latency)));
        }
        edges.push(Tree::list(link));
    }
    Tree::Map(vec![
        ("nodes", Tree::list(ids.iter().map(|id| Tree::text(id)))),
        ("edges", Tree::list(edges)),
    ])
}

fn matrix(view: &View) -> Tree {
    match view {
        View::Dense(matrix) => Tree::matrix(matrix),
        View::Sparse(_) => sparse(&view.entries()),
    }
}

fn sparse(matrix: &Sparse) -> Tree {
    let shape = [matrix.rows as f64, matrix.columns as f64];
    let rows = matrix.entries.iter().map(|entry| Tree::position(entry.row));
    let columns = matrix
        .entries
        .iter()
        .map(|entry| Tree::position(entry.column));
    let values = matrix.entries.iter().map(|entry| entry.value);
    Tree::Map(vec![
        ("shape", Tree::numbers(shape)),
        ("rows", Tree::list(rows)),
        ("columns", Tree::list(columns)),
        ("values", Tree::numbers(values)),
    ])
}
