//! Verdicts from the signs of the exact entries, in time that follows the links.
//!
//! With zero row sums and no positive entry off its diagonal, a matrix is a graph's Laplacian. That
//! is semidefinite, with one null vector for each connected group. A matrix with a negative
//! diagonal entry is not semidefinite.
//!
//! Floating point gives most signs. An entry within its error of zero is summed as a fraction, over
//! only the divisors of the Gram rows that involve it.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use cabra_model::internal::SparseExt;
use cabra_model::{Observer, SparseMatrix, components};
use num_bigint::BigInt;

use super::Verdict;
use super::budget::{Budget, Effort};
use super::dyadic::Dyadic;
use super::terms::{Rounded, Terms};

/// Beyond its effort, a proof may spend this many words on each entry that rounding leaves in doubt.
/// That pays for about five Gram rows.
const WORDS_PER_ENTRY: u64 = 2_000;

/// Whether the matrix is semidefinite and, if `is_strict`, has no null vector but 1. It gives `None`
/// if the signs do not settle that.
pub fn decide(
    terms: &Terms,
    rounded: &Rounded,
    is_strict: bool,
    effort: Effort,
    observer: &Observer,
) -> Option<Verdict> {
    let words = effort.words() + WORDS_PER_ENTRY * rounded.bound.nnz() as u64;
    let mut signs = Signs {
        terms,
        rounded,
        gap_columns: terms.gram.as_ref().map(|gram| gram.gap().transposed()),
        budget: Budget::new(words, observer),
    };
    for r in 0..terms.order {
        if signs.exact(r, r)?.is_lt() {
            let mut unit_vector = vec![0.0; terms.order];
            unit_vector[r] = 1.0;
            return Some(Verdict::Fails(Some(unit_vector)));
        }
    }
    // One entry that is plainly positive saves all the exact sums.
    let is_plainly_positive = |(r, c)| signs.of_rounded(r, c) == Some(Ordering::Greater);
    if rounded.possible_links().any(is_plainly_positive) {
        return None;
    }
    let mut possible: Vec<(usize, usize)> = rounded.possible_links().collect();
    possible.sort();
    possible.dedup();
    let mut links = vec![];
    for (r, c) in possible {
        match signs.exact(r, c)? {
            Ordering::Less => links.push((r, c)),
            Ordering::Equal => {}
            Ordering::Greater => return None,
        }
    }
    if is_strict && components(terms.order, links).len() > 1 {
        return Some(Verdict::Fails(None));
    }
    Some(Verdict::Holds)
}

struct Signs<'a> {
    terms: &'a Terms<'a>,
    rounded: &'a Rounded,
    /// The transpose of the Gram term's A - B.
    gap_columns: Option<SparseMatrix>,
    budget: Budget<'a>,
}

impl Signs<'_> {
    /// An entry's sign, if rounding cannot have changed it.
    fn of_rounded(&self, r: usize, c: usize) -> Option<Ordering> {
        let value = self.rounded.value.at(r, c);
        let bound = self.rounded.bound.at(r, c);
        let is_certain = bound == 0.0 || (value.is_finite() && value.abs() > bound);
        value.partial_cmp(&0.0).filter(|_| is_certain)
    }

    /// An entry's sign, unless the budget runs out.
    fn exact(&mut self, r: usize, c: usize) -> Option<Ordering> {
        if let Some(sign) = self.of_rounded(r, c) {
            return Some(sign);
        }
        let mut numerator = Dyadic::default();
        for (sign, x) in self.terms.matrices() {
            numerator += Dyadic::of(sign * x.at(r, c));
        }
        let mut denominator = Dyadic::of(1.0);
        for (divisor, sum) in self.gram_sums(r, c)? {
            numerator = self.budget.dyadic_product(&numerator, &divisor)?;
            numerator += self.budget.dyadic_product(&sum, &denominator)?;
            denominator = self.budget.dyadic_product(&denominator, &divisor)?;
        }
        Some(numerator.mantissa.cmp(&BigInt::ZERO))
    }

    /// For each distinct divisor, the signed sum of the Gram term's products that it divides.
    fn gram_sums(&mut self, r: usize, c: usize) -> Option<BTreeMap<Dyadic, Dyadic>> {
        let mut sums: BTreeMap<Dyadic, Dyadic> = BTreeMap::new();
        let (Some(gram), Some(columns)) = (&self.terms.gram, &self.gap_columns) else {
            return Some(sums);
        };
        let mut rows = [r, c].map(|s| columns.row_slices(s).0);
        rows.sort_by_key(|rows| rows.len());
        let [fewer, more] = rows;
        for &t in fewer.iter().filter(|t| more.binary_search(t).is_ok()) {
            let [left, right] = [r, c].map(|s| gram.exact_gap(t, s));
            let mut product = self.budget.dyadic_product(&left, &right)?;
            product.mantissa *= gram.sign as i64;
            *sums.entry(Dyadic::of(gram.divisors[t])).or_default() += product;
        }
        Some(sums)
    }
}
