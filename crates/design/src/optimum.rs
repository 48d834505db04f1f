//! Finds a task's optimum at the scale where it is accurate, or else the reason that there is none.

use cabra_conic::{self as conic, Affine, Cone, Solution};
use cabra_model::{Error, ErrorKind, Result};

use crate::model::Model;
use crate::task::Task;
use crate::{conflict, stalled, too_large};

/// A solution this many times larger or smaller than the scale is solved again at its own scale.
const OFF_SCALE: f64 = 300.0;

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
    if presses_on_every_bound(task, scale, options) {
        return Err(endless(task));
    }
    [30.0, 1.0 / 30.0]
        .into_iter()
        .find_map(|factor| solve_at(task, scale * factor, options))
        .ok_or_else(|| stalled(task, error))
}

/// Whether the objective uses up a generous bound on trace(Z), and then a far larger one, to improve.
fn presses_on_every_bound(task: &Task, scale: f64, options: &conic::Options) -> bool {
    let bounded = |scale: f64| {
        let Model { formulation, mut program, .. } = Model::at(task, scale).ok()?;
        let trace = formulation.matrices[0].rearranged(1, 1, |r, c| (r == c).then_some((0, 0)));
        let room = Affine::scalar(1.0).plus(-1.0 / (scale * task.pattern.n as f64), &trace);
        program.require(Cone::NonNegative, room.clone());
        conic::solve(&program, options)
            .ok()
            .filter(|found| room.at(&found.point)[0] < 1e-2)
            .map(|found| found.objective)
    };
    bounded(1e2 * scale).is_some_and(|near| bounded(1e5 * scale).is_some_and(|far| far < near))
}

fn solve_at(task: &Task, scale: f64, options: &conic::Options) -> Option<Solved> {
    let model = Model::at(task, scale).ok()?;
    conic::solve(&model.program, options).ok().map(|solution| (model, scale, solution))
}

/// Solves until the solution is of the size that its program was scaled for.
pub fn solve_at_own_scale(task: &Task, options: &conic::Options) -> Result<Solved> {
    let mut solved = solve_near_expected_scale(task, options)?;
    let first_scale = solved.1;

    for _ in 0..4 {
        let (model, scale, solution) = &solved;
        let ratio = model.formulation.draft(&solution.point).z.size() / scale;
        if (1.0 / OFF_SCALE..OFF_SCALE).contains(&ratio) || !ratio.is_normal() {
            break;
        }
        if scale * ratio > 1e15 * first_scale {
            return Err(endless(task));
        }
        let Some(next) = solve_at(task, scale * ratio, options) else { break };
        // An objective that drove Z up without growing with it has its best value at infinity.
        let (before, after) = (solution.objective, next.2.objective);
        if ratio > 1.0
            && model.objective_size(before) == before.abs()
            && next.0.objective_size(after) > 10.0 * after.abs()
        {
            return Err(endless(task));
        }
        solved = next;
    }
    Ok(solved)
}

fn endless(task: &Task) -> Error {
    unbounded(task, "it keeps improving as Z and W grow, and never reaches a best value")
}

fn unbounded(task: &Task, why: &str) -> Error {
    let source = &task.objective.source;
    Error::new(ErrorKind::Unbounded, format!("the objective of {} is unbounded: {why}", task.scope.subvector))
        .at(&source.place)
        .detail(format!("  {}", source.text))
        .help("bound the matrices under `subject_to`, for example with `diag(Z) == 2` or `lambda_max(Z) <= 4`")
}
