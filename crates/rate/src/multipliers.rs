//! The multipliers of the operators' inequalities, as functions of the search's variables.
//!
//! An operator has a main inequality q, and may have a lesser one r. With one variable for each, u
//! and w, they enter the proof as
//!
//! ```text
//! e^u (q + e^w r) / (cross of q + e^w cross of r).
//! ```
//!
//! So u alone sets the coefficient of the product x a. The form P has that product with the
//! coefficient 2, and can bear only a little of what is left over.

use crate::assumptions::{Inequality, Quadratic};
use crate::block::Block;

/// The coefficient e^u that cancels the product x a in P, as the proof of convergence does.
const CANCELLING_CROSS: f64 = 2.0;
/// At the start, the Lipschitz inequalities take at most this share of what strong monotonicity adds
/// to P. That share is the best one for identical operators with a large L / mu.
const SHARE_OF_STRONG_MONOTONICITY: f64 = 0.5;

/// The inequalities, each times its multiplier.
pub struct Combination {
    /// Their sum, for each operator up to the last that has any.
    pub sums: Vec<Quadratic>,
    /// For each variable, the derivative of its operator's sum.
    pub derivatives: Vec<Quadratic>,
}

impl Combination {
    /// An operator's sum, which is zero for a relay.
    pub fn sum(&self, operator: usize) -> Quadratic {
        self.sums.get(operator).copied().unwrap_or_default()
    }
}

/// `variables` has one entry for each inequality.
pub fn combine(inequalities: &[Inequality], variables: &[f64]) -> Combination {
    let mut sums = vec![];
    let mut derivatives = vec![];
    for own in inequalities.chunk_by(|a, b| a.operator == b.operator) {
        let first = derivatives.len();
        let cross = variables[first].exp();
        let lesser = match own.get(1) {
            Some(lesser) => lesser.form.times(variables[first + 1].exp()),
            None => Quadratic::default(),
        };
        let mixture = own[0].form.plus(lesser);
        let sum = mixture.times(cross / mixture.cross);
        sums.resize(own[0].operator, Quadratic::default());
        sums.push(sum);
        derivatives.push(sum);
        if own.len() > 1 {
            let by_normalising = sum.times(-lesser.cross / mixture.cross);
            derivatives.push(lesser.times(cross / mixture.cross).plus(by_normalising));
        }
    }
    Combination { sums, derivatives }
}

/// Variables that prove a factor below 1 for all large enough weights, in any units.
///
/// Large weights make P positive wherever the copies of x differ. Where they agree, P has x² times
/// the sum of the operators' `input`: strong monotonicity adds to that sum, and each Lipschitz
/// inequality takes from it. Those get multipliers in proportion to L, so that all bound a² alike.
pub fn first(inequalities: &[Inequality], blocks: &[Block]) -> Vec<f64> {
    let main_or_even = |q: &Inequality| {
        if q.is_main {
            CANCELLING_CROSS.ln()
        } else {
            0.0
        }
    };
    let mut variables: Vec<f64> = inequalities.iter().map(main_or_even).collect();
    let is_lipschitz = |at: &usize| inequalities[*at].form.input < 0.0;
    let bounded: Vec<usize> = (0..inequalities.len()).filter(is_lipschitz).collect();
    for &at in &bounded {
        variables[at] = f64::NEG_INFINITY;
    }
    let sums = combine(inequalities, &variables).sums;

    let mut lipschitz = vec![0.0; sums.len()];
    for &at in &bounded {
        lipschitz[inequalities[at].operator] = -inequalities[at].form.input;
    }
    // An operator's multiplier over its L, in the subvector that allows it least.
    let mut allowed = vec![f64::INFINITY; sums.len()];
    for block in blocks {
        let operators = || block.listed();
        let added: f64 = operators().map(|i| sums[i].input).sum();
        let squares: f64 = operators().map(|i| lipschitz[i].powi(2)).sum();
        for i in operators() {
            allowed[i] = allowed[i].min(SHARE_OF_STRONG_MONOTONICITY * added / squares);
        }
    }
    for at in bounded {
        let i = inequalities[at].operator;
        // No proof needs more of this inequality than of the main one.
        let ratio = (allowed[i] * lipschitz[i] / CANCELLING_CROSS).min(1.0);
        variables[at] = ratio.ln();
    }
    variables
}
