//! What becomes of stored steps when parameters are mended.

use cabra_model::{Observer, Parameters, Result};
use cabra_verify::{Condition, VerifyOptions, verify};

/// Drops the stored steps if they lie outside the proven range, and then returns a note.
pub fn drop_unless_proven(
    parameters: &mut Parameters,
    observer: &Observer,
) -> Result<Option<String>> {
    if parameters.alpha().is_none() && parameters.gamma().is_none() {
        return Ok(None);
    }
    let mut options = VerifyOptions::default();
    options.observer = observer.clone();
    let report = verify(parameters, &options)?;
    let mut checks = report.checks().iter();
    let of_steps = checks.find(|check| check.condition == Condition::Step);
    let Some(witness) = of_steps.and_then(|check| check.witness.as_ref()) else {
        return Ok(None);
    };
    *parameters = parameters.clone().with_steps(None, None)?;
    Ok(Some(format!(
        "the stored steps are dropped, since {witness}; `tune` finds new ones"
    )))
}
