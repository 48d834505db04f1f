//! The parallel proximal algorithm, with the keywords of PyProximal's `PPXA`.
//!
//! It takes operator i's prox with the step tau / weight_i, which is 1 / rho_i.

use cabra_model::Result;
use cabra_model::internal::StructureExt;

use super::stars::{Star, Stars, are_equal};
use super::{Settings, Solver};
use crate::export::tree::Tree;

pub const SOLVER: Solver = Solver {
    name: "PPXA",
    spec: "with `method: admm` and one subvector, and without `graph` and `metric`",
};

pub fn settings(stars: &Stars) -> Result<Settings> {
    if stars.structure.has_metric() {
        return Err(SOLVER.refusal("they have a metric"));
    }
    let Some(hubs) = stars.hubs() else {
        return Err(SOLVER.refusal("they have several relays, and it has one average"));
    };
    let is_like_first = |hub: &&Star| {
        hub.len() == stars.structure.listed()
            && hub
                .values()
                .zip(hubs[0].values())
                .all(|(a, b)| are_equal(*a, *b))
    };
    if !hubs.iter().all(is_like_first) {
        return Err(SOLVER.refusal("their subvectors differ in operators or in weights"));
    }
    let sum: f64 = hubs[0].values().sum();
    Ok(Settings {
        document: Tree::Map(vec![
            ("tau", Tree::number(1.0 / sum)),
            ("eta", Tree::number(stars.gamma)),
            (
                "weights",
                Tree::numbers(hubs[0].values().map(|rho| rho / sum)),
            ),
        ]),
        table: None,
        warnings: vec![],
    })
}
