//! That a forward step's beta holds in the parameters' metric P, given what a spec says of the step.
//!
//! Either of these suffices, for the spec's curvature C and its plain beta:
//!
//! ```text
//! P ⪰ beta C        P ⪰ (beta / plain beta) I
//! ```

use cabra_model::constants::{least_eigenvalue, metric_beside, steepest};
use cabra_model::internal::{SparseExt, SpecExt};
use cabra_model::text::{exact, number};
use cabra_model::{Curvature, Metric, Observer, Result, SparseMatrix, Spec, Structure};

use crate::check::{Check, CheckExt, Condition};
use crate::exact::{Difference, Verdict};
use crate::metrics::{diagonal, main_coordinates, sparse};
use crate::options::VerifyOptions;

/// Checks the beta of forward step `j`. The structure has the spec's operators.
///
/// The only error is a cancellation.
pub fn check_beta(
    structure: &Structure,
    spec: &Spec,
    j: usize,
    options: &VerifyOptions,
) -> Result<Check> {
    let step = &structure.forwards()[j];
    let check = Check::holds(Condition::Beta, None, None);
    let metrics: Vec<_> = step.uses.iter().map(|&k| structure.metric(k)).collect();
    let curvature = spec.curvature(j);
    let joined = match curvature.map(|own| whole_metric(own, &metrics)).transpose() {
        Ok(joined) => joined.flatten(),
        Err(error) => {
            let witness = format!("for {}, {}", step.name, error.message());
            return Ok(check.fails(witness, "give a curvature and a metric of one dimension"));
        }
    };
    let claim = Claim {
        beta: step.beta * (1.0 - options.tolerance_in_force()),
        stated: spec.stated().forwards()[j].beta,
        curvature,
        metrics,
        joined,
        observer: &options.observer,
    };
    let verdict = claim.decide();
    options.observer.check()?;
    let largest = claim.largest_beta();
    let check = Check {
        margin: largest.map(|largest| (largest - step.beta) / largest.max(step.beta)),
        ..check
    };
    Ok(match verdict {
        Verdict::Holds => check,
        Verdict::Undecided(obstacle) => Check {
            mend: Some(format!("make the beta of {} a little smaller", step.name)),
            ..check.undecided(obstacle)
        },
        Verdict::Fails(vector) => {
            let bound = if curvature.is_some() {
                "curvature"
            } else {
                "beta"
            };
            let witness = format!(
                "{} has beta {}, which is more than the spec's {bound} allows in this metric{}",
                step.name,
                exact(step.beta),
                main_coordinates(vector)
            );
            let mend = match largest {
                Some(largest) => format!("give it a beta below {}", number(largest)),
                None => "make the metric positive definite first".into(),
            };
            check.fails(witness, mend)
        }
    })
}

/// The metric on all the coordinates of a curvature, if it is settled where each part lies.
fn whole_metric(curvature: &Curvature, metrics: &[Option<&Metric>]) -> Result<Option<Metric>> {
    let joined = metric_beside(curvature, metrics)?;
    if metrics.iter().any(Option::is_some) {
        return Ok(joined);
    }
    Metric::diagonal(vec![1.0; curvature.matrix().nrows()]).map(Some)
}

struct Claim<'a> {
    /// The beta in the metric, less the tolerance.
    beta: f64,
    /// The spec's beta, which is for no metric.
    stated: f64,
    curvature: Option<&'a Curvature>,
    /// Those of the step's subvectors.
    metrics: Vec<Option<&'a Metric>>,
    /// The same as one matrix, to go beside the curvature.
    joined: Option<Metric>,
    observer: &'a Observer,
}

impl Claim<'_> {
    fn decide(&self) -> Verdict {
        let Some((curvature, joined)) = self.curvature.zip(self.joined.as_ref()) else {
            return self.by_plain_beta();
        };
        let by_curvature = self.dominates(&sparse(joined), self.beta, curvature);
        // A beta that the curvature implies proves no more than the curvature does.
        if by_curvature == Verdict::Holds || self.stated <= curvature.beta() {
            return by_curvature;
        }
        match self.by_plain_beta() {
            Verdict::Fails(_) => by_curvature,
            other => other,
        }
    }

    /// Decides P ⪰ beta C.
    fn dominates(&self, metric: &SparseMatrix, beta: f64, curvature: &Curvature) -> Verdict {
        let difference = Difference {
            plus: (1.0, metric),
            minus: Some((beta, &SparseMatrix::from_dense(curvature.matrix()))),
        };
        difference.decide(false, self.observer)
    }

    /// The larger of the stated beta and the one that the curvature implies.
    fn plain_beta(&self) -> f64 {
        self.stated.max(self.curvature.map_or(0.0, Curvature::beta))
    }

    /// Decides P ⪰ (beta / plain beta) I for each subvector. A vector that refutes it is dropped
    /// where there are several, since its coordinates would be those of only one.
    fn by_plain_beta(&self) -> Verdict {
        let plain = self.plain_beta();
        let identity = |order: usize| diagonal(&vec![1.0; order]);
        if let Some(curvature) = self.curvature.filter(|own| own.beta() == plain) {
            let implied = self.dominates(&identity(curvature.matrix().nrows()), plain, curvature);
            if implied != Verdict::Holds {
                return implied;
            }
        }
        for metric in &self.metrics {
            let metric = metric.map_or_else(|| identity(1), sparse);
            let difference = Difference {
                plus: (plain, &metric),
                minus: Some((self.beta, &identity(metric.rows()))),
            };
            match difference.decide(false, self.observer) {
                Verdict::Holds => {}
                Verdict::Fails(_) if self.metrics.len() > 1 => return Verdict::Fails(None),
                other => return other,
            }
        }
        Verdict::Holds
    }

    /// The largest beta that holds, in floating point. There is none without a definite metric.
    fn largest_beta(&self) -> Option<f64> {
        let mut least = f64::INFINITY;
        for metric in &self.metrics {
            least = least.min(metric.map_or(Some(1.0), least_eigenvalue)?);
        }
        let mut largest = self.plain_beta() * least;
        if let Some((curvature, joined)) = self.curvature.zip(self.joined.as_ref()) {
            largest = largest.max(steepest(curvature.matrix(), joined)?.0.recip());
        }
        Some(largest)
    }
}
