//! Parameters that are valid whatever values their variables have.
//!
//! At alpha = 4, take Z = Z_U + Laplacian(z) and W = Laplacian(θ z), with z > 0 and 0 < θ <= 1 on each
//! link, and with Z_U ⪰ U. Then Z ⪰ W and Z - U ≻ (gamma / 2) W for any gamma < 2.
//!
//! Z_U comes from routes. A route of a forward step is a resolvent a to read, a resolvent b to write
//! to, and a path of ℓ links between them. The step spreads over its routes in shares f that sum to
//! one, which gives its row of K and its column of Q. By Jensen's inequality, twice,
//!
//! ```text
//! ( Σ f (x_b - x_a) )²  <=  Σ f (x_b - x_a)²  <=  Σ f ℓ Σ_{links on the path} (their difference)²
//! ```
//!
//! so a weight of f ℓ / beta on each link of each route dominates the step's term of U.

use std::collections::BTreeSet;
use std::ops::Range;

use cabra_analyze::Schedule;
use cabra_model::internal::{SparseExt, StructureExt};
use cabra_model::{Copies, Matrices, Parameters, Pattern, Result, SparseMatrix, Structure};

use crate::plan::Plan;
use crate::plan::routes::{Route, routes};
use crate::ties::Ties;
use crate::topology::{Topology, Weights};

/// With this alpha the proof's Z - (alpha / 4) U is Z - U.
const ALPHA: f64 = 4.0;
/// Gamma must stay below 2. At 2 the iteration may cycle on a problem that is unlike the samples.
const LARGEST_GAMMA: f64 = 1.99;
/// The gamma that is written is a multiple of this.
const GAMMA_GRID: f64 = 1e-4;

/// The continuous choices. Any values give valid parameters.
#[derive(Clone)]
pub struct Variables {
    /// The parts that the methods below give, end to end.
    pub values: Vec<f64>,
    links: usize,
    subvectors: usize,
}

impl Variables {
    /// Added to the logarithm of z on all the links of a subvector.
    pub fn scales(&self) -> Range<usize> {
        0..self.subvectors
    }

    /// The logarithm of each link's z.
    pub fn shapes(&self) -> Range<usize> {
        self.subvectors..self.subvectors + self.links
    }

    /// The logit of each link's θ.
    pub fn relaxations(&self) -> Range<usize> {
        self.shapes().end..self.shapes().end + self.links
    }

    /// The logarithm of each route's share, up to a constant for each forward step.
    pub fn shares(&self) -> Range<usize> {
        self.relaxations().end..self.values.len()
    }

    /// The same variables with every link's z multiplied by e to this power.
    pub fn scaled(self, power: f64) -> Self {
        let scales = self.scales();
        self.moved(scales, power)
    }

    /// The same variables with `amount` added to a range of them.
    pub fn moved(mut self, range: Range<usize>, amount: f64) -> Self {
        for value in &mut self.values[range] {
            *value += amount;
        }
        self
    }
}

/// A link of one subvector, between two rows of its Z.
#[derive(Clone, Copy)]
pub struct Link {
    /// The subvector.
    pub subvector: usize,
    /// The rows, ascending.
    pub rows: (usize, usize),
}

/// One forward step's routes in one subvector.
#[derive(Clone)]
struct Bundle {
    subvector: usize,
    /// The step's row of K.
    row: usize,
    /// Its place among all forward steps.
    step: usize,
    routes: Range<usize>,
}

/// The valid parameters of one plan.
#[derive(Clone)]
pub struct Family {
    /// The discrete choices.
    pub plan: Plan,
    /// The links of all subvectors, in the topology's order.
    pub links: Vec<Link>,
    /// Their paths are places in `links`.
    routes: Vec<Route>,
    /// For each route, the places in the topology of its entry of K and of its entry of Q.
    route_entries: Vec<[usize; 2]>,
    bundles: Vec<Bundle>,
    /// The entries that its members have.
    pub topology: Topology,
    /// The steady-state time of a sweep, which no variable changes.
    pub sweep_time: f64,
    largest_gamma: f64,
    pub(crate) ties: Ties,
}

impl Family {
    /// The family of a plan.
    pub fn new(copies: &Copies, plan: Plan) -> Result<Self> {
        let structure = &plan.structure;
        let mut links = vec![];
        let mut all_routes = vec![];
        let mut route_entries = vec![];
        let mut bundles = vec![];
        let mut patterns = vec![];
        let mut entries = 0;
        for k in 0..structure.subvectors().len() {
            let mut pattern = Pattern {
                n: structure.resolvents_of(k).len(),
                z: plan.links_of(k),
                w: vec![],
                reads: vec![],
                writes: vec![],
            };
            for (row, own) in routes(&plan, k, &pattern.z).into_iter().enumerate() {
                let readers = distinct(own.iter().map(|route| route.reader));
                let writers = distinct(own.iter().map(|route| route.writer));
                let first = all_routes.len();
                for mut route in own {
                    let read = readers.partition_point(|&s| s < route.reader);
                    let write = readers.len() + writers.partition_point(|&s| s < route.writer);
                    route_entries.push([entries + read, entries + write]);
                    for link in &mut route.path {
                        *link += links.len();
                    }
                    all_routes.push(route);
                }
                bundles.push(Bundle {
                    subvector: k,
                    row,
                    step: structure.forwards_of(k)[row],
                    routes: first..all_routes.len(),
                });
                entries += readers.len() + writers.len();
                pattern.reads.push(readers);
                pattern.writes.push(writers);
            }
            links.extend(pattern.z.iter().map(|&rows| Link { subvector: k, rows }));
            patterns.push(pattern);
        }
        let mut family = Self {
            topology: Topology::new(structure, copies, &patterns)?,
            plan,
            links,
            routes: all_routes,
            route_entries,
            bundles,
            sweep_time: 0.0,
            largest_gamma: LARGEST_GAMMA,
            ties: Ties::default(),
        };
        family.sweep_time = Schedule::new(&family.parameters(&family.variables())?, 0.0).period;
        Ok(family)
    }

    /// The same family with another bound on gamma, which is below 2.
    pub fn with_largest_gamma(self, largest_gamma: f64) -> Self {
        Self {
            largest_gamma,
            ..self
        }
    }

    /// The same family for a structure that differs from its own only in metrics and constants.
    pub fn in_metrics_of(&self, structure: Structure) -> Self {
        let mut moved = self.clone();
        moved.topology = self.topology.in_metrics_of(&structure);
        moved.plan.structure = structure;
        moved
    }

    /// The operators in their order of evaluation, with every forward step placed.
    pub fn structure(&self) -> &Structure {
        &self.plan.structure
    }

    /// z = 1, θ = 1/2 and even shares.
    pub fn variables(&self) -> Variables {
        let subvectors = self.structure().subvectors().len();
        Variables {
            values: vec![0.0; subvectors + 2 * self.links.len() + self.routes.len()],
            links: self.links.len(),
            subvectors,
        }
    }

    /// The variables with these values.
    pub fn variables_from(&self, values: &[f64]) -> Variables {
        Variables {
            values: values.to_vec(),
            ..self.variables()
        }
    }

    /// The nearest variables that keep to the family's ties. They give the same member.
    pub fn tied(&self, variables: &Variables) -> Variables {
        let mut tied = variables.clone();
        self.ties.project(&mut tied.values);
        tied
    }

    /// A link's z and θ.
    fn link_values(&self, variables: &Variables, at: usize) -> (f64, f64) {
        let scale = variables.values[self.links[at].subvector];
        let shape = variables.values[variables.shapes().start + at];
        let relaxation = variables.values[variables.relaxations().start + at];
        ((scale + shape).exp(), 1.0 / (1.0 + (-relaxation).exp()))
    }

    fn shares(&self, variables: &Variables, bundle: &Bundle) -> Vec<f64> {
        let logs = &variables.values[variables.shares()][bundle.routes.clone()];
        let top = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let total: f64 = logs.iter().map(|log| (log - top).exp()).sum();
        logs.iter().map(|log| (log - top).exp() / total).collect()
    }

    /// What a whole share of a route adds to Z / alpha on each link of its path.
    fn load(&self, route: &Route, bundle: &Bundle) -> f64 {
        route.path.len() as f64 / (ALPHA * self.structure().forwards()[bundle.step].beta)
    }

    /// The member with these variables.
    pub fn weights(&self, variables: &Variables) -> Weights {
        let variables = &self.tied(variables);
        let mut weights = self.topology.zero_weights();
        for at in 0..self.links.len() {
            let (z, theta) = self.link_values(variables, at);
            weights.z[at] = z;
            weights.v[at] = self.largest_gamma * theta * z;
        }
        for bundle in &self.bundles {
            for (at, share) in bundle.routes.clone().zip(self.shares(variables, bundle)) {
                let route = &self.routes[at];
                let [read, write] = self.route_entries[at];
                weights.kq[read] += share;
                weights.kq[write] -= share;
                for &link in &route.path {
                    weights.z[link] += share * self.load(route, bundle);
                }
            }
        }
        weights
    }

    /// The gradient by the variables, from that by the weights.
    pub fn pull_back(&self, variables: &Variables, by_weights: &Weights) -> Vec<f64> {
        let variables = &self.tied(variables);
        let mut gradient = vec![0.0; variables.values.len()];
        for (at, link) in self.links.iter().enumerate() {
            let (z, theta) = self.link_values(variables, at);
            let by_log_v = by_weights.v[at] * self.largest_gamma * theta * z;
            let by_log_z = by_weights.z[at] * z + by_log_v;
            gradient[link.subvector] += by_log_z;
            gradient[variables.shapes().start + at] = by_log_z;
            gradient[variables.relaxations().start + at] = by_log_v * (1.0 - theta);
        }
        for bundle in &self.bundles {
            let by_share = |at: usize| {
                let route = &self.routes[at];
                let along: f64 = route.path.iter().map(|&link| by_weights.z[link]).sum();
                let [read, write] = self.route_entries[at];
                by_weights.kq[read] - by_weights.kq[write] + along * self.load(route, bundle)
            };
            let shares = self.shares(variables, bundle);
            let each = || bundle.routes.clone().zip(&shares);
            let mean: f64 = each().map(|(at, share)| share * by_share(at)).sum();
            for (at, share) in each() {
                gradient[variables.shares().start + at] = share * (by_share(at) - mean);
            }
        }
        self.ties.pull_back(&mut gradient);
        gradient
    }

    /// The gradient by each forward step's ln(1 / beta), from that by the weights.
    pub fn by_steepness(&self, variables: &Variables, by_weights: &Weights) -> Vec<f64> {
        let mut gradient = vec![0.0; self.structure().forwards().len()];
        for bundle in &self.bundles {
            let routes = &self.routes[bundle.routes.clone()];
            for (route, share) in routes.iter().zip(self.shares(variables, bundle)) {
                let along: f64 = route.path.iter().map(|&link| by_weights.z[link]).sum();
                gradient[bundle.step] += share * along * self.load(route, bundle);
            }
        }
        gradient
    }

    /// The parameters with their steps. They are valid but for rounding.
    pub fn parameters(&self, variables: &Variables) -> Result<Parameters> {
        let structure = self.structure();
        let variables = &self.tied(variables);
        let weights = self.weights(variables);
        let thetas = (0..self.links.len()).map(|at| self.link_values(variables, at).1);
        let least_gamma = self.largest_gamma * thetas.fold(0.0, f64::max);
        let gamma =
            ((least_gamma / GAMMA_GRID).ceil() / GAMMA_GRID.recip()).min(self.largest_gamma);

        // For each subvector: the links of Z and of W, and the entries of K and of Q.
        let has_relays = structure.has_relays();
        let p = structure.subvectors().len();
        let (mut z, mut w) = (vec![vec![]; p], vec![vec![]; p]);
        let (mut reads, mut writes) = (vec![vec![]; p], vec![vec![]; p]);
        for (at, link) in self.links.iter().enumerate() {
            z[link.subvector].push((link.rows, ALPHA * weights.z[at]));
            // With relays W is Z to the bit, and gamma's rounding changes the relaxation instead.
            let in_w = if has_relays {
                weights.z[at]
            } else {
                weights.v[at] / gamma
            };
            w[link.subvector].push((link.rows, ALPHA * in_w));
        }
        for bundle in &self.bundles {
            let routes = &self.routes[bundle.routes.clone()];
            for (route, share) in routes.iter().zip(self.shares(variables, bundle)) {
                reads[bundle.subvector].push((bundle.row, route.reader, share));
                writes[bundle.subvector].push((route.writer, bundle.row, share));
            }
        }
        let mut matrices = vec![];
        for k in 0..p {
            let n = structure.resolvents_of(k).len();
            let m = structure.forwards_of(k).len();
            matrices.push(Matrices::from_sparse(
                SparseMatrix::laplacian(n, z[k].drain(..)),
                SparseMatrix::laplacian(n, w[k].drain(..)),
                SparseMatrix::from_entries((m, n), reads[k].drain(..)),
                SparseMatrix::from_entries((n, m), writes[k].drain(..)),
            )?);
        }
        Parameters::new(structure.clone(), matrices)?.with_steps(Some(ALPHA), Some(gamma))
    }
}

/// Each value once, ascending.
fn distinct(values: impl Iterator<Item = usize>) -> Vec<usize> {
    BTreeSet::from_iter(values).into_iter().collect()
}
