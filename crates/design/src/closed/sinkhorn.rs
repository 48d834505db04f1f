//! The closed form with a prescribed diagonal. Each allowed link (a, b) has the weight u_a u_b, and
//! Sinkhorn scaling finds the factors u by repeating, for each resolvent s in turn,
//!
//! ```text
//! u_s = target_s / Σ u_b,   summed over the neighbours b of s.
//! ```

use cabra_model::internal::SparseExt;
use cabra_model::spectrum::{SMALL_ORDER, fits_dense};
use cabra_model::{Error, ErrorKind, Matrices, Result, text};

use crate::limits::SPARSE_DESIGNS;
use crate::spectrum::extremes;
use crate::tasks::score::CONSTRAINT_TOLERANCE;
use crate::tasks::task::Task;
use crate::watch::Watch;
use crate::weights::{Laplacian, Link};

/// The name under `data` of the targets for Z's diagonal.
pub const TARGETS: &str = "diagonal";

/// How closely the scaling meets its targets, relatively. It is a little above the rounding error
/// of a long sum.
const ACCURACY: f64 = 1e-12;
/// Where no weights meet the targets the scaling never converges. So it gives up after visiting
/// this many links and resolvents.
const MOST_WORK: usize = 400_000_000;
/// The scaling gives up after this many sweeps, which a small graph reaches before `MOST_WORK`.
const MOST_SWEEPS: usize = 2_000_000;
/// The observer is told after about this much work. On a small graph, telling it of each sweep
/// would cost more than the sweep.
const WORK_PER_REPORT: usize = 100_000;
/// A lambda_2 below this share of Z's size is zero but for rounding.
const DISCONNECTED: f64 = 1e-14;
/// The digits of a factor that is suggested for targets which are too small.
const FACTOR_DIGITS: usize = 4;
/// A suggested factor is multiplied by this before it is shown, so that rounding it cannot leave it short.
const FACTOR_ROOM: f64 = 1.001;

/// Weights on the given links whose sums at each resolvent are the task's targets.
pub fn weights(task: &Task, links: &[Link], watch: &Watch) -> Result<Laplacian> {
    let n = task.pattern.n;
    let targets = targets(task)?;
    let mut neighbours = vec![vec![]; n];
    for &(a, b) in links {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    if let Some(star) = star_or_refusal(task, &targets, &neighbours)? {
        return Ok(star);
    }

    let Some(u) = factors(&targets, &neighbours, links.len() + n, watch) else {
        watch.observer.check()?;
        if !fits_dense(n) {
            let message = format!(
                "Sinkhorn scaling did not converge for {}",
                task.scope.subvector
            );
            return Err(Error::new(ErrorKind::Limit, message)
                .with_detail(
                    "either no positive weights sum to the targets in `diagonal`, or a \
                     network this large needs too many sweeps",
                )
                .with_help(SPARSE_DESIGNS));
        }
        let reason = "no positive weights on the allowed links sum to the targets in `diagonal`";
        return Err(task.misfit(reason));
    };
    let z = Laplacian::from_fn(n, links.iter().copied(), |(a, b)| u[a] * u[b]);
    let is_connected = if n <= SMALL_ORDER {
        extremes(&z.sparse())?.lambda_2 > Some(DISCONNECTED * z.size())
    } else {
        z.is_connected()
    };
    if is_connected {
        Ok(z)
    } else {
        Err(task.misfit("the links that Z and W share are not connected"))
    }
}

/// Refuses matrices whose Z had to grow past the `scaled` weights, and so misses the targets.
pub fn require_targets_kept(task: &Task, scaled: &Laplacian, matrices: &Matrices) -> Result<()> {
    let growth = matrices.sparse_z().amax() / scaled.size();
    if growth > 1.0 + CONSTRAINT_TOLERANCE {
        let needs = if task.scope.betas.is_empty() {
            "`connectivity`"
        } else {
            "the forward steps and `connectivity`"
        };
        let factor = text::rounded(growth * FACTOR_ROOM, FACTOR_DIGITS);
        return Err(task
            .misfit(format!("the targets are too small for {needs}"))
            .with_help(format!("multiply `diagonal` by {factor}")));
    }
    Ok(())
}

/// One positive target for each row of Z. The data lists them in the spec's order.
fn targets(task: &Task) -> Result<Vec<f64>> {
    let n = task.pattern.n;
    let targets: Vec<f64> = match task.scope.data.get(TARGETS).map(|data| data.as_slice()) {
        Some(&[target]) => vec![target; n],
        Some(targets) if targets.len() == n => {
            task.scope.listed_at.iter().map(|&at| targets[at]).collect()
        }
        _ => {
            return Err(Error::input(format!(
                "`method: sinkhorn` needs `diagonal` in `data`: one number, or {n} for {}",
                task.scope.subvector
            )));
        }
    };
    if targets.iter().any(|&target| target <= 0.0) {
        return Err(task.misfit("every target in `diagonal` must be positive"));
    }
    Ok(targets)
}

/// Compares each target with the sum of its neighbours', which is the most that its links can
/// carry.
///
/// A larger one is refused. One that equals the sum of all the others needs a star, to which the
/// scaling only tends, so that star is returned.
fn star_or_refusal(
    task: &Task,
    targets: &[f64],
    neighbours: &[Vec<usize>],
) -> Result<Option<Laplacian>> {
    let n = targets.len();
    for (s, near) in neighbours.iter().enumerate() {
        let most: f64 = near.iter().map(|&b| targets[b]).sum();
        if targets[s] > most * (1.0 + ACCURACY) {
            return Err(task.misfit(format!(
                "the target of {}, {}, exceeds the sum of those of its neighbours, {}",
                task.scope.resolvent_in_row(s),
                text::number(targets[s]),
                text::number(most)
            )));
        }
        if near.len() == n - 1 && targets[s] >= most * (1.0 - ACCURACY) {
            let spoke = |&b: &usize| ((s.min(b), s.max(b)), targets[b]);
            let links = near.iter().map(spoke).collect();
            return Ok(Some(Laplacian { n, links }));
        }
    }
    Ok(None)
}

/// The factors u, or `None` if the scaling does not converge or is cancelled.
fn factors(
    targets: &[f64],
    neighbours: &[Vec<usize>],
    work_per_sweep: usize,
    watch: &Watch,
) -> Option<Vec<f64>> {
    let sweeps = (MOST_WORK / work_per_sweep).min(MOST_SWEEPS);
    let mut unreported_work = 0;
    // This start is exact for equal targets on a regular graph, such as a ring, where the scaling
    // would need about n² sweeps.
    let start = |(target, near): (&f64, &Vec<usize>)| (target / near.len() as f64).sqrt();
    let mut u: Vec<f64> = targets.iter().zip(neighbours).map(start).collect();
    for sweep in 1..=sweeps {
        let mut change: f64 = 0.0;
        for (s, near) in neighbours.iter().enumerate() {
            let next = targets[s] / near.iter().map(|&b| u[b]).sum::<f64>();
            change = change.max((next / u[s] - 1.0).abs());
            u[s] = next;
        }
        if !u.iter().all(|factor| factor.is_normal()) {
            return None;
        }
        if change <= ACCURACY {
            return Some(u);
        }

        unreported_work += work_per_sweep;
        if unreported_work >= WORK_PER_REPORT {
            unreported_work = 0;
            if watch.report(sweep, change).is_break() {
                return None;
            }
        }
    }
    None
}
