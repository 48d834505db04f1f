//! A test of each forward step's beta, for operators that do not state their own constant.
//!
//! Any two evaluations bound beta from above. For a gradient the bound is least along the Hessian's
//! leading eigenvector, which the power method finds: each change of the value is the next change
//! of the point. The test stays near a solution, since a beta need not hold far from where runs go.

use cabra_family::random::{Random, normals};
use cabra_model::internal::StructureExt;
use cabra_model::vectors::{add_multiple, largest};
use cabra_model::{Result, Structure};
use cabra_run::internal::{Evaluation, InMetric, upper_bound};

use super::estimate::{Estimate, repeated};
use crate::simulate::calls::Calls;
use crate::simulate::operators::{Operators, too_steep};

/// The most steps of the power method.
const ROUNDS: usize = 20;
/// It takes at most one call in this many.
const ONE_CALL_IN: usize = 20;
/// The length of a finite difference, beside the solution's size.
const STEP: f64 = 1e-3;
/// That length is at least this many times the operators' relative noise.
const ABOVE_NOISE: f64 = 1e3;
/// A finite difference of a user's function is rough, so only a bound below this share of beta counts.
const CLEARLY_BELOW: f64 = 0.95;

/// Refuses a forward step that is clearly steeper at the solution than its beta allows.
pub fn check(
    operators: &mut Operators,
    structure: &Structure,
    estimate: &Estimate,
    noise: f64,
    calls: &Calls,
    random: &mut Random,
) -> Result<()> {
    let layout = operators.layout.clone();
    operators.metrics = structure.metrics().to_vec();
    let points = repeated(&layout, &estimate.solution);
    let size = Some(estimate.size())
        .filter(|size| size.is_normal())
        .unwrap_or(1.0);
    let rounds = ROUNDS.min(calls.limit / ONE_CALL_IN);
    for (j, step) in structure.forwards().iter().enumerate() {
        let operator = layout.copies.resolvents + j;
        let point = points[layout.span_of(operator)].to_vec();
        let mut value = vec![0.0; point.len()];
        operators.apply(operator, &[], &point, &mut value)?;
        let mut in_metric = InMetric::new(layout.blocks(operator, structure.metrics(), |_| 1.0));
        let at_solution = Evaluation {
            input: &point,
            output: &value,
        };

        let mut least = f64::INFINITY;
        let mut direction = normals(random, point.len());
        for _ in 0..rounds {
            let length = STEP.max(ABOVE_NOISE * noise) * size / largest(&direction);
            let mut moved = point.clone();
            add_multiple(&mut moved, length, &direction);
            let mut moved_value = vec![0.0; point.len()];
            operators.apply(operator, &[], &moved, &mut moved_value)?;
            let nearby = Evaluation {
                input: &moved,
                output: &moved_value,
            };
            let bound = match &mut in_metric {
                Some(in_metric) => in_metric.upper_bound(at_solution, nearby, step.beta),
                None => upper_bound(at_solution, nearby, step.beta),
            };
            let Some(bound) = bound else {
                break;
            };
            least = least.min(bound);
            direction = moved_value;
            add_multiple(&mut direction, -1.0, &value);
        }
        if least < CLEARLY_BELOW * step.beta {
            return Err(operators.blame(operator, too_steep(least, step.beta)));
        }
    }
    Ok(())
}
