//! Objectives that have a best value only in the limit, as the matrices grow without end or shrink
//! to nothing.
//!
//! No solver has a certificate for these. So each is checked here, on the user's own objective.

use cabra_conic::{self as conic, Affine, Cone, Solution};
use cabra_model::{Error, ErrorKind, Result};

use crate::sdp::instance::Instance;
use crate::sdp::optimality::objective_size;
use crate::sdp::scale::Scale;
use crate::tasks::score::{self, Score};
use crate::tasks::task::Task;
use crate::watch::WatchedSolver;
use crate::weights::{Draft, Laplacian};

/// A solution must be this many times its scale before it is suspected of diverging. Below that
/// the scale was merely a poor guess.
const DIVERGING: f64 = 30.0;
/// The multiples of the growing part that are added to the solution, so that the part is 1/4, 1, 4
/// and 16 times its size. The cost must fall from each to the next.
const STEPS: [f64; 4] = [-0.75, 0.0, 3.0, 15.0];
/// A fall below this share of the cost may be rounding.
const LEAST_FALL: f64 = 1e-13;
/// A cap on Z, in units of the scale, that leaves a growing solution room to show itself.
const GENEROUS_CAP: f64 = 1e3;
/// A cap on trace(Z), as a share of what the solution has reached, that is low enough to show a
/// loss.
const TIGHT_CAP: f64 = 1e-3;
/// A cap on trace(Z), as a share of what the solution has reached, that lies between `TIGHT_CAP` and
/// the solution. It shows that the loss shrinks as the cap rises.
const LOOSE_CAP: f64 = 1e-2;
/// A cap that costs more than this share of the objective may have cut off an optimum that is
/// merely large.
const LITTLE_LEFT: f64 = 1e-2;
/// A solution below this share of the first scale has been followed through several scales, and is
/// taken to tend to zero.
const COLLAPSED: f64 = 1e-25;

/// Refuses a task whose solution has a part that no constraint stops from growing, and that is
/// better the larger it is.
pub fn refuse_growth(
    task: &Task,
    instance: &Instance,
    solution: &Solution,
    solver: &WatchedSolver,
) -> Result<()> {
    if growth(instance, solution) < DIVERGING {
        return Ok(());
    }
    // A solver that lost its way has no feasible point to show. Under a cap the problem has an
    // optimum, so the solver finds one.
    let mut solution = solution.clone();
    if !solution.gap.is_finite() {
        let cap = GENEROUS_CAP * instance.scale().z * task.pattern.n as f64;
        let Some(capped) = solve_under(instance, cap, solver) else {
            return solver.check();
        };
        solution = capped;
    }
    let Some(ray) = conic::free_ray(&instance.program, &solution.point) else {
        return Ok(());
    };

    // Even the tight cap must leave the matrices their expected size.
    let has_room_for_caps = growth(instance, &solution) * TIGHT_CAP >= 1.0;
    let keeps_improving = falls_along(task, instance, &solution, &ray)?
        || (has_room_for_caps && loses_under_caps(instance, &solution, solver));
    if keeps_improving {
        let why = "it keeps improving as Z and W grow, and never reaches a best value";
        return Err(unbounded(task, why));
    }
    solver.check()
}

/// How many times its scale Z or W is, whichever is more.
fn growth(instance: &Instance, solution: &Solution) -> f64 {
    let draft = instance.formulation.draft(&solution.point);
    let of_z = draft.z.size() / instance.scale().z;
    let of_w = draft.w().size() / instance.scale().w;
    of_z.max(of_w)
}

fn trace_of_z(instance: &Instance) -> Affine {
    let z = &instance.formulation.matrices.z;
    z.rearranged(1, 1, |r, c| (r == c).then_some((0, 0)))
}

/// The solution with trace(Z) <= `cap`.
fn solve_under(instance: &Instance, cap: f64, solver: &WatchedSolver) -> Option<Solution> {
    let mut program = instance.program.clone();
    let slack = Affine::scalar(cap).plus(-1.0, &trace_of_z(instance));
    program.require(Cone::NonNegative, slack);
    solver.solve(&program).ok()
}

/// Whether the user's objective falls at every step along the ray, as `resistance(W)` does.
fn falls_along(task: &Task, instance: &Instance, solution: &Solution, ray: &[f64]) -> Result<bool> {
    let formulation = &instance.formulation;
    let mut costs = vec![];
    for step in STEPS {
        let moved = formulation.with_weights_moved(&solution.point, step, ray);
        let Ok(matrices) = moved.matrices() else {
            return Ok(false);
        };
        costs.push(score::cost(task, &matrices)?);
    }
    let falls = |pair: &[f64]| pair[1] < pair[0] - LEAST_FALL * pair[0].abs();
    Ok(costs.windows(2).all(falls))
}

/// Whether each cap on trace(Z) is proved, by its dual bound, to cost more than the next, with ever
/// less left to gain.
///
/// That finds an objective such as `Z[1, 1]`, which the growth of other links helps only by making
/// room.
fn loses_under_caps(instance: &Instance, solution: &Solution, solver: &WatchedSolver) -> bool {
    let reached = trace_of_z(instance).at(&solution.point)[0];
    let Some(tight) = solve_under(instance, TIGHT_CAP * reached, solver) else {
        return false;
    };
    let Some(loose) = solve_under(instance, LOOSE_CAP * reached, solver) else {
        return false;
    };
    let size = objective_size(instance.program.objective(), solution.objective);
    let each_cap_costs = tight.bound > loose.objective && loose.bound > solution.objective;
    let little_is_left = loose.objective - solution.objective < LITTLE_LEFT * size;
    each_cap_costs && little_is_left
}

/// Refuses a task that is best served by Z = W = 0, which only `connectivity: 0` can lead to.
pub fn refuse_collapse(task: &Task, first_scale: Scale, draft: &Draft) -> Result<()> {
    if task.connectivity() > 0.0 || draft.z.size() > COLLAPSED * first_scale.z {
        return Ok(());
    }
    let nothing = Draft {
        z: Laplacian::uniform(draft.z.n, [], 0.0),
        w: None,
        ..draft.clone()
    };
    let score = Score::new(task, &nothing.matrices()?)?;
    if !score.cost.is_finite() || !score.meets_constraints() {
        return Ok(());
    }
    let why = "it keeps improving as Z and W shrink to zero, and never reaches a best value";
    Err(unbounded(task, why).with_help(
        "give a positive `connectivity`, or fix the scale under `subject_to`, for example with \
         `trace(W) == n`",
    ))
}

/// The refusal of an objective that has no best value.
pub fn unbounded(task: &Task, why: &str) -> Error {
    let source = &task.aim.formula.source;
    let subvector = task.scope.subvector;
    let message = format!("the objective of {subvector} is unbounded: {why}");
    Error::new(ErrorKind::Unbounded, message)
        .at(&source.place)
        .with_detail(format!("  {}", source.text))
        .with_help(
            "bound the matrices under `subject_to`, for example with `diag(Z) == 2` or \
             `lambda_max(Z) <= 4`",
        )
}
