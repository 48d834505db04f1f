//! JSON fields that several reports share.

use cabra_model::Parameters;
use serde_json::Value;

use crate::files::parameters_to_json;

/// Each resolvent's position in the spec, from 1, in the order of evaluation.
pub fn order(parameters: &Parameters) -> Vec<usize> {
    let order = parameters.structure().order();
    order.into_iter().map(|position| position + 1).collect()
}

/// The parameter file, as a value inside a report.
pub fn file(parameters: &Parameters) -> Value {
    serde_json::from_str(&parameters_to_json(parameters)).unwrap_or_default()
}
