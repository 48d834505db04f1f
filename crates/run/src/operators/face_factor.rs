//! The Cholesky factor of a principal submatrix, as its coordinates come and go.

use cabra_model::Matrix;
use cabra_model::vectors::{add_multiple, dot};

/// The lower triangular L with L L' = M restricted to some coordinates. A change costs O(n²).
#[derive(Clone, Debug)]
pub struct FaceFactor {
    /// The coordinates, in the order of the rows of L.
    coordinates: Vec<usize>,
    /// L by rows, each as long as a row of M.
    rows: Vec<f64>,
    stride: usize,
    /// The cosine and sine of each rotation of the last removal.
    rotations: Vec<(f64, f64)>,
    /// The removals since L was computed from M. Each adds rounding error.
    removals: usize,
}

impl FaceFactor {
    /// The factor on no coordinates, of a matrix of this order.
    pub fn new(order: usize) -> Self {
        Self {
            coordinates: Vec::with_capacity(order),
            rows: vec![0.0; order * order],
            stride: order,
            rotations: vec![],
            removals: 0,
        }
    }

    pub fn coordinates(&self) -> &[usize] {
        &self.coordinates
    }

    pub fn clear(&mut self) {
        self.coordinates.clear();
        self.removals = 0;
    }

    /// Adds a coordinate, as the last.
    pub fn push(&mut self, matrix: &Matrix, coordinate: usize) {
        self.coordinates.push(coordinate);
        self.compute_row(matrix, self.coordinates.len() - 1);
    }

    fn compute_row(&mut self, matrix: &Matrix, r: usize) {
        let own = self.coordinates[r];
        let (above, row) = self.rows.split_at_mut(r * self.stride);
        for (c, earlier) in above.chunks_exact(self.stride).enumerate() {
            let entry = matrix[(self.coordinates[c], own)];
            row[c] = (entry - dot(&earlier[..c], row)) / earlier[c];
        }
        let diagonal = matrix[(own, own)];
        let pivot = diagonal - dot(&row[..r], row);
        // In a nearly singular matrix, rounding can leave less than this.
        row[r] = pivot.max(f64::EPSILON * diagonal).sqrt();
    }

    /// Takes out the coordinate at this position.
    pub fn remove(&mut self, matrix: &Matrix, position: usize) {
        self.coordinates.remove(position);
        let count = self.coordinates.len();
        self.removals += 1;
        // Starting afresh this seldom adds O(n²) to each removal, and bounds the error.
        if self.removals > self.stride {
            self.removals = 0;
            (0..count).for_each(|r| self.compute_row(matrix, r));
            return;
        }
        // Each later row moves up, and has one entry too many, which a rotation of columns clears.
        self.rotations.clear();
        for r in position..count {
            let (start, below) = (r * self.stride, (r + 1) * self.stride);
            self.rows.copy_within(below..below + r + 2, start);
            let row = &mut self.rows[start..];
            for (c, &(cos, sin)) in (position..).zip(&self.rotations) {
                let (left, right) = (row[c], row[c + 1]);
                row[c] = cos * left + sin * right;
                row[c + 1] = cos * right - sin * left;
            }
            let length = (row[r].powi(2) + row[r + 1].powi(2)).sqrt();
            self.rotations.push((row[r] / length, row[r + 1] / length));
            row[r] = length;
        }
    }

    /// Replaces `values`, which has an entry for each of the coordinates, by (L L')⁻¹ `values`.
    pub fn solve(&self, values: &mut [f64]) {
        let row = |r: usize| &self.rows[r * self.stride..][..=r];
        for r in 0..values.len() {
            values[r] = (values[r] - dot(&row(r)[..r], values)) / row(r)[r];
        }
        for r in (0..values.len()).rev() {
            let solved = values[r] / row(r)[r];
            values[r] = solved;
            add_multiple(&mut values[..r], -solved, row(r));
        }
    }
}
