//! Bareiss's fraction-free elimination, on a sparse symmetric matrix of integers.
//!
//! With the pivot p = A_kk and the pivot q before it, a step replaces each other entry by
//!
//! ```text
//! A_rc = (p A_rc - A_rk A_ck) / q
//! ```
//!
//! The division is exact. What is left is a positive multiple of the Schur complement, so the
//! matrix is semidefinite exactly if no step meets a row that is not zero, but whose diagonal
//! entry is not positive. Every function here that gives `None` has run out of budget.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use num_bigint::BigInt;
use num_traits::{One, Signed, Zero};

use super::budget::Budget;

/// The entries (r, c) with r >= c that are not zero.
pub type Lower = BTreeMap<(usize, usize), BigInt>;

pub enum Definiteness {
    Semidefinite { rank: usize },
    NotSemidefinite,
}

/// Whether a matrix with `order` rows is positive semidefinite.
pub fn definiteness(lower: Lower, order: usize, budget: &mut Budget) -> Option<Definiteness> {
    let mut elimination = Elimination {
        rows: vec![BTreeMap::new(); order],
        pivots: vec![BigInt::one()],
    };
    for ((r, c), value) in lower {
        elimination.set(r, c, Entry { value, step: 0 });
    }
    // The rows that are not zero, by their counts of entries. To take the sparsest first keeps a
    // sparse matrix sparse.
    let mut waiting = BTreeSet::new();
    let mut changed: Vec<usize> = (0..order).collect();
    loop {
        for &r in changed.iter().filter(|&&r| !elimination.rows[r].is_empty()) {
            if !elimination.has_positive_diagonal(r) {
                return Some(Definiteness::NotSemidefinite);
            }
            waiting.insert((elimination.rows[r].len(), r));
        }
        let Some(&(_, k)) = waiting.first() else {
            break;
        };
        changed = elimination.rows[k].keys().copied().collect();
        for &r in &changed {
            waiting.remove(&(elimination.rows[r].len(), r));
        }
        elimination.eliminate(k, budget)?;
        budget.report(elimination.steps())?;
    }
    let rank = elimination.steps();
    Some(Definiteness::Semidefinite { rank })
}

/// An entry's value as it was after some step.
///
/// A step with A_rk A_ck = 0 only multiplies the entry by p / q, so that is put off until the
/// entry is needed. The ratios of those steps then cancel but for the first and last pivots.
struct Entry {
    value: BigInt,
    step: usize,
}

struct Elimination {
    /// Each row's entries that are not zero. The entries (r, c) and (c, r) share their value.
    rows: Vec<BTreeMap<usize, Rc<Entry>>>,
    /// A one, and then the pivot of each step.
    pivots: Vec<BigInt>,
}

impl Elimination {
    fn steps(&self) -> usize {
        self.pivots.len() - 1
    }

    fn set(&mut self, r: usize, c: usize, entry: Entry) {
        let entry = Rc::new(entry);
        self.rows[r].insert(c, entry.clone());
        self.rows[c].insert(r, entry);
    }

    /// All pivots so far are positive, so an entry that is out of date has the right sign.
    fn has_positive_diagonal(&self, r: usize) -> bool {
        let diagonal = self.rows[r].get(&r);
        diagonal.is_some_and(|entry| entry.value.is_positive())
    }

    /// An entry's value after all the steps so far.
    fn current(&self, entry: &Entry, budget: &mut Budget) -> Option<BigInt> {
        if entry.step == self.steps() {
            return Some(entry.value.clone());
        }
        let product = budget.product(&entry.value, &self.pivots[self.steps()])?;
        Some(product / &self.pivots[entry.step])
    }

    /// Makes one step, with the positive diagonal entry of row `k` as its pivot.
    fn eliminate(&mut self, k: usize, budget: &mut Budget) -> Option<()> {
        let mut pivot = None;
        let mut column = vec![];
        for (r, entry) in std::mem::take(&mut self.rows[k]) {
            self.rows[r].remove(&k);
            let value = self.current(&entry, budget)?;
            if r == k {
                pivot = Some(value);
            } else {
                column.push((r, value));
            }
        }
        let pivot = pivot?;

        let steps = self.steps();
        for (position, (r, left)) in column.iter().enumerate() {
            for (c, right) in &column[..=position] {
                let old = match self.rows[*r].remove(c) {
                    Some(entry) => self.current(&entry, budget)?,
                    None => BigInt::zero(),
                };
                self.rows[*c].remove(r);
                let minor = budget.product(&old, &pivot)? - budget.product(left, right)?;
                let value = minor / &self.pivots[steps];
                if !value.is_zero() {
                    let step = steps + 1;
                    self.set(*r, *c, Entry { value, step });
                }
            }
        }
        self.pivots.push(pivot);
        Some(())
    }
}
