//! Evidence that a sample has no solution.
//!
//! Without a solution, the state comes to move by the same step in every sweep, for ever. A slow
//! sample can do that too, but only for a while. So the state is moved far ahead along that step.
//! If the copies still disagree as much there, the drift has no end that any run could reach.

use cabra_model::vectors::{add_multiple, distance};
use cabra_model::{Error, Result};

use super::estimate::Estimate;
use crate::simulate::sweeper::Sweeper;

/// The jumps stand for 10, 100, ... sweeps, and the last for 10 to this power.
const JUMPS: i32 = 10;
/// The plain sweeps after each jump, in which its error dies down.
const SWEEPS_AFTER_A_JUMP: usize = 4;
/// All the sweeps of the test.
pub const SWEEPS: usize = (JUMPS as usize + 1) * SWEEPS_AFTER_A_JUMP;
/// The drift has ended, or was lost, once the spread has changed by this factor.
const CHANGED: f64 = 1.5;
/// A mean that moves by this share of the spread in each sweep takes part in the drift.
const MEAN_MOVES: f64 = 1e-3;

/// Refuses the sample if its drift has no end. Otherwise the state is as it was.
pub fn refuse_if_endless(sweeper: &mut Sweeper, spread: f64) -> Result<()> {
    let start = sweeper.sweep.state.clone();
    let mut move_of_mean = 0.0;
    for jump in 1..=JUMPS + 1 {
        for _ in 1..SWEEPS_AFTER_A_JUMP {
            sweeper.advance()?;
        }
        let mut step = sweeper.sweep.state.clone();
        let before = Estimate::of(sweeper);
        sweeper.advance()?;
        let after = Estimate::of(sweeper);
        if !(spread / CHANGED..spread * CHANGED).contains(&after.spread) {
            sweeper.sweep.state = start;
            return Ok(());
        }
        move_of_mean = distance(&before.solution, &after.solution);
        add_multiple(&mut step, -1.0, &sweeper.sweep.state);
        add_multiple(&mut sweeper.sweep.state, -10f64.powi(jump), &step);
    }
    let (cause, mend) = if move_of_mean > MEAN_MOVES * spread {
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
    Err(refusal(
        &format!("{cause} for what would be 1e{JUMPS} sweeps"),
        mend,
    ))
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
