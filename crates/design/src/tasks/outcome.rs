//! The figures that are reported of each subvector's design.

use cabra_model::{Matrices, Pattern, Result, text};

use crate::spectrum::extremes;
use crate::tasks::score;
use crate::tasks::task::Task;

/// What one subvector's design achieved.
///
/// With more than 4,000 resolvents, the eigenvalues come from an iterative method, and one that it
/// does not find is NaN. So is any objective but the default.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The objective's value at the returned matrices.
    pub objective: f64,
    /// No valid parameters that meet the spec do better than this. It comes from the dual, so a
    /// closed form has none.
    pub bound: Option<f64>,
    /// Whether the objective is shown to be within a relative 1e-5 of that bound. If an SDP's is
    /// not, a note says how near it is.
    pub is_optimal: bool,
    /// lambda_2(W).
    pub lambda_2: f64,
    /// lambda_max(Z).
    pub lambda_max: f64,
    /// The pairs of resolvents with an entry in Z or W.
    pub links_used: usize,
    /// The pairs that might have had one.
    pub links_allowed: usize,
    /// The solver or closed form that gave the matrices.
    pub method: &'static str,
    /// The solver's iterations.
    pub iterations: usize,
    /// The first subvector with the same subproblem, which was solved for all of them.
    pub same_as: usize,
}

impl Outcome {
    /// What can be told from the matrices and their cost.
    pub(crate) fn measure(task: &Task, matrices: &Matrices, cost: f64) -> Result<Self> {
        let of_w = extremes(matrices.sparse_w())?;
        let of_z = if matrices.sparse_z() == matrices.sparse_w() {
            of_w
        } else {
            extremes(matrices.sparse_z())?
        };
        Ok(Self {
            objective: task.aim.value_at(cost),
            bound: None,
            is_optimal: false,
            lambda_2: of_w.lambda_2.unwrap_or(f64::NAN),
            lambda_max: of_z.lambda_max.unwrap_or(f64::NAN),
            links_used: count_links(&Pattern::of(matrices)),
            links_allowed: task.links_allowed,
            method: task.method.name(),
            iterations: 0,
            same_as: task.k,
        })
    }

    /// The same for matrices whose cost is not yet known.
    pub(crate) fn of_closed_form(task: &Task, matrices: &Matrices) -> Result<Self> {
        let mut outcome = Self::measure(task, matrices, f64::NAN)?;
        outcome.objective = if task.has_default_objective() {
            outcome.lambda_max
        } else {
            score::objective(task, matrices)?
        };
        Ok(outcome)
    }

    /// Says which figures were left out, if any were.
    pub(crate) fn note_on_omissions(&self) -> Option<String> {
        let figures = [
            ("the objective", self.objective),
            ("lambda_2(W)", self.lambda_2),
            ("lambda_max(Z)", self.lambda_max),
        ];
        let omitted = figures.iter().filter(|(_, value)| value.is_nan());
        let names = text::list(omitted.map(|(name, _)| name));
        (!names.is_empty()).then(|| {
            format!(
                "the report leaves out what would take too long at this size: {names}; the \
                 proof needs no eigenvalues"
            )
        })
    }
}

/// The number of links that are in Z, in W or in both.
fn count_links(pattern: &Pattern) -> usize {
    let is_in_z = |link| pattern.z.binary_search(link).is_ok();
    let only_in_w = pattern.w.iter().filter(|link| !is_in_z(link));
    pattern.z.len() + only_in_w.count()
}
