//! Closed forms: parameters from a formula, made exact by snapping.

mod laplacian;
pub mod relayed;
mod routes;
pub mod sinkhorn;

use cabra_model::spectrum::SMALL_ORDER;
use cabra_model::{Allowed, Matrices, Method, Pattern, Result, SparseMatrix, text};

use crate::graph::Graph;
use crate::limits::fits_dense;
use crate::rounding::snap_by_scaling;
use crate::tasks::score::{self, CONSTRAINT_TOLERANCE};
use crate::tasks::task::Task;
use crate::watch::Watch;
use crate::weights::{Draft, Laplacian, Link, on_rows};

/// The method's matrices, if they meet the task's constraints.
pub fn build(task: &Task, watch: &Watch) -> Result<Matrices> {
    let matrices = match task.method {
        Method::Laplacian => laplacian::build(task, &watch.observer)?,
        _ => scaled(task, watch)?,
    };
    require_constraints(task, &matrices)?;
    Ok(matrices)
}

/// Refuses a formula's matrices if they miss one of the task's constraints.
fn require_constraints(task: &Task, matrices: &Matrices) -> Result<()> {
    if let Some((formula, miss)) = score::missed(task, matrices, CONSTRAINT_TOLERANCE)?.first() {
        let amount = text::number(miss.absolute);
        return Err(task.misfit(format!("it misses `{}` by {amount}", formula.source.text)));
    }
    Ok(())
}

/// Whether the method links a fixed share of all pairs, whatever the graph.
pub fn is_dense(method: Method) -> bool {
    matches!(method, Method::Uniform | Method::Ryu | Method::TwoBlock)
}

/// Whether the method's task lists only the entries of its formula, with `own_pattern`. It does where
/// they are far fewer than the allowed ones.
pub fn has_own_pattern(method: Method, n: usize, has_graph: bool) -> bool {
    matches!(method, Method::Star | Method::MalitskyTam) && !has_graph && n > SMALL_ORDER
}

/// The allowed entries among those that such a method uses.
pub fn own_pattern(method: Method, allowed: &Allowed) -> Pattern {
    let n = allowed.n();
    let mut pattern = Pattern::empty(n);
    if method == Method::Star {
        // Blocks are runs, so a hub that may talk to these may talk to all.
        let reaches_all = |&hub: &usize| {
            let others = [0, hub.saturating_sub(1), (hub + 1).min(n - 1), n - 1];
            let is_linked = |s| s == hub || (allowed.in_z((hub, s)) && allowed.in_w((hub, s)));
            others.into_iter().all(is_linked)
        };
        let hub = (0..n).find(reaches_all).unwrap_or(0);
        pattern.z = star(n, hub).collect();
        if fits_dense(n, allowed.splits().count()) {
            pattern = allowed.with_steps(pattern);
        } else {
            // Each step joins the hub to one resolvent on the other side of its cutoff, in turn.
            for (t, split) in allowed.splits().flatten().enumerate() {
                let (reader, writer) = if hub < split {
                    (hub, split + t % (n - split))
                } else {
                    (t % split, hub)
                };
                pattern.reads.push(vec![reader]);
                pattern.writes.push(vec![writer]);
            }
        }
    } else {
        pattern.z = ring(n).collect();
        pattern.z.sort_unstable();
        for split in allowed.splits().flatten() {
            pattern.reads.push(vec![split - 1]);
            pattern.writes.push(vec![split]);
        }
    }
    pattern.w = pattern.z.clone();
    allowed.restricted(pattern)
}

/// A formula whose Z grows as a whole, as far as forward steps and a stated connectivity need.
/// Under Sinkhorn, which prescribes the diagonal, it may not grow.
fn scaled(task: &Task, watch: &Watch) -> Result<Matrices> {
    let mut draft = draft(task, watch)?;
    require_allowed(task, "Z", &draft.z, &task.pattern.z)?;
    require_allowed(task, "W", draft.w(), &task.pattern.w)?;

    let (m, n) = draft.k.shape();
    if m > 0 && !fits_dense(n, m) {
        // Means over many resolvents give U links that Z lacks, and signs could not prove the set.
        let graph = Graph::new(n, draft.z.links.iter().map(|&(link, _)| link));
        let paths = routes::of_steps(task, &graph, &watch.observer)?;
        [draft.k, draft.writes] = routes::reads_and_writes(n, &paths);
    }

    let connectivity = task.stated_connectivity.unwrap_or(0.0);
    let matrices = snap_by_scaling(&draft, &task.scope.betas, connectivity, &watch.observer)?;
    if task.method == Method::Sinkhorn {
        sinkhorn::require_targets_kept(task, &draft.z, &matrices)?;
    }
    Ok(matrices)
}

/// The method's formula, before it is scaled for the forward steps and the connectivity.
fn draft(task: &Task, watch: &Watch) -> Result<Draft> {
    let pattern = task.pattern.as_ref();
    let n = pattern.n;
    // Unless a method says otherwise, W is Z and a step shares evenly among all that it may.
    let mut w = None;
    let mut reads = pattern.reads.clone();
    let mut writes = pattern.writes.clone();

    let z = match task.method {
        Method::Uniform | Method::Sdp => Laplacian::uniform(n, complete(n), 1.0 / (n - 1) as f64),
        Method::Star => {
            let hub = hub(pattern);
            for sources in &mut reads {
                if sources.contains(&hub) {
                    *sources = vec![hub];
                }
            }
            Laplacian::uniform(n, star(n, hub), 1.0)
        }
        Method::Sinkhorn => sinkhorn::weights(task, &common_links(pattern), watch)?,
        Method::MalitskyTam => {
            // A chain passes each step from its last reader to its first writer.
            for sources in &mut reads {
                *sources = Vec::from_iter(sources.last().copied());
            }
            for targets in &mut writes {
                targets.truncate(1);
            }
            w = Some(Laplacian::uniform(n, path(n), 1.0));
            Laplacian::uniform(n, ring(n), 1.0)
        }
        Method::Ryu => {
            let weight = 2.0 / (n - 1) as f64;
            w = Some(Laplacian::uniform(n, star(n, n - 1), weight));
            Laplacian::uniform(n, complete(n), weight)
        }
        Method::TwoBlock => {
            let split = size_of_first_block(task)?;
            let across = complete(n).filter(|&(a, b)| a < split && split <= b);
            Laplacian::uniform(n, across, 4.0 / n as f64)
        }
        _ => return Err(task.misfit("it has no closed form")),
    };
    let k = even_rows(n, &reads);
    let writes = even_rows(n, &writes);
    Ok(Draft { z, w, k, writes })
}

fn complete(n: usize) -> impl Iterator<Item = Link> {
    (0..n).flat_map(move |a| (a + 1..n).map(move |b| (a, b)))
}

fn star(n: usize, hub: usize) -> impl Iterator<Item = Link> {
    let leaves = (0..n).filter(move |&s| s != hub);
    leaves.map(move |s| (s.min(hub), s.max(hub)))
}

fn path(n: usize) -> impl Iterator<Item = Link> {
    (1..n).map(|s| (s - 1, s))
}

fn ring(n: usize) -> impl Iterator<Item = Link> {
    path(n).chain([(0, n - 1)])
}

/// Rows that sum to one, each shared evenly among its chosen entries.
fn even_rows(n: usize, chosen: &[Vec<usize>]) -> SparseMatrix {
    on_rows(n, chosen, |t, _| 1.0 / chosen[t].len() as f64)
}

/// Refuses a matrix, called `name`, that has a link which is not allowed.
fn require_allowed(task: &Task, name: &str, x: &Laplacian, allowed: &[Link]) -> Result<()> {
    for &((a, b), _) in &x.links {
        if allowed.binary_search(&(a, b)).is_err() {
            return Err(task.misfit(format!(
                "it needs a link between {} and {} in {name}, which the graph or the blocks do not \
                 allow",
                task.scope.resolvent_in_row(a),
                task.scope.resolvent_in_row(b)
            )));
        }
    }
    Ok(())
}

/// The links that both Z and W may use.
fn common_links(pattern: &Pattern) -> Vec<Link> {
    let is_in_w = |link: &Link| pattern.w.binary_search(link).is_ok();
    pattern.z.iter().copied().filter(is_in_w).collect()
}

/// The first resolvent that may talk to all the others, or else the first of all.
fn hub(pattern: &Pattern) -> usize {
    let mut degrees = vec![0; pattern.n];
    for (a, b) in common_links(pattern) {
        degrees[a] += 1;
        degrees[b] += 1;
    }
    let reaches_all = |&degree: &usize| degree == pattern.n - 1;
    degrees.iter().position(reaches_all).unwrap_or(0)
}

/// The size of the first of two blocks. Without stated blocks the resolvents are halved.
fn size_of_first_block(task: &Task) -> Result<usize> {
    if let Some(blocks) = &task.blocks {
        let runs: Vec<&[usize]> = blocks.chunk_by(|a, b| a == b).collect();
        if runs.len() != 2 {
            let count = text::count(runs.len(), "block");
            return Err(task.misfit(format!("its resolvents lie in {count}, not two")));
        }
        return Ok(runs[0].len());
    }
    let n = task.pattern.n;
    let half = n / 2;
    if !n.is_multiple_of(2) {
        let reason = format!("{n} resolvents do not split into two equal blocks");
        let rest = n - half;
        let help = format!("state unequal ones with `blocks`, such as [{half}, {rest}]");
        return Err(task.misfit(reason).with_help(help));
    }
    Ok(half)
}
