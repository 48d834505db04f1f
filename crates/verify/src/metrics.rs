//! That each metric is positive definite.
//!
//! This inequality is strict, so no tolerance applies to it: it is always proved.

use cabra_model::constants::condition_number;
use cabra_model::internal::{MetricExt, SparseExt, StructureExt};
use cabra_model::text::{list, number};
use cabra_model::{Metric, Result, SparseMatrix, Structure};

use crate::check::{Check, CheckExt, Condition};
use crate::exact::{Difference, Verdict};
use crate::options::VerifyOptions;
use crate::witness::main_entries;

const MEND: &str =
    "add a small multiple of the identity to the metric, and measure the betas in it";

/// A check for each subvector that has a metric. The only error is a cancellation.
pub fn check_metrics(structure: &Structure, options: &VerifyOptions) -> Result<Vec<Check>> {
    let mut checks = vec![];
    // A spec's common metric is repeated for each subvector, and is judged once.
    let mut last: Option<(&Metric, Check)> = None;
    for (k, metric) in structure.metrics().iter().enumerate() {
        let Some(metric) = metric else { continue };
        let check = match last {
            Some((previous, check)) if previous == metric => check,
            _ => definite(metric, options),
        };
        options.observer.check()?;
        checks.push(Check {
            subvector: Some(k),
            ..check.clone()
        });
        last = Some((metric, check));
    }
    Ok(checks)
}

fn definite(metric: &Metric, options: &VerifyOptions) -> Check {
    let difference = Difference {
        plus: (1.0, &sparse(metric)),
        minus: None,
    };
    let verdict = difference.decide(true, &options.observer);
    let margin = options.needs_margins.then(|| margin(metric)).flatten();
    let check = Check::holds(Condition::Metric, None, margin);
    match verdict {
        Verdict::Holds => check,
        Verdict::Undecided(obstacle) => Check {
            mend: Some(MEND.into()),
            ..check.undecided(obstacle)
        },
        Verdict::Fails(vector) => {
            let fault = match vector
                .as_deref()
                .map(|x| metric.square(x) / squared_length(x))
            {
                Some(value) if value < 0.0 => format!("x'Px = {} for a unit vector", number(value)),
                _ => "a null vector, or one with x'Px < 0 by less than rounding error".into(),
            };
            let witness = format!("the metric P has {fault}{}", main_coordinates(vector));
            check.fails(witness, MEND)
        }
    }
}

fn squared_length(x: &[f64]) -> f64 {
    cabra_model::vectors::dot(x, x)
}

/// The least eigenvalue, over the largest size of any.
fn margin(metric: &Metric) -> Option<f64> {
    if let Some(condition) = condition_number(metric) {
        return Some(condition.recip());
    }
    let (least, largest) = metric.extremes()?;
    Some(least / largest.max(-least).max(f64::MIN_POSITIVE))
}

/// A clause that names the coordinates that hold most of a vector.
pub fn main_coordinates(vector: Option<Vec<f64>>) -> String {
    let entries = main_entries(&vector.unwrap_or_default());
    let describe = |&(c, share): &(usize, f64)| format!("{} ({share:+.2})", c + 1);
    match entries[..] {
        [] => String::new(),
        [(c, _)] => format!(", carried by coordinate {}", c + 1),
        _ => format!(
            ", carried by coordinates {}",
            list(entries.iter().map(describe))
        ),
    }
}

/// P as a sparse matrix, so that a diagonal one stays small.
pub fn sparse(metric: &Metric) -> SparseMatrix {
    match metric.as_diagonal() {
        Some(entries) => diagonal(entries),
        None => SparseMatrix::from_dense(&metric.to_matrix()),
    }
}

/// The matrix with this diagonal.
pub fn diagonal(entries: &[f64]) -> SparseMatrix {
    let placed = entries.iter().enumerate().map(|(c, &entry)| (c, c, entry));
    SparseMatrix::from_entries((entries.len(), entries.len()), placed)
}
