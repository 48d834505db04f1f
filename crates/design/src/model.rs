//! A task as a conic program, at the scale that its solution is expected to have.

use cabra_conic::{self as conic, Program, Size, Solver, dense};
use cabra_model::Result;

use crate::expr::{Evaluator, Formula};
use crate::formulation::Formulation;
use crate::task::Task;
use crate::weights::Laplacian;
use crate::{failure, stalled, too_large};

/// An optimum below this share of the objective's largest weight counts as zero, and losses as absolute.
const NEAR_ZERO: f64 = 1e-2;

/// A task's program at one scale.
pub struct Model {
    pub formulation: Formulation,
    pub program: Program,
    /// How many of the program's constraints are the convergence conditions.
    pub built_in: usize,
    sizes: Vec<(f64, bool)>,
}

impl Model {
    pub fn new(
        task: &Task,
        constraints: &[&Formula],
        with_objective: bool,
        connectivity: f64,
        scale: f64,
    ) -> Result<Self> {
        let (formulation, program) =
            Formulation::new(&task.pattern, shared_links(task), &task.scope.betas, connectivity, scale);
        let built_in = program.constraints().len();
        let mut evaluator = Evaluator::new(&task.scope, &formulation.matrices, program);
        if with_objective {
            let objective = evaluator.objective(&task.objective, task.maximize)?;
            evaluator.program.minimize(objective);
        }
        constraints.iter().try_for_each(|formula| evaluator.impose(formula))?;
        let Evaluator { program, sizes, .. } = evaluator;
        Ok(Self { formulation, program, built_in, sizes })
    }

    /// The whole task, at the scale that its solution is expected to have. Also gives that scale.
    pub fn of(task: &Task, solver: Solver) -> Result<(Self, f64)> {
        let size = size(task);
        conic::require_memory(size.bytes(solver)).map_err(|error| too_large(task.scope.subvector, &error, solver))?;
        let scale = natural_scale(task)?;
        if !(1e-150..1e150).contains(&scale) {
            return Err(stalled(task, "`connectivity` or a beta is so extreme that products overflow"));
        }
        let model = Self::at(task, scale)?;
        // The least Z grows only where it is forced to; another objective may push it to any bound that it meets.
        let pulls = model.sizes.iter().filter(|(_, is_forced)| *is_forced || !task.has_default_objective());
        let growth = pulls.fold(1.0, |most: f64, (ratio, _)| most.max(*ratio));
        if growth > 2.0 { Ok((Self::at(task, scale * growth)?, scale * growth)) } else { Ok((model, scale)) }
    }

    pub fn at(task: &Task, scale: f64) -> Result<Self> {
        Self::new(task, &task.all_constraints(), true, task.connectivity(), scale)
    }

    /// What a loss of objective is measured against.
    pub fn objective_size(&self, optimum: f64) -> f64 {
        let weight = self.program.objective().largest_weight();
        optimum.abs().max(NEAR_ZERO * if weight > 0.0 { weight } else { 1.0 })
    }
}

/// The links of the one matrix that serves as both Z and W, if no better solution is lost by that.
fn shared_links<'a>(task: &'a Task) -> Option<&'a [(usize, usize)]> {
    let pattern = &task.pattern;
    if !task.mentions("W") && pattern.w_covers_z() {
        return Some(&pattern.z);
    }
    let z_covers_w = || pattern.w.iter().all(|link| pattern.z.binary_search(link).is_ok());
    (!task.mentions("Z") && pattern.reads.is_empty() && z_covers_w()).then_some(&pattern.w)
}

/// The program's size, but for what the user's expressions add.
pub fn size(task: &Task) -> Size {
    let (pattern, m) = (&task.pattern, task.pattern.reads.len());
    let links = shared_links(task).map_or(pattern.z.len() + pattern.w.len(), <[_]>::len);
    let entries: usize =
        pattern.reads.iter().chain(&pattern.writes).map(|allowed| allowed.len().saturating_sub(1)).sum();
    let orders = [pattern.n; 2].into_iter().chain((m > 0).then_some(pattern.n + m)).collect();
    Size { variables: links + entries, equalities: 0, orders }
}

/// About the diagonal of the least Z with equal weights that meets the connectivity bound and dominates U.
fn natural_scale(task: &Task) -> Result<f64> {
    let (n, links) = (task.pattern.n, &task.pattern.w);
    let unit = Laplacian::uniform(n, links.iter().copied(), 1.0).matrix();
    let lambda_2 = dense::eigenvalues(unit.as_slice(), n).map_err(failure)?[1];
    let for_connectivity = task.connectivity() * (2 * links.len()) as f64 / n as f64 / lambda_2;
    let inverses = || task.scope.betas.iter().map(|beta| 1.0 / beta);
    Ok(inverses().fold(for_connectivity.max(inverses().sum::<f64>() / n as f64), f64::max))
}
