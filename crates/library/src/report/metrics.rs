//! What several reports say of the subvectors' metrics.

use std::fmt;

use cabra_model::constants::condition_number;
use cabra_model::internal::StructureExt;
use cabra_model::text::{list, rounded};
use cabra_model::{Metric, Structure};
use serde::Serialize;

/// The digits of a condition number.
const DIGITS: usize = 3;

/// The subvectors that have a metric. It prints as one line, or as nothing if there are none.
#[derive(Clone, Debug, Serialize)]
pub struct Metrics(Vec<Summary>);

#[derive(Clone, Debug, Serialize)]
struct Summary {
    /// From 1.
    subvector: usize,
    name: String,
    kind: &'static str,
    dimension: usize,
    /// There is none unless the metric is positive definite.
    condition_number: Option<f64>,
}

impl Metrics {
    pub fn of(structure: &Structure) -> Self {
        let mut summaries = vec![];
        let mut last: Option<(&Metric, Option<f64>)> = None;
        for (k, metric) in structure.metrics().iter().enumerate() {
            let Some(metric) = metric else { continue };
            let condition_number = match last {
                Some((previous, known)) if previous == metric => known,
                _ => condition_number(metric),
            };
            last = Some((metric, condition_number));
            summaries.push(Summary {
                subvector: k + 1,
                name: structure.subvectors()[k].clone(),
                kind: metric.as_full().map_or("diagonal", |_| "full"),
                dimension: metric.dimension(),
                condition_number,
            });
        }
        Self(summaries)
    }
}

impl fmt::Display for Metrics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() {
            return Ok(());
        }
        let describe = |summary: &Summary| {
            let Summary { name, kind, .. } = summary;
            match summary.condition_number {
                Some(value) => format!(
                    "{kind} for {name} (condition number {})",
                    rounded(value, DIGITS)
                ),
                None => format!("{kind} for {name}"),
            }
        };
        writeln!(
            f,
            "Metric: {}. Betas and contraction factors are in its norm.",
            list(self.0.iter().map(describe))
        )
    }
}
