//! Matrices with their power of two kept apart, so that work on them neither underflows nor
//! overflows.
//!
//! Multiplying a double by a power of two changes none of its digits. At ordinary sizes every
//! result is therefore the one that the plain matrices give.

use crate::sparse::{Entry, SparseExt, SparseMatrix};
use crate::spectrum;

/// The exponent that stands for zero. It is far below that of any product of a few doubles.
const EXPONENT_OF_ZERO: i32 = -100_000;
/// The exponent of the least positive double.
const LEAST_EXPONENT: i32 = -1074;
/// The exponent of the largest double, which is also the bias in a double's bits.
const LARGEST_EXPONENT: i32 = f64::MAX_EXP - 1;
/// Two to this power takes any double out of range, while two to a third of it is a double.
const OUT_OF_RANGE: i32 = 3000;
/// The Gram matrix of a set that is too large to be dense may take this many products, and so have
/// at most this many entries. They take some hundreds of megabytes.
const MOST_GRAM_PRODUCTS: usize = 10_000_000;

/// Whether X'X may be formed. One long row of X makes it dense.
pub fn gram_fits(x: &SparseMatrix) -> bool {
    let products = (0..x.rows()).map(|t| x.row_slices(t).0.len().pow(2));
    spectrum::fits_dense(x.cols()) || products.sum::<usize>() <= MOST_GRAM_PRODUCTS
}

/// `x` × 2^`exponent`, also where that power is no double.
pub fn times_power_of_two(x: f64, exponent: i32) -> f64 {
    let exponent = exponent.clamp(-OUT_OF_RANGE, OUT_OF_RANGE);
    let third = exponent / 3;
    x * power_of_two(third) * power_of_two(third) * power_of_two(exponent - 2 * third)
}

/// The least power of two that is at least `x`, and a normal double.
pub fn power_of_two_above(x: f64) -> f64 {
    x.max(f64::MIN_POSITIVE).log2().ceil().exp2()
}

/// 2^`exponent`, which must be a normal double.
fn power_of_two(exponent: i32) -> f64 {
    let biased = (LARGEST_EXPONENT + exponent) as u64;
    f64::from_bits(biased << (f64::MANTISSA_DIGITS - 1))
}

/// `x` × 2^`exponent`, unless an entry would overflow or lose a digit.
pub fn exactly_scaled(x: &SparseMatrix, exponent: i32) -> Option<SparseMatrix> {
    let scale = |entry| times_power_of_two(entry, exponent);
    let survives = |&entry: &f64| times_power_of_two(scale(entry), -exponent) == entry;
    x.data().iter().all(survives).then(|| x.mapped(scale))
}

/// The exponent of the power of two at or below |`x`|.
pub fn exponent_of(x: f64) -> i32 {
    if x == 0.0 {
        return EXPONENT_OF_ZERO;
    }
    let exponent = x.abs().log2().floor() as i32;
    exponent.clamp(LEAST_EXPONENT, LARGEST_EXPONENT)
}

/// `matrix` × 2^`exponent`.
#[derive(Clone, Debug)]
pub struct Scaled {
    /// Zero, or a matrix whose largest entry is near one.
    pub matrix: SparseMatrix,
    /// The power of two that was taken out.
    pub exponent: i32,
}

impl Scaled {
    /// Takes the power of two out of `x`.
    pub fn of(x: &SparseMatrix) -> Self {
        Self::new(x, 0)
    }

    fn new(matrix: &SparseMatrix, exponent: i32) -> Self {
        let own = exponent_of(matrix.amax());
        Self {
            matrix: matrix.mapped(|entry| times_power_of_two(entry, -own)),
            exponent: exponent + own,
        }
    }

    /// X' diag(`divisors`)^-1 X, for this matrix X and a positive divisor for each row.
    pub fn gram(&self, divisors: &[f64]) -> Self {
        // The result is a sum with one term for each row. Each row is brought near one, and its
        // divisor then carries the term's size relative to the largest.
        let x = &self.matrix;
        let row_size = |t| {
            x.row_entries(t)
                .fold(0.0, |most, (_, entry)| entry.abs().max(most))
        };
        let row_exponents: Vec<i32> = (0..x.rows()).map(|t| exponent_of(row_size(t))).collect();
        let terms = || row_exponents.iter().zip(divisors);
        let term_exponents = terms().map(|(row, &divisor)| 2 * row - exponent_of(divisor));
        let largest = term_exponents.max().unwrap_or(0);
        let divisors: Vec<f64> = terms()
            .map(|(row, &divisor)| times_power_of_two(divisor, largest - 2 * row))
            .collect();
        let near_one = |(t, s, entry): Entry| (t, s, times_power_of_two(entry, -row_exponents[t]));
        let rows = SparseMatrix::from_entries(x.shape(), x.entries().map(near_one));
        Self::new(&rows.gram(&divisors), 2 * self.exponent + largest)
    }

    /// The matrix in units of 2^`exponent`.
    pub fn in_units(&self, exponent: i32) -> SparseMatrix {
        self.matrix
            .mapped(|entry| times_power_of_two(entry, self.exponent - exponent))
    }

    /// The largest absolute value of an entry, in units of 2^`exponent`.
    pub fn size_in(&self, exponent: i32) -> f64 {
        times_power_of_two(self.matrix.amax(), self.exponent - exponent)
    }

    /// This matrix less `weight` × `other`.
    pub fn minus(&self, weight: f64, other: &Self) -> Self {
        let shift = exponent_of(weight);
        let near_one = times_power_of_two(weight, -shift);
        let term = other.matrix.mapped(|entry| entry * near_one);
        let term = Self::new(&term, other.exponent + shift);
        let exponent = self.exponent.max(term.exponent);
        let difference = self.in_units(exponent).plus(-1.0, &term.in_units(exponent));
        Self::new(&difference, exponent)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn powers_span_the_whole_range_of_doubles() {
        assert_eq!(times_power_of_two(5e-324, 2097), 2f64.powi(1023));
        assert_eq!(times_power_of_two(2f64.powi(1023), -2097), 5e-324);
        let x = SparseMatrix::from_entries((1, 2), [(0, 0, 3.0), (0, 1, 1.0)]);
        assert_eq!(
            exactly_scaled(&x, -1074).unwrap().data(),
            [1.5e-323, 5e-324]
        );
        assert!(exactly_scaled(&x, -1075).is_none() && exactly_scaled(&x, 1023).is_none());
    }

    #[test]
    fn a_gram_matrix_keeps_a_size_that_no_double_has() {
        let x = SparseMatrix::from_entries((2, 2), [(0, 0, 2f64.powi(-600))]);
        let gram = Scaled::of(&x).gram(&[2f64.powi(1000), 5e-324]);
        assert_eq!(gram.in_units(-2200).data(), [1.0]);
    }
}
