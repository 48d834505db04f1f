//! Proofs about a P - b C, for symmetric matrices whose rows may have any sums.

use std::collections::BTreeMap;

use cabra_model::internal::SparseExt;
use cabra_model::{Observer, SparseMatrix};
use num_traits::Signed;

use super::budget::{Budget, Effort};
use super::dyadic::Dyadic;
use super::elimination::{self, Definiteness};
use super::terms::{BOUND_SAFETY, Rounded, UNIT};
use super::{Verdict, cholesky, integer};
use crate::check::Obstacle;

/// A number times a symmetric matrix.
pub type Term<'a> = (f64, &'a SparseMatrix);

/// The matrix `plus` - `minus`. Both factors are positive.
pub struct Difference<'a> {
    pub plus: Term<'a>,
    pub minus: Option<Term<'a>>,
}

impl Difference<'_> {
    /// Whether it is semidefinite or, if `is_strict`, definite.
    pub fn decide(&self, is_strict: bool, observer: &Observer) -> Verdict {
        let order = self.order();
        let is_too_low = |&r: &usize| {
            let entry = self.diagonal_entry(r).mantissa;
            entry.is_negative() || (is_strict && !entry.is_positive())
        };
        if let Some(r) = (0..order).find(is_too_low) {
            let mut unit_vector = vec![0.0; order];
            unit_vector[r] = 1.0;
            return Verdict::Fails(Some(unit_vector));
        }
        if self
            .terms()
            .all(|(_, x)| x.entries().all(|(r, c, _)| r == c))
        {
            return Verdict::Holds;
        }
        // The errors follow the sizes of the terms, and not that of their difference.
        let sizes = self.plus.1.mapped(|entry| self.plus.0 * entry);
        let Err(unproved) = cholesky::prove_whole(&self.rounded(), &sizes, observer) else {
            return Verdict::Holds;
        };
        if unproved
            .suspect
            .as_ref()
            .is_some_and(|vector| self.is_negative_on(vector))
        {
            return Verdict::Fails(unproved.suspect);
        }
        let budget = &mut Budget::new(Effort::Full.words(), observer);
        match elimination::definiteness(integer::in_least_units(self.lower()), order, budget) {
            Some(Definiteness::Semidefinite { rank }) if !is_strict || rank == order => {
                Verdict::Holds
            }
            Some(_) => Verdict::Fails(unproved.suspect),
            None => Verdict::Undecided(Obstacle::NoSlack),
        }
    }

    fn order(&self) -> usize {
        self.plus.1.rows()
    }

    /// The terms, with their signs in their factors.
    fn terms(&self) -> impl Iterator<Item = Term<'_>> {
        let minus = self.minus.map(|(factor, x)| (-factor, x));
        std::iter::once(self.plus).chain(minus)
    }

    fn diagonal_entry(&self, r: usize) -> Dyadic {
        let mut sum = Dyadic::default();
        for (factor, x) in self.terms() {
            sum += Dyadic::of(factor).times(&Dyadic::of(x.at(r, r)));
        }
        sum
    }

    /// The exact entries (r, c) with r >= c.
    fn lower(&self) -> BTreeMap<(usize, usize), Dyadic> {
        let mut entries: BTreeMap<_, Dyadic> = BTreeMap::new();
        for (factor, x) in self.terms() {
            for (r, c, value) in x.entries().filter(|(r, c, _)| r >= c) {
                *entries.entry((r, c)).or_default() += Dyadic::of(factor).times(&Dyadic::of(value));
            }
        }
        entries
    }

    /// The matrix in doubles. Each product is rounded once, and may underflow.
    fn rounded(&self) -> Rounded {
        let mut value = SparseMatrix::zero(self.plus.1.shape());
        let mut bound = value.clone();
        for (factor, x) in self.terms() {
            let error =
                |entry: f64| BOUND_SAFETY * UNIT * (factor * entry).abs() + f64::MIN_POSITIVE;
            value = value.plus(factor, x);
            bound = bound.plus(1.0, &x.mapped(error));
        }
        Rounded { value, bound }
    }

    /// Whether v'A v < 0, without rounding.
    fn is_negative_on(&self, vector: &[f64]) -> bool {
        if !vector.iter().all(|entry| entry.is_finite()) {
            return false;
        }
        let v: Vec<Dyadic> = vector.iter().map(|&entry| Dyadic::of(entry)).collect();
        let mut sum = Dyadic::default();
        for (factor, x) in self.terms() {
            sum += super::refutation::quadratic_form(x, &v).times(&Dyadic::of(factor));
        }
        sum.mantissa.is_negative()
    }
}
