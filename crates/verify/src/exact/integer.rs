//! Exact verdicts, for inequalities with no slack.
//!
//! A double is an integer times a power of two, so a positive multiple of an inequality's matrix
//! is a matrix of integers. Every function here that gives `None` has run out of budget.

use std::collections::BTreeMap;

use cabra_model::SparseMatrix;
use cabra_model::internal::SparseExt;
use num_bigint::BigInt;
use num_traits::{One, Zero};

use super::budget::Budget;
use super::dyadic::Dyadic;
use super::elimination::{self, Definiteness, Lower};
use super::terms::{Gram, Terms};

/// Whether the matrix is semidefinite and, if `is_strict`, has no null vector but 1.
pub fn holds(terms: &Terms, is_strict: bool, budget: &mut Budget) -> Option<bool> {
    let lower = integers(terms, budget)?;
    match elimination::definiteness(lower, terms.order, budget)? {
        Definiteness::Semidefinite { rank } => Some(!is_strict || rank + 1 == terms.order),
        Definiteness::NotSemidefinite => Some(false),
    }
}

/// The entries (r, c) with r >= c that are not zero.
pub fn support(terms: &Terms, budget: &mut Budget) -> Option<Vec<(usize, usize)>> {
    Some(integers(terms, budget)?.into_keys().collect())
}

/// A positive multiple of the matrix that has only integers.
fn integers(terms: &Terms, budget: &mut Budget) -> Option<Lower> {
    budget.report(0)?;
    let rows = match &terms.gram {
        Some(gram) => distinct_rows(gram),
        None => BTreeMap::new(),
    };
    let mut sum = Multiple {
        factor: common_multiple(rows.keys().map(|row| &row.divisor.mantissa), budget)?,
        entries: BTreeMap::new(),
    };
    for (sign, x) in terms.matrices() {
        sum.add_matrix(sign, x, budget)?;
    }
    for (row, &count) in &rows {
        sum.add_square(count, row, budget)?;
    }
    Some(in_least_units(sum.entries))
}

/// One row g of a Gram term's A - B. It adds g'g / divisor to the term.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct GramRow {
    divisor: Dyadic,
    /// The entries that are not zero, with their columns, ascending.
    entries: Vec<(usize, Dyadic)>,
}

/// Each distinct row, with how often it occurs. The counts have the term's sign.
fn distinct_rows(gram: &Gram) -> BTreeMap<GramRow, i64> {
    let mut counts = BTreeMap::new();
    let gap = gram.gap();
    for (t, &divisor) in gram.divisors.iter().enumerate() {
        let columns = gap.row_slices(t).0.iter();
        let entries = columns.map(|&s| (s, gram.exact_gap(t, s))).collect();
        let divisor = Dyadic::of(divisor);
        *counts.entry(GramRow { divisor, entries }).or_default() += gram.sign as i64;
    }
    counts
}

/// A multiple of all these positive numbers, though not always the least.
fn common_multiple<'a>(
    numbers: impl Iterator<Item = &'a BigInt>,
    budget: &mut Budget,
) -> Option<BigInt> {
    let mut multiple = BigInt::one();
    for number in numbers {
        if !(&multiple % number).is_zero() {
            multiple = budget.product(&multiple, number)?;
        }
    }
    Some(multiple)
}

/// The lower triangle of a sum of terms, times a factor that every divisor's mantissa divides.
struct Multiple {
    factor: BigInt,
    entries: BTreeMap<(usize, usize), Dyadic>,
}

impl Multiple {
    /// Adds `sign` × `x`.
    fn add_matrix(&mut self, sign: f64, x: &SparseMatrix, budget: &mut Budget) -> Option<()> {
        for (r, c, value) in x.entries().filter(|(r, c, _)| r >= c) {
            let entry = Dyadic::of(sign * value);
            *self.entries.entry((r, c)).or_default() += Dyadic {
                mantissa: budget.product(&entry.mantissa, &self.factor)?,
                exponent: entry.exponent,
            };
        }
        Some(())
    }

    /// Adds `count` × g'g / divisor, for the row g.
    fn add_square(&mut self, count: i64, row: &GramRow, budget: &mut Budget) -> Option<()> {
        let weight = &self.factor / &row.divisor.mantissa * count;
        for (position, (r, left)) in row.entries.iter().enumerate() {
            let weighted = budget.product(&left.mantissa, &weight)?;
            for (c, right) in &row.entries[..=position] {
                *self.entries.entry((*r, *c)).or_default() += Dyadic {
                    mantissa: budget.product(&weighted, &right.mantissa)?,
                    exponent: left.exponent + right.exponent - row.divisor.exponent,
                };
            }
        }
        Some(())
    }
}

/// The entries that are not zero, in units of the least power of two among them.
pub fn in_least_units(mut entries: BTreeMap<(usize, usize), Dyadic>) -> Lower {
    entries.retain(|_, entry| !entry.mantissa.is_zero());
    let exponents = entries.values().map(|entry| entry.exponent);
    let least = exponents.min().unwrap_or(0);
    entries
        .into_iter()
        .map(|(position, entry)| (position, entry.in_units(least)))
        .collect()
}
