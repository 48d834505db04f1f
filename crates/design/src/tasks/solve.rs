//! Solves one task, by its closed form or its SDP, and says what came of it.

use std::sync::Arc;

use cabra_conic::Solver;
use cabra_model::{Error, ErrorKind, Matrices, Method, Result, text};

use crate::closed;
use crate::diagnosis::conflict;
use crate::diagnosis::connectivity;
use crate::sdp::candidate::Candidate;
use crate::sdp::optimality::OPTIMAL;
use crate::sdp::optimum::{self, Optimum};
use crate::sdp::reduction;
use crate::tasks::outcome::Outcome;
use crate::tasks::task::Task;
use crate::watch::WatchedSolver;

/// A gap is only a bound on the loss, so a note gives no more digits of it than this.
const GAP_DIGITS: usize = 2;

/// One task's result.
pub struct Solved {
    pub matrices: Arc<Matrices>,
    pub outcome: Outcome,
    pub notes: Vec<String>,
}

impl Solved {
    pub fn new(task: &Task, solver: &WatchedSolver) -> Result<Self> {
        solver.check()?;
        if task.method != Method::Sdp {
            let matrices = closed::build(task, &solver.watch)?;
            let outcome = Outcome::of_closed_form(task, &matrices)?;
            return Ok(Self {
                matrices: Arc::new(matrices),
                notes: Vec::from_iter(outcome.note_on_omissions()),
                outcome,
            });
        }
        if let Some((design, iterations)) = reduction::solve(task, solver)? {
            let bound = design.bound;
            return Self::with_evidence(task, design, bound, reduction::NAME, iterations);
        }
        let found = optimum::find(task, solver);
        solver.check()?;
        match found {
            Ok(optimum) => Self::from_optimum(task, optimum),
            Err(error) => Err(diagnosed(task, error, solver)),
        }
    }

    fn from_optimum(task: &Task, optimum: Optimum) -> Result<Self> {
        let Optimum {
            design,
            solution,
            is_held_by_connectivity,
        } = optimum;
        let method = solution.solver.name();
        let mut solved =
            Self::with_evidence(task, design, solution.bound, method, solution.iterations)?;
        let note = connectivity::note(task, &solved.outcome, is_held_by_connectivity);
        solved.notes.splice(0..0, note);
        Ok(solved)
    }

    /// `bound` is the method's own, which a design may undercut within its tolerances.
    fn with_evidence(
        task: &Task,
        design: Candidate,
        bound: f64,
        method: &'static str,
        iterations: usize,
    ) -> Result<Self> {
        let outcome = Outcome {
            bound: Some(task.aim.value_at(design.bound)),
            is_optimal: design.gap <= OPTIMAL,
            method,
            iterations,
            ..Outcome::measure(task, &design.matrices, design.cost)?
        };

        let mut notes = vec![];
        if !outcome.is_optimal {
            notes.push(format!(
                "the design is valid, but not shown to be optimal: its objective is {}, and the \
                 optimum may be up to {} better. Numbers that differ by fewer orders would let \
                 the solver get nearer",
                text::number(outcome.objective),
                text::rounded(
                    (outcome.objective - task.aim.value_at(bound)).abs(),
                    GAP_DIGITS
                ),
            ));
        }
        Ok(Self {
            matrices: Arc::new(design.matrices),
            outcome,
            notes,
        })
    }
}

/// The error of a search or, if the task is infeasible, one that says which constraints conflict.
fn diagnosed(task: &Task, error: Error, solver: &WatchedSolver) -> Error {
    // Any solver's certificate will do for a refusal, whichever one was asked to design.
    let either = WatchedSolver {
        kind: Solver::Auto,
        ..solver.clone()
    };
    let is_infeasible = match error.kind() {
        ErrorKind::Infeasible => true,
        ErrorKind::Solver => conflict::is_infeasible(task, &either),
        _ => false,
    };
    if is_infeasible {
        conflict::explain(task, &either)
    } else {
        error
    }
}
