//! Designs for a spec, and checks against one, whatever its objective.

use cabra_design::{Audit, Design, DesignOptions};
use cabra_model::internal::SpecExt;
use cabra_model::{Parameters, Result, Spec, text};
use cabra_verify::VerifyOptions;

/// Designs parameters for a spec. Identical subproblems are solved once, and the rest in parallel.
///
/// With `minimize: contraction` it also chooses the steps, and gives [`Design::contraction`]. If the
/// observer cancels, the error is of the kind [`Cancelled`](cabra_model::ErrorKind::Cancelled).
pub fn design(spec: &Spec, options: &DesignOptions) -> Result<Design> {
    cabra_design::require_definite_metrics(spec.structure(), &options.observer)?;
    let mut design = if spec.is_for_contraction() {
        cabra_rate::design(spec, options)?
    } else {
        cabra_design::design(spec, options)?
    };
    let names = spec.structure().subvectors().iter().enumerate();
    let open = names.filter(|&(k, _)| spec.metric(k).is_open());
    if spec.has_open_metric() {
        design.notes.push(format!(
            "used no metric for {}: `tune` chooses one, from a problem",
            text::list(open.map(|(_, name)| name))
        ));
    }
    Ok(design)
}

/// Verifies parameters, and checks their structure, metrics, betas, graph, blocks and constraints
/// against a spec.
///
/// With `minimize: contraction`, the objective of valid parameters is their factor for the spec's
/// constants. If the observer cancels, the error is of the kind
/// [`Cancelled`](cabra_model::ErrorKind::Cancelled).
pub fn audit(parameters: &Parameters, spec: &Spec, options: &VerifyOptions) -> Result<Audit> {
    if spec.is_for_contraction() {
        cabra_rate::audit(parameters, spec, options)
    } else {
        cabra_design::audit(parameters, spec, options)
    }
}
