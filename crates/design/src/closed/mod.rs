//! Closed forms: parameters from a formula, made exact by snapping.

pub mod sinkhorn;

use cabra_model::{Matrices, Matrix, Method, Pattern, Result, text};

use crate::rounding::spectral::{Growth, snap};
use crate::tasks::score::{CONSTRAINT_TOLERANCE, Score};
use crate::tasks::task::Task;
use crate::watch::Watch;
use crate::weights::{Draft, Laplacian, Link};

/// The matrices and their cost. Z grows as far as forward steps and a stated connectivity need,
/// except under Sinkhorn, which prescribes its diagonal.
pub fn build(task: &Task, watch: &Watch) -> Result<(Matrices, f64)> {
    let draft = draft(task, watch)?;
    require_allowed(task, "Z", &draft.z, &task.pattern.z)?;
    require_allowed(task, "W", draft.w(), &task.pattern.w)?;

    let betas = &task.scope.betas;
    let connectivity = task.stated_connectivity.unwrap_or(0.0);
    let matrices = snap(&draft, betas, connectivity, Growth::Scale, &watch.observer)?;
    if task.method == Method::Sinkhorn {
        sinkhorn::require_targets_kept(task, &draft.z, &matrices)?;
    }

    let score = Score::new(task, &matrices)?;
    if let Some((formula, miss)) = score.missed(CONSTRAINT_TOLERANCE).next() {
        let amount = text::number(miss.absolute);
        return Err(task.misfit(format!("it misses `{}` by {amount}", formula.source.text)));
    }
    Ok((matrices, score.cost))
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
            let ring = path(n).chain([(0, n - 1)]);
            Laplacian::uniform(n, ring, 1.0)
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
    let q = even_rows(n, &writes).transpose();
    Ok(Draft { z, w, k, q })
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

/// Rows that sum to one, each shared evenly among its chosen entries.
fn even_rows(n: usize, chosen: &[Vec<usize>]) -> Matrix {
    let mut x = Matrix::zeros(chosen.len(), n);
    for (t, entries) in chosen.iter().enumerate() {
        for &s in entries {
            x[(t, s)] = 1.0 / entries.len() as f64;
        }
    }
    x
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
