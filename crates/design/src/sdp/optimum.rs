//! Finds a task's optimum with the evidence for it, or else the checked reason that there is none.
//!
//! One principle decides: a design is judged by its gap and its constraints in the user's own
//! terms. While it falls short, the program is solved again at the size of the last solution.

use cabra_conic::{self as conic, Precision, Solution, Solver};
use cabra_model::{Error, Result};

use crate::diagnosis::unattained;
use crate::errors::{from_conic, stalled, too_large};
use crate::sdp::candidate::{Attempt, Candidate, finish};
use crate::sdp::instance::Instance;
use crate::sdp::optimality::SETTLED;
use crate::sdp::penalty;
use crate::sdp::scale::Scale;
use crate::tasks::task::Task;
use crate::watch::WatchedSolver;

/// The most solves for one task. Each moves the scale by five orders or more, or else gains digits. Sensible specs need
/// three at most.
const MOST_SOLVES: usize = 8;
/// The search ends after more than this many solves at one scale that brought no better design.
const MOST_FRUITLESS_SOLVES: usize = 2;
/// The first scale is a guess, so it is left for a solution this many times off. Later ones are
/// left only for one that is far off, since a matrix that is free to grow ends above any scale.
const FIRST_MOVE: f64 = 10.0;

/// The best design that was found.
pub struct Optimum {
    pub design: Candidate,
    /// The solution that its bound comes from.
    pub solution: Solution,
    /// Whether the connectivity bound keeps an objective that the user wrote from improving.
    pub is_held_by_connectivity: bool,
}

impl Optimum {
    fn new(task: &Task, instance: &Instance, design: Candidate, solution: Solution) -> Self {
        let is_held_by_connectivity = if task.aim.is_stated {
            let draft = instance.formulation.draft(&solution.point);
            draft.is_held_at(task.connectivity())
        } else {
            false
        };
        Self {
            design,
            solution,
            is_held_by_connectivity,
        }
    }
}

/// What the solves so far have found.
#[derive(Default)]
struct Search {
    best: Option<Optimum>,
    /// Why the last solve gave no design.
    cause: String,
    /// The solves at this scale since the last better design.
    idle: usize,
}

impl Search {
    /// Makes a design from a solution, and one with its heavy terms held if that falls short.
    fn make_designs(
        &mut self,
        task: &Task,
        instance: &Instance,
        solution: &Solution,
        solver: &WatchedSolver,
    ) -> Result<()> {
        self.idle += 1;
        match finish(task, instance, solution, solver)? {
            Attempt::Made(design) => {
                self.offer(Optimum::new(task, instance, *design, solution.clone()));
            }
            Attempt::Failed(cause) => self.cause = cause,
        }
        if self.is_settled() {
            return Ok(());
        }
        if let Some((design, relaxed)) = penalty::solve(task, instance, &solution.point, solver)? {
            self.offer(Optimum::new(task, instance, design, relaxed));
        }
        Ok(())
    }

    fn offer(&mut self, found: Optimum) {
        if self.gap().is_none_or(|gap| found.design.gap < gap) {
            self.best = Some(found);
            self.idle = 0;
        }
    }

    fn gap(&self) -> Option<f64> {
        self.best.as_ref().map(|best| best.design.gap)
    }

    fn is_settled(&self) -> bool {
        self.gap().is_some_and(|gap| gap <= SETTLED)
    }
}

/// The best design for a task.
///
/// An error of the kind `Infeasible` rests on a checked certificate, but does not yet say which
/// constraints conflict.
pub fn find(task: &Task, solver: &WatchedSolver) -> Result<Optimum> {
    solver.check()?;
    let mut solver = solver.clone();
    let mut instance = Instance::first(task, solver.kind)?;
    let first_scale = instance.scale();
    let mut last_point: Option<Vec<f64>> = None;
    let mut search = Search::default();

    for solves in 0..MOST_SOLVES {
        let result = solver.approach(&instance.program, last_point.as_deref());
        solver.check()?;
        let solution = match result {
            Ok(solution) => solution,
            Err(error) => return search.best.ok_or_else(|| refusal(task, error, solver.kind)),
        };
        let draft = instance.formulation.draft(&solution.point);
        unattained::refuse_growth(task, &instance, &solution, &solver)?;
        unattained::refuse_collapse(task, first_scale, &draft)?;

        search.make_designs(task, &instance, &solution, &solver)?;
        solver.check()?;
        if search.is_settled() {
            break;
        }

        let own_scale = Scale::of_draft(&draft);
        if should_move(instance.scale(), own_scale, solves == 0) {
            let Ok(rescaled) = Instance::at(task, own_scale.in_powers_of_two()) else {
                break;
            };
            instance = rescaled;
            last_point = None;
            search.idle = 0;
        } else if search.idle > MOST_FRUITLESS_SOLVES {
            break;
        } else {
            solver.precision = Precision::Utmost;
            last_point = Some(solution.point);
        }
    }
    let subvector = task.scope.subvector;
    search.best.ok_or_else(|| stalled(subvector, search.cause))
}

/// Whether the next solve should be at the solution's own scale, in place of the one just used.
fn should_move(used: Scale, own: Scale, is_first_solve: bool) -> bool {
    let was_poor_guess = is_first_solve && !used.is_within(FIRST_MOVE, own);
    own.is_usable() && (was_poor_guess || !used.is_near(own))
}

fn refusal(task: &Task, error: conic::Error, solver: Solver) -> Error {
    match error {
        conic::Error::Infeasible | conic::Error::Cancelled => from_conic(error),
        conic::Error::Unbounded => {
            unattained::unbounded(task, "valid parameters can improve it without end")
        }
        conic::Error::TooLarge { .. } => too_large(task.scope.subvector, &error, solver),
        conic::Error::Failed(cause) => stalled(task.scope.subvector, cause),
    }
}
