//! The closed form for any network: W has one weight on every link that both Z and W may use.
//!
//! A forward step reads one resolvent a and writes to one resolvent b, so its term of U is a link
//! between them of weight 1 / beta. Z is W plus those links. Then Z - W and Z - U are Laplacians,
//! and signs prove the design. Where no a is linked to a b, Z gets weights along a shortest path
//! instead, and the proof needs a factorisation. So it does where blocks leave the links that Z and W
//! share disconnected: W then uses all of its own, and Z dominates each along a path.

use cabra_model::{Error, Matrices, Observer, Result};

use crate::closed::common_links;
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
        // Along a path an inequality may be tight, and leave a factorisation no room.
        None => snap_by_scaling(&draft, betas, any_connectivity, observer),
    }
}

fn draft(task: &Task, observer: &Observer) -> Result<Draft> {
    let pattern = task.pattern.as_ref();
    let n = pattern.n;
    let mut unit = Laplacian::uniform(n, common_links(pattern), 1.0);
    if !unit.is_connected() {
        unit = Laplacian::uniform(n, pattern.w.iter().copied(), 1.0);
    }
    let weight = factor_for_connectivity(&unit, task.stated_connectivity.unwrap_or(0.0));
    let w = unit.map(|_| weight);

    let graph = Graph::new(n, pattern.z.iter().copied());
    let mut weights = vec![0.0; pattern.z.len()];
    for &((a, b), weight) in &w.links {
        observer.check()?;
        let path = graph.path_between(a, b).ok_or_else(not_connected)?;
        path.dominate(weight, &mut weights);
    }
    let mut reads = vec![];
    let mut writes = vec![];
    for (path, beta) in paths(task, &graph, observer)?.iter().zip(&task.scope.betas) {
        path.dominate(beta.recip(), &mut weights);
        reads.push(vec![path.start]);
        writes.push(vec![path.end]);
    }
    let mut links: Vec<_> = pattern.z.iter().copied().zip(weights).collect();
    links.retain(|&(_, weight)| weight != 0.0);
    let z = Laplacian { n, links };
    Ok(Draft {
        w: (w != z).then_some(w),
        z,
        k: on_rows(n, &reads, |_, _| 1.0),
        writes: on_rows(n, &writes, |_, _| 1.0),
    })
}

/// For each forward step, the path over Z's links from the resolvent that it reads to the one that
/// it writes to.
fn paths(task: &Task, graph: &Graph, observer: &Observer) -> Result<Vec<Path>> {
    let pattern = task.pattern.as_ref();
    let mut loads = vec![0.0; pattern.n];
    let mut paths = vec![];
    for (t, beta) in task.scope.betas.iter().enumerate() {
        observer.check()?;
        let (reads, writes) = (&pattern.reads[t], &pattern.writes[t]);
        let path = least_loaded_link(graph, reads, writes, &loads)
            .or_else(|| graph.shortest_path(reads, writes))
            .ok_or_else(not_connected)?;
        loads[path.start] += beta.recip();
        loads[path.end] += beta.recip();
        paths.push(path);
    }
    Ok(paths)
}

/// A plan has refused such a task already, with the names of the groups.
fn not_connected() -> Error {
    Error::infeasible("the links that Z may use are not connected")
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
