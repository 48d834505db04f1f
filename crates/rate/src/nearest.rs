//! The design that meets a spec's constraints and is nearest to some weights.

use cabra_design::{DesignOptions, design};
use cabra_family::Weights;
use cabra_model::internal::SpecExt;
use cabra_model::vectors::mean;
use cabra_model::{Goal, Matrix, Parameters, Result, Spec, Structure, spectrum};

use crate::block::Block;

/// A link's unit is its weight, plus this share of the mean one, so that an unused link can grow.
const LEAST_UNIT: f64 = 0.2;
/// The unit of an entry of K or Q.
const UNIT_OF_K_AND_Q: f64 = 0.5;
/// Where the spec states no connectivity, a design needs only this share of the first one's.
const SHARE_OF_CONNECTIVITY: f64 = 1e-2;

/// The lengths against which a move of each weight is measured.
pub fn units(blocks: &[Block], weights: &Weights) -> Weights {
    let mut units = weights.clone();
    units.kq.fill(UNIT_OF_K_AND_Q);
    for block in blocks {
        for list in [&mut units.z, &mut units.v] {
            let sizes: Vec<f64> = block.links.iter().map(|link| list[link.at].abs()).collect();
            let least = LEAST_UNIT * mean(&sizes);
            for (link, size) in block.links.iter().zip(sizes) {
                list[link.at] = size + least;
            }
        }
    }
    units
}

pub struct Projector<'a> {
    pub spec: &'a Spec,
    /// A first design. Its order and cutoffs are those of `spec`.
    pub first: &'a Parameters,
    pub blocks: &'a [Block],
    pub options: &'a DesignOptions,
}

impl Projector<'_> {
    /// The design with the least sum of squared moves from `target`, each in its unit. `None` if the
    /// solver fails.
    pub fn nearest(&self, target: &Weights, units: &Weights) -> Result<Option<Parameters>> {
        let mut spec = self.spec.without_objective();
        for (k, block) in self.blocks.iter().enumerate() {
            spec = spec.with_own_goal(k, self.goal(k, block, target, units))?;
        }
        let found = design(&spec, self.options);
        self.options.observer.check()?;
        Ok(found.ok().map(|design| design.parameters))
    }

    fn goal(&self, k: usize, block: &Block, target: &Weights, units: &Weights) -> Goal {
        let mut goal = self.spec.own_goal(k).cloned().unwrap_or_default();
        if goal
            .connectivity
            .or(self.spec.goal().connectivity)
            .is_none()
        {
            let spectrum = spectrum::eigenvalues_on_complement(self.first.subvector(k).w());
            goal.connectivity = spectrum.map(|values| SHARE_OF_CONNECTIVITY * values[0]);
        }
        let rows = rows_in_spec_order(self.first.structure(), k);
        let names = if block.betas.is_empty() {
            &["Z", "W"][..]
        } else {
            &["Z", "W", "K", "Q"]
        };
        let matrices = block
            .matrices(target)
            .into_iter()
            .zip(block.matrices(units));
        let mut terms = vec![];
        for (&name, (target, units)) in names.iter().zip(matrices) {
            let mut factors = units.map(|unit| if unit == 0.0 { 0.0 } else { unit.abs().recip() });
            if matches!(name, "Z" | "W") {
                // Each link counts once.
                factors.fill_lower_triangle(0.0, 0);
            }
            let arranged = |matrix: Matrix| match name {
                "K" => matrix.select_columns(&rows),
                "Q" => matrix.select_rows(&rows),
                _ => matrix.select_rows(&rows).select_columns(&rows),
            };
            goal = goal
                .with_matrix(format!("cabra_target_{name}"), arranged(target))
                .with_matrix(format!("cabra_factors_{name}"), arranged(factors));
            terms.push(format!(
                "sum_squares(multiply(cabra_factors_{name}, {name} - cabra_target_{name}))"
            ));
        }
        goal.minimize(terms.join(" + "))
    }
}

/// Subvector `k`'s rows, in the order in which expressions see them.
fn rows_in_spec_order(structure: &Structure, k: usize) -> Vec<usize> {
    let order = structure.order();
    let users = structure.resolvents_of(k);
    let mut rows: Vec<usize> = (0..users.len()).collect();
    rows.sort_by_key(|&row| order[users[row]]);
    rows
}
