//! Fits the relays of given parameters into a spec, which lists none.

use std::collections::HashSet;

use cabra_model::internal::{NetworkExt, SparseExt, StructureExt};
use cabra_model::{Parameters, Resolvent, Result, Structure, flow};

/// The spec's structure, followed by the parameters' relays. Both list the same operators.
///
/// A relay keeps its node if the spec's graph has it, and otherwise gets the one that fits best.
pub fn added_to(asked: &Structure, parameters: &Parameters) -> Result<Structure> {
    let given = parameters.structure();
    if !given.has_relays() {
        return Ok(asked.clone());
    }
    let listed = asked.in_spec_order();
    let positions = given.order();
    let mut rows: Vec<usize> = (0..positions.len()).collect();
    rows.retain(|&i| given.resolvents()[i].is_relay);

    let mut resolvents = asked.resolvents()[..asked.listed()].to_vec();
    for i in rows {
        let own = &given.resolvents()[i];
        let mut relay = Resolvent::relay(own.name.clone(), own.uses.clone());
        relay.position = Some(positions[i]);
        relay.node = match asked.site(&own.node) {
            Some(_) => own.node.clone(),
            None => best_node(parameters, i, &positions, &listed),
        };
        resolvents.push(relay);
    }
    for (resolvent, position) in resolvents.iter_mut().zip(asked.order()) {
        resolvent.position.get_or_insert(position);
    }
    keep_names_apart(&mut resolvents, asked);
    asked.with_resolvents(resolvents)
}

/// Operators are matched by position, so the spec may have given a relay's name to another.
fn keep_names_apart(resolvents: &mut [Resolvent], asked: &Structure) {
    let of_spec = flow::operator_names(asked).into_iter();
    let mut taken: HashSet<String> = of_spec.map(str::to_owned).collect();
    for relay in resolvents.iter_mut().filter(|a| a.is_relay) {
        while !taken.insert(relay.name.clone()) {
            relay.name.push('\'');
        }
    }
}

/// The node in reach of most of the listed resolvents that relay `i` is linked to.
fn best_node(
    parameters: &Parameters,
    i: usize,
    positions: &[usize],
    listed: &Structure,
) -> Option<String> {
    let network = listed.network()?;
    let given = parameters.structure();
    let mut sites = vec![];
    for &k in &given.resolvents()[i].uses {
        let z = parameters.subvector(k).sparse_z();
        for (s, _) in z.row_entries(given.row(i, k)) {
            let neighbour = listed
                .resolvents()
                .get(positions[given.resolvents_of(k)[s]]);
            sites.extend(neighbour.and_then(|a| listed.site(&a.node)));
        }
    }
    (network.in_reach_of_most(&sites)).or_else(|| network.ids().first().cloned())
}

/// A spec's cutoff, which counts no relays, among the parameters' rows. Relays just at it stay on the
/// side that forward step `j` has them on.
pub fn cutoff_among(parameters: &Parameters, j: usize, stated: usize) -> usize {
    if !parameters.structure().has_relays() {
        return stated;
    }
    let resolvents = parameters.structure().resolvents();
    let mut listed = (0..resolvents.len()).filter(|&i| !resolvents[i].is_relay);
    let least = listed.by_ref().take(stated).last().map_or(0, |i| i + 1);
    let most = listed.next().unwrap_or(resolvents.len());
    parameters.cutoff(j).clamp(least, most)
}
