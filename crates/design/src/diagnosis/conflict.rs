//! Explains an infeasible task: which of the user's constraints conflict, and whether less
//! connectivity would do.

use cabra_conic as conic;
use cabra_model::{Error, Result, text};

use crate::diagnosis::connectivity::largest_that_works;
use crate::expr::Formula;
use crate::sdp::instance::Instance;
use crate::sdp::scale::Scale;
use crate::tasks::task::Task;
use crate::watch::WatchedSolver;

/// If the solver fails on all the constraints together, it tries again without each of the first so
/// many. Each costs a solve.
const MOST_LEFT_OUT: usize = 8;

/// Whether valid parameters can meet a set of constraints.
#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Feasible,
    Infeasible,
    /// The solver found neither a point nor a certificate.
    Unknown,
}

/// Asks for the verdicts on sets of a task's constraints.
struct Inquiry<'a> {
    task: &'a Task<'a>,
    connectivity: f64,
    scale: Scale,
    solver: &'a WatchedSolver,
}

impl<'a> Inquiry<'a> {
    fn new(task: &'a Task, connectivity: f64, solver: &'a WatchedSolver) -> Result<Self> {
        solver.check()?;
        Ok(Self {
            task,
            connectivity,
            scale: Instance::first(task, solver.kind)?.scale(),
            solver,
        })
    }

    fn verdict(&self, constraints: &[&Formula]) -> Verdict {
        if self.solver.observer().is_cancelled() {
            return Verdict::Unknown;
        }
        let built = Instance::of_constraints(self.task, constraints, self.connectivity, self.scale);
        let Ok(instance) = built else {
            return Verdict::Unknown;
        };
        match self.solver.solve(&instance.program) {
            Ok(_) => Verdict::Feasible,
            Err(conic::Error::Infeasible) => Verdict::Infeasible,
            Err(_) => Verdict::Unknown,
        }
    }

    /// The candidates that are needed for a conflict beside the constraints in `kept`. They are
    /// found by halving, as in Junker's QuickXplain.
    fn needed<'f>(&self, kept: &[&'f Formula], candidates: &[&'f Formula]) -> Vec<&'f Formula> {
        if candidates.len() <= 1 {
            return candidates.to_vec();
        }
        // What is needed of one half, once some of the other half is kept too.
        let needed_of = |half: &[&'f Formula], also_kept: &[&'f Formula]| {
            let kept = [kept, also_kept].concat();
            if !also_kept.is_empty() && self.verdict(&kept) == Verdict::Infeasible {
                return vec![];
            }
            self.needed(&kept, half)
        };
        let (first, second) = candidates.split_at(candidates.len() / 2);
        let of_second = needed_of(second, first);
        let of_first = needed_of(first, &of_second);
        [of_first, of_second].concat()
    }
}

/// Whether the constraints alone, with no objective, are shown to be infeasible.
pub fn is_infeasible(task: &Task, solver: &WatchedSolver) -> bool {
    let all = task.all_constraints();
    if all.is_empty() {
        return false;
    }
    let Ok(inquiry) = Inquiry::new(task, task.connectivity(), solver) else {
        return false;
    };
    let verdict = inquiry.verdict(&all);
    if verdict != Verdict::Unknown {
        return verdict == Verdict::Infeasible;
    }
    // One constraint may defeat the solver while the rest conflict.
    for left_out in 0..all.len().min(MOST_LEFT_OUT) {
        let mut rest = all.clone();
        rest.remove(left_out);
        if inquiry.verdict(&rest) == Verdict::Infeasible {
            return true;
        }
    }
    false
}

/// The refusal for a task that has been shown to be infeasible.
pub fn explain(task: &Task, solver: &WatchedSolver) -> Error {
    let name = task.scope.subvector;
    // Constraints that disconnect W conflict with any positive connectivity, but not with 0.
    let conflicting = match Inquiry::new(task, task.positive_connectivity(), solver) {
        Ok(inquiry) => inquiry.needed(&[], &task.all_constraints()),
        Err(error) => return error,
    };
    // A connected pattern always has valid parameters, so the certificate was wrong.
    if conflicting.is_empty() {
        return Error::solver(format!("the solver failed on {name}"))
            .with_help("its numbers may differ by too many orders: rescale them");
    }

    let these = if conflicting.len() == 1 {
        "this constraint"
    } else {
        "these constraints together"
    };
    let message = format!("{name} is infeasible: no valid parameters meet {these}");
    let mut error = Error::infeasible(message);
    for formula in &conflicting {
        let source = &formula.source;
        error = error.with_detail(format!("  {}    ({})", source.text, source.place));
    }
    let conditions = conditions(task).join(", ");
    error = error.with_detail(format!("valid parameters have {conditions}"));
    with_mend(error, task, &conflicting, solver)
}

/// Adds what the user can do about the `conflicting` constraints.
fn with_mend(
    mut error: Error,
    task: &Task,
    conflicting: &[&Formula],
    solver: &WatchedSolver,
) -> Error {
    if conflicting
        .iter()
        .copied()
        .any(Formula::orders_against_a_number)
    {
        return error.with_help(
            "a bare number fills every entry: for a multiple of the identity write, say, `3 * I`",
        );
    }
    if let Some(slip) = conflicting.iter().find_map(|formula| formula.likely_slip()) {
        error = error.with_detail(slip);
    }
    let relax = if conflicting.len() == 1 {
        "relax or remove it"
    } else {
        "relax or remove one of them"
    };
    let Some(largest) = largest_that_works(task, solver) else {
        return error.with_help(relax);
    };
    if task.stated_connectivity.is_none() {
        error = error.with_detail(format!(
            "the cause is `connectivity`, which is {} by default",
            text::number(task.connectivity())
        ));
    }
    error.with_help(format!(
        "{relax}, or lower `connectivity`: the largest that works is {}, and 0 asks only that W be \
         connected",
        text::number(largest)
    ))
}

/// The conditions that had to hold beside the user's constraints.
fn conditions(task: &Task) -> Vec<String> {
    let mut conditions = vec!["zero row sums".to_owned(), "Z >> W".to_owned()];
    let c = task.connectivity();
    if c > 0.0 {
        conditions.push(format!("lambda_2(W) >= {}", text::number(c)));
    } else {
        conditions.push("a connected W".into());
    }
    if !task.scope.betas.is_empty() {
        conditions.push("Z >> U, the zeros that cutoffs require".into());
    }
    let n = task.pattern.n;
    let pairs = n * (n - 1) / 2;
    if task.pattern.z.len() < pairs {
        conditions.push("the zeros that graph and blocks require".into());
    }
    conditions
}
