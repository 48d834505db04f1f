//! The closed form for any network: W has one weight on every link that both Z and W may use.
//!
//! A forward step reads one resolvent a and writes to one resolvent b, so its term of U is a link
//! between them of weight 1 / beta. Z is W plus those links. Then Z - W and Z - U are Laplacians,
//! and signs prove the design. Where no a is linked to a b, Z gets weights along a shortest path
//! instead, and the proof needs a factorisation.

use cabra_model::{Matrices, Observer, Result};

use crate::closed::{NOT_CONNECTED, common_links};
use crate::graph::{Graph, Path};
use crate::rounding::{by_links, snap_by_scaling};
use crate::spectrum::factor_for_connectivity;
use crate::tasks::task::Task;
use crate::weights::{Draft, Laplacian, on_rows};

pub fn build(task: &Task, observer: &Observer) -> Result<Matrices> {
    let draft = draft(task, observer)?;
    let betas = &task.scope.betas;
    let any_connectivity = 0.0;
    match by_links::round_up(&draft, betas, observer)? {
        Some(matrices) => Ok(matrices),
        // Along a path Z ⪰ U is tight but for W, which may be too light to leave a proof room.
        None => snap_by_scaling(&draft, betas, any_connectivity, observer),
    }
}

fn draft(task: &Task, observer: &Observer) -> Result<Draft> {
    let pattern = task.pattern.as_ref();
    let n = pattern.n;
    let unit = Laplacian::uniform(n, common_links(pattern), 1.0);
    if !unit.is_connected() {
        return Err(task.misfit(NOT_CONNECTED));
    }
    let weight = factor_for_connectivity(&unit, task.stated_connectivity.unwrap_or(0.0));
    let w = unit.map(|_| weight);

    let in_w = |link| {
        if pattern.w.binary_search(link).is_ok() {
            weight
        } else {
            0.0
        }
    };
    let mut weights: Vec<f64> = pattern.z.iter().map(in_w).collect();
    let mut reads = vec![];
    let mut writes = vec![];
    for (path, beta) in paths(task, observer)?.iter().zip(&task.scope.betas) {
        path.dominate(beta.recip(), &mut weights);
        reads.push(vec![path.start]);
        writes.push(vec![path.end]);
    }
    let links = pattern.z.iter().copied().zip(weights).collect();
    Ok(Draft {
        z: Laplacian { n, links },
        w: (!reads.is_empty()).then_some(w),
        k: on_rows(n, &reads, |_, _| 1.0),
        writes: on_rows(n, &writes, |_, _| 1.0),
    })
}

/// For each forward step, the path over Z's links from the resolvent that it reads to the one that
/// it writes to.
fn paths(task: &Task, observer: &Observer) -> Result<Vec<Path>> {
    let pattern = task.pattern.as_ref();
    if pattern.reads.is_empty() {
        return Ok(vec![]);
    }
    let graph = Graph::new(pattern.n, pattern.z.iter().copied());
    let mut loads = vec![0.0; pattern.n];
    let mut paths = vec![];
    for (t, beta) in task.scope.betas.iter().enumerate() {
        observer.check()?;
        let (reads, writes) = (&pattern.reads[t], &pattern.writes[t]);
        let path = least_loaded_link(&graph, reads, writes, &loads)
            .or_else(|| graph.shortest_path(reads, writes))
            .ok_or_else(|| task.misfit(NOT_CONNECTED))?;
        loads[path.start] += beta.recip();
        loads[path.end] += beta.recip();
        paths.push(path);
    }
    Ok(paths)
}

/// A link from a resolvent in `reads` to one in `writes`, if there is any.
///
/// A resolvent's load is what earlier steps have added to its diagonal entry of Z. Light ends keep
/// that diagonal even. Among equals, the ends nearest to the cutoff are taken.
fn least_loaded_link(
    graph: &Graph,
    reads: &[usize],
    writes: &[usize],
    loads: &[f64],
) -> Option<Path> {
    let mut readers = reads.to_vec();
    readers.sort_by(|&a, &b| loads[a].total_cmp(&loads[b]).then(b.cmp(&a)));
    let lighter = |a: &usize, b: &usize| loads[*a].total_cmp(&loads[*b]);
    readers.into_iter().find_map(|reader| {
        // The shorter list is searched, so that a hub does not cost its degree for every step.
        let near = graph.neighbours(reader);
        let writer = if near.len() < writes.len() {
            let neighbours = near.iter().map(|&(b, _)| b);
            neighbours
                .filter(|b| writes.binary_search(b).is_ok())
                .min_by(lighter)
        } else {
            let is_linked = |&b: &usize| graph.link(reader, b).is_some();
            writes.iter().copied().filter(is_linked).min_by(lighter)
        };
        graph.direct_path(reader, writer?)
    })
}
