//! Every check of the matrices, with the work shared between equal subvectors.

use cabra_model::internal::ParametersExt;
use cabra_model::{Parameters, Result};
use rayon::prelude::*;

use crate::check::{Check, Status};
use crate::cutoffs::check_cutoffs;
use crate::metrics::check_metrics;
use crate::options::VerifyOptions;
use crate::subject::Subject;
use crate::{pattern, spectral, sums};

/// Every check but that of the steps. The only error is a cancellation.
pub fn check_matrices(parameters: &Parameters, options: &VerifyOptions) -> Result<Vec<Check>> {
    let (representatives, class_of) = parameters.distinct();
    let checks_of_class: Vec<Vec<Check>> = representatives
        .par_iter()
        .map(|&k| check_subvector(parameters, k, options))
        .collect::<Result<_>>()?;

    let mut checks = vec![];
    for (k, &class) in class_of.iter().enumerate() {
        let shared = &checks_of_class[class];
        // A witness names operators, so only a clean result can be shared between subvectors.
        let is_clean = shared.iter().all(|check| check.status == Status::Holds);
        if is_clean || representatives[class] == k {
            checks.extend(shared.iter().map(|check| Check {
                subvector: Some(k),
                ..check.clone()
            }));
        } else {
            checks.extend(check_subvector(parameters, k, options)?);
        }
    }

    checks.extend(check_metrics(parameters.structure(), options)?);
    checks.extend(check_cutoffs(parameters, options.tolerance_in_force()));
    if parameters.structure().network().is_some() {
        checks.push(pattern::check_own_graph(parameters, options));
    }
    options.observer.check()?;
    Ok(checks)
}

fn check_subvector(
    parameters: &Parameters,
    k: usize,
    options: &VerifyOptions,
) -> Result<Vec<Check>> {
    options.observer.check()?;
    let subject = Subject::new(parameters, k, options);
    let mut checks = sums::check(&subject);
    checks.extend(spectral::check(&subject)?);
    Ok(checks)
}
