//! Names a minimal set of the user's constraints that no valid parameters meet.

use cabra_conic as conic;
use cabra_model::{Error, text};

use crate::expr::Formula;
use crate::model::Model;
use crate::task::Task;

fn conflicts(
    task: &Task,
    constraints: &[&Formula],
    connectivity: f64,
    scale: f64,
    options: &conic::Options,
) -> Option<bool> {
    match conic::solve(&Model::new(task, constraints, false, connectivity, scale).ok()?.program, options) {
        Ok(_) => Some(false),
        Err(conic::Error::Infeasible) => Some(true),
        Err(_) => None,
    }
}

/// Whether the constraints alone are shown to be infeasible. One may defeat the solver while the rest conflict.
pub fn is_infeasible(task: &Task, scale: f64, options: &conic::Options) -> bool {
    const MOST_LEFT_OUT: usize = 8;
    let (all, verdict) = (task.all_constraints(), |constraints: &[&Formula]| {
        conflicts(task, constraints, task.connectivity(), scale, options)
    });
    let without = |at: usize| verdict(&[&all[..at], &all[at + 1..]].concat()) == Some(true);
    !all.is_empty() && verdict(&all).unwrap_or_else(|| (0..all.len().min(MOST_LEFT_OUT)).any(without))
}

/// The candidates that are needed for a conflict beside those in `kept`, by halving (Junker's QuickXplain).
fn needed<'a>(
    kept: &[&'a Formula],
    candidates: &[&'a Formula],
    conflict: &impl Fn(&[&Formula]) -> bool,
) -> Vec<&'a Formula> {
    if candidates.len() <= 1 {
        return candidates.to_vec();
    }
    let beside = |extra: &[&'a Formula], rest: &[&'a Formula]| {
        let kept = [kept, extra].concat();
        if !extra.is_empty() && conflict(&kept) { vec![] } else { needed(&kept, rest, conflict) }
    };
    let (first, second) = candidates.split_at(candidates.len() / 2);
    let later = beside(first, second);
    [beside(&later, first), later].concat()
}

/// The refusal for an infeasible task.
pub fn explain(task: &Task, scale: f64, options: &conic::Options) -> Error {
    let (name, c) = (task.scope.subvector, task.connectivity());
    let guilty = needed(&[], &task.all_constraints(), &|constraints| {
        conflicts(task, constraints, c, scale, options) == Some(true)
    });
    let message = match guilty.len() {
        // A connected pattern always has valid parameters.
        0 => {
            return Error::solver(format!("the solver failed on {name}"))
                .help("its numbers may differ by too many orders: rescale them");
        }
        1 => format!("{name} is infeasible: no valid parameters meet this constraint"),
        _ => format!("{name} is infeasible: no valid parameters meet these constraints together"),
    };
    let line = |formula: &&Formula| format!("  {}    ({})", formula.source.text, formula.source.place);
    let error = guilty.iter().map(line).fold(Error::infeasible(message), Error::detail);
    let lower = c / 100.0;
    let mut bounds = vec![format!("lambda_2(W) >= {}", text::number(c))];
    bounds.extend((!task.scope.betas.is_empty()).then(|| "Z >> U, the zeros that cutoffs require".to_owned()));
    bounds.extend(
        (task.pattern.z.len() * 2 < task.pattern.n * (task.pattern.n - 1))
            .then(|| "the zeros that graph and blocks require".to_owned()),
    );
    let relax = if guilty.len() == 1 { "relax or remove it" } else { "relax or remove one of them" };
    let error = error.detail(format!("valid parameters have zero row sums, Z >> W, {}", bounds.join(", ")));
    if guilty.iter().any(|formula| {
        ["<<", ">>"].iter().any(|order| {
            formula.source.text.split(order).skip(1).any(|side| side.trim().parse::<f64>().is_ok_and(|x| x != 0.0))
        })
    }) {
        return error.help("a bare number fills every entry: for a multiple of the identity write, say, `3 * I`");
    }
    match conflicts(task, &guilty, lower, scale, options) {
        Some(false) => {
            error.help(format!("{relax}, or lower `connectivity`: {} is enough", text::rounded(lower * 0.95, 2)))
        }
        _ => error.help(relax),
    }
}
