//! A design that was made for its contraction factor, in the form that any design has.

use cabra_model::internal::SpecExt;
use cabra_model::{Error, Method, Parameters, Result, Spec, text};
use cabra_verify::VerifyOptions;

use crate::design::Design;
use crate::given::audit::audit;
use crate::placement::describe_choices;
use crate::tasks::outcome::Outcome;
use crate::tasks::plan::Plan;

/// Checks these parameters against the spec, and describes them.
///
/// They guarantee `factor`, and a search found them in so many `steps`.
pub fn with_contraction(
    spec: &Spec,
    parameters: Parameters,
    factor: f64,
    steps: usize,
) -> Result<Design> {
    let spec = &spec.without_objective();
    let report = audit(&parameters, spec, &VerifyOptions::default())?.report;
    if let Some(witness) = report
        .checks()
        .iter()
        .find_map(|check| check.witness.as_ref())
    {
        return Err(Error::solver("the design failed its own check").with_detail(witness));
    }
    let structure = parameters.structure();
    let plan = Plan::for_scoring(spec, structure)?;
    let with_relays = spec.goal().method.filter(|method| method.has_relays());
    let method = with_relays.map_or("local", Method::name);
    let mut outcomes = vec![];
    for (k, matrices) in parameters.matrices().enumerate() {
        outcomes.push(Outcome {
            method,
            iterations: steps,
            same_as: k,
            ..Outcome::measure(plan.task(k), matrices, factor)?
        });
    }
    let mut notes = vec![];
    if with_relays.is_none() && structure.order() != spec.structure().order() {
        let names = text::list(structure.resolvents().iter().map(|a| &a.name));
        notes.push(format!(
            "chose the order of evaluation, which is also that of the rows: {names}"
        ));
    }
    notes.extend(describe_choices(spec.structure(), structure));
    notes.extend(plan.notes);
    Ok(Design {
        parameters,
        outcomes,
        notes,
        contraction: Some(factor),
    })
}
