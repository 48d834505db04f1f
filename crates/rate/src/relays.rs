//! Takes the relays' x out of a form's coordinates. A relay's value is zero, which fixes its x.

use std::ops::Range;

use cabra_model::Matrix;

use crate::form::Linear;

/// One subvector's relays, at given weights.
pub struct Relays {
    /// Their coordinates.
    rows: Range<usize>,
    /// The x of each, from the free coordinates. These keep their places among all.
    outputs: Vec<Linear>,
    /// The entry of each on Z's diagonal.
    diagonal: Vec<f64>,
}

impl Relays {
    /// `values` has each resolvent's a, in which its own x has minus its entry of Z's `diagonal`.
    pub fn new(rows: Range<usize>, values: &[Linear], diagonal: &[f64]) -> Self {
        let output = |row: usize| {
            let others = values[row].iter().filter(|&&(at, _)| at != row);
            others
                .map(|&(at, weight)| (at, weight / diagonal[row]))
                .collect()
        };
        Self {
            outputs: rows.clone().map(output).collect(),
            diagonal: diagonal[rows.clone()].to_vec(),
            rows,
        }
    }

    /// The entry of Z's diagonal in a relay's row.
    pub fn diagonal(&self, row: usize) -> f64 {
        self.diagonal[row - self.rows.start]
    }

    /// All the coordinates, from the free ones.
    pub fn completed(&self, free: &[f64]) -> Vec<f64> {
        let (before, after) = free.split_at(self.rows.start);
        let mut all = [before, &vec![0.0; self.rows.len()], after].concat();
        for (row, output) in self.rows.clone().zip(&self.outputs) {
            all[row] = output.iter().map(|&(at, weight)| weight * all[at]).sum();
        }
        all
    }

    /// Each column is a linear function of all the coordinates, and becomes one of the free ones.
    pub fn fold_rows(&self, mut matrix: Matrix) -> Matrix {
        for mut column in matrix.column_iter_mut() {
            for (row, output) in self.rows.clone().zip(&self.outputs) {
                let entry = column[row];
                for &(at, weight) in output {
                    column[at] += weight * entry;
                }
            }
        }
        matrix.remove_rows(self.rows.start, self.rows.len())
    }

    /// A symmetric form of all the coordinates, as one of the free ones.
    pub fn restrict(&self, form: Matrix) -> Matrix {
        if self.rows.is_empty() {
            return form;
        }
        self.fold_rows(self.fold_rows(form).transpose())
    }
}
