//! The closed forms of ADMM and progressive hedging: W = Z, with links only to relays.

use std::collections::HashMap;

use cabra_model::internal::{ParametersExt, StructureExt};
use cabra_model::relayed::{Relayed, probabilities};
use cabra_model::{Method, Observer, Parameters, Result, Spec};

use crate::closed::require_constraints;
use crate::design::{Design, gathered_notes};
use crate::rounding::tied;
use crate::spectrum::factor_for_connectivity;
use crate::tasks::outcome::Outcome;
use crate::tasks::plan::Plan;
use crate::tasks::solve::Solved;
use crate::weights::Laplacian;

/// The design of a spec with `method: admm` or `method: hedging`.
pub fn design(spec: &Spec, relayed: &Relayed, observer: &Observer) -> Result<Design> {
    let structure = &relayed.structure;
    let plan = Plan::for_scoring(spec, structure)?;
    let weights = weights(spec)?;
    let mut drafts = vec![];
    // One factor serves all subvectors, so that a link has one penalty.
    let mut factor: f64 = 1.0;
    for (k, links) in relayed.links().into_iter().enumerate() {
        observer.check()?;
        let users = structure.resolvents_of(k);
        let draft = Laplacian::from_fn(users.len(), links, |(s, _)| weights[users[s]]);
        let connectivity = plan.task(k).stated_connectivity.unwrap_or(0.0);
        factor = factor.max(factor_for_connectivity(&draft, connectivity));
        drafts.push(draft);
    }
    let grown: Vec<Laplacian> = drafts.iter().map(|x| x.map(|w| w * factor)).collect();
    let matrices = tied::round_up(&grown, observer)?;

    // Subvectors with one task and the same matrices have the same outcome.
    let mut firsts = HashMap::new();
    let mut solved = HashMap::new();
    let mut same_as = vec![];
    for (k, x) in matrices.iter().enumerate() {
        let key = (plan.task_of[k], std::ptr::from_ref(x.as_ref()));
        let first = *firsts.entry(key).or_insert(k);
        same_as.push(first);
        if first == k {
            observer.check()?;
            require_constraints(plan.task(k), x)?;
            let outcome = Outcome {
                same_as: k,
                ..Outcome::of_closed_form(plan.task(k), x)?
            };
            let one = Solved {
                matrices: x.clone(),
                notes: Vec::from_iter(outcome.note_on_omissions()),
                outcome,
            };
            solved.insert(k, one);
        }
    }
    let solved: Vec<&Solved> = same_as.iter().map(|first| &solved[first]).collect();

    let gamma = (spec.goal().method == Some(Method::Hedging)).then_some(1.0);
    let mut notes = plan.notes;
    notes.extend(gathered_notes(structure, &solved));
    Ok(Design {
        parameters: Parameters::shared(structure.clone(), matrices)?.with_steps(None, gamma)?,
        outcomes: solved.iter().map(|one| one.outcome.clone()).collect(),
        notes,
        contraction: None,
    })
}

/// The weight between each resolvent and its relays. Their mean is one.
fn weights(spec: &Spec) -> Result<Vec<f64>> {
    let n = spec.structure().listed();
    if spec.goal().method != Some(Method::Hedging) {
        return Ok(vec![1.0; n]);
    }
    let probabilities = probabilities(spec)?;
    // This keeps equal probabilities at exactly one.
    let uniform = 1.0 / n as f64;
    Ok(probabilities.iter().map(|p| p / uniform).collect())
}
