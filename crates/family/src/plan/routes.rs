//! The ways in which a forward step can read one resolvent and write to another.

use cabra_design::Graph;
use cabra_model::{Allowed, Pattern};

use super::Plan;
use super::pairs::latency;

/// More routes than this for one step cost more messages than they save sweeps.
const MOST_ROUTES: usize = 32;

#[derive(Clone)]
pub struct Route {
    /// Rows of the subvector's Z.
    pub reader: usize,
    pub writer: usize,
    /// The links between the two. There is just one, unless no reader is linked to a writer.
    pub path: Vec<usize>,
}

/// The routes of each of subvector `k`'s forward steps, over these links of its.
pub fn routes(plan: &Plan, k: usize, links: &[(usize, usize)]) -> Vec<Vec<Route>> {
    let structure = &plan.structure;
    let steps = structure.forwards_of(k);
    if steps.is_empty() {
        return vec![];
    }
    let users = structure.resolvents_of(k);
    let pattern = Allowed::new(structure, None, k).with_steps(Pattern::empty(users.len()));
    let graph = Graph::new(pattern.n, links.iter().copied());
    let mut all = vec![];
    for (t, &j) in steps.iter().enumerate() {
        let (readers, writers) = (&pattern.reads[t], &pattern.writes[t]);
        let mut own = direct(&graph, readers, writers);
        if own.is_empty() {
            own.extend(graph.shortest_path(readers, writers).map(|path| Route {
                reader: path.start,
                writer: path.end,
                path: path.links,
            }));
        }

        let away = |row: usize| {
            let node = &structure.resolvents()[users[row]].node;
            latency(structure, node, &structure.forwards()[j].node)
        };
        let detour = |route: &Route| away(route.reader) + away(route.writer);
        let least = own.iter().map(detour).fold(f64::INFINITY, f64::min);
        own.retain(|route| detour(route) <= least.max(plan.longest_detour));

        // Each step takes another share of the routes, so that all links get their part.
        let stride = own.len().div_ceil(MOST_ROUTES).max(1);
        all.push(own.into_iter().skip(t % stride).step_by(stride).collect());
    }
    all
}

/// The routes of one link.
fn direct(graph: &Graph, readers: &[usize], writers: &[usize]) -> Vec<Route> {
    let mut routes = vec![];
    for &reader in readers {
        for &(writer, link) in graph.neighbours(reader) {
            if writers.binary_search(&writer).is_ok() {
                routes.push(Route {
                    reader,
                    writer,
                    path: vec![link],
                });
            }
        }
    }
    routes
}
