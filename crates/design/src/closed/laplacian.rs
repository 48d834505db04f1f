//! The closed form for any network: W has one weight on every link that both Z and W may use.
//!
//! A forward step reads one resolvent a and writes to one resolvent b, so its term of U is a link
//! between them of weight 1 / beta. Z is W plus those links. Then Z - W and Z - U are Laplacians,
//! and signs prove the design. Where no a is linked to a b, Z gets weights along a shortest path
//! instead, and the proof needs a factorisation. So it does where blocks leave the links that Z and W
//! share disconnected: W then uses all of its own, and Z dominates each along a path.

use cabra_model::{Matrices, Observer, Result};

use crate::closed::common_links;
use crate::closed::routes::{self, not_connected};
use crate::graph::Graph;
use crate::rounding::{by_links, snap_by_scaling};
use crate::spectrum::factor_for_connectivity;
use crate::tasks::task::Task;
use crate::weights::{Draft, Laplacian};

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
    let paths = routes::of_steps(task, &graph, observer)?;
    for (path, beta) in paths.iter().zip(&task.scope.betas) {
        path.dominate(beta.recip(), &mut weights);
    }
    let [k, writes] = routes::reads_and_writes(n, &paths);
    let mut links: Vec<_> = pattern.z.iter().copied().zip(weights).collect();
    links.retain(|&(_, weight)| weight != 0.0);
    let z = Laplacian { n, links };
    Ok(Draft {
        w: (w != z).then_some(w),
        z,
        k,
        writes,
    })
}
