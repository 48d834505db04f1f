//! The conditions that are matrix inequalities, each with its margin, witness and mend.
//!
//! Eigenvalues are found with each matrix's power of two taken out, so a verdict does not depend
//! on the scale. The only error here is a cancellation.

use cabra_model::internal::MatricesExt;
use cabra_model::scaled::{Scaled, times_power_of_two};
use cabra_model::text::{self, list, number, rounded};
use cabra_model::{Matrix, Pattern, Result, components, spectrum};
use rayon::prelude::*;

use crate::check::{Check, CheckExt, Condition, Status};
use crate::exact::{self, Effort, Inequality};
use crate::mixing::{is_mixing_matrix, mixing_mend};
use crate::options::DEFAULT_TOLERANCE;
use crate::subject::Subject;

/// A mend's factor has this many digits, so that it is easy to type.
const FACTOR_DIGITS: usize = 4;
/// A factor that passes a round number by this share does so only through rounding error.
const FACTOR_ROUNDING: f64 = 1e-12;
/// A witness names the operators whose entry of the eigenvector is at least this share of the
/// largest. The others hold under a tenth as much of its square.
const CARRIER_SHARE: f64 = 0.3;

pub fn check(subject: &Subject) -> Result<Vec<Check>> {
    // A proof of an inequality rests on exact symmetry and sums. Without them the set is invalid
    // already, and the inequalities are judged at the default tolerance.
    let is_provable = exact::equations(subject.matrices).is_ok();
    let mut inequalities = vec![Inequality::WConnected, Inequality::ZDominatesW];
    if !subject.betas.is_empty() {
        inequalities.push(Inequality::ZDominatesU);
    }
    let judge = |&inequality: &Inequality| {
        subject.observer.check()?;
        match inequality {
            Inequality::WConnected => connected(subject, is_provable),
            _ => dominates(subject, inequality, is_provable),
        }
    };
    inequalities.par_iter().map(judge).collect()
}

/// Decides an inequality exactly.
fn decide(subject: &Subject, inequality: Inequality) -> Result<Status> {
    let status = inequality.decide(
        subject.matrices,
        &subject.betas,
        Effort::Full,
        subject.observer,
    );
    subject.observer.check()?;
    Ok(status)
}

fn without_eigenvalues(subject: &Subject, condition: Condition) -> Check {
    subject.holds(condition, None).fails(
        "the eigenvalues could not be found",
        "bring the sizes of the entries nearer to each other",
    )
}

/// Checks that W is positive definite on the complement of 1.
fn connected(subject: &Subject, is_provable: bool) -> Result<Check> {
    let w = subject.matrices.scaled_w();
    let n = w.matrix.nrows();
    let Some(values) = spectrum::eigenvalues_on_complement(&w.matrix) else {
        return Ok(without_eigenvalues(subject, Condition::WConnected));
    };
    let least = values[0];
    let size = least.abs().max(values[n - 2].abs());
    let margin = if size > 0.0 { least / size } else { 0.0 };
    let check = subject.holds(Condition::WConnected, Some(margin));

    let groups = groups_of_w(subject);
    if groups.len() > 1 {
        let groups = text::groups(&groups, &subject.resolvents);
        let witness = format!("W falls into groups that are not connected: {groups}");
        return Ok(check.fails(witness, "give W a link between the groups"));
    }

    // This inequality is strict, so a wider tolerance must not make it harder. Only rounding
    // error counts.
    let noise = spectrum::ROUNDINGS_PER_ROW * n as f64 * f64::EPSILON;
    let needs_proof = margin > -DEFAULT_TOLERANCE && (subject.exact || margin <= noise);
    let status = if is_provable && needs_proof {
        decide(subject, Inequality::WConnected)?
    } else if margin > noise {
        Status::Holds
    } else {
        Status::Fails
    };
    if status == Status::Holds {
        return Ok(check);
    }
    if status == Status::Undecided && subject.exact {
        return Ok(check.undecided());
    }

    let fault = if margin < -noise {
        let value = scaled_number(least, w.exponent);
        format!("the negative eigenvalue {value}")
    } else {
        "a second null vector".into()
    };
    let witness = format!("W has {fault}{}", carriers(subject, &w.matrix));
    Ok(check.fails(witness, connection_mend(subject)))
}

/// The groups of resolvents that W's links connect.
fn groups_of_w(subject: &Subject) -> Vec<Vec<usize>> {
    let x = subject.matrices;
    let n = x.w().nrows();
    let groups = components(n, Pattern::of(x).w);
    match x.m() {
        // The rounded product M'M may have lost a link to underflow.
        Some(m) if x.w_from_m() && groups.len() > 1 => {
            components(n, exact::links_of_factor(m, subject.observer))
        }
        _ => groups,
    }
}

fn connection_mend(subject: &Subject) -> String {
    if is_mixing_matrix(subject.matrices.w()) {
        return mixing_mend("W");
    }
    "weaken the positive entries off W's diagonal, or strengthen the negative ones".into()
}

/// Checks Z ⪰ W or Z ⪰ U.
fn dominates(subject: &Subject, inequality: Inequality, is_provable: bool) -> Result<Check> {
    let x = subject.matrices;
    let z = Scaled::of(x.z());
    let (name, lower) = match inequality {
        Inequality::ZDominatesW => ("W", x.scaled_w()),
        _ => ("U", x.scaled_u(&subject.betas)),
    };
    let gap = z.minus(1.0, &lower);
    let Some(least) = least_eigenvalue(&gap.matrix) else {
        return Ok(without_eigenvalues(subject, inequality.condition()));
    };
    let size = |x: &Scaled| times_power_of_two(x.matrix.amax(), x.exponent - gap.exponent);
    let margin = if least == 0.0 {
        0.0
    } else {
        least / size(&z).max(size(&lower))
    };
    let check = subject.holds(inequality.condition(), Some(margin));

    // In a proof, an eigenvalue may refute the inequality only if it is far past rounding error.
    let tolerance = if subject.exact {
        DEFAULT_TOLERANCE
    } else {
        subject.tolerance
    };
    let status = if margin < -tolerance {
        Status::Fails
    } else if subject.exact && is_provable {
        decide(subject, inequality)?
    } else {
        Status::Holds
    };
    Ok(match status {
        Status::Holds => check,
        Status::Undecided => check.undecided(),
        Status::Fails => {
            let fault = negative_eigenvalue(subject, &gap, least);
            let mend = dominance_mend(subject, inequality, z.factor_to_dominate(&lower));
            check.fails(format!("Z - {name} has {fault}"), mend)
        }
    })
}

/// The least eigenvalue on the complement of 1.
fn least_eigenvalue(x: &Matrix) -> Option<f64> {
    // Z = W is common, and needs no work.
    if x.amax() == 0.0 {
        return Some(0.0);
    }
    spectrum::eigenvalues_on_complement(x)?.first().copied()
}

/// Words for the negative eigenvalue of `gap`, whose computed value is `least`.
fn negative_eigenvalue(subject: &Subject, gap: &Scaled, least: f64) -> String {
    if least < 0.0 {
        let value = scaled_number(least, gap.exponent);
        format!("the eigenvalue {value}{}", carriers(subject, &gap.matrix))
    } else {
        "a negative eigenvalue that is smaller than rounding error".into()
    }
}

/// `factor` is the least multiple of Z that would meet the inequality.
fn dominance_mend(subject: &Subject, inequality: Inequality, factor: Option<f64>) -> String {
    let concerns_w = inequality == Inequality::ZDominatesW;
    if is_mixing_matrix(subject.matrices.z()) {
        return mixing_mend("Z");
    }
    if concerns_w && is_mixing_matrix(subject.matrices.w()) {
        return mixing_mend("W");
    }
    let Some(factor) = factor else {
        return "no multiple of Z will do, \
                since Z itself is not positive definite on the complement of 1"
            .into();
    };
    if factor < 1.0 + DEFAULT_TOLERANCE {
        return "this is a rounding error, which `repair` removes".into();
    }
    if factor.is_infinite() {
        return "Z is too small by a factor that no double holds: \
                bring Z, W and 1/beta nearer to 1"
            .into();
    }

    let scale = round_up(factor);
    let effect = format!("which keeps the algorithm; to scale Z by {scale} alone changes it");
    if concerns_w {
        return format!("divide every W by {scale} and multiply gamma by it, {effect}");
    }
    let beta = subject.betas[0];
    let larger_betas = if subject.betas.iter().all(|&other| other == beta) {
        format!("beta must be at least {}", round_up(beta * factor))
    } else {
        format!("each beta must be at least {scale} times as large")
    };
    format!("multiply alpha and every Z and W by {scale}, {effect}; or else {larger_betas}")
}

/// Rounds up to a few digits: 1.2341 becomes 1.235, but 2.0000000000000004 becomes 2.
fn round_up(x: f64) -> String {
    let last_place = 10f64.powf(x.log10().floor() - (FACTOR_DIGITS - 1) as f64);
    let raised = (x * (1.0 - FACTOR_ROUNDING) / last_place).ceil() * last_place;
    rounded(if raised.is_finite() { raised } else { x }, FACTOR_DIGITS)
}

/// `value` × 2^`exponent` as text, also where no double has that size.
fn scaled_number(value: f64, exponent: i32) -> String {
    let plain = times_power_of_two(value, exponent);
    if plain.is_normal() {
        return number(plain);
    }
    let logarithm = value.abs().log10() + f64::from(exponent) * std::f64::consts::LOG10_2;
    let decade = logarithm.floor();
    let mantissa = 10f64.powf(logarithm - decade).copysign(value);
    format!("{}e{decade}", number(mantissa))
}

/// A clause that names the operators that hold most of the least eigenvalue's vector.
fn carriers(subject: &Subject, x: &Matrix) -> String {
    let Some((_, vectors)) = spectrum::eigenpairs_on_complement(x) else {
        return String::new();
    };
    let vector = vectors.column(0);
    let floor = CARRIER_SHARE * vector.amax();
    let mut rows: Vec<usize> = (0..vector.len())
        .filter(|&s| vector[s].abs() >= floor)
        .collect();
    rows.sort_by(|&a, &b| vector[b].abs().total_cmp(&vector[a].abs()));
    let describe = |&s: &usize| format!("{} ({:+.2})", subject.resolvents[s], vector[s]);
    format!(", carried by {}", list(rows.iter().map(describe)))
}
