//! How near a design is to the optimum, in the user's own terms.
//!
//! The design's cost is the objective of the very doubles that are returned. The bound comes from
//! the solver's dual point. The optimum lies between the two, so their gap is all that can have
//! been lost.

use cabra_conic::{Affine, Solution};
use cabra_model::Matrices;

use crate::sdp::instance::Instance;
use crate::sdp::scale::Scale;
use crate::tasks::task::Task;

/// A design is called optimal within this relative gap, as the manual promises.
pub const OPTIMAL: f64 = 1e-5;
/// A relative gap within this ends the search, with room to spare for whoever checks it in other arithmetic.
pub const SETTLED: f64 = OPTIMAL / 2.0;
/// A cost within this many gaps of zero cannot be told from zero, and has no relative error.
const GAPS_FROM_ZERO: f64 = 10.0;
/// The gap of a cost that cannot be told from zero is measured against this share of the objective's lightest term.
const SHARE_OF_LIGHTEST: f64 = 1e-2;
/// The objective's constant may cancel the rest of it, as in `trace(Z) - 8` at a trace of 8. The
/// gap is then measured against at least this share of the rest.
const SHARE_OF_CANCELLED: f64 = 1e-3;
/// The relative rounding error of a cost, which does not count as a gap.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// Roughly what a loss is measured against: the cost without the objective's constant or, where
/// that is nearly zero, a share of the objective's lightest term.
pub fn objective_size(objective: &Affine, cost: f64) -> f64 {
    let lightest = objective.lightest_weight().unwrap_or(1.0);
    let varying = (cost - objective.constant()[0]).abs();
    varying.max(SHARE_OF_LIGHTEST * lightest)
}

/// A lower bound on a task's cost, with all that is needed to hold a design against it.
pub struct Evidence {
    pub bound: f64,
    /// The solver's own gap, which no design can do better than.
    gap: f64,
    /// The objective's constant. Adding one must not make a design easier to accept.
    offset: f64,
    /// The weight of the objective's lightest term at `scale`.
    lightest: f64,
    scale: Scale,
}

impl Evidence {
    pub fn new(instance: &Instance, solution: &Solution) -> Self {
        let objective = instance.program.objective();
        Self {
            bound: solution.bound,
            gap: solution.gap,
            offset: objective.constant()[0],
            lightest: objective.lightest_weight().unwrap_or(1.0),
            scale: instance.scale(),
        }
    }

    /// The gap between these matrices' cost and the bound, relative to the cost.
    ///
    /// A cost below the bound counts too: it shows that the tolerance on a constraint has been used
    /// to gain.
    pub fn relative_gap(&self, task: &Task, matrices: &Matrices, cost: f64) -> f64 {
        let beyond_rounding = (cost - self.bound).abs() - ROUNDING * cost.abs();
        let gap = beyond_rounding.max(self.gap);
        if gap == 0.0 {
            return 0.0;
        }
        if !(gap + cost).is_finite() {
            return f64::INFINITY;
        }

        // The gap must be small beside the cost both with and without the objective's constant.
        let varying = (cost - self.offset).abs();
        let smaller = varying.min(cost.abs());
        let mut size = smaller.max(SHARE_OF_CANCELLED * varying);
        let may_be_zero = smaller <= GAPS_FROM_ZERO * gap;
        if may_be_zero && self.is_at_size_of(task, matrices) {
            size = size.max(SHARE_OF_LIGHTEST * self.lightest);
        }
        // A square is off by twice the share that its root is.
        let power = if task.aim.is_squared_cost() { 2.0 } else { 1.0 };
        power * gap / size
    }

    /// Whether the solve was near the size of the matrices that the objective mentions. Only then
    /// does its lightest term say what is negligible.
    fn is_at_size_of(&self, task: &Task, matrices: &Matrices) -> bool {
        let own = Scale::of_matrices(matrices);
        let mut relevant = self.scale;
        if task.aim.formula.mentions("Z") {
            relevant.z = own.z;
        }
        if task.aim.formula.mentions("W") {
            relevant.w = own.w;
        }
        self.scale.is_near(relevant)
    }
}
