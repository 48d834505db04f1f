//! From the best candidate to parameters that are exactly valid and keep to the spec.

use cabra_design::{make_exact, make_penalties_exact};
use cabra_model::internal::{ParametersExt, SparseExt, StructureExt};
use cabra_model::scaled::power_of_two_above;
use cabra_model::{Error, Matrices, Observer, Parameters, Result, Spec, spectrum};

/// A stated connectivity is passed by this share, which is far more than snapping moves it.
const MARGIN: f64 = 1e-6;

/// Snaps parameters that are valid but for rounding, after scaling them up to a stated connectivity.
///
/// Z, W and alpha grow together, which changes no iterate.
pub fn exact(parameters: &Parameters, spec: &Spec) -> Result<Parameters> {
    let structure = parameters.structure();
    let factor = growth_for_connectivity(parameters, spec)?;
    // The search may have been cancelled, but its result is still wanted.
    let observer = Observer::default();
    let has_relays = structure.has_relays();
    let mut matrices = vec![];
    for (k, x) in parameters.matrices().enumerate() {
        let [z, w] = [x.sparse_z(), x.sparse_w()].map(|x| x.mapped(|entry| entry * factor));
        let grown = Matrices::from_sparse(z, w, x.sparse_k().clone(), x.sparse_q().clone())?;
        matrices.push(if has_relays {
            grown
        } else {
            make_exact(&grown, &structure.betas(k), &observer)?
        });
    }
    let alpha = parameters.alpha().map(|alpha| alpha * factor);
    let mut exact =
        Parameters::new(structure.clone(), matrices)?.with_steps(alpha, parameters.gamma())?;
    if has_relays {
        exact = make_penalties_exact(&exact, &observer)?;
    }
    match (exact.alpha(), exact.gamma()) {
        (Some(alpha), Some(gamma)) if exact.admits(alpha, gamma, exact.gamma_limit(alpha)) => {
            Ok(exact)
        }
        _ => Err(
            Error::solver("the tuned steps could not be shown to lie in the proven range")
                .with_help("the operators' curvatures may differ by too many orders: rescale them"),
        ),
    }
}

/// The least power of two, from 1, that lifts every lambda_2(W) to what the spec states.
fn growth_for_connectivity(parameters: &Parameters, spec: &Spec) -> Result<f64> {
    let mut factor = 1.0f64;
    for (k, x) in parameters.matrices().enumerate() {
        let own = spec.own_goal(k).and_then(|goal| goal.connectivity);
        let Some(stated) = own.or(spec.goal().connectivity).filter(|&c| c > 0.0) else {
            continue;
        };
        let w = x.sparse_w();
        let lambda_2 = spectrum::extremes(w).and_then(|found| found.lambda_2);
        let Some(lambda_2) = lambda_2.or_else(|| spectrum::patient_lambda_2(w)) else {
            return Err(
                Error::solver("lambda_2(W) of the result could not be found")
                    .with_help("leave out `connectivity`, which changes no iterate here"),
            );
        };
        factor = factor.max(stated * (1.0 + MARGIN) / lambda_2);
    }
    Ok(power_of_two_above(factor))
}
