//! The reduced form's state: z, with s = -M'z and M from Cholesky's factorisation of W.

use std::ops::Range;

use cabra_model::internal::{SparseExt, StructureExt};
use cabra_model::vectors::add_multiple;
use cabra_model::{Factorization, Parameters, Result};
use sprs::{CsMat, TriMat};

use crate::layout::Layout;

pub struct Reduced {
    /// The rows of every subvector's M. An entry's column is where its copy starts.
    rows: CsMat<f64>,
    /// Each row's diagonal entry of M, and where its copy starts.
    pivots: Vec<(f64, usize)>,
    /// Each row's part of z.
    spans: Vec<Range<usize>>,
    z: Vec<f64>,
}

impl Reduced {
    pub fn new(parameters: &Parameters, layout: &Layout) -> Result<Self> {
        parameters.structure().check_dense().map_err(|error| {
            error.with_help("the reduced form needs a dense factor of W: use the expanded form")
        })?;
        let height = layout.copies.of_resolvents().len() - layout.copies.subvectors;
        let mut rows = TriMat::new((height, layout.length()));
        let mut pivots = vec![];
        let mut spans = vec![];
        let mut length = 0;
        for (k, matrices) in parameters.matrices().enumerate() {
            let copies = layout.copies.of_rows(parameters.structure(), k);
            let factor = matrices.factor(Factorization::Cholesky)?;
            for (r, row) in factor.row_iter().enumerate() {
                for (&weight, &copy) in row.iter().zip(&copies) {
                    if weight != 0.0 {
                        rows.add_triplet(spans.len(), layout.start(copy), weight);
                    }
                }
                pivots.push((row[r], layout.start(copies[r])));
                let dimension = layout.solution_span(k).len();
                spans.push(length..length + dimension);
                length += dimension;
            }
        }
        Ok(Self {
            rows: rows.to_csr(),
            pivots,
            spans,
            z: vec![0.0; length],
        })
    }

    /// Sets `state` to -M'z.
    pub fn expand(&self, state: &mut [f64]) {
        state.fill(0.0);
        for r in 0..self.spans.len() {
            self.scatter(r, -1.0, state);
        }
    }

    /// Adds `sign` × row `r`'s share of M'z to `state`.
    fn scatter(&self, r: usize, sign: f64, state: &mut [f64]) {
        let z = &self.z[self.spans[r].clone()];
        let (starts, weights) = self.rows.row_slices(r);
        for (&start, weight) in starts.iter().zip(weights) {
            add_multiple(&mut state[start..], sign * weight, z);
        }
    }

    /// Sets z so that -M'z = `state`, by substitution, since M is triangular.
    pub fn contract(&mut self, state: &[f64]) {
        let mut rest = state.to_vec();
        for r in 0..self.spans.len() {
            let (pivot, start) = self.pivots[r];
            let z = &mut self.z[self.spans[r].clone()];
            for (z, entry) in z.iter_mut().zip(&rest[start..]) {
                *z = -entry / pivot;
            }
            self.scatter(r, 1.0, &mut rest);
        }
    }

    /// Adds `step` × M x to z.
    pub fn update(&mut self, step: f64, x: &[f64]) {
        for (r, span) in self.spans.iter().enumerate() {
            let (starts, weights) = self.rows.row_slices(r);
            for (&start, weight) in starts.iter().zip(weights) {
                add_multiple(&mut self.z[span.clone()], step * weight, &x[start..]);
            }
        }
    }
}
