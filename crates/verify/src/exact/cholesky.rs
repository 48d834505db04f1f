//! Proof of definiteness in floating point.
//!
//! If Cholesky's method runs to the end on A - δI, its factor obeys
//!
//! ```text
//! |L L' - (A - δI)| <= γ |L||L'|    with γ = (k+1)u / (1 - (k+1)u),
//! ```
//!
//! in any order of summation, where k is the most entries in a row of L. L L' is semidefinite, so A
//! is definite once δ exceeds the norm of that bound and of A's own error (Rump, "Verification of
//! positive definiteness", 2006).

use std::ops::Range;

use cabra_model::cholesky::{Halt, Symbolic};
use cabra_model::internal::SparseExt;
use cabra_model::scaled::times_power_of_two;
use cabra_model::{Observer, SparseMatrix, components};

use super::terms::{Rounded, UNIT};
use crate::check::Obstacle;

/// This covers every underflow, since entries are scaled to at most a few, and orders are limited.
const UNDERFLOW: f64 = 1e-100;
/// This covers the rounding of the norms themselves, and the denominator of γ.
const SAFETY: f64 = 1.001;
/// For diagonal entries of these sizes, the product of any two rows' scales is a normal double.
const SCALABLE: Range<f64> = 1e-280..1e280;
/// The first δ is this multiple of an estimate, which has the norm of A for that of |L||L'|.
const FIRST_HEADROOM: f64 = 2.0;
/// If that was too little, the next δ is this multiple of what the first factor needed.
const NEXT_HEADROOM: f64 = 1.5;
/// The factor hardly changes with δ, so a third try would not succeed where the second did not.
const TRIES: usize = 2;

/// Why floating point proved nothing.
pub struct Unproved {
    pub obstacle: Obstacle,
    /// A vector on which the matrix seems negative.
    pub suspect: Option<Vec<f64>>,
}

impl Unproved {
    fn by(obstacle: Obstacle) -> Self {
        Self {
            obstacle,
            suspect: None,
        }
    }
}

/// Proves that the matrix is semidefinite and, if `is_strict`, has no null vector but 1.
///
/// A matrix with zero row sums is both if it is definite once a row and its column are deleted. To
/// be semidefinite, it may lose one row in each group that its links connect.
pub fn prove(rounded: &Rounded, is_strict: bool, observer: &Observer) -> Result<(), Unproved> {
    let n = rounded.value.rows();
    let groups = if is_strict {
        vec![(0..n).collect()]
    } else {
        components(n, rounded.possible_links())
    };
    let diagonal = |r: usize| rounded.value.at(r, r);
    let mut rows = vec![];
    for group in groups {
        let by_diagonal = |&a: &usize, &b: &usize| diagonal(a).total_cmp(&diagonal(b));
        let heaviest = group.iter().copied().max_by(by_diagonal);
        rows.extend(group.into_iter().filter(|&r| Some(r) != heaviest));
    }
    let block = Block::new(&rounded.value, rows).ok_or(Unproved::by(Obstacle::NoSlack))?;
    prove_definite(rounded, &block, observer)
}

/// Proves that a matrix with any row sums is definite. The diagonal of `sizes` scales its rows.
pub fn prove_whole(
    rounded: &Rounded,
    sizes: &SparseMatrix,
    observer: &Observer,
) -> Result<(), Unproved> {
    let rows = (0..sizes.rows()).collect();
    let block = Block::new(sizes, rows).ok_or(Unproved::by(Obstacle::NoSlack))?;
    prove_definite(rounded, &block, observer)
}

/// Proves that the matrix is definite on this block.
fn prove_definite(rounded: &Rounded, block: &Block, observer: &Observer) -> Result<(), Unproved> {
    let value = block.of(&rounded.value);
    let symbolic = Symbolic::new(&value).ok_or(Unproved::by(Obstacle::Fill))?;
    let size = norm(&value);
    // An entry is rounded once when it is formed, and a diagonal one again when it is shifted.
    let own_error = 2.0 * UNIT * size + norm(&block.of(&rounded.bound)) + UNDERFLOW;
    let gamma = (symbolic.longest_row + 2) as f64 * UNIT * SAFETY;

    let mut shift = FIRST_HEADROOM * (gamma * size + own_error);
    for _ in 0..TRIES {
        let factor = match symbolic.factorize(shift, observer) {
            Ok(factor) => factor,
            Err(Halt::Cancelled) => break,
            Err(Halt::Pivot(vector)) => {
                return Err(Unproved {
                    obstacle: Obstacle::NoSlack,
                    suspect: Some(block.unscaled(&vector)),
                });
            }
        };
        let norm_of_product = largest(factor.row_sums_of_product().into_iter());
        let needed = SAFETY * (gamma * norm_of_product + own_error + UNIT * shift);
        if shift > needed {
            return Ok(());
        }
        shift = NEXT_HEADROOM * needed;
    }
    Err(Unproved::by(Obstacle::NoSlack))
}

/// Some rows and the same columns, scaled on both sides so that the diagonal is near one.
struct Block {
    /// For each row of the matrix that is kept, its row in the block and its scale. The scales are
    /// powers of two, so that scaling rounds nothing.
    places: Vec<Option<(usize, f64)>>,
    order: usize,
}

impl Block {
    /// It gives `None` unless the diagonal is positive, and far from the limits of a double.
    fn new(value: &SparseMatrix, rows: Vec<usize>) -> Option<Self> {
        let mut places = vec![None; value.rows()];
        for (place, &r) in rows.iter().enumerate() {
            let diagonal = value.at(r, r);
            if !SCALABLE.contains(&diagonal) {
                return None;
            }
            let exponent_of_root = (diagonal.log2() / 2.0).round() as i32;
            places[r] = Some((place, times_power_of_two(1.0, -exponent_of_root)));
        }
        let order = rows.len();
        Some(Self { places, order })
    }

    /// This block of the symmetric matrix `x`.
    fn of(&self, x: &SparseMatrix) -> SparseMatrix {
        let entries = x.entries().filter_map(|(r, c, value)| {
            let (r, row_scale) = self.places[r]?;
            let (c, column_scale) = self.places[c]?;
            Some((r, c, value * (row_scale * column_scale)))
        });
        SparseMatrix::from_entries((self.order, self.order), entries)
    }

    /// A vector on the block's rows, as one on all the rows of the matrix.
    fn unscaled(&self, vector: &[f64]) -> Vec<f64> {
        let entry = |(r, scale): (usize, f64)| vector[r] * scale;
        let places = self.places.iter();
        places.map(|place| place.map_or(0.0, entry)).collect()
    }
}

/// The largest sum of a row's absolute values, which bounds every eigenvalue.
fn norm(x: &SparseMatrix) -> f64 {
    let row_sum = |r: usize| x.row_entries(r).map(|(_, value)| value.abs()).sum();
    largest((0..x.rows()).map(row_sum))
}

/// The largest value, or infinity if one is not a number.
fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |most, value| {
        if value.is_nan() {
            f64::INFINITY
        } else {
            most.max(value)
        }
    })
}
