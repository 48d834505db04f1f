//! The figures that are reported of each subvector's design.

use cabra_conic::dense;
use cabra_model::{Matrices, Matrix, Pattern, Result};

use crate::errors::from_conic;
use crate::tasks::task::Task;

/// What one subvector's design achieved.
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
    /// What can be told from the matrices alone, which is all that a closed form has.
    pub(crate) fn measure(task: &Task, matrices: &Matrices, cost: f64) -> Result<Self> {
        let n = task.pattern.n;
        let spectrum = |x: &Matrix| dense::eigenvalues(x.as_slice(), n).map_err(from_conic);
        let of_w = spectrum(matrices.w())?;
        let lambda_max = if matrices.z() == matrices.w() {
            of_w[n - 1]
        } else {
            spectrum(matrices.z())?[n - 1]
        };
        Ok(Self {
            objective: task.aim.value_at(cost),
            bound: None,
            is_optimal: false,
            lambda_2: of_w[1],
            lambda_max,
            links_used: count_links(&Pattern::of(matrices)),
            links_allowed: count_links(&task.pattern),
            method: task.method.name(),
            iterations: 0,
            same_as: task.k,
        })
    }
}

/// The number of links that are in Z, in W or in both.
fn count_links(pattern: &Pattern) -> usize {
    let is_in_z = |link| pattern.z.binary_search(link).is_ok();
    let only_in_w = pattern.w.iter().filter(|link| !is_in_z(link));
    pattern.z.len() + only_in_w.count()
}
