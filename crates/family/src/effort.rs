//! Rough times of designs, in seconds, to decide which are worth their cost.
//!
//! They follow from sizes alone, so the same spec leads to the same choices on any machine.

use cabra_model::{Pattern, Structure};

use crate::plan::Plan;

/// Without a graph, a subvector with more resolvents than this is too large even to estimate.
const LARGEST_DENSE: usize = 400;

/// Some twenty iterations, each with work on blocks of this order and a factorisation for the
/// variables, after a fixed start.
fn seconds(order: usize, variables: usize) -> f64 {
    const START: f64 = 2e-3;
    const ITERATIONS: f64 = 20.0;
    const OPERATIONS_A_SECOND: f64 = 2e10;

    let order = order as f64;
    let variables = variables as f64;
    let iteration = 24.0 * order.powi(3) + variables.powi(3) / 3.0 + 100.0 * variables.powi(2);
    START + ITERATIONS * iteration / OPERATIONS_A_SECOND
}

/// A design on a plan's links, without forward steps.
pub fn on_links(plan: &Plan) -> f64 {
    let structure = &plan.structure;
    let of = |k: usize| seconds(structure.resolvents_of(k).len(), plan.links_of(k).len());
    (0..structure.subvectors().len()).map(of).sum()
}

/// The default design, for a structure whose forward steps are placed.
pub fn of_default_design(structure: &Structure, block_of: Option<&[usize]>) -> f64 {
    let mut total = 0.0;
    for k in 0..structure.subvectors().len() {
        if structure.network().is_none() && structure.resolvents_of(k).len() > LARGEST_DENSE {
            return f64::INFINITY;
        }
        let pattern = Pattern::new(structure, block_of, k);
        let entries: usize = pattern
            .reads
            .iter()
            .chain(&pattern.writes)
            .map(Vec::len)
            .sum();
        total += seconds(
            pattern.n + pattern.reads.len() / 2,
            pattern.z.len() + entries,
        );
    }
    total
}
