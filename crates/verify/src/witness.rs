//! The words for an inequality that fails: where it fails, and what to change.

use cabra_model::pencil;
use cabra_model::scaled::{Scaled, times_power_of_two};
use cabra_model::text::{list, number, rounded};

use crate::exact::Inequality;
use crate::mixing::{is_mixing_matrix, mixing_mend};
use crate::options::DEFAULT_TOLERANCE;
use crate::subject::Subject;

/// A mend's factor has this many digits, so that it is easy to type.
const FACTOR_DIGITS: usize = 4;
/// A factor that passes a round number by this share does so only through rounding error.
const FACTOR_ROUNDING: f64 = 1e-12;
/// A witness names the operators whose entry of the eigenvector is at least this share of the
/// largest. The others hold under a tenth as much of its square.
const NAMED_SHARE: f64 = 0.3;

pub fn connection_mend(subject: &Subject) -> String {
    if is_mixing_matrix(subject.matrices.sparse_w()) {
        return mixing_mend("W");
    }
    "weaken the positive entries off W's diagonal, or strengthen the negative ones".into()
}

/// The mend for a Z that does not dominate `lower`, which is W or U.
pub fn dominance_mend(subject: &Subject, inequality: Inequality, lower: &Scaled) -> String {
    let concerns_w = inequality == Inequality::ZDominatesW;
    if is_mixing_matrix(subject.matrices.sparse_z()) {
        return mixing_mend("Z");
    }
    if concerns_w && is_mixing_matrix(subject.matrices.sparse_w()) {
        return mixing_mend("W");
    }
    let z = Scaled::of(subject.matrices.sparse_z());
    let Some(factor) = pencil::factor_to_dominate(&z, lower, subject.is_large) else {
        if subject.is_large {
            return "strengthen Z's links at these operators".into();
        }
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
    let larger_betas = if subject.is_large {
        // The factor is then enough, but may not be the least.
        format!("make each beta {scale} times as large")
    } else if subject.betas.iter().all(|&other| other == beta) {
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
pub fn scaled_number(value: f64, exponent: i32) -> String {
    let plain = times_power_of_two(value, exponent);
    if plain.is_normal() {
        return number(plain);
    }
    let logarithm = value.abs().log10() + f64::from(exponent) * std::f64::consts::LOG10_2;
    let decade = logarithm.floor();
    let mantissa = 10f64.powf(logarithm - decade).copysign(value);
    format!("{}e{decade}", number(mantissa))
}

/// A clause that names the operators that hold most of a vector's part on the complement of 1.
pub fn main_operators(subject: &Subject, vector: Option<Vec<f64>>) -> String {
    let Some(mut vector) = vector else {
        return String::new();
    };
    // An eigenvector has no mean, and to subtract its rounding would only reorder equal entries.
    if subject.is_large {
        let mean = vector.iter().sum::<f64>() / vector.len() as f64;
        vector.iter_mut().for_each(|entry| *entry -= mean);
    }
    let describe = |(s, share): (usize, f64)| format!("{} ({share:+.2})", subject.resolvents[s]);
    format!(
        ", carried by {}",
        list(main_entries(&vector).into_iter().map(describe))
    )
}

/// The positions and values of a vector's largest entries, at unit length and by falling size.
pub fn main_entries(vector: &[f64]) -> Vec<(usize, f64)> {
    let length = vector.iter().fold(0.0, |length: f64, &x| length.hypot(x));
    let floor = NAMED_SHARE * vector.iter().fold(0.0, |most, x| x.abs().max(most));
    let mut rows: Vec<usize> = (0..vector.len())
        .filter(|&s| vector[s].abs() >= floor)
        .collect();
    rows.sort_by(|&a, &b| vector[b].abs().total_cmp(&vector[a].abs()));
    rows.into_iter().map(|s| (s, vector[s] / length)).collect()
}
