//! More problems like a sample, made by moving its operators.
//!
//! A smooth operator is shifted, to A(x - δ), which for a least-squares term is another right-hand
//! side. Sets and l1 norms stay where they are, so the problem keeps a solution, while the
//! constraints that bind at it change. To shift all operators together gives the same problem from
//! another start.

use cabra_family::random::{Random, normal};
use cabra_model::vectors::{dot, mean};
use cabra_run::internal::Layout;
use rand::RngExt;

use super::estimate::repeated;

/// The new solution keeps about this share of the old one. The rest is random, and as large.
const KEPT: f64 = 0.5;
/// The random part is up to this many times larger still. Constraints draw a solution in, so the
/// samples' own sizes would make too few of them bind.
const WIDEST: f64 = 2.5;
/// Each operator also moves by itself, by this share, as if its data had other noise.
const OWN_NOISE: f64 = 0.05;
/// A coordinate below this share of the solution is held at zero by the problem, as an l1 norm
/// does, and is not moved.
pub const HELD_AT_ZERO: f64 = 1e-6;

/// A random move of the solution.
pub struct Shift {
    pub common: Vec<f64>,
    /// How large each coordinate of a solution is likely to be.
    sizes: Vec<f64>,
}

impl Shift {
    /// `size` is what the solution's errors are relative to.
    pub fn random(solution: &[f64], size: f64, layout: &Layout, random: &mut Random) -> Self {
        let sizes = coordinate_sizes(solution, size, layout);
        let fresh = (1.0 - KEPT * KEPT).sqrt() * WIDEST.powf(random.random());
        let entry = |(x, size): (&f64, &f64)| (KEPT - 1.0) * x + fresh * size * normal(random);
        Self {
            common: solution.iter().zip(&sizes).map(entry).collect(),
            sizes,
        }
    }

    /// The shifts that move all operators together.
    pub fn of_all(&self, layout: &Layout) -> Vec<f64> {
        repeated(layout, &self.common)
    }

    /// The shifts that move the marked operators, each a little differently.
    pub fn of_some(&self, layout: &Layout, is_moved: &[bool], random: &mut Random) -> Vec<f64> {
        let mut shifts = vec![0.0; layout.length()];
        for (copy, &operator) in layout.copies.operator_of.iter().enumerate() {
            if is_moved[operator] {
                for (at, c) in layout.span(copy).zip(layout.solution_span_of(copy)) {
                    shifts[at] = self.common[c] + OWN_NOISE * self.sizes[c] * normal(random);
                }
            }
        }
        shifts
    }
}

/// For each coordinate, a size between that of its subvector and that of the whole solution.
fn coordinate_sizes(solution: &[f64], size: f64, layout: &Layout) -> Vec<f64> {
    let is_free = |x: &f64| x.abs() > HELD_AT_ZERO * size;
    let mean_square =
        |part: &[f64]| dot(part, part) / part.iter().filter(|x| is_free(x)).count().max(1) as f64;
    if !solution.iter().any(is_free) {
        return vec![size; solution.len()];
    }
    let overall = mean_square(solution);
    let mut sizes = vec![];
    for k in 0..layout.copies.subvectors {
        let part = &solution[layout.solution_span(k)];
        let size = mean(&[mean_square(part), overall]).sqrt();
        sizes.extend(part.iter().map(|x| if is_free(x) { size } else { 0.0 }));
    }
    sizes
}
