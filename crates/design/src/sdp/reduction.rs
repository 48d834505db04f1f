//! The default objective where all may talk, without its SDP.
//!
//! Among all Z with lambda_max(Z) = t, the largest is t (I - 11'/n), so that one is optimal. It meets
//! the connectivity bound if t >= c, and dominates U = G'G if t >= |G|², where
//!
//! ```text
//! G = diag(beta)^-1/2 (Q' - K).
//! ```
//!
//! What is left is the G of least spectral norm whose rows have the right sums. Steps that share a
//! cutoff lose nothing by sharing their weights, and then count as one whose 1 / beta is their sum.

use std::collections::BTreeMap;

use cabra_conic::{Solver, require_memory};
use cabra_model::internal::SparseExt;
use cabra_model::{Matrix, Pattern, Result, SparseMatrix};

use crate::rounding::spectral::{Growth, snap};
use crate::sdp::candidate::Candidate;
use crate::sdp::instance;
use crate::sdp::least_norm;
use crate::sdp::optimality::SETTLED;
use crate::tasks::score;
use crate::tasks::task::Task;
use crate::watch::WatchedSolver;
use crate::weights::{Draft, Laplacian};

/// The name in reports.
pub const NAME: &str = "reduction";
/// An SDP that takes less than this, in seconds, is solved as any other is.
const QUICK: f64 = 0.075;

/// The design, and the iterations that it took. `None` if the task is of another kind, or if the SDP
/// is quick or would do better.
pub fn solve(task: &Task, solver: &WatchedSolver) -> Result<Option<(Candidate, usize)>> {
    let pattern = task.pattern.as_ref();
    let size = instance::size(task);
    let is_plain = task.has_default_objective() && task.constraints.is_empty();
    let has_optimum = task.connectivity() > 0.0 || !pattern.reads.is_empty();
    let is_worth_it = solver.kind == Solver::Auto && size.seconds(Solver::Auto) >= QUICK;
    if !(is_plain && has_optimum && is_worth_it && allows_all(pattern)) {
        return Ok(None);
    }

    let n = pattern.n;
    let mut loads: BTreeMap<usize, f64> = BTreeMap::new();
    for (reads, beta) in pattern.reads.iter().zip(&task.scope.betas) {
        *loads.entry(reads.len()).or_default() += beta.recip();
    }
    let cutoffs: Vec<usize> = loads.keys().copied().collect();
    let sums: Vec<f64> = loads.values().map(|load| load.sqrt()).collect();
    // A row's inner product with its direction is its sum past the cutoff, if its whole sum is zero.
    let directions = Matrix::from_fn(cutoffs.len(), n, |row, s| {
        f64::from(s >= cutoffs[row]) - (n - cutoffs[row]) as f64 / n as f64
    });
    let enough = task.connectivity().sqrt();
    let found = least_norm::find(&directions, &sums, enough, &solver.watch)?;

    let mut k = Matrix::zeros(pattern.reads.len(), n);
    let mut writes = k.clone();
    for (t, reads) in pattern.reads.iter().enumerate() {
        let row = cutoffs.partition_point(|&cutoff| cutoff < reads.len());
        for (s, entry) in found.matrix.row(row).iter().enumerate() {
            if s < reads.len() {
                k[(t, s)] = -entry / sums[row];
            } else {
                writes[(t, s)] = entry / sums[row];
            }
        }
    }
    let largest = found.norm.powi(2).max(task.connectivity());
    let z = Laplacian::uniform(n, pattern.z.iter().copied(), largest / n as f64);
    let [k, writes] = [&k, &writes].map(SparseMatrix::from_dense);
    let draft = Draft {
        z,
        w: None,
        k,
        writes,
    };
    let matrices = snap(
        &draft,
        &task.scope.betas,
        task.connectivity(),
        Growth::Scale,
        solver.observer(),
    )?;

    let cost = score::cost(task, &matrices)?;
    let bound = found.bound.powi(2).max(task.connectivity()).min(cost);
    let gap = (cost - bound) / cost;
    if gap > SETTLED && require_memory(size.bytes(Solver::Auto)).is_ok() {
        return Ok(None);
    }
    Ok(Some((
        Candidate {
            matrices,
            cost,
            bound,
            gap,
        },
        found.iterations,
    )))
}

/// Whether every pair is a link, and each step reaches all resolvents on both sides of its cutoff.
fn allows_all(pattern: &Pattern) -> bool {
    let n = pattern.n;
    let pairs = n * (n - 1) / 2;
    let mut steps = pattern.reads.iter().zip(&pattern.writes);
    let reach_all = steps.all(|(reads, writes)| reads.len() + writes.len() == n);
    pattern.z.len() == pairs && pattern.w.len() == pairs && reach_all
}
