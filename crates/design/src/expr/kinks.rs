//! Terms of an objective that have a least value, and may sit exactly at it. For example the
//! penalty `norm1(Z - W)` does where Z = W.

use std::collections::{BTreeMap, BTreeSet};

use cabra_conic::{Affine, Cone, Program};

use super::matrix::{Entries, entry_sizes, filled, has_zero_sums};

/// An entry this small beside the numbers that it is made from is zero but for a solver's
/// tolerance.
const VANISHED: f64 = 1e-5;

/// Where a function takes its least value.
#[derive(Clone, Copy, PartialEq)]
pub enum Minimizer {
    /// Where its argument is zero, as a norm does.
    Zero,
    /// Where its argument is zero, provided that the argument's rows always sum to zero. Such a
    /// matrix has the eigenvalue 0, so its largest is no less.
    ZeroWithZeroSums,
    /// Wherever no entry exceeds the largest constant one, as in `max(x, 0)`.
    LargestConstant,
}

/// What to put in a program in place of a call.
#[derive(Clone, Copy)]
pub enum Treatment {
    /// Its least value, and a constraint that holds it there. A one-sided call stays the relative
    /// `margin` inside its flat part or, with no margin, on its edge.
    Held { margin: Option<f64> },
    /// Its least value, plus this share of what it exceeds that by.
    Lighter(f64),
}

/// The treatment of each call, by where the call starts in the objective's text.
pub type Treatments = BTreeMap<usize, Treatment>;

/// A call of a function that takes its least value where `excess` is zero.
pub struct Kink {
    /// Where the call starts in the objective's text.
    pub at: usize,
    pub(super) least: f64,
    excess: Affine,
    /// Whether it also takes that value wherever `excess` is negative, as `max(excess, 0)` does.
    pub is_one_sided: bool,
    /// The variables that stand for the call's value.
    pub(super) variables: BTreeSet<usize>,
}

impl Kink {
    /// The kink of a call on this argument, if it has one.
    pub(super) fn new(minimizer: Minimizer, argument: &Affine, at: usize) -> Option<Self> {
        if argument.is_constant() {
            return None;
        }
        let (least, excess) = match minimizer {
            Minimizer::ZeroWithZeroSums if !has_zero_sums(argument) => return None,
            Minimizer::Zero | Minimizer::ZeroWithZeroSums => (0.0, argument.clone()),
            Minimizer::LargestConstant => {
                let entries = Entries::of(argument);
                let least = entries.largest_fixed()?;
                let level = filled(entries.varying.shape().0, 1, least);
                (least, entries.varying.plus(-1.0, &level))
            }
        };
        Some(Self {
            at,
            least,
            excess,
            is_one_sided: minimizer == Minimizer::LargestConstant,
            variables: BTreeSet::new(),
        })
    }

    /// Whether the call has its least value at this point, but for a solver's tolerance.
    pub fn is_reached_at(&self, point: &[f64]) -> bool {
        let has_vanished = |(excess, size): (f64, &f64)| {
            if self.is_one_sided {
                excess <= VANISHED * size
            } else {
                excess.abs() <= VANISHED * size
            }
        };
        let excesses = self.excess.at(point);
        let sizes = entry_sizes(&self.excess);
        excesses.into_iter().zip(sizes.constant()).all(has_vanished)
    }

    /// The heaviest weight that the objective gives the call's variables.
    pub fn weight_in(&self, objective: &Affine) -> f64 {
        let terms = objective.terms().iter();
        let own = terms.filter(|term| self.variables.contains(&term.variable));
        own.map(|term| term.weight.abs()).fold(0.0, f64::max)
    }

    /// Adds the constraint that holds the call at its least value.
    pub(super) fn hold(self, program: &mut Program, margin: Option<f64>) {
        if let Some(margin) = margin
            && self.is_one_sided
        {
            let slack = entry_sizes(&self.excess)
                .scaled(-margin)
                .plus(-1.0, &self.excess);
            program.require(Cone::NonNegative, slack);
        } else {
            program.require(Cone::Zero, self.excess);
        }
    }
}
