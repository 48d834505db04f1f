//! How given matrices fare against a task's objective and constraints.

use cabra_conic::Program;
use cabra_model::spectrum::{self, SMALL_ORDER};
use cabra_model::{Matrices, Result};

use crate::expr::{AffineMatrices, Evaluator, Formula, Miss, fixed_unit};
use crate::limits::{fits_dense, too_large_for};
use crate::sdp::scale::Scale;
use crate::tasks::task::Task;

/// How far the user's own constraints may be missed, relative to what they compare.
///
/// `diag(Z) == 2` seldom has an exact solution in doubles that is also valid. So these constraints
/// have a tolerance, unlike the convergence conditions.
pub const CONSTRAINT_TOLERANCE: f64 = 1e-6;

pub struct Score<'a> {
    /// The objective, negated if it is maximised.
    pub cost: f64,
    /// Each constraint, and by how much it is missed.
    misses: Vec<(&'a Formula, Miss)>,
}

impl<'a> Score<'a> {
    pub fn new(task: &'a Task, matrices: &Matrices) -> Result<Self> {
        Ok(Self {
            cost: cost(task, matrices)?,
            misses: misses(task, matrices)?,
        })
    }

    /// The largest relative miss of a constraint.
    pub fn worst_miss(&self) -> f64 {
        let relative = self.misses.iter().map(|(_, miss)| miss.relative);
        relative.fold(0.0, f64::max)
    }

    pub fn meets_constraints(&self) -> bool {
        self.worst_miss() <= CONSTRAINT_TOLERANCE
    }
}

/// The constraints whose relative miss is above a tolerance.
pub fn missed<'a>(
    task: &'a Task,
    matrices: &Matrices,
    tolerance: f64,
) -> Result<Vec<(&'a Formula, Miss)>> {
    let mut misses = misses(task, matrices)?;
    misses.retain(|(_, miss)| miss.relative > tolerance);
    Ok(misses)
}

/// The objective, for a report. It is NaN where a large set leaves it out.
pub fn objective(task: &Task, matrices: &Matrices) -> Result<f64> {
    let (m, n) = matrices.sparse_k().shape();
    let may_be_dense = fits_dense(n, m);
    if task.has_default_objective() && (n > SMALL_ORDER || !may_be_dense) {
        let lambda_max = spectrum::extremes(matrices.sparse_z()).and_then(|found| found.lambda_max);
        Ok(lambda_max.unwrap_or(f64::NAN))
    } else if may_be_dense {
        Ok(task.aim.value_at(cost(task, matrices)?))
    } else {
        Ok(f64::NAN)
    }
}

/// Refuses a task whose constraints are too large to evaluate.
pub fn require_constraints_in_reach(task: &Task) -> Result<()> {
    let (n, m) = (task.pattern.n, task.scope.betas.len());
    match task.constraints.first() {
        Some(formula) if !fits_dense(n, m) => Err(too_large_for("evaluating a constraint", n, m)
            .at(formula.source.place.clone())
            .with_help("leave out `subject_to`: `method: laplacian` and `tune` keep to the graph, blocks and \
                 cutoffs at any size")),
        _ => Ok(()),
    }
}

/// The task's cost at these matrices. `Aim::value_at` turns it into the objective.
pub fn cost(task: &Task, matrices: &Matrices) -> Result<f64> {
    let constants = AffineMatrices::constant(matrices);
    let mut evaluator = Evaluator::new(&task.scope, &constants, Program::default());
    let cost = evaluator.cost(&task.aim.formula, task.aim.sense)?;
    Ok(cost.constant()[0])
}

fn misses<'a>(task: &'a Task, matrices: &Matrices) -> Result<Vec<(&'a Formula, Miss)>> {
    // This saves finding the scale, which is slow for a large design.
    if task.constraints.is_empty() {
        return Ok(vec![]);
    }
    let scale = Scale::of_matrices(matrices);
    let constants = AffineMatrices::constant(matrices);
    let mut evaluator = Evaluator::new(&task.scope, &constants, Program::default());
    let mut misses = vec![];
    for formula in task.all_constraints() {
        let miss = evaluator.miss(formula, natural_size(formula, scale))?;
        misses.push((formula, miss));
    }
    Ok(misses)
}

/// The size of the largest matrix in a constraint, against which a comparison with zero is judged.
///
/// A function such as `resistance` gives the constraint other units than theirs, and a fixed size.
fn natural_size(formula: &Formula, scale: Scale) -> f64 {
    if let Some(unit) = fixed_unit(formula) {
        return unit;
    }
    let mut largest = 0.0;
    for (name, size) in [("Z", scale.z), ("W", scale.w), ("K", 1.0), ("Q", 1.0)] {
        if formula.mentions(name) {
            largest = size.max(largest);
        }
    }
    largest
}
