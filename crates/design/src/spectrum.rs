//! The extreme eigenvalues of Z and W, at any size.

use std::collections::VecDeque;

use cabra_conic::dense;
use cabra_model::internal::SparseExt;
use cabra_model::spectrum::{self, Extremes, SMALL_ORDER};
use cabra_model::{Result, SparseMatrix};

use crate::errors::from_conic;
use crate::weights::Laplacian;

/// lambda_2 and lambda_max of a semidefinite matrix with zero row sums.
pub fn extremes(x: &SparseMatrix) -> Result<Extremes> {
    let n = x.rows();
    if n > SMALL_ORDER {
        return Ok(spectrum::extremes(x).unwrap_or(Extremes {
            lambda_2: None,
            lambda_max: None,
        }));
    }
    let values = dense::eigenvalues(x.dense().as_slice(), n).map_err(from_conic)?;
    Ok(Extremes {
        lambda_2: Some(values[1]),
        lambda_max: Some(values[n - 1]),
    })
}

/// What is known of lambda_2(W).
pub enum Connectivity {
    Known(f64),
    /// W is too large for a dense eigensolver, and this bound is all that was found or needed.
    AtLeast(f64),
}

impl Connectivity {
    /// A lower bound of `enough` or more spares a large W the search for its eigenvalue.
    pub fn of(w: &SparseMatrix, enough: f64) -> Self {
        if spectrum::fits_dense(w.rows()) {
            let lambda_2 = spectrum::extremes(w).and_then(|found| found.lambda_2);
            return Self::Known(lambda_2.unwrap_or(f64::NAN));
        }
        let bound = bound_by_resistances(w);
        if bound >= enough {
            return Self::AtLeast(bound);
        }
        spectrum::patient_lambda_2(w).map_or(Self::AtLeast(bound), Self::Known)
    }
}

/// The factor, 1 or more, by which a connected W must grow so that lambda_2(W) >= `connectivity`.
pub fn factor_for_connectivity(w: &Laplacian, connectivity: f64) -> f64 {
    /// A relative shortfall this small is the eigensolver's own error.
    const NOISE: f64 = 1e-13;

    if connectivity == 0.0 {
        return 1.0;
    }
    let (Connectivity::Known(lambda_2) | Connectivity::AtLeast(lambda_2)) =
        Connectivity::of(&w.sparse(), connectivity);
    let factor = connectivity / lambda_2;
    if factor > 1.0 + NOISE { factor } else { 1.0 }
}

/// A lower bound on lambda_2(W). It is 0 if a weight is negative, or W is not connected.
///
/// Let R_s be the sum of 1 / weight along a path from the first resolvent to s. Then
/// (x_s - x_1)² <= R_s x'Wx, so lambda_2 >= 1 / Σ R_s. On a ring or a path, where Lanczos's method
/// is slowest, that is within a factor of ten.
fn bound_by_resistances(w: &SparseMatrix) -> f64 {
    if w.entries().any(|(a, b, entry)| a != b && entry > 0.0) {
        return 0.0;
    }
    let mut resistances = vec![f64::INFINITY; w.rows()];
    resistances[0] = 0.0;
    let mut queue = VecDeque::from([0]);
    while let Some(a) = queue.pop_front() {
        for (b, entry) in w.row_entries(a) {
            let resistance = resistances[a] - entry.recip();
            if resistances[b].is_infinite() && resistance.is_finite() {
                resistances[b] = resistance;
                queue.push_back(b);
            }
        }
    }
    resistances.iter().sum::<f64>().recip()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bound_for_a_path_is_below_its_connectivity_and_near_it() {
        for n in [2, 7, 1_000] {
            let path = Laplacian::uniform(n, (1..n).map(|s| (s - 1, s)), 3.0);
            let share =
                bound_by_resistances(&path.sparse()) / (3.0 * spectrum::path_connectivity(n));
            assert!((0.2..=1.0).contains(&share), "{share}");
        }
    }
}
