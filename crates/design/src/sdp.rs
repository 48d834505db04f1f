//! Designs one subvector by semidefinite programming: solve, settle what the objective leaves open, and snap.

use cabra_conic::{self as conic, Affine, Cone, Program, Solution, Solver};
use cabra_model::{ErrorKind, Matrices, Result};

use crate::expr::{centring, constant, require_psd};
use crate::formulation::laplacian;
use crate::model::{Model, size};
use crate::optimum::solve_at_own_scale;
use crate::snap::{Growth, snap, tidied};
use crate::task::Task;
use crate::weights::{Draft, Laplacian};
use crate::{CONSTRAINT_TOLERANCE, stalled};

/// Snapping may cost this share of the objective.
const MOST_LOSS: f64 = 5e-6;
/// A loss this small ends the search for a better snap.
const NEGLIGIBLE: f64 = 2e-7;

/// The matrices, their cost, and the solver's report on the main program.
pub fn solve(task: &Task, options: &conic::Options) -> Result<(Matrices, f64, Solution)> {
    match solve_and_snap(task, options) {
        // Snapping may need more digits, or show that what Clarabel called optimal is infeasible.
        Err(error) if error.kind() == ErrorKind::Solver && options.solver != Solver::Clarabel => {
            let solver =
                if size(task).choose(options.solver) == Solver::Clarabel { Solver::Schur } else { options.solver };
            solve_and_snap(task, &conic::Options { solver, precision: conic::Precision::Utmost, ..options.clone() })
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
    require_psd(&mut program, constant(&fixed).plus(-1.0, &w));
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
