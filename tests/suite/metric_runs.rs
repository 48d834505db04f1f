//! Runs in a metric, against runs without one that must have the same iterates.

use cabra::{Metric, Parameters};

/// The same matrices and betas, with these metrics.
pub fn in_metrics(plain: &Parameters, metrics: Vec<Option<Metric>>) -> Parameters {
    let structure = plain.structure().clone().with_metrics(metrics).unwrap();
    Parameters::new(structure, plain.matrices().cloned().collect()).unwrap()
}
