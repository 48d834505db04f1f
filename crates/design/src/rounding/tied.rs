//! Snapping for ADMM and its kin, where W is Z and a penalty may be shared between subvectors.

use std::collections::HashMap;
use std::sync::Arc;

use cabra_model::internal::ParametersExt;
use cabra_model::{Error, Matrices, Observer, Parameters, Result, SparseMatrix, components};
use cabra_verify::{Effort, prove};

use crate::rounding::grid::{self, matrices_of, round_up_to};
use crate::weights::{Draft, Laplacian};

/// Snaps a set with positive weights and no forward steps to one that is proved valid, and in which
/// W is the given Z. Weights that are equal stay equal, also between subvectors.
pub fn make_penalties_exact(parameters: &Parameters, observer: &Observer) -> Result<Parameters> {
    let drafts = parameters.matrices().map(|x| Laplacian::of(x.sparse_z()));
    let matrices = round_up(&drafts.collect::<Vec<_>>(), observer)?;
    Parameters::shared(parameters.structure().clone(), matrices)?
        .with_steps(parameters.alpha(), parameters.gamma())
}

/// Proved valid matrices for each subvector's Z. Equal ones share one allocation.
pub fn round_up(drafts: &[Laplacian], observer: &Observer) -> Result<Vec<Arc<Matrices>>> {
    let mut known: HashMap<Vec<_>, Arc<Matrices>> = HashMap::new();
    let mut all = vec![];
    for (draft, spacing) in drafts.iter().zip(spacings(drafts)) {
        let z = draft.map(|weight| round_up_to(weight, spacing));
        let bits = z.links.iter().map(|&(link, w)| (link, w.to_bits()));
        let bits: Vec<_> = bits.collect();
        let matrices = match known.get(&bits) {
            Some(equal) => equal.clone(),
            None => Arc::new(proved(z, observer)?),
        };
        known.insert(bits, matrices.clone());
        all.push(matrices);
    }
    Ok(all)
}

/// The spacing of each subvector's grid. Those that have a weight in common share the coarsest.
fn spacings(drafts: &[Laplacian]) -> Vec<f64> {
    let mut first_with = HashMap::new();
    let mut ties = vec![];
    for (k, draft) in drafts.iter().enumerate() {
        for (_, weight) in &draft.links {
            ties.push((k, *first_with.entry(weight.to_bits()).or_insert(k)));
        }
    }
    let mut spacings = vec![0.0; drafts.len()];
    for group in components(drafts.len(), ties) {
        let sizes = group.iter().map(|&k| drafts[k].size());
        let spacing = grid::spacing_for(sizes.fold(0.0, f64::max));
        group.iter().for_each(|&k| spacings[k] = spacing);
    }
    spacings
}

fn proved(z: Laplacian, observer: &Observer) -> Result<Matrices> {
    let no_steps = SparseMatrix::zero((0, z.n));
    let matrices = matrices_of(&Draft {
        z,
        w: None,
        k: no_steps.clone(),
        writes: no_steps,
    })?;
    let proof = prove(&matrices, &[], Effort::Quick, observer);
    observer.check()?;
    proof.map_err(|_| Error::solver("the penalties could not be proved valid"))?;
    Ok(matrices)
}
