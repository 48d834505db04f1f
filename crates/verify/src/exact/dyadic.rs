//! Numbers that are an integer times a power of two. Every double is one, and so are their sums
//! and products.

use std::ops::AddAssign;

use num_bigint::BigInt;
use num_traits::{Float, Zero};

/// `mantissa` × 2^`exponent`. The order is that of the fields, and serves only to sort keys.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Dyadic {
    pub mantissa: BigInt,
    pub exponent: i64,
}

impl Dyadic {
    /// A finite double, with a mantissa that is odd or zero.
    pub fn of(x: f64) -> Self {
        let (mantissa, exponent, sign) = x.integer_decode();
        if mantissa == 0 {
            return Self::default();
        }
        let zeros = mantissa.trailing_zeros();
        Self {
            mantissa: BigInt::from(mantissa >> zeros) * sign,
            exponent: i64::from(exponent) + i64::from(zeros),
        }
    }

    /// The product of two numbers.
    pub fn times(&self, other: &Self) -> Self {
        Self {
            mantissa: &self.mantissa * &other.mantissa,
            exponent: self.exponent + other.exponent,
        }
    }

    /// The number in units of 2^`exponent`, which must be at most its own power of two.
    pub fn in_units(self, exponent: i64) -> BigInt {
        self.mantissa << (self.exponent - exponent)
    }
}

impl AddAssign for Dyadic {
    fn add_assign(&mut self, term: Self) {
        if self.mantissa.is_zero() {
            *self = term;
        } else if !term.mantissa.is_zero() {
            let exponent = self.exponent.min(term.exponent);
            let mantissa = std::mem::take(self).in_units(exponent) + term.in_units(exponent);
            *self = Self { mantissa, exponent };
        }
    }
}
