//! Sums of doubles, without rounding.

use cabra_model::SparseMatrix;
use cabra_model::internal::SparseExt;

/// Each row's sum minus `total`, which is zero only if the exact difference is.
pub fn row_errors(x: &SparseMatrix, total: f64) -> Vec<f64> {
    let error_of = |row: usize| {
        let (_, values) = x.row_slices(row);
        let mut sum = ExactSum(vec![-total]);
        for &value in values {
            sum.add(value);
        }
        if !sum.value().is_finite() {
            sum = ExactSum::of_huge(values.iter().copied().chain([-total]));
        }
        sum.value()
    };
    (0..x.rows()).map(error_of).collect()
}

/// A sum, kept as doubles that do not overlap, smallest first (Shewchuk, 1997).
struct ExactSum(Vec<f64>);

impl ExactSum {
    /// The sum of terms whose running sum overflows, though their total may not.
    fn of_huge(terms: impl Iterator<Item = f64>) -> Self {
        /// This is more than the terms of any row. It is a power of two, so that dividing a term
        /// above 1 by it is exact.
        const ROOM: f64 = (1u64 << 32) as f64;
        let mut shrunk = Self(vec![]);
        let mut sum = Self(vec![]);
        for term in terms {
            if term.abs() > 1.0 {
                shrunk.add(term / ROOM);
            } else {
                sum.add(term);
            }
        }
        for part in shrunk.0 {
            sum.add(part * ROOM);
        }
        sum
    }

    /// Carries the term up through the parts. Each addition leaves its rounding error behind.
    fn add(&mut self, term: f64) {
        let mut carry = term;
        let mut kept = 0;
        for position in 0..self.0.len() {
            let (sum, error) = two_sum(carry, self.0[position]);
            carry = sum;
            if error != 0.0 {
                self.0[kept] = error;
                kept += 1;
            }
        }
        self.0.truncate(kept);
        self.0.push(carry);
    }

    /// The sum, rounded. It is zero only if the exact sum is, since the parts do not overlap.
    fn value(&self) -> f64 {
        self.0.iter().sum()
    }
}

/// The rounded sum of two doubles, and its exact error.
fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let (large, small) = if a.abs() >= b.abs() { (a, b) } else { (b, a) };
    let sum = large + small;
    (sum, small - (sum - large))
}
