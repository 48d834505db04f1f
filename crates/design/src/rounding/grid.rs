//! Power-of-two grids, on which the sums that the conditions need are exact.

use cabra_model::scaled::power_of_two_above;
use cabra_model::{Error, Matrices, Result, SparseMatrix};

use crate::weights::{Draft, Laplacian};

/// How many of a double's 53 bits a weight may use, which leaves room for sums.
const GRID_BITS: i32 = 50;
/// W shares Z's grid unless it is more than this many times smaller, and would lose too many bits.
const SHARED_GRID_RANGE: f64 = 1024.0;

/// The spacing of the grid for Z or W. Where the two share it, equal weights stay equal.
pub fn spacing(x: &Laplacian, z_size: f64) -> f64 {
    let own_size = x.size();
    spacing_for(z_size.min(SHARED_GRID_RANGE * own_size).max(own_size))
}

/// The draft with K and Q on a grid, and with their sums exactly one.
pub fn with_unit_sums(draft: &Draft) -> Draft {
    let mut draft = draft.clone();
    set_unit_row_sums(&mut draft.k);
    set_unit_row_sums(&mut draft.writes);
    draft
}

/// Rounds each row to a grid, and lets its largest entry make the sum exactly one.
fn set_unit_row_sums(x: &mut SparseMatrix) {
    for mut row in x.outer_iterator_mut() {
        let magnitude: f64 = row.data().iter().map(|entry| entry.abs()).sum();
        let grid = spacing_for(magnitude.max(1.0));
        row.map_inplace(|&entry| round_to(entry, grid));
        let lack = 1.0 - row.data().iter().sum::<f64>();
        let entries = row.iter_mut().map(|(_, entry)| entry);
        if let Some(largest) = entries.reduce(|a, b| if b.abs() > a.abs() { b } else { a }) {
            *largest += lack;
        }
    }
}

pub fn matrices_of(draft: &Draft) -> Result<Matrices> {
    draft
        .matrices()
        .map_err(|_| Error::solver("the weights overflow"))
}

/// The spacing of a grid on which sums up to this size are exact.
pub fn spacing_for(size: f64) -> f64 {
    power_of_two_above(size) * 2f64.powi(-GRID_BITS)
}

/// The nearest multiple of `grid`. Adding zero turns -0 into 0.
pub fn round_to(x: f64, grid: f64) -> f64 {
    (x / grid).round() * grid + 0.0
}

/// The least multiple of `grid` that is not below `x`.
pub fn round_up_to(x: f64, grid: f64) -> f64 {
    (x / grid).ceil() * grid + 0.0
}
