//! Recognises ADMM in parameters: W is a multiple of Z, and resolvents talk only to relays.

use std::collections::{BTreeMap, HashSet};

use cabra_model::internal::{SparseExt, StructureExt};
use cabra_model::{Parameters, Result, SparseMatrix, Structure};

use super::Solver;

/// Weights count as equal if they differ by at most this share. Rounding to exactly valid matrices
/// moves them far less.
const EQUAL_WEIGHTS: f64 = 1e-9;

pub fn are_equal(a: f64, b: f64) -> bool {
    (a - b).abs() <= EQUAL_WEIGHTS * a.abs().max(b.abs())
}

/// The penalty between one relay and each of its operators, in one subvector. Operators go by their
/// positions in a problem.
pub type Star = BTreeMap<usize, f64>;

/// Parameters in ADMM's terms.
pub struct Stars<'a> {
    pub structure: &'a Structure,
    /// For each subvector, the star of each of its relays.
    pub of_subvectors: Vec<Vec<Star>>,
    /// The gamma that goes with W = Z.
    pub gamma: f64,
}

impl<'a> Stars<'a> {
    pub fn of(parameters: &'a Parameters, steps: (f64, f64), solver: &Solver) -> Result<Self> {
        let (alpha, gamma) = steps;
        let structure = parameters.structure();
        if !structure.forwards().is_empty() {
            return Err(solver.refusal("they have forward steps, and it has only resolvents"));
        }
        if !structure.has_relays() {
            return Err(solver.refusal("they have no relays"));
        }
        let first = parameters.subvector(0);
        let multiple = first.sparse_w().trace() / first.sparse_z().trace();
        let positions = structure.order();
        let mut of_subvectors = vec![];
        for (k, matrices) in parameters.matrices().enumerate() {
            if !is_multiple(matrices.sparse_w(), multiple, matrices.sparse_z()) {
                return Err(solver.refusal("W is not one positive multiple of Z"));
            }
            let stars = stars_in(matrices.sparse_z(), structure, k, &positions, alpha);
            of_subvectors.push(stars.map_err(|reason| solver.refusal(reason))?);
        }
        Ok(Self {
            structure,
            of_subvectors,
            gamma: multiple * gamma,
        })
    }

    /// Each subvector's only star, if none has more.
    pub fn hubs(&self) -> Option<Vec<&Star>> {
        let stars = self.of_subvectors.iter();
        stars
            .map(|own| own.first().filter(|_| own.len() == 1))
            .collect()
    }

    /// What to call the operators, in a problem's order: their nodes if each has its own, and
    /// otherwise their names.
    pub fn labels(&self) -> Vec<String> {
        let in_order = self.structure.in_spec_order();
        let listed = &in_order.resolvents()[..in_order.listed()];
        let nodes: Vec<String> = listed.iter().filter_map(|a| a.node.clone()).collect();
        if nodes.iter().collect::<HashSet<_>>().len() == listed.len() {
            return nodes;
        }
        listed.iter().map(|a| a.name.clone()).collect()
    }
}

fn is_multiple(w: &SparseMatrix, multiple: f64, z: &SparseMatrix) -> bool {
    let mut entries = z.entries().chain(w.entries());
    multiple > 0.0 && entries.all(|(r, c, _)| are_equal(w.at(r, c), multiple * z.at(r, c)))
}

/// The stars in subvector `k`'s Z, or why it is not made of stars.
fn stars_in(
    z: &SparseMatrix,
    structure: &Structure,
    k: usize,
    positions: &[usize],
    alpha: f64,
) -> Result<Vec<Star>, String> {
    let users = structure.resolvents_of(k);
    let mut stars = vec![];
    for (row, &i) in users.iter().enumerate() {
        let own = &structure.resolvents()[i];
        let mut star = Star::new();
        let mut sum = 0.0;
        let links = z
            .row_entries(row)
            .filter(|&(column, entry)| column != row && entry != 0.0);
        for (column, entry) in links {
            let other = &structure.resolvents()[users[column]];
            let (a, b) = (&own.name, &other.name);
            let rho = -entry / alpha;
            if own.is_relay == other.is_relay {
                return Err(format!("{a} and {b} are linked directly"));
            }
            if own.is_relay && row < column {
                return Err(format!("the relay {a} runs before {b}"));
            }
            if !(rho > 0.0 && rho.is_finite() && are_equal(entry, z.at(column, row))) {
                return Err(format!("{a} and {b} do not have one positive weight"));
            }
            star.insert(positions[users[column]], rho);
            sum -= entry;
        }
        if star.is_empty() || !are_equal(sum, z.at(row, row)) {
            return Err(format!(
                "{}'s row of Z is empty or does not sum to zero",
                own.name
            ));
        }
        if own.is_relay {
            stars.push(star);
        }
    }
    Ok(stars)
}
