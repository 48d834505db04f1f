//! What reports say of relays, and of the ADMM that a design with them is.

use std::fmt;

use cabra_model::internal::{SparseExt, StructureExt};
use cabra_model::text::{count, number};
use cabra_model::{Parameters, Structure};
use serde::Serialize;

use crate::admission::Steps;

/// The number of relays.
pub fn count_relays(structure: &Structure) -> usize {
    structure.resolvents().len() - structure.listed()
}

/// Such as "11 resolvents", or "11 resolvents and 14 relays".
pub fn count_resolvents(structure: &Structure) -> String {
    let listed = count(structure.listed(), "resolvent");
    match count_relays(structure) {
        0 => listed,
        relays => format!("{listed} and {}", count(relays, "relay")),
    }
}

/// A design's steps in the terms of ADMM or of progressive hedging.
#[derive(Serialize)]
pub struct Translation {
    /// The least and the largest penalty. A metric multiplies them.
    rho: [f64; 2],
    relaxation: f64,
    #[serde(skip)]
    is_hedging: bool,
    #[serde(skip)]
    has_metric: bool,
}

impl Translation {
    /// That of a design of `method: admm` or `method: hedging`. Any other has no relays, and none.
    pub fn of(parameters: &Parameters, steps: Steps, is_hedging: bool) -> Option<Self> {
        if !parameters.structure().has_relays() {
            return None;
        }
        let mut weights = vec![];
        for z in parameters.matrices().map(|x| x.sparse_z()) {
            if is_hedging {
                // A scenario's weight is alpha p rho, so the hub's diagonal is alpha rho.
                weights.push(z.at(z.rows() - 1, z.rows() - 1));
            } else {
                let links = z.entries().filter(|(a, b, _)| a < b);
                weights.extend(links.map(|(_, _, entry)| -entry));
            }
        }
        let penalties = || weights.iter().map(|weight| weight / steps.alpha);
        Some(Self {
            rho: [penalties().reduce(f64::min)?, penalties().reduce(f64::max)?],
            relaxation: steps.gamma / 2.0,
            is_hedging,
            has_metric: parameters.structure().has_metric(),
        })
    }
}

impl fmt::Display for Translation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rho = match self.rho.map(number) {
            [least, most] if least == most => format!("rho = {least}"),
            [least, most] => format!("rho from {least} to {most}"),
        };
        if self.has_metric {
            rho += " times the metric";
        }
        if self.is_hedging {
            return writeln!(f, "As progressive hedging: {rho}.");
        }
        let relaxation = number(self.relaxation);
        writeln!(
            f,
            "As ADMM: {rho}, relaxation = {relaxation}, where 0.5 is plain ADMM."
        )
    }
}
