//! Designs for an objective with a heavy term that is zero at the optimum, such as
//! `1e9 * norm1(Z - W)`.
//!
//! No solver resolves the rest of such an objective beside that term. So the optimum is approached
//! from both sides, by two programs in which the weight does not appear:
//!
//! - One holds the term at zero by a constraint. That can only raise the optimum, and gives the
//!   design.
//! - One makes the term lighter. That can only lower the optimum, and gives the bound.

use cabra_conic::Solution;
use cabra_model::Result;

use crate::expr::{Kink, Treatment, Treatments};
use crate::sdp::candidate::{Attempt, Candidate, finish};
use crate::sdp::instance::Instance;
use crate::sdp::optimality::{Evidence, SETTLED, objective_size};
use crate::sdp::scale::Scale;
use crate::tasks::task::Task;
use crate::watch::WatchedSolver;

/// How far inside its inequalities a held solution stays, so that snapping need not move it. This
/// is above a solver's residual, and well below the gap that counts as optimal.
const MARGIN: f64 = 5e-7;
/// The lighter weights that are tried, as multiples of the objective's size. The bound is tight
/// once a weight exceeds the multiplier of the constraint that holds the term, which is unknown.
const LIGHTER_WEIGHTS: [f64; 5] = [3.0, 3e1, 3e2, 3e3, 3e4];

/// A design that holds at zero the terms which are zero at `point`, with the solution that its
/// bound comes from.
pub fn solve(
    task: &Task,
    instance: &Instance,
    point: &[f64],
    solver: &WatchedSolver,
) -> Result<Option<(Candidate, Solution)>> {
    let kinks = instance.kinks.iter();
    let reached: Vec<&Kink> = kinks.filter(|kink| kink.is_reached_at(point)).collect();
    if reached.is_empty() {
        return Ok(None);
    }
    match design_with_terms_held(task, instance.scale(), &reached, solver)? {
        Some(design) => bound_with_terms_lighter(task, &design, &reached, solver),
        None => Ok(None),
    }
}

/// The best design with the terms at zero. Its bound is only that of this narrower problem.
fn design_with_terms_held(
    task: &Task,
    scale: Scale,
    kinks: &[&Kink],
    solver: &WatchedSolver,
) -> Result<Option<Candidate>> {
    let solver = WatchedSolver {
        substitutes_all: true,
        ..solver.clone()
    };
    let mut margins = vec![Some(MARGIN)];
    // There may be no room for a margin, as in `max(Z - W, 0)`.
    if kinks.iter().any(|kink| kink.is_one_sided) {
        margins.push(None);
    }
    for margin in margins {
        solver.check()?;
        let held = Treatment::Held { margin };
        let treatments = kinks.iter().map(|kink| (kink.at, held)).collect();
        let narrowed = Instance::treated(task, scale, treatments, MARGIN)?;
        if let Ok(solution) = solver.solve(&narrowed.program)
            && let Ok(Attempt::Made(design)) = finish(task, &narrowed, &solution, &solver)
        {
            return Ok(Some(*design));
        }
    }
    Ok(None)
}

/// The same design with the best bound that lighter terms give, and the solution which gave that.
fn bound_with_terms_lighter(
    task: &Task,
    design: &Candidate,
    held: &[&Kink],
    solver: &WatchedSolver,
) -> Result<Option<(Candidate, Solution)>> {
    solver.check()?;
    // The terms are weighed again at the design's own scale.
    let scale = Scale::of_matrices(&design.matrices).in_powers_of_two();
    let instance = Instance::at(task, scale)?;
    let objective = instance.program.objective();
    let size = objective_size(objective, design.cost);
    let is_held = |kink: &&Kink| held.iter().any(|other| other.at == kink.at);
    let kinks: Vec<&Kink> = instance.kinks.iter().filter(is_held).collect();

    let mut best: Option<(Candidate, Solution)> = None;
    for multiple in LIGHTER_WEIGHTS {
        solver.check()?;
        let mut treatments = Treatments::new();
        for kink in &kinks {
            let share = multiple * size / kink.weight_in(objective);
            treatments.insert(kink.at, Treatment::Lighter(share.min(1.0)));
        }
        let relaxed = Instance::treated(task, scale, treatments, 0.0)?;
        let Ok(solution) = solver.approach(&relaxed.program, None) else {
            continue;
        };
        let evidence = Evidence::new(&relaxed, &solution);
        let judged = Candidate::new(task, design.matrices.clone(), design.cost, &evidence);
        let gap = judged.gap;
        if gap.is_finite() && best.as_ref().is_none_or(|(best, _)| gap < best.gap) {
            best = Some((judged, solution));
        }
        if gap <= SETTLED {
            break;
        }
    }
    Ok(best)
}
