//! Makes one subvector's nearly valid matrices exactly valid, without a solver.

pub mod spectral;

use cabra_model::{Error, Matrices, Matrix, Observer, Pattern, Result, text};

use crate::rounding::spectral::{Growth, snap};
use crate::weights::Draft;

/// Snaps nearly valid matrices to ones that are proved valid, and that are zero wherever these are.
///
/// `betas` has one entry for each row of K. Z and W are made symmetric, with diagonals that follow
/// from their links, and the sums of K and Q are set to one. Then Z is scaled up, or W down, as far
/// as Z ⪰ U and Z ⪰ W need. A W that equals Z stays equal to it, and a factor M is dropped.
///
/// The move is about as large as the matrices' faults, and is not limited. For matrices that are
/// far from valid, [`repair()`](crate::repair()) finds nearer ones.
pub fn make_exact(matrices: &Matrices, betas: &[f64], observer: &Observer) -> Result<Matrices> {
    require_betas(betas, matrices.k().nrows())?;
    let draft = Draft::within(&Pattern::of(matrices), matrices);
    if !draft.z.is_connected() || !draft.w().is_connected() {
        return Err(needs_other_zeros("Z or W is not connected"));
    }
    let any_connectivity = 0.0;
    let exact = snap(&draft, betas, any_connectivity, Growth::Scale, observer)?;
    if !keeps_zeros(matrices.k(), exact.k()) || !keeps_zeros(matrices.q(), exact.q()) {
        return Err(needs_other_zeros("a forward step reads or writes nothing"));
    }
    Ok(exact)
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

fn keeps_zeros(old: &Matrix, new: &Matrix) -> bool {
    let mut pairs = old.iter().zip(new);
    pairs.all(|(&old, &new)| old != 0.0 || new == 0.0)
}

fn needs_other_zeros(reason: &str) -> Error {
    Error::infeasible("these matrices cannot be made valid without changing their zeros")
        .with_detail(reason)
}

#[cfg(test)]
mod tests {
    use cabra_model::ErrorKind;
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
