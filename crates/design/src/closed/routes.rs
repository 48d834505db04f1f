//! Gives each forward step one resolvent to read and one to write to, so that U stays sparse.

use cabra_model::internal::SparseExt;
use cabra_model::{Error, Observer, Result, SparseMatrix};

use crate::graph::{Graph, Path};
use crate::tasks::task::Task;

/// For each forward step, the path over Z's links from the resolvent that it reads to the one that
/// it writes to.
pub fn of_steps(task: &Task, graph: &Graph, observer: &Observer) -> Result<Vec<Path>> {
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

/// K and Q' for steps that take these paths between `n` resolvents.
pub fn reads_and_writes(n: usize, paths: &[Path]) -> [SparseMatrix; 2] {
    let ones_at = |end: fn(&Path) -> usize| {
        let entries = paths
            .iter()
            .enumerate()
            .map(|(t, path)| (t, end(path), 1.0));
        SparseMatrix::from_entries((paths.len(), n), entries)
    };
    [ones_at(|path| path.start), ones_at(|path| path.end)]
}

/// A plan has refused such a task already, with the names of the groups.
pub fn not_connected() -> Error {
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
