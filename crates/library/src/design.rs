//! Designs for a spec, and checks against one, whatever its objective.

use cabra_design::{Audit, Design, DesignOptions};
use cabra_model::internal::SpecExt;
use cabra_model::{Parameters, Result, Spec};
use cabra_verify::VerifyOptions;

/// Designs parameters for a spec. Identical subproblems are solved once, and the rest in parallel.
///
/// With `minimize: contraction` it also chooses the steps, and gives [`Design::contraction`]. If the
/// observer cancels, the error is of the kind [`Cancelled`](cabra_model::ErrorKind::Cancelled).
pub fn design(spec: &Spec, options: &DesignOptions) -> Result<Design> {
    if spec.is_for_contraction() {
        cabra_rate::design(spec, options)
    } else {
        cabra_design::design(spec, options)
    }
}

/// Verifies parameters, and checks their structure, betas, graph, blocks and constraints against a
/// spec.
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
