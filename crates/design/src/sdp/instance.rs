//! A task as a conic program: the SDP with the user's objective and constraints, at some scale.
//!
//! The scale is only where the solver starts. A poor one costs iterations or another solve, and
//! never the answer.

use std::ops::Range;

use cabra_conic::{self as conic, Program, Size, Solver, dense};
use cabra_model::Result;

use crate::errors::{from_conic, stalled, too_large};
use crate::expr::{Evaluator, Formula, Kink, Treatments};
use crate::sdp::formulation::Formulation;
use crate::sdp::scale::Scale;
use crate::tasks::task::Task;
use crate::weights::{Laplacian, Link};

/// Beyond these scales the products in a solver overflow.
const SCALES: Range<f64> = 1e-150..1e150;
/// A target must be this many times the first scale to be worth building the program again.
const FAR_TARGET: f64 = 2.0;

/// A task's program at one scale.
pub struct Instance {
    pub formulation: Formulation,
    pub program: Program,
    /// How many of the program's constraints are the convergence conditions, which come first.
    pub built_in: usize,
    /// The objective's terms that may be at their least value at the optimum.
    pub kinks: Vec<Kink>,
    /// The largest weight that the spec asks links to reach, in units of the scale.
    target: f64,
}

/// The part of a task that an instance holds.
struct Request<'a> {
    constraints: &'a [&'a Formula],
    /// How the objective's terms are treated. With `None` there is no objective.
    objective: Option<Treatments>,
    connectivity: f64,
    betas: &'a [f64],
}

impl Instance {
    /// The whole task, at the scale that its solution is expected to have.
    pub fn first(task: &Task, solver: Solver) -> Result<Self> {
        conic::require_memory(size(task).bytes(solver))
            .map_err(|error| too_large(task.scope.subvector, &error, solver))?;
        let natural = natural_size(task)?;
        let instance = Self::at(task, Scale::both(natural))?;

        // The scale is the size of the diagonal, so the target is multiplied by the mean degree.
        let link_ends = 2 * task.pattern.z.len();
        let growth = instance.target * link_ends as f64 / task.pattern.n as f64;
        if growth > FAR_TARGET {
            return Self::at(task, Scale::both(natural * growth));
        }
        Ok(instance)
    }

    /// The whole task.
    pub fn at(task: &Task, scale: Scale) -> Result<Self> {
        Self::treated(task, scale, Treatments::new(), 0.0)
    }

    /// The whole task, with some of the objective's terms replaced. The convergence conditions are
    /// tightened by the relative `margin`, so that snapping need not move the solution.
    pub fn treated(task: &Task, scale: Scale, treatments: Treatments, margin: f64) -> Result<Self> {
        let tightened = |beta: &f64| beta * (1.0 - margin);
        let betas: Vec<f64> = task.scope.betas.iter().map(tightened).collect();
        let request = Request {
            constraints: &task.all_constraints(),
            objective: Some(treatments),
            connectivity: task.connectivity() * (1.0 + margin),
            betas: &betas,
        };
        Self::new(task, request, scale)
    }

    /// Some of the task's constraints, with no objective.
    pub fn of_constraints(
        task: &Task,
        constraints: &[&Formula],
        connectivity: f64,
        scale: Scale,
    ) -> Result<Self> {
        let request = Request {
            constraints,
            objective: None,
            connectivity,
            betas: &task.scope.betas,
        };
        Self::new(task, request, scale)
    }

    fn new(task: &Task, request: Request, scale: Scale) -> Result<Self> {
        if !SCALES.contains(&scale.z) || !SCALES.contains(&scale.w) {
            let cause = "`connectivity`, a beta or a bound is so extreme that products overflow";
            return Err(stalled(task.scope.subvector, cause));
        }
        let (formulation, program) = Formulation::new(
            &task.pattern,
            shared_links(task),
            request.betas,
            request.connectivity,
            scale,
        );
        let built_in = program.constraints().len();

        let mut evaluator = Evaluator::new(&task.scope, &formulation.matrices, program);
        if let Some(treatments) = request.objective {
            evaluator.optimize(&task.aim.formula, task.aim.sense, treatments)?;
        }
        for formula in request.constraints {
            evaluator.impose(formula)?;
        }
        let built = evaluator.context;
        Ok(Self {
            formulation,
            program: built.program,
            built_in,
            kinks: built.kinks,
            target: built.target,
        })
    }

    pub fn scale(&self) -> Scale {
        self.formulation.scale()
    }
}

/// The links of one matrix that serves as both Z and W, if no better solution is lost by that.
fn shared_links<'a>(task: &'a Task) -> Option<&'a [Link]> {
    let pattern = &task.pattern;
    // If nothing is asked of W, it may as well be as large as Z.
    if !task.mentions("W") && pattern.w_covers_z() {
        return Some(&pattern.z);
    }
    // If nothing is asked of Z, and it has no U to dominate, it may as well be as small as W.
    let is_z_free = !task.mentions("Z") && pattern.reads.is_empty();
    let is_in_z = |link| pattern.z.binary_search(link).is_ok();
    if is_z_free && pattern.w.iter().all(is_in_z) {
        return Some(&pattern.w);
    }
    None
}

/// The program's size, but for what the user's expressions add.
pub fn size(task: &Task) -> Size {
    let pattern = &task.pattern;
    let links = match shared_links(task) {
        Some(shared) => shared.len(),
        None => pattern.z.len() + pattern.w.len(),
    };
    let rows = pattern.reads.iter().chain(&pattern.writes);
    let step_entries = rows.map(Vec::len).sum();
    size_of(pattern.n, pattern.reads.len(), links, step_entries)
}

/// The same for `n` resolvents and `m` forward steps, with so many weights in Z and W, and so many
/// entries in K and Q.
pub fn size_of(n: usize, m: usize, weights: usize, step_entries: usize) -> Size {
    // One entry in each row of K and each column of Q follows from the others.
    let free_entries = step_entries.saturating_sub(2 * m);
    let mut orders = vec![n; 2];
    if m > 0 {
        orders.push(n + m);
    }
    Size {
        variables: weights + free_entries,
        equalities: 0,
        orders,
    }
}

/// Roughly the diagonal of the least Z with equal weights that meets the connectivity bound and
/// dominates U.
fn natural_size(task: &Task) -> Result<f64> {
    let n = task.pattern.n;
    let links = &task.pattern.w;

    // With unit weights the diagonal is about the mean degree, and c / lambda_2 scales it to c.
    let unit = Laplacian::uniform(n, links.iter().copied(), 1.0).matrix();
    let lambda_2 = dense::eigenvalues(unit.as_slice(), n).map_err(from_conic)?[1];
    let link_ends = 2 * links.len();
    let for_connectivity = task.positive_connectivity() * link_ends as f64 / n as f64 / lambda_2;

    // Each step adds about 1 / beta to U. At best those are spread evenly over the resolvents.
    let inverses = || task.scope.betas.iter().map(|beta| 1.0 / beta);
    let spread_evenly = inverses().sum::<f64>() / n as f64;
    let for_u = inverses().fold(spread_evenly, f64::max);
    Ok(for_connectivity.max(for_u))
}
