//! A resolvent in any metric, from one that takes only steps.
//!
//! The x with 0 ∈ A(x) + M (x - p) is found by Peaceman-Rachford splitting between A and the
//! quadratic. With J the resolvent of A under the weights m, a step is
//!
//! ```text
//! x = J(u),    r = 2x - u,    u⁺ = 2 (M + m)⁻¹ (M p + m r) - r
//! ```
//!
//! For m = √(lambda_min lambda_max) of M, that contracts by (√κ - 1) / (√κ + 1), whatever the
//! monotone operator. Anderson acceleration shortens it. The point p enters only as a constant, so
//! what acceleration has learnt of A serves in later sweeps too. Where A is piecewise affine, a sweep
//! soon takes one or two calls.
//!
//! The call gives a = m (u - x) ∈ A(x). So the error of x in the norm of M is at most that of
//! a + M (x - p) in the norm of M⁻¹. It is brought below a share of the move of p since the last
//! sweep, and so vanishes as the run converges.

use cabra_model::internal::{Block, MetricExt};
use cabra_model::vectors::{add_multiple, largest};
use cabra_model::{Error, Metric, Result};

use crate::anderson::Anderson;
use crate::problem::ResolventOperator;

/// The error of a resolvent is at most this share of the move of its point since the last sweep.
/// A smaller share saves no sweeps, and costs calls.
const ACCURACY: f64 = 0.1;
/// That share is half as large after this many sweeps, and falls on as 1 / sweeps. So the errors have
/// a finite sum if the squares of the moves have, and cannot sustain a slowly damped oscillation.
const SWEEPS_TO_HALVE: f64 = 100.0;
/// A step below this share of the iterate's size is rounding error.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// The iteration ends after this many plain steps that did not shorten the residual, as each must
/// unless the operator's noise is reached.
const MOST_STALLS: usize = 2;
/// The most calls for one resolvent. The next sweep goes on from where they ended.
const MOST_CALLS: usize = 1000;

/// The iteration for one operator, which is kept from sweep to sweep.
pub struct Inner {
    /// M.
    metric: Metric,
    /// m, for each coordinate.
    weights: Vec<f64>,
    /// M + m.
    sum: Metric,
    pub memory: Memory,
}

/// What the iteration keeps from one point to the next.
#[derive(Default)]
pub struct Memory {
    anderson: Anderson,
    /// The points so far.
    sweeps: usize,
    /// The last point p, once there is one.
    point: Option<Vec<f64>>,
    /// The last result is the exact resolvent at that point plus this.
    pub shift: Vec<f64>,
}

impl Inner {
    /// The weights are the same within each block, and also across them if `has_one_step`.
    pub fn new(blocks: &[Block], has_one_step: bool) -> Result<Self> {
        let mut ranges = vec![];
        for block in blocks {
            let (least, most) = match &block.metric {
                None => (1.0, 1.0),
                Some(metric) => metric.extremes().ok_or_else(|| {
                    Error::solver("the eigenvalues of a metric could not be found")
                })?,
            };
            let least = least.max(f64::EPSILON * most);
            ranges.push((block.weight * least, block.weight * most));
        }
        if has_one_step {
            let wider = |a: (f64, f64), b: (f64, f64)| (a.0.min(b.0), a.1.max(b.1));
            let whole = ranges.iter().copied().fold((f64::INFINITY, 0.0), wider);
            ranges.fill(whole);
        }
        let mut weights = vec![];
        for (block, (least, most)) in blocks.iter().zip(ranges) {
            weights.resize(weights.len() + block.dimension, least.sqrt() * most.sqrt());
        }
        let metric = Metric::joined(blocks)?;
        let sum = match metric.as_diagonal() {
            Some(entries) => {
                Metric::diagonal(entries.iter().zip(&weights).map(|(a, b)| a + b).collect())
            }
            None => {
                let add = |r: usize, c: usize, entry: f64| entry + weights[r] * f64::from(r == c);
                Metric::full(metric.to_matrix().map_with_location(add))
            }
        };
        Ok(Self {
            metric,
            weights,
            sum: sum?,
            memory: Memory::default(),
        })
    }

    /// The weights that the operator is called with.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// Replaces `point` by its resolvent in the metric.
    pub fn resolve(
        &mut self,
        operator: &mut dyn ResolventOperator,
        point: &mut [f64],
        calls: &mut usize,
    ) -> Result<()> {
        let p = point.to_vec();
        let mut moved = p.clone();
        let mut u = p.clone();
        if let Some(before) = self.memory.point.replace(p.clone()) {
            add_multiple(&mut moved, -1.0, &before);
            let change = self.pull(&moved);
            self.memory
                .anderson
                .go_on_after(&change, &self.weighted(&change), &mut u);
        }
        let share = ACCURACY / (1.0 + self.memory.sweeps as f64 / SWEEPS_TO_HALVE);
        self.memory.sweeps += 1;
        let allowed = share.powi(2) * self.metric.square(&moved);
        let pull = self.pull(&p);
        let mut stalls = 0;
        for _ in 0..MOST_CALLS {
            let x = &mut *point;
            x.copy_from_slice(&u);
            *calls += 1;
            operator.try_resolve(&self.weights, x)?;
            if largest(&*x).is_infinite() {
                self.memory = Memory::default();
                break;
            }
            self.memory.shift = self.shift(&u, x, &p);
            let is_accurate = self.metric.square(&self.memory.shift) <= allowed;
            let size = largest(&u).max(largest(&*x));
            let step = self.step(&u, x, &pull);
            let residual = self.weighted(&step);
            stalls += usize::from(self.memory.anderson.has_stalled_at(&residual));
            add_multiple(&mut u, 1.0, &step);
            if is_accurate || largest(&step) <= ROUNDING * size || stalls == MOST_STALLS {
                self.memory.anderson.keep(&u, residual);
                break;
            }
            self.memory.anderson.next(&mut u, residual);
        }
        Ok(())
    }

    /// 2 (M + m)⁻¹ M `p`, which is the part of u⁺ that the point gives.
    fn pull(&self, p: &[f64]) -> Vec<f64> {
        let mut pull = vec![0.0; p.len()];
        self.metric.multiply(p, &mut pull);
        self.sum.divide(&mut pull);
        pull.iter_mut().for_each(|entry| *entry *= 2.0);
        pull
    }

    /// u⁺ - u.
    fn step(&self, u: &[f64], x: &[f64], pull: &[f64]) -> Vec<f64> {
        let doubled = |c: usize| 2.0 * self.weights[c] * (2.0 * x[c] - u[c]);
        let mut step: Vec<f64> = (0..u.len()).map(doubled).collect();
        self.sum.divide(&mut step);
        add_multiple(&mut step, 1.0, pull);
        add_multiple(&mut step, -2.0, x);
        step
    }

    /// A vector whose plain length is that of `step` in the norm of m, in which the steps contract.
    fn weighted(&self, step: &[f64]) -> Vec<f64> {
        let entries = step.iter().zip(&self.weights);
        entries.map(|(entry, m)| entry * m.sqrt()).collect()
    }

    /// x + M⁻¹ a - p. Its norm in M bounds that of the error of `x`.
    fn shift(&self, u: &[f64], x: &[f64], p: &[f64]) -> Vec<f64> {
        let value = |c: usize| self.weights[c] * (u[c] - x[c]);
        let mut shift: Vec<f64> = (0..x.len()).map(value).collect();
        self.metric.divide(&mut shift);
        for (entry, (x, p)) in shift.iter_mut().zip(x.iter().zip(p)) {
            *entry += x - p;
        }
        shift
    }
}
