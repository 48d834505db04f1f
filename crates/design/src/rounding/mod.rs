//! Snapping: from a nearly valid draft to doubles that meet every condition exactly, without a
//! solver. `spectral` does that by eigenvalues, and `by_links` for a large sparse set. `tied` keeps
//! the equal weights of ADMM equal.

pub mod by_links;
mod grid;
pub mod spectral;
pub mod tied;

use cabra_model::spectrum::SMALL_ORDER;
use cabra_model::{Error, Matrices, Observer, Pattern, Result, text};

use crate::limits::{fits_dense, too_large_for};
use crate::rounding::spectral::Growth;
use crate::spectrum::factor_for_connectivity;
use crate::weights::Draft;

/// A move of at most this share of a matrix's size counts as rounding. No solver resolves less.
pub const ROUNDING: f64 = 1e-8;

/// Snaps nearly valid matrices to ones that are proved valid, and that are zero wherever these are.
///
/// `betas` has one entry for each row of K. Z and W are made symmetric, with diagonals that follow
/// from their links, and the sums of K and Q are set to one. Then Z is scaled up, or W down, as far
/// as Z ⪰ U and Z ⪰ W need. A W that equals Z stays equal to it, and a factor M is dropped.
///
/// The move is about as large as the matrices' faults, and is not limited. For matrices that are
/// far from valid, [`repair()`](crate::repair()) finds nearer ones.
///
/// If Z dominates W and U link by link but for rounding, a large set moves only by rounding, in
/// linear time, and signs prove the result.
pub fn make_exact(matrices: &Matrices, betas: &[f64], observer: &Observer) -> Result<Matrices> {
    require_betas(betas, matrices.sparse_k().rows())?;
    let pattern = Pattern::of(matrices);
    let draft = Draft::within(&pattern, matrices);
    if !draft.z.is_connected() || !draft.w().is_connected() {
        return Err(needs_other_zeros("Z or W is not connected"));
    }
    if pattern
        .reads
        .iter()
        .chain(&pattern.writes)
        .any(Vec::is_empty)
    {
        return Err(needs_other_zeros("a forward step reads or writes nothing"));
    }
    let any_connectivity = 0.0;
    snap_by_scaling(&draft, betas, any_connectivity, observer)
}

/// Proved valid matrices whose Z and W are multiples of the draft's, up to rounding, with
/// lambda_2(W) >= `connectivity`.
///
/// The factors are the least that do, unless the set is too large to be held dense.
pub fn snap_by_scaling(
    draft: &Draft,
    betas: &[f64],
    connectivity: f64,
    observer: &Observer,
) -> Result<Matrices> {
    let (m, n) = draft.k.shape();
    let may_be_dense = fits_dense(n, m);
    let is_small = may_be_dense && n <= SMALL_ORDER;
    if !is_small && by_links::suits(draft) {
        let mut connected = draft.clone();
        let w = connected.w.as_mut().unwrap_or(&mut connected.z);
        let factor = factor_for_connectivity(w, connectivity);
        *w = w.map(|weight| factor * weight);

        let mut snapped = by_links::round_up(&connected, betas, observer)?;
        if snapped.is_none() && !may_be_dense {
            snapped = by_links::scale_up(&connected, betas, observer)?;
        }
        if let Some(matrices) = snapped {
            return Ok(matrices);
        }
    }
    if !may_be_dense {
        return Err(too_large_for("a proof of these weights", n, m).with_help(
            "signs prove a set of any size in which each forward step reads one resolvent and \
             writes to one that is linked to it, as under `method: laplacian`",
        ));
    }
    spectral::snap(draft, betas, connectivity, Growth::Scale, observer)
}

fn require_betas(betas: &[f64], steps: usize) -> Result<()> {
    if betas.len() != steps {
        return Err(Error::input(format!(
            "K has {}, and each needs one beta, but the betas number {}",
            text::count(steps, "row"),
            betas.len()
        )));
    }
    for &beta in betas {
        let is_positive = beta > 0.0 && beta.is_normal();
        if !is_positive {
            let message = format!("a beta is {}, but must be positive", text::number(beta));
            return Err(Error::input(message));
        }
    }
    Ok(())
}

fn needs_other_zeros(reason: &str) -> Error {
    Error::infeasible("these matrices cannot be made valid without changing their zeros")
        .with_detail(reason)
}

#[cfg(test)]
mod tests {
    use cabra_model::internal::{MatricesExt, SparseExt};
    use cabra_model::{ErrorKind, Matrix, SparseMatrix};
    use cabra_verify::{Effort, prove};

    use super::*;
    use crate::weights::Laplacian;

    const BETAS: [f64; 1] = [3.0];

    /// A path of three, with a step that reads the first resolvent and writes to the second. With
    /// `fault` 0, the first link has just the weight 1 / beta that Z ⪰ U needs.
    fn path(fault: f64) -> Matrices {
        let links = vec![((0, 1), 1.0 / BETAS[0] - fault), ((1, 2), 0.7)];
        let mut z = Laplacian { n: 3, links }.matrix();
        z[(2, 2)] += fault;
        let k = Matrix::from_row_slice(1, 3, &[1.0 + fault, 0.0, 0.0]);
        let q = Matrix::from_row_slice(3, 1, &[0.0, 1.0 - fault, 0.0]);
        Matrices::new(z.clone(), z, k, q).unwrap()
    }

    fn is_proved(matrices: &Matrices) -> bool {
        prove(matrices, &BETAS, Effort::Full, &Observer::default()).is_ok()
    }

    fn refusal(matrices: &Matrices, betas: &[f64]) -> ErrorKind {
        let result = make_exact(matrices, betas, &Observer::default());
        result.unwrap_err().kind()
    }

    #[test]
    fn nearly_valid_matrices_come_back_proved_near_and_with_their_zeros() {
        let given = path(1e-7);
        assert!(!is_proved(&given));
        let exact = make_exact(&given, &BETAS, &Observer::default()).unwrap();
        assert!(is_proved(&exact));
        assert_eq!(Pattern::of(&exact), Pattern::of(&given));
        assert_eq!(exact.z(), exact.w());
        assert!((exact.z() - given.z()).amax() < 1e-6);
    }

    #[test]
    fn a_large_set_that_is_tight_link_by_link_moves_by_rounding_and_has_the_signs() {
        // On a path, each step reads one resolvent and shares its value between both neighbours.
        let n = 10_000;
        let hubs = || (1..n - 1).step_by(4).enumerate();
        let betas: Vec<f64> = hubs().map(|(t, _)| 0.1 + t as f64 / 7e3).collect();
        let shape = (betas.len(), n);
        let k = SparseMatrix::from_entries(shape, hubs().map(|(t, s)| (t, s, 1.0)));
        let shares = hubs().flat_map(|(t, s)| [(t, s - 1, 1e-13), (t, s + 1, 1.0 - 1e-13)]);
        let writes = SparseMatrix::from_entries(shape, shares);
        let u = writes.plus(-1.0, &k).gram(&betas);
        let path = || (1..n).map(|s| (s - 1, s));
        let weight = |(a, b)| if u.at(a, b) < 0.0 { -u.at(a, b) } else { 0.3 };
        let z = Laplacian::from_fn(n, path(), weight);
        let w = z.map(|weight| weight * (1.0 + 1e-15));
        let given = Matrices::from_sparse(z.sparse(), w.sparse(), k, writes.transposed()).unwrap();

        let exact = make_exact(&given, &betas, &Observer::default()).unwrap();
        assert_eq!(Pattern::of(&exact), Pattern::of(&given));
        assert!(exact.sparse_z().plus(-1.0, given.sparse_z()).amax() < 1e-12);
        assert!(exact.sparse_w().plus(-1.0, given.sparse_w()).amax() < 1e-12);
        for below in [exact.sparse_w(), &exact.sparse_u(&betas)] {
            let slack = exact.sparse_z().plus(-1.0, below);
            assert!(slack.entries().all(|(a, b, entry)| a == b || entry <= 0.0));
        }
    }

    #[test]
    fn wrong_betas_are_refused() {
        for betas in [&[][..], &[1.0, 1.0], &[0.0], &[-1.0], &[f64::NAN]] {
            assert_eq!(refusal(&path(0.0), betas), ErrorKind::Input);
        }
    }

    #[test]
    fn matrices_that_need_another_entry_are_refused() {
        let good = path(0.0);
        let with =
            |w: Matrix, k: Matrix| Matrices::new(good.z().clone(), w, k, good.q().clone()).unwrap();
        let one_link = Laplacian::uniform(3, [(0, 1)], 0.1).matrix();
        let disconnected = with(one_link, good.k().clone());
        let reads_nothing = with(good.w().clone(), Matrix::zeros(1, 3));
        assert_eq!(refusal(&disconnected, &BETAS), ErrorKind::Infeasible);
        assert_eq!(refusal(&reads_nothing, &BETAS), ErrorKind::Infeasible);
    }

    #[test]
    fn a_cancelled_observer_stops_it() {
        let observer = Observer::default();
        observer.cancel();
        let error = make_exact(&path(1e-7), &BETAS, &observer).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Cancelled);
    }
}
