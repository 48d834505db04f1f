//! The bound lambda_2(W) >= c has a default, which must not change a problem unseen.

use cabra_model::{Objective, Source, spectrum, text};

use crate::sdp::optimality::OPTIMAL;
use crate::sdp::optimum;
use crate::tasks::outcome::Outcome;
use crate::tasks::task::{Aim, Task};
use crate::watch::WatchedSolver;

/// The digits of a connectivity that is offered to the user. An optimum is not known to more.
const DIGITS: usize = 5;
/// A round value this little above the largest that was found may still be the exact optimum, since
/// a solver stops just short of it.
const JUST_ABOVE: f64 = OPTIMAL / 10.0;
/// A W whose lambda_2 is below this share of a path's, at Z's size, is connected in name only.
const BARELY: f64 = 1e-5;

/// The largest connectivity, to a few digits, with which the task's constraints can be met. It is
/// `None` if there is none.
pub fn largest_that_works(task: &Task, solver: &WatchedSolver) -> Option<f64> {
    if task.connectivity() == 0.0 {
        return None;
    }
    let largest = largest_lambda_2(task, solver)?;

    // A round value is likely the exact one. It leaves no room, so it is offered only if it has
    // been seen to work.
    let round: f64 = text::rounded(largest, DIGITS).parse().ok()?;
    let is_plausible = round < task.connectivity() && round <= largest * (1.0 + JUST_ABOVE);
    if is_plausible && works_with(task, round, solver) {
        return Some(round);
    }

    // Otherwise it is rounded down, after leaving room for the gap.
    let with_room = largest * (1.0 - OPTIMAL);
    let last_digit = 10f64.powf(largest.log10().floor() + 1.0 - DIGITS as f64);
    Some((with_room / last_digit).floor() * last_digit)
}

/// The maximum of lambda_2(W) under the task's constraints, if it is shown to be positive.
fn largest_lambda_2(task: &Task, solver: &WatchedSolver) -> Option<f64> {
    let source = Source::new("lambda_2(W)", "the search for the largest connectivity");
    let widest = Task {
        stated_connectivity: Some(0.0),
        aim: Aim::stated(&Objective::Maximize(source)).ok()?,
        ..task.clone()
    };
    let found = optimum::find(&widest, solver).ok()?;
    let largest = widest.aim.value_at(found.design.cost);
    // Where the constraints disconnect W, only their tolerance leaves it any connectivity. The
    // bound is then far from the value.
    let gap = (found.design.cost - found.solution.bound).abs();
    if gap > OPTIMAL * largest {
        return None;
    }
    Some(largest)
}

fn works_with(task: &Task, connectivity: f64, solver: &WatchedSolver) -> bool {
    let trial = Task {
        stated_connectivity: Some(connectivity),
        ..task.clone()
    };
    optimum::find(&trial, solver).is_ok_and(|found| found.design.gap <= OPTIMAL)
}

/// What the user should know of how connectivity shaped a design. `is_held` says that it binds the
/// user's objective.
pub fn note(task: &Task, outcome: &Outcome, is_held: bool) -> Option<String> {
    if task.stated_connectivity.is_none() && is_held {
        return Some(format!(
            "the default `connectivity` binds the objective, through lambda_2(W) >= {}; state a \
             lower one to let it improve, or 0 to ask only that W be connected",
            text::number(task.connectivity())
        ));
    }
    let barely = BARELY * spectrum::path_connectivity(task.pattern.n) * outcome.lambda_max;
    if task.stated_connectivity == Some(0.0) && outcome.lambda_2 < barely {
        return Some(
            "W is barely connected beside Z, so CABRA will converge very slowly; a positive \
             `connectivity` prevents that"
                .into(),
        );
    }
    None
}
