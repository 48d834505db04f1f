//! A sweep's weights link by link.
//!
//! Valid matrices are symmetric with zero row sums. So Z / alpha and gamma W / alpha are Laplacians,
//! and each has one number for each link. A search moves those numbers, and this module places them
//! in the [`Wiring`] that a sweep reads.

use cabra_model::internal::{SparseExt, StructureExt};
use cabra_model::vectors::add_multiple;
use cabra_model::{
    Copies, Matrices, Metric, Parameters, Pattern, Result, SparseMatrix, Structure, Wiring,
};

/// One copy's output, on its way into another's input in the same sweep.
#[derive(Clone, Copy)]
pub struct Edge {
    /// The copy that sends.
    pub from: usize,
    /// The copy that receives.
    pub to: usize,
}

/// The entries of a set of parameters that may differ from zero.
#[derive(Clone)]
pub struct Topology {
    /// The links of Z and W, each from its earlier end, subvector by subvector.
    pub links: Vec<Edge>,
    /// For each subvector and forward step, its entries of K, which feed it, and then those of Q.
    pub kq: Vec<Edge>,
    /// A wiring with all of these entries.
    wiring: Wiring,
}

/// The numbers on a topology, or a gradient with respect to them.
#[derive(Clone, Debug)]
pub struct Weights {
    /// Each link's weight in Z / alpha.
    pub z: Vec<f64>,
    /// Each link's weight in gamma W / alpha.
    pub v: Vec<f64>,
    /// Each entry of K, or of -Q.
    pub kq: Vec<f64>,
}

impl Topology {
    /// The topology with a pattern for each subvector. A link of Z is one of W too, and the reverse.
    pub fn new(structure: &Structure, copies: &Copies, patterns: &[Pattern]) -> Result<Self> {
        let mut links = vec![];
        let mut kq = vec![];
        let mut marked = vec![];
        for (k, pattern) in patterns.iter().enumerate() {
            let rows = copies.of_rows(structure, k);
            let mut pairs = [&pattern.z[..], &pattern.w].concat();
            pairs.sort_unstable();
            pairs.dedup();
            let edge = |from, to| Edge { from, to };
            links.extend(pairs.iter().map(|&(a, b)| edge(rows[a], rows[b])));
            for (t, step) in copies.of_steps(structure, k).into_iter().enumerate() {
                kq.extend(pattern.reads[t].iter().map(|&s| edge(rows[s], step)));
                kq.extend(pattern.writes[t].iter().map(|&s| edge(step, rows[s])));
            }

            let z = SparseMatrix::laplacian(pattern.n, pairs.into_iter().map(|pair| (pair, 1.0)));
            let reads = ones(&pattern.reads, pattern.n);
            let writes = ones(&pattern.writes, pattern.n).transposed();
            marked.push(Matrices::from_sparse(z.clone(), z, reads, writes)?);
        }
        let marked = Parameters::new(structure.clone(), marked)?;
        let wiring = Wiring::new(&marked, copies, 1.0, 1.0);
        Ok(Self { links, kq, wiring })
    }

    /// The topology of valid parameters.
    pub fn of(parameters: &Parameters, copies: &Copies) -> Result<Self> {
        let patterns: Vec<Pattern> = parameters.matrices().map(Pattern::of).collect();
        Self::new(parameters.structure(), copies, &patterns)
    }

    /// The weights of valid parameters with this order of evaluation, at alpha = gamma = 1.
    pub fn weights_of(&self, parameters: &Parameters, copies: &Copies) -> Weights {
        let wiring = Wiring::new(parameters, copies, 1.0, 1.0);
        let input = |edge: &Edge| wiring.inputs.at(edge.to, edge.from);
        let update = |edge: &Edge| wiring.updates.at(edge.to, edge.from);
        Weights {
            z: self.links.iter().map(|link| input(link) / 2.0).collect(),
            v: self.links.iter().map(|link| -update(link)).collect(),
            kq: self.kq.iter().map(input).collect(),
        }
    }

    /// The numbering of the copies that its edges join.
    pub fn copies(&self) -> &Copies {
        &self.wiring.copies
    }

    /// Each subvector's metric.
    pub fn metrics(&self) -> &[Option<Metric>] {
        &self.wiring.metrics
    }

    /// The same entries, for a structure with other metrics.
    pub fn in_metrics_of(&self, structure: &Structure) -> Self {
        let mut moved = self.clone();
        moved.wiring.metrics = structure.metrics().to_vec();
        moved
    }

    /// Zero on every edge.
    pub fn zero_weights(&self) -> Weights {
        Weights {
            z: vec![0.0; self.links.len()],
            v: vec![0.0; self.links.len()],
            kq: vec![0.0; self.kq.len()],
        }
    }

    /// The wiring with these weights.
    pub fn wiring(&self, weights: &Weights) -> Wiring {
        let mut wiring = self.wiring.clone();
        wiring.diagonal.fill(0.0);
        for (&Edge { from, to }, (z, v)) in self.links.iter().zip(weights.z.iter().zip(&weights.v))
        {
            wiring.diagonal[from] += z;
            wiring.diagonal[to] += z;
            set(&mut wiring.inputs, to, from, 2.0 * z);
            set(&mut wiring.updates, to, from, -v);
            set(&mut wiring.updates, from, to, -v);
        }
        for (edge, &weight) in self.kq.iter().zip(&weights.kq) {
            set(&mut wiring.inputs, edge.to, edge.from, weight);
        }
        wiring
    }

    /// The gradient by the weights, from that by the entries of their wiring.
    pub fn pull_back(&self, by_wiring: &Wiring) -> Weights {
        let by_input = |edge: &Edge| by_wiring.inputs.at(edge.to, edge.from);
        let by_z = |link: &Edge| {
            2.0 * by_input(link) + by_wiring.diagonal[link.from] + by_wiring.diagonal[link.to]
        };
        let by_v = |&Edge { from, to }: &Edge| {
            -by_wiring.updates.at(to, from) - by_wiring.updates.at(from, to)
        };
        Weights {
            z: self.links.iter().map(by_z).collect(),
            v: self.links.iter().map(by_v).collect(),
            kq: self.kq.iter().map(by_input).collect(),
        }
    }
}

/// A row for each list, with a one in each column that it names.
fn ones(lists: &[Vec<usize>], columns: usize) -> SparseMatrix {
    let rows = lists.iter().enumerate();
    let entries = rows.flat_map(|(t, list)| list.iter().map(move |&s| (t, s, 1.0)));
    SparseMatrix::from_entries((lists.len(), columns), entries)
}

/// Changes an entry that is stored.
fn set(matrix: &mut SparseMatrix, row: usize, column: usize, value: f64) {
    if let Some(entry) = matrix.get_mut(row, column) {
        *entry = value;
    }
}

impl Weights {
    /// Adds others on the same topology.
    pub fn add(&mut self, other: &Self) {
        add_multiple(&mut self.z, 1.0, &other.z);
        add_multiple(&mut self.v, 1.0, &other.v);
        add_multiple(&mut self.kq, 1.0, &other.kq);
    }

    /// The weights of the same matrices with these steps, from those with alpha = gamma = 1.
    pub fn with_steps(&self, alpha: f64, gamma: f64) -> Self {
        Self {
            z: self.z.iter().map(|z| z / alpha).collect(),
            v: self.v.iter().map(|v| v * gamma / alpha).collect(),
            kq: self.kq.clone(),
        }
    }
}
