//! Evidence that a sample has no solution.
//!
//! Without a solution, the state comes to move by the same step in every sweep, for ever. A slow
//! sample can do that too, but only for a while. So the state is moved far ahead along that step.
//! If it still moves by the same step there, the drift has no end that any run could reach.

use cabra_model::vectors::{add_multiple, distance, largest};
use cabra_model::{Error, Result};

use super::estimate::Estimate;
use crate::simulate::sweeper::Sweeper;

/// Each jump makes the way so far ten times as long, and there are this many.
const JUMPS: i32 = 12;
/// The most plain sweeps before the first jump, and after each, in which its error dies down.
const SWEEPS_TO_SETTLE: usize = 12;
/// The most sweeps of the test.
pub const SWEEPS: usize = (JUMPS as usize + 2) * SWEEPS_TO_SETTLE;
/// Two steps are the same if they differ by this share.
const SAME_STEP: f64 = 0.05;
/// That must hold in this many sweeps in a row.
const LEAST_MATCHES: usize = 4;
/// A mean that moves by this share of the spread in each sweep takes part in the drift.
const MEAN_MOVES: f64 = 1e-3;

/// Refuses the sample if its drift has no end. Otherwise the state is as it was.
pub fn refuse_if_endless(sweeper: &mut Sweeper) -> Result<()> {
    let as_it_was = sweeper.sweep.state.clone();
    for _ in 0..SWEEPS_TO_SETTLE {
        sweeper.advance()?;
    }
    let start = sweeper.sweep.state.clone();
    let first_step = step_of(sweeper)?;
    for _ in 0..JUMPS {
        let mut way = sweeper.sweep.state.clone();
        add_multiple(&mut way, -1.0, &start);
        add_multiple(&mut sweeper.sweep.state, 9.0, &way);
        if !settles_to(sweeper, &first_step)? {
            sweeper.sweep.state = as_it_was;
            return Ok(());
        }
    }
    let before = Estimate::of(sweeper);
    sweeper.advance()?;
    let move_of_mean = distance(&before.solution, &Estimate::of(sweeper).solution);
    let (cause, mend) = if move_of_mean > MEAN_MOVES * before.spread {
        (
            "its iterates move on at the same pace",
            "check that the problem has a solution, and that its objective is bounded below",
        )
    } else {
        (
            "its copies stay as far apart",
            "check that its sets have a point in common",
        )
    };
    let cause = format!("{cause} for what would be 1e{JUMPS} sweeps");
    Err(sweeper.operators.blame_sample(refusal(&cause, mend)))
}

/// Makes a sweep, and gives the change of the state.
fn step_of(sweeper: &mut Sweeper) -> Result<Vec<f64>> {
    let before = sweeper.sweep.state.clone();
    sweeper.advance()?;
    let mut step = sweeper.sweep.state.clone();
    add_multiple(&mut step, -1.0, &before);
    Ok(step)
}

/// Whether the state soon comes to move by this step again. A step of zero is no drift.
fn settles_to(sweeper: &mut Sweeper, step: &[f64]) -> Result<bool> {
    let mut matches = 0;
    for _ in 0..SWEEPS_TO_SETTLE {
        let is_same = distance(&step_of(sweeper)?, step) < SAME_STEP * largest(step);
        matches = if is_same { matches + 1 } else { 0 };
        if matches == LEAST_MATCHES {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The error for a sample whose iterates stop being numbers.
pub fn overflow() -> Error {
    refusal(
        "its iterates overflow, or stop being numbers",
        "check that each operator is monotone, and that no forward step's beta is too large",
    )
}

fn refusal(cause: &str, mend: &str) -> Error {
    Error::infeasible("CABRA does not converge on this sample")
        .with_detail(cause)
        .with_help(mend)
}
