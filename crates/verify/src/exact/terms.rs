//! The matrix of an inequality, kept as the terms that it is the sum of, so that nothing is
//! rounded. Its rows sum to zero exactly.

use cabra_model::internal::{MatricesExt, SparseExt};
use cabra_model::scaled::{exactly_scaled, exponent_of};
use cabra_model::{Matrices, SparseMatrix};

use super::dyadic::Dyadic;

/// The unit roundoff.
pub const UNIT: f64 = f64::EPSILON / 2.0;

/// Up to 4 to this power, either way, floating point is far from its limits, and scaled copies
/// would be wasted.
const ORDINARY_EXPONENT: i32 = 100;
/// A product in a Gram term is rounded in each of its two differences, in the division, and in the
/// multiplication.
const ROUNDINGS_IN_PRODUCT: f64 = 4.0;
/// This factor on an error bound covers the second-order terms, and the bound's own rounding.
pub const BOUND_SAFETY: f64 = 2.0;

/// The term sign (A - B)' diag(divisors)^-1 (A - B).
pub struct Gram {
    pub sign: f64,
    pub a: SparseMatrix,
    pub b: SparseMatrix,
    pub divisors: Vec<f64>,
}

impl Gram {
    /// Minus U.
    pub fn minus_u(x: &Matrices, betas: &[f64]) -> Self {
        Self {
            sign: -1.0,
            a: x.writes().clone(),
            b: x.sparse_k().clone(),
            divisors: betas.to_vec(),
        }
    }

    /// Plus or minus M'M.
    pub fn of_factor(m: &SparseMatrix, sign: f64) -> Self {
        Self {
            sign,
            a: m.clone(),
            b: SparseMatrix::zero(m.shape()),
            divisors: vec![1.0; m.rows()],
        }
    }

    /// A - B, rounded. An entry is zero only if the exact one is.
    pub fn gap(&self) -> SparseMatrix {
        self.a.plus(-1.0, &self.b)
    }

    /// One entry of A - B.
    pub fn exact_gap(&self, t: usize, s: usize) -> Dyadic {
        let mut gap = Dyadic::of(self.a.at(t, s));
        gap += Dyadic::of(-self.b.at(t, s));
        gap
    }

    /// This term times 4^`exponent`, if that is exact.
    fn times_power_of_four(&self, exponent: i32) -> Option<Self> {
        Some(Self {
            sign: self.sign,
            a: exactly_scaled(&self.a, exponent)?,
            b: exactly_scaled(&self.b, exponent)?,
            divisors: self.divisors.clone(),
        })
    }
}

/// The matrix plus - minus + gram.
pub struct Terms<'a> {
    pub order: usize,
    pub plus: Option<&'a SparseMatrix>,
    pub minus: Option<&'a SparseMatrix>,
    pub gram: Option<Gram>,
}

/// The sum of some terms, in doubles.
pub struct Rounded {
    pub value: SparseMatrix,
    /// A bound on each entry's error, beyond one last rounding. It has an entry wherever the Gram
    /// term may have one. Elsewhere `value` has the exact sign.
    pub bound: SparseMatrix,
}

impl Rounded {
    /// The pairs (r, c) with r > c at which the exact matrix may not be zero, some of them twice.
    pub fn possible_links(&self) -> impl Iterator<Item = (usize, usize)> {
        let entries = self.value.entries().chain(self.bound.entries());
        entries.map(|(r, c, _)| (r, c)).filter(|(r, c)| r > c)
    }
}

impl<'a> Terms<'a> {
    pub fn new(
        plus: Option<&'a SparseMatrix>,
        minus: Option<&'a SparseMatrix>,
        gram: Option<Gram>,
    ) -> Self {
        let order = match (plus, &gram) {
            (Some(plus), _) => plus.cols(),
            (None, Some(gram)) => gram.a.cols(),
            (None, None) => 0,
        };
        Self {
            order,
            plus,
            minus,
            gram,
        }
    }

    /// Judges the exact multiple of this matrix whose entries are near one or, if there is none,
    /// the matrix itself.
    pub fn at_unit_scale<T>(&self, judge: impl Fn(&Terms) -> T) -> T {
        let exponent = match (self.plus, &self.gram) {
            (Some(plus), _) => -exponent_of(plus.amax()) / 2,
            (None, Some(gram)) => -exponent_of(gram.a.amax()),
            (None, None) => 0,
        };
        if exponent.abs() > ORDINARY_EXPONENT
            && let Some(verdict) = self.judge_multiple(exponent, &judge)
        {
            return verdict;
        }
        judge(self)
    }

    /// Judges this matrix times 4^`exponent`, if that is exact.
    fn judge_multiple<T>(&self, exponent: i32, judge: impl Fn(&Terms) -> T) -> Option<T> {
        let plus = match self.plus {
            Some(plus) => Some(exactly_scaled(plus, 2 * exponent)?),
            None => None,
        };
        let minus = match self.minus {
            Some(minus) => Some(exactly_scaled(minus, 2 * exponent)?),
            None => None,
        };
        let gram = match &self.gram {
            Some(gram) => Some(gram.times_power_of_four(exponent)?),
            None => None,
        };
        Some(judge(&Terms::new(plus.as_ref(), minus.as_ref(), gram)))
    }

    /// The matrices `plus` and `minus`, each with its sign.
    pub fn matrices(&self) -> impl Iterator<Item = (f64, &SparseMatrix)> {
        let plus = self.plus.map(|plus| (1.0, plus));
        plus.into_iter()
            .chain(self.minus.map(|minus| (-1.0, minus)))
    }

    /// Adds up the terms in floating point.
    pub fn rounded(&self) -> Rounded {
        let zero = SparseMatrix::zero((self.order, self.order));
        let add = |sum: SparseMatrix, (sign, x)| sum.plus(sign, x);
        let value = self.matrices().fold(zero.clone(), add);
        let Some(gram) = &self.gram else {
            return Rounded { value, bound: zero };
        };
        let gap = gram.gap();
        let mut bound = error_of_product(&gap, &gram.divisors);
        if self.minus.is_some() {
            // The difference of the two matrices is then not the last rounding.
            bound = bound.plus(BOUND_SAFETY * UNIT, &value.mapped(f64::abs));
        }
        let value = value.plus(gram.sign, &gap.gram(&gram.divisors));
        Rounded { value, bound }
    }
}

/// A bound on each entry's error in `gap`' diag(`divisors`)^-1 `gap`, that of `gap` included.
fn error_of_product(gap: &SparseMatrix, divisors: &[f64]) -> SparseMatrix {
    // A sum is rounded once for each of its products that is not zero.
    let products = gap.mapped(|_| 1.0).gram(&vec![1.0; gap.rows()]);
    let relative = BOUND_SAFETY * (products.amax() + ROUNDINGS_IN_PRODUCT) * UNIT;
    let underflow = f64::MIN_POSITIVE * (1.0 + gap.amax());
    let sizes = gap.mapped(f64::abs).gram(divisors);
    let of_underflow = products.mapped(|count| underflow * (count + 1.0));
    of_underflow.plus(relative, &sizes)
}
