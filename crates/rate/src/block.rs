//! One subvector's part of a topology, in the rows of its own matrices.

use std::ops::Range;

use cabra_family::{Topology, Weights};
use cabra_model::Copies;
use cabra_model::{Matrix, Parameters, Structure};

/// An edge between two members, with its place in the topology's list.
#[derive(Clone, Copy)]
pub struct BlockEdge {
    pub at: usize,
    pub from: usize,
    pub to: usize,
}

/// Its members are numbered as the rows of Z, and then from `n` on as the rows of K.
pub struct Block {
    pub n: usize,
    /// The rows of its relays. They are the last, and are linked only to rows before them all.
    pub relays: Range<usize>,
    /// Each member's operator.
    pub operators: Vec<usize>,
    pub betas: Vec<f64>,
    pub links: Vec<BlockEdge>,
    pub kq: Vec<BlockEdge>,
}

/// Every subvector's block.
pub fn blocks(copies: &Copies, structure: &Structure, topology: &Topology) -> Vec<Block> {
    let order = structure.order();
    let mut member_of = vec![0; copies.count()];
    let mut blocks = vec![];
    for k in 0..copies.subvectors {
        let resolvents = structure.resolvents_of(k).iter().map(|&i| order[i]);
        let steps = structure
            .forwards_of(k)
            .iter()
            .map(|&j| copies.resolvents + j);
        let operators: Vec<usize> = resolvents.chain(steps).collect();
        for (member, &operator) in operators.iter().enumerate() {
            member_of[copies.find(operator, k)] = member;
        }
        let n = structure.resolvents_of(k).len();
        let relays = operators.iter().filter(|&&i| copies.is_relay(i)).count();
        blocks.push(Block {
            n,
            relays: n - relays..n,
            operators,
            betas: structure.betas(k),
            links: vec![],
            kq: vec![],
        });
    }
    for (at, edge) in topology.links.iter().enumerate() {
        let entry = BlockEdge {
            at,
            from: member_of[edge.from],
            to: member_of[edge.to],
        };
        blocks[copies.subvector_of[edge.from]].links.push(entry);
    }
    for (at, edge) in topology.kq.iter().enumerate() {
        let entry = BlockEdge {
            at,
            from: member_of[edge.from],
            to: member_of[edge.to],
        };
        blocks[copies.subvector_of[edge.from]].kq.push(entry);
    }
    blocks
}

impl Block {
    pub fn members(&self) -> usize {
        self.operators.len()
    }

    /// The operators of the members that are no relays.
    pub fn listed(&self) -> impl Iterator<Item = usize> {
        let (before, after) = (..self.relays.start, self.relays.end..);
        self.operators[before]
            .iter()
            .chain(&self.operators[after])
            .copied()
    }

    /// The Laplacian with these weights on the topology's links.
    pub fn laplacian(&self, weights: &[f64]) -> Matrix {
        let mut laplacian = Matrix::zeros(self.n, self.n);
        for link in &self.links {
            let (a, b, weight) = (link.from, link.to, weights[link.at]);
            laplacian[(a, a)] += weight;
            laplacian[(b, b)] += weight;
            laplacian[(a, b)] -= weight;
            laplacian[(b, a)] -= weight;
        }
        laplacian
    }

    /// Sets this block's weights to those of subvector `k`'s matrices, at alpha = gamma = 1.
    pub fn read(&self, parameters: &Parameters, k: usize, weights: &mut Weights) {
        let x = parameters.subvector(k);
        for link in &self.links {
            weights.z[link.at] = -x.z()[(link.to, link.from)];
            weights.v[link.at] = -x.w()[(link.to, link.from)];
        }
        for entry in &self.kq {
            weights.kq[entry.at] = match entry.to.checked_sub(self.n) {
                Some(t) => x.k()[(t, entry.from)],
                None => -x.q()[(entry.to, entry.from - self.n)],
            };
        }
    }

    /// Z, W, K and Q from weights at alpha = gamma = 1.
    pub fn matrices(&self, weights: &Weights) -> [Matrix; 4] {
        let mut k = Matrix::zeros(self.betas.len(), self.n);
        let mut q = k.transpose();
        for entry in &self.kq {
            match entry.to.checked_sub(self.n) {
                Some(t) => k[(t, entry.from)] += weights.kq[entry.at],
                None => q[(entry.to, entry.from - self.n)] -= weights.kq[entry.at],
            }
        }
        [self.laplacian(&weights.z), self.laplacian(&weights.v), k, q]
    }
}
