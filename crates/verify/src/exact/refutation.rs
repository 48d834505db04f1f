//! Proof that a matrix is not semidefinite, by one vector on which it is negative.

use cabra_model::SparseMatrix;
use cabra_model::internal::SparseExt;
use num_traits::{Signed, Zero};

use super::dyadic::Dyadic;
use super::terms::Terms;

/// A quotient keeps at least this many bits, far more than the doubles that it comes from.
const QUOTIENT_BITS: i64 = 256;

/// Whether v'A v < 0 is proved.
///
/// Only the divisions by the Gram term's divisors are rounded, and those upwards. So the work needs
/// no common multiple of the divisors.
pub fn is_negative_on(terms: &Terms, vector: &[f64]) -> bool {
    if !vector.iter().all(|entry| entry.is_finite()) {
        return false;
    }
    let v: Vec<Dyadic> = vector.iter().map(|&entry| Dyadic::of(entry)).collect();
    let mut sum = Dyadic::default();
    for (sign, x) in terms.matrices() {
        sum += quadratic_form(x, &v).times(&Dyadic::of(sign));
    }
    if let Some(gram) = &terms.gram {
        let gap = gram.gap();
        for (t, &divisor) in gram.divisors.iter().enumerate() {
            let mut product = Dyadic::default();
            for (s, _) in gap.row_entries(t) {
                product += gram.exact_gap(t, s).times(&v[s]);
            }
            let square = product.times(&product).times(&Dyadic::of(gram.sign));
            sum += quotient_from_above(square, &Dyadic::of(divisor));
        }
    }
    sum.mantissa.is_negative()
}

/// v'X v.
pub fn quadratic_form(x: &SparseMatrix, v: &[Dyadic]) -> Dyadic {
    let mut sum = Dyadic::default();
    for r in (0..v.len()).filter(|&r| !v[r].mantissa.is_zero()) {
        let mut product = Dyadic::default();
        for (c, value) in x.row_entries(r) {
            product += Dyadic::of(value).times(&v[c]);
        }
        sum += product.times(&v[r]);
    }
    sum
}

/// `x` / `divisor`, rounded upwards. The divisor is a positive double.
fn quotient_from_above(x: Dyadic, divisor: &Dyadic) -> Dyadic {
    let shift = QUOTIENT_BITS + i64::from(f64::MANTISSA_DIGITS);
    let mut numerator = x.mantissa << shift;
    // Division rounds towards zero, which is upwards only for a negative number.
    if numerator.is_positive() {
        numerator += &divisor.mantissa - 1;
    }
    Dyadic {
        mantissa: numerator / &divisor.mantissa,
        exponent: x.exponent - shift - divisor.exponent,
    }
}
