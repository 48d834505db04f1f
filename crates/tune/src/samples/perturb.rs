//! More problems like a sample, made by moving its operators.
//!
//! A smooth operator is shifted, to A(x - δ), which for a least-squares term is another right-hand
//! side. Sets and l1 norms stay where they are, so the problem keeps a solution, while the
//! constraints that bind at it change. To shift all operators together gives the same problem from
//! another start.

use std::ops::Range;

use cabra_family::random::{Random, normal};
use cabra_model::internal::MetricExt;
use cabra_model::vectors::{add_multiple, dot, mean};
use cabra_run::internal::Layout;
use rand::RngExt;

use super::estimate::repeated;
use super::frame::Frame;
use crate::metric::Metrics;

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
    /// How large each coordinate of a solution is likely to be, in the frame's coordinates.
    sizes: Vec<f64>,
    /// Whether each of the problem's own coordinates is held at zero.
    is_held: Vec<bool>,
    metrics: Metrics,
}

impl Shift {
    /// `size` is what the solution's errors are relative to.
    pub fn random(frame: &Frame, solution: &[f64], size: f64, layout: &Layout, random: &mut Random) -> Self {
        let mut is_held: Vec<bool> = solution.iter().map(|x| x.abs() <= HELD_AT_ZERO * size).collect();
        let sizes = if is_held.contains(&false) {
            coordinate_sizes(&frame.solution, &is_held, layout)
        } else {
            is_held.fill(false);
            vec![size; solution.len()]
        };
        let mut shift = Self {
            common: solution.iter().map(|x| (KEPT - 1.0) * x).collect(),
            sizes,
            is_held,
            metrics: frame.metrics.clone(),
        };
        let fresh = (1.0 - KEPT * KEPT).sqrt() * WIDEST.powf(random.random());
        for k in 0..layout.copies.subvectors {
            let noise = shift.noise(k, layout, random);
            add_multiple(&mut shift.common[layout.solution_span(k)], fresh, &noise);
        }
        shift
    }

    /// A random vector like subvector `k` of a solution.
    fn noise(&self, k: usize, layout: &Layout, random: &mut Random) -> Vec<f64> {
        let span = layout.solution_span(k);
        let sizes = self.sizes[span.clone()].iter();
        let mut noise: Vec<f64> = sizes.map(|size| size * normal(random)).collect();
        self.metrics[k].iter().for_each(|metric| metric.unwhiten(&mut noise));
        for (entry, &is_held) in noise.iter_mut().zip(&self.is_held[span]) {
            *entry *= f64::from(!is_held);
        }
        noise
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
                let own = &mut shifts[layout.span(copy)];
                own.copy_from_slice(&self.common[layout.solution_span_of(copy)]);
                let noise = self.noise(layout.copies.subvector_of[copy], layout, random);
                add_multiple(own, OWN_NOISE, &noise);
            }
        }
        shifts
    }
}

/// For each coordinate, a size between that of its subvector and that of the whole solution.
fn coordinate_sizes(solution: &[f64], is_held: &[bool], layout: &Layout) -> Vec<f64> {
    let mean_square = |span: Range<usize>| {
        let free = is_held[span.clone()].iter().filter(|&&is| !is).count();
        dot(&solution[span.clone()], &solution[span]) / free.max(1) as f64
    };
    let overall = mean_square(0..solution.len());
    let mut sizes = vec![];
    for span in (0..layout.copies.subvectors).map(|k| layout.solution_span(k)) {
        sizes.resize(span.end, mean(&[mean_square(span.clone()), overall]).sqrt());
    }
    sizes
}
