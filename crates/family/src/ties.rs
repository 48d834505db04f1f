//! The families of ADMM and progressive hedging, whose variables are tied to each other.
//!
//! They have W = Z, so all links have one θ. A link of a graph has one penalty, for both of its ends
//! and all of its subvectors. With `penalties: shared` all links have the same. Progressive hedging has
//! gamma = 1, and weights in proportion to the scenarios' probabilities.

use std::collections::BTreeMap;

use cabra_model::relayed::{Relayed, probabilities};
use cabra_model::vectors::mean;
use cabra_model::{Copies, Method, Penalties, Result, Spec};

use crate::family::Family;
use crate::plan::Plan;

/// Linear conditions on a family's variables.
#[derive(Clone, Default)]
pub struct Ties {
    /// The variables of each group are equal.
    groups: Vec<Vec<usize>>,
    /// These have fixed values.
    fixed: Vec<(usize, f64)>,
}

impl Ties {
    /// Moves values to the nearest that meet the conditions.
    pub fn project(&self, values: &mut [f64]) {
        self.pull_back(values);
        for &(at, value) in &self.fixed {
            values[at] = value;
        }
    }

    /// Turns a gradient by the projected values into that by the given ones.
    pub fn pull_back(&self, gradient: &mut [f64]) {
        for group in &self.groups {
            let common = mean(&group.iter().map(|&at| gradient[at]).collect::<Vec<_>>());
            group.iter().for_each(|&at| gradient[at] = common);
        }
        self.fixed.iter().for_each(|&(at, _)| gradient[at] = 0.0);
    }
}

impl Family {
    /// The family of a spec with `method: admm` or `method: hedging`, and otherwise `None`.
    pub fn with_relays(spec: &Spec) -> Result<Option<Self>> {
        let Some(relayed) = Relayed::of(spec)? else {
            return Ok(None);
        };
        Ok(Some(match spec.goal().method {
            Some(Method::Hedging) => Self::hedging(relayed, &probabilities(spec)?)?,
            _ => Self::admm(relayed, spec.penalties())?,
        }))
    }

    /// ADMM with any relaxation.
    pub fn admm(relayed: Relayed, penalties: Penalties) -> Result<Self> {
        let mut family = Self::on_relays(relayed)?;
        let variables = family.variables();
        let structure = family.structure();
        let mut groups = vec![variables.relaxations().collect()];
        if penalties == Penalties::Shared {
            groups.push(variables.scales().collect());
            family.ties.fixed = variables.shapes().map(|at| (at, 0.0)).collect();
        } else if structure.network().is_some() {
            groups.push(variables.scales().collect());
            let mut of_relays: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
            for (link, at) in family.links.iter().zip(variables.shapes()) {
                let relay = structure.resolvents_of(link.subvector)[link.rows.1];
                of_relays.entry(relay).or_default().push(at);
            }
            groups.extend(of_relays.into_values());
        }
        family.ties.groups = groups;
        Ok(family)
    }

    /// Progressive hedging, in which only each subvector's scale is free.
    fn hedging(relayed: Relayed, probabilities: &[f64]) -> Result<Self> {
        // With θ = 1/2, a bound of 2 gives gamma = 1.
        let mut family = Self::on_relays(relayed)?.with_largest_gamma(2.0);
        let variables = family.variables();
        let mut fixed: Vec<(usize, f64)> = variables.relaxations().map(|at| (at, 0.0)).collect();
        for (link, at) in family.links.iter().zip(variables.shapes()) {
            let scenario = family.structure().resolvents_of(link.subvector)[link.rows.0];
            fixed.push((at, (probabilities[scenario] / mean(probabilities)).ln()));
        }
        family.ties.fixed = fixed;
        Ok(family)
    }

    fn on_relays(Relayed { structure, pairs }: Relayed) -> Result<Self> {
        let copies = Copies::new(&structure);
        Self::new(&copies, Plan::new(structure, &pairs, f64::INFINITY))
    }
}
