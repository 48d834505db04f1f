//! Designs one subvector by semidefinite programming: scale, solve, settle what the objective leaves open, and snap.

use cabra_conic::{self as conic, Affine, Cone, Program, Size, Solution, Solver, dense};
use cabra_model::{Error, ErrorKind, Matrices, Result};

use crate::expr::{Evaluator, Formula, centring, require_psd};
use crate::formulation::{Formulation, laplacian};
use crate::snap::{Growth, snap, tidied};
use crate::task::Task;
use crate::weights::{Draft, Laplacian};
use crate::{CONSTRAINT_TOLERANCE, conflict, failure, too_large};

/// A solution this many times larger or smaller than the scale is solved again at its own scale.
const OFF_SCALE: f64 = 300.0;
/// Snapping may cost this share of the objective.
const MOST_LOSS: f64 = 5e-6;
/// A loss this small ends the search for a better snap.
const NEGLIGIBLE: f64 = 2e-7;
/// An optimum below this share of the objective's largest weight counts as zero, and losses as absolute.
const NEAR_ZERO: f64 = 1e-2;

/// A task's program at one scale.
pub struct Model {
    formulation: Formulation,
    pub program: Program,
    /// How many of the program's constraints are the convergence conditions.
    built_in: usize,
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

    fn at(task: &Task, scale: f64) -> Result<Self> {
        let constraints: Vec<&Formula> = task.constraints.iter().map(AsRef::as_ref).collect();
        Self::new(task, &constraints, true, task.connectivity(), scale)
    }

    /// What a loss of objective is measured against.
    fn objective_size(&self, optimum: f64) -> f64 {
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

/// The matrices, their cost, and the solver's report on the main program.
pub fn solve(task: &Task, options: &conic::Options) -> Result<(Matrices, f64, Solution)> {
    match solve_and_snap(task, options) {
        // Clarabel may call a point optimal that snapping then shows to be infeasible.
        Err(error)
            if error.kind() == ErrorKind::Solver
                && options.solver == Solver::Auto
                && size(task).choose(Solver::Auto) == Solver::Clarabel =>
        {
            solve_and_snap(task, &conic::Options { solver: Solver::Schur, ..options.clone() })
        }
        result => result,
    }
}

fn solve_and_snap(task: &Task, options: &conic::Options) -> Result<(Matrices, f64, Solution)> {
    let (model, scale, solution) = solve_at_own_scale(task, options)?;
    let mut draft = model.formulation.draft(&solution.point);
    if is_free_to_grow(task, &model, &draft, solution.objective)? {
        draft = smallest(task, &model, scale, solution.objective, options).unwrap_or(draft);
    }
    if draft.w.is_some() && !task.mentions("W") {
        draft.w = best_connected(task, &draft.z, options).or(draft.w);
    }
    let (matrices, cost) = best_snap(task, &draft, solution.objective, model.objective_size(solution.objective))?;
    Ok((matrices, cost, solution))
}

/// A solved program, and the scale that it was built at.
type Solved = (Model, f64, Solution);

/// Solves at the expected scale or, if the solver fails there, at one to either side.
fn solve_near_expected_scale(task: &Task, options: &conic::Options) -> Result<Solved> {
    let (model, scale) = Model::of(task, options.solver)?;
    let error = match conic::solve(&model.program, options) {
        Ok(solution) => return Ok((model, scale, solution)),
        Err(error @ conic::Error::TooLarge { .. }) => {
            return Err(too_large(task.scope.subvector, &error, options.solver));
        }
        Err(conic::Error::Unbounded) => return Err(unbounded(task, "valid parameters can improve it without end")),
        Err(error) => error,
    };
    if error == conic::Error::Infeasible || conflict::is_infeasible(task, scale, options) {
        return Err(conflict::explain(task, scale, options));
    }
    [30.0, 1.0 / 30.0]
        .into_iter()
        .find_map(|factor| solve_at(task, scale * factor, options))
        .ok_or_else(|| stalled(task, error))
}

fn solve_at(task: &Task, scale: f64, options: &conic::Options) -> Option<Solved> {
    let model = Model::at(task, scale).ok()?;
    conic::solve(&model.program, options).ok().map(|solution| (model, scale, solution))
}

/// Solves until the solution is of the size that its program was scaled for.
fn solve_at_own_scale(task: &Task, options: &conic::Options) -> Result<Solved> {
    let mut solved = solve_near_expected_scale(task, options)?;
    let first_scale = solved.1;
    let endless = || unbounded(task, "it keeps improving as Z and W grow, and never reaches a best value");
    for _ in 0..4 {
        let (model, scale, solution) = &solved;
        let ratio = model.formulation.draft(&solution.point).z.size() / scale;
        if (1.0 / OFF_SCALE..OFF_SCALE).contains(&ratio) || !ratio.is_normal() {
            break;
        }
        if scale * ratio > 1e15 * first_scale {
            return Err(endless());
        }
        let Some(next) = solve_at(task, scale * ratio, options) else { break };
        // An objective that did not grow with Z is lost in the larger scale. Either it improved all the same, or the
        // earlier solution is the more accurate.
        let (before, after) = (solution.objective, next.2.objective);
        if model.objective_size(before) == before.abs() && next.0.objective_size(after) > 10.0 * after.abs() {
            return if after < before - MOST_LOSS * before.abs() { Err(endless()) } else { Ok(solved) };
        }
        solved = next;
    }
    Ok(solved)
}

fn unbounded(task: &Task, why: &str) -> Error {
    let source = &task.objective.source;
    Error::new(ErrorKind::Unbounded, format!("the objective of {} is unbounded: {why}", task.scope.subvector))
        .at(&source.place)
        .detail(format!("  {}", source.text))
        .help("bound the matrices under `subject_to`, for example with `diag(Z) == 2` or `lambda_max(Z) <= 4`")
}

fn stalled(task: &Task, cause: impl ToString) -> Error {
    Error::solver(format!("the solver failed on {}", task.scope.subvector)).detail(cause.to_string()).help(
        "this happens when constraints leave almost no room, or numbers differ by many orders: loosen or rescale them",
    )
}

/// Whether Z can grow at no cost: on a link that the user never mentions, or as a whole, with or without W.
fn is_free_to_grow(task: &Task, model: &Model, draft: &Draft, optimum: f64) -> Result<bool> {
    if task.has_default_objective() {
        return Ok(false);
    }
    let mut mentioned = vec![false; model.formulation.z_variables()];
    let own = model.program.constraints()[model.built_in..].iter().map(|(_, x)| x).chain([model.program.objective()]);
    own.flat_map(Affine::terms)
        .for_each(|term| mentioned.get_mut(term.variable).into_iter().for_each(|seen| *seen = true));
    if mentioned.contains(&false) {
        return Ok(true);
    }
    let grown = |x: &Laplacian| x.map(|weight| 1.1 * weight);
    let both = Draft { z: grown(&draft.z), w: draft.w.as_ref().map(grown), ..draft.clone() };
    let alone = draft.w.is_some().then(|| Draft { w: draft.w.clone(), ..both.clone() });
    for probe in alone.into_iter().chain([both]) {
        let score = task.score(&probe.matrices()?)?;
        if score.cost <= optimum + MOST_LOSS * model.objective_size(optimum)
            && score.worst_violation() <= CONSTRAINT_TOLERANCE
        {
            return Ok(true);
        }
    }
    Ok(false)
}

/// A small Z among the optimal ones: lambda_max(Z) joins the objective with a weight too light to cost anything.
fn smallest(task: &Task, model: &Model, scale: f64, optimum: f64, options: &conic::Options) -> Option<Draft> {
    let (mut program, size) = (model.program.clone(), model.objective_size(optimum));
    let t = program.vector(1);
    program.require(
        Cone::PSD,
        t.spread(&Affine::identity(task.pattern.n)).plus(-1.0 / scale, &model.formulation.matrices[0]),
    );
    [1e-1, 1e-3, 1e-5].into_iter().find_map(|weight| {
        program.minimize(model.program.objective().clone().plus(weight * size, &t));
        let point = conic::solve(&program, options).ok()?.point;
        (model.program.objective().at(&point)[0] <= optimum + 0.2 * MOST_LOSS * size)
            .then(|| model.formulation.draft(&point))
    })
}

/// The W under Z with the largest lambda_2.
fn best_connected(task: &Task, z: &Laplacian, options: &conic::Options) -> Option<Laplacian> {
    let (n, links, scale, mut program) = (z.n, &task.pattern.w, z.size(), Program::default());
    let (w, t, fixed) = (laplacian(&mut program, n, links, 1.0), program.vector(1), z.matrix() / scale);
    require_psd(&mut program, Affine::from_fn(n, n, |r, c| fixed[(r, c)]).plus(-1.0, &w));
    require_psd(&mut program, w.plus(-1.0, &t.spread(&centring(n))));
    program.minimize(t.scaled(-1.0));
    let solution = conic::solve(&program, options)
        .ok()
        .filter(|s| -s.objective * scale > task.connectivity() * (1.0 + NEGLIGIBLE))?;
    Some(Laplacian { n, links: links.iter().zip(solution.point).map(|(&link, x)| (link, x * scale)).collect() })
}

/// Snaps the tidiest version of the draft that keeps the objective and the constraints. Gives its cost too.
fn best_snap(task: &Task, draft: &Draft, optimum: f64, size: f64) -> Result<(Matrices, f64)> {
    let mut best: Option<(f64, Matrices, f64)> = None;
    let mut cause = String::new();
    let mut attempts = [(3e-7, Growth::Scale), (1e-8, Growth::Scale), (0.0, Growth::Scale), (0.0, Growth::Links)]
        .map(|(level, growth)| (tidied(draft, level), growth))
        .to_vec();
    attempts.dedup();
    for (draft, growth) in attempts {
        let matrices = match snap(&draft, &task.scope.betas, task.connectivity(), growth) {
            Ok(matrices) => matrices,
            Err(error) => {
                cause = error.message().to_owned();
                continue;
            }
        };
        let score = task.score(&matrices)?;
        // As shares of what is allowed.
        let loss = ((score.cost - optimum) / size / MOST_LOSS).max(score.worst_violation() / CONSTRAINT_TOLERANCE);
        if best.as_ref().is_none_or(|(least, ..)| loss < *least) {
            best = Some((loss, matrices, score.cost));
        }
        if loss <= NEGLIGIBLE / MOST_LOSS {
            break;
        }
    }
    match best {
        Some((loss, matrices, cost)) if loss <= 1.0 => Ok((matrices, cost)),
        Some(_) => {
            Err(stalled(task, "its solution cannot be made exactly valid without losing the objective or a constraint"))
        }
        None => Err(stalled(task, cause)),
    }
}
