//! The conditions that are matrix inequalities, each with its margin, witness and mend.

use cabra_model::text::{self, list, number, rounded};
use cabra_model::{Matrix, Pattern, components, spectrum};
use rayon::prelude::*;

use crate::exact::{self, Effort};
use crate::{Check, Condition, DEFAULT_TOLERANCE, Status, Subject};

pub fn check(subject: &Subject) -> Vec<Check> {
    // A proof of an inequality rests on exact symmetry and sums. Without them the set is invalid already, and the
    // inequalities are judged at the default tolerance.
    let provable = exact::equations(subject.matrices).is_ok();
    let mut conditions = vec![Condition::WConnected, Condition::ZDominatesW];
    conditions.extend((!subject.betas.is_empty()).then_some(Condition::ZDominatesU));
    let judge = |&condition: &Condition| match condition {
        Condition::WConnected => connected(subject, provable),
        _ => dominates(subject, condition, provable),
    };
    conditions.par_iter().map(judge).collect()
}

fn overflow(subject: &Subject, condition: Condition) -> Check {
    Check::holds(condition, Some(subject.k), None).fails("the numbers overflow", "bring Z, W and 1/beta nearer to 1")
}

fn connected(subject: &Subject, provable: bool) -> Check {
    let (x, condition) = (subject.matrices, Condition::WConnected);
    let (w, n) = (x.w(), x.w().nrows());
    let Some(values) = spectrum::eigenvalues_on_complement(w) else { return overflow(subject, condition) };
    let size = values[0].abs().max(values[n - 2].abs());
    let margin = if size > 0.0 { values[0] / size } else { 0.0 };
    let check = Check::holds(condition, Some(subject.k), Some(margin));

    let groups = components(n, Pattern::of(x).w);
    if groups.len() > 1 {
        let witness =
            format!("W falls into groups that are not connected: {}", text::groups(&groups, &subject.resolvents));
        return check.fails(witness, "give W a link between the groups");
    }
    // This inequality is strict, so a wider tolerance must not make it harder: only rounding error counts.
    let noise = 16.0 * n as f64 * f64::EPSILON;
    let status = match margin {
        _ if provable && margin > -DEFAULT_TOLERANCE && (subject.exact || margin <= noise) => {
            exact::inequality(condition, x, &subject.betas, Effort::Full)
        }
        _ if margin > noise => Status::Holds,
        _ => Status::Fails,
    };
    match status {
        Status::Holds => check,
        Status::Undecided if subject.exact => check.undecided(),
        _ => {
            let what = if margin < -noise {
                format!("the negative eigenvalue {}", number(values[0]))
            } else {
                "a second null vector".into()
            };
            check.fails(
                format!("W has {what}{}", carriers(subject, w)),
                "weaken the positive entries off W's diagonal, or strengthen the negative ones",
            )
        }
    }
}

fn dominates(subject: &Subject, condition: Condition, provable: bool) -> Check {
    let x = subject.matrices;
    let (name, lower) =
        if condition == Condition::ZDominatesW { ("W", x.w().clone()) } else { ("U", x.u(&subject.betas)) };
    let gap = x.z() - &lower;
    let values =
        if gap.iter().all(|&v| v == 0.0) { Some(vec![0.0]) } else { spectrum::eigenvalues_on_complement(&gap) };
    let Some(least) = values.map(|values| values[0]) else { return overflow(subject, condition) };
    let margin = if least == 0.0 { 0.0 } else { least / x.z().amax().max(lower.amax()) };
    let check = Check::holds(condition, Some(subject.k), Some(margin));

    let status = match margin >= -if subject.exact { DEFAULT_TOLERANCE } else { subject.tolerance } {
        true if subject.exact && provable => exact::inequality(condition, x, &subject.betas, Effort::Full),
        true => Status::Holds,
        false => Status::Fails,
    };
    match status {
        Status::Holds => check,
        Status::Undecided => check.undecided(),
        Status::Fails => {
            let witness = match least < 0.0 {
                true => format!("Z - {name} has the eigenvalue {}{}", number(least), carriers(subject, &gap)),
                false => format!("Z - {name} has a negative eigenvalue that is smaller than rounding error"),
            };
            check.fails(witness, mend(subject, name, &lower))
        }
    }
}

fn mend(subject: &Subject, name: &str, lower: &Matrix) -> String {
    let Some(factor) = spectrum::relative(lower, subject.matrices.z()).and_then(|values| values.last().copied()) else {
        return "no multiple of Z will do, since Z itself is not positive definite on the complement of 1".into();
    };
    if factor < 1.0 + 1e-9 {
        return "this is a rounding error, which `cabra repair` removes".into();
    }
    let (scale, beta) = (round_up(factor), subject.betas.first().copied().unwrap_or(1.0));
    match name {
        "W" => format!("scale Z by {scale}, or divide W by it"),
        _ if subject.betas.iter().all(|&b| b == beta) => {
            format!("scale Z by {scale}; or else beta must be at least {}", round_up(beta * factor))
        }
        _ => format!("scale Z by {scale}; or else each beta must be at least {scale} times as large"),
    }
}

/// Up to four significant digits, but not past a round number that is missed only by rounding error.
fn round_up(x: f64) -> String {
    let unit = 10f64.powf(x.log10().floor() - 3.0);
    rounded((x * (1.0 - 1e-12) / unit).ceil() * unit, 4)
}

/// The operators that hold most of the least eigenvalue's vector.
fn carriers(subject: &Subject, x: &Matrix) -> String {
    let Some((_, vectors)) = spectrum::eigenpairs_on_complement(x) else { return String::new() };
    let (vector, largest) = (vectors.column(0), vectors.column(0).amax());
    let mut rows: Vec<usize> = (0..vector.len()).filter(|&s| vector[s].abs() >= 0.3 * largest).collect();
    rows.sort_by(|&a, &b| vector[b].abs().total_cmp(&vector[a].abs()));
    format!(", carried by {}", list(rows.iter().map(|&s| format!("{} ({:+.2})", subject.resolvents[s], vector[s]))))
}
