//! The kinds of metric that a spec allows, and what simplicity is worth.

use cabra_model::internal::{SpecExt, StructureExt};
use cabra_model::{Error, Method, MetricChoice, Penalties, Result, Spec, Structure, text};

use super::Metrics;
use crate::samples::study::LARGEST_MODEL;
use crate::simulate::operators::Operators;
use crate::work;

/// With `auto`, a richer kind must be this many times faster than the next simpler one.
const WORTHWHILE: f64 = 1.1;

/// The kinds of metric, from the simplest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Identity,
    Diagonal,
    Full,
}

impl Kind {
    /// The richest kind among a structure's metrics.
    pub fn of(structure: &Structure) -> Self {
        let kind = |metric: &cabra_model::Metric| match metric.as_full() {
            Some(_) => Self::Full,
            None => Self::Diagonal,
        };
        let kinds = structure.metrics().iter().flatten().map(kind);
        kinds.max().unwrap_or(Self::Identity)
    }
}

/// The metrics that are left to tuning.
#[derive(Clone)]
pub struct Choice<'s> {
    pub spec: &'s Spec,
    /// Each subvector's dimension.
    pub dimensions: Vec<usize>,
    /// Whether the spec asks for no metric, and the search only finds out whether one would pay.
    pub is_hypothetical: bool,
}

impl<'s> Choice<'s> {
    /// What a spec leaves open with these samples, or what it could. `None` if there is nothing to
    /// choose or to suggest.
    pub fn of(
        spec: &'s Spec,
        samples: &[Operators],
        notes: &mut Vec<String>,
    ) -> Result<Option<Self>> {
        samples
            .iter()
            .try_for_each(|sample| check_curvatures(spec, sample))?;
        let choice = Self {
            spec,
            dimensions: samples
                .first()
                .map(|own| own.dimensions.clone())
                .unwrap_or_default(),
            is_hypothetical: !spec.has_open_metric(),
        };
        let lengths = samples.iter().flat_map(|sample| {
            let operators = 0..sample.layout.copies.operators();
            operators.map(|at| sample.layout.span_of(at).len())
        });
        let obstacle = if samples.is_empty() {
            Some("there is no sample to fit it to".to_owned())
        } else if samples
            .iter()
            .any(|own| own.dimensions != choice.dimensions)
        {
            Some("the samples differ in their dimensions".to_owned())
        } else if lengths.clone().any(|length| length > LARGEST_MODEL) {
            Some(format!(
                "an operator has more than {LARGEST_MODEL} coordinates"
            ))
        } else {
            None
        };
        if choice.is_hypothetical {
            let is_cheap =
                lengths.map(work::of_a_decomposition).sum::<f64>() <= work::OF_A_HYPOTHESIS;
            let is_of_use = obstacle.is_none() && is_cheap && choice.levels().len() > 1;
            return Ok(
                (is_of_use && !spec.states_metrics() && !spec.structure().has_metric())
                    .then_some(choice),
            );
        }
        let Some(obstacle) = obstacle else {
            notes.extend(choice.note_on_curvatures());
            return Ok(Some(choice));
        };
        let mut subvectors = 0..spec.structure().subvectors().len();
        if subvectors.any(|k| matches!(spec.metric(k), MetricChoice::Diagonal | MetricChoice::Full))
        {
            return Err(
                Error::input(format!("no metric can be chosen, since {obstacle}"))
                    .at("metric")
                    .with_help("give samples of one modest size, or give the metric's own entries"),
            );
        }
        notes.push(format!("no metric is chosen, since {obstacle}"));
        Ok(None)
    }

    /// What to tell the user of forward steps that keep a metric from paying.
    fn note_on_curvatures(&self) -> Option<String> {
        let steps = self.spec.structure().forwards().iter().enumerate();
        let names: Vec<&str> = steps
            .filter(|&(j, _)| self.spec.curvature(j).is_none())
            .map(|(_, step)| step.name.as_str())
            .collect();
        (!names.is_empty() && self.dimensions.iter().any(|&d| d > 1)).then(|| {
            format!(
                "with only a `beta`, a forward step counts as equally steep in all directions; a \
                 `curvature` for {} would let the metric gain more",
                text::list(names)
            )
        })
    }

    /// The kind of subvector `k`'s metric if `auto` stands for `level`. `None` if it is given.
    pub fn kind(&self, k: usize, level: Kind) -> Option<Kind> {
        let asked = match self.spec.metric(k) {
            MetricChoice::Diagonal => Kind::Diagonal,
            MetricChoice::Full => Kind::Full,
            MetricChoice::Auto => level,
            MetricChoice::Identity if self.is_hypothetical => level,
            _ => return None,
        };
        Some(match self.dimensions[k] {
            1 => asked.min(Kind::Diagonal),
            _ => asked,
        })
    }

    /// Whether several subvectors share each penalty, so that only their metrics can weigh them
    /// against each other.
    pub fn sets_sizes(&self) -> bool {
        let spec = self.spec;
        let is_tied = spec.structure().network().is_some() || spec.penalties() == Penalties::Shared;
        spec.goal().method == Some(Method::Admm) && is_tied && self.dimensions.len() > 1
    }

    /// What `auto` may stand for, from the richest.
    pub fn levels(&self) -> &'static [Kind] {
        let is_auto = |k: usize| self.kind(k, Kind::Identity) == Some(Kind::Identity);
        let mut subvectors = (0..self.dimensions.len()).filter(|&k| is_auto(k));
        // The scale of a subvector with one coordinate is all that a metric could give it.
        if !subvectors.any(|k| self.dimensions[k] > 1 || self.sets_sizes()) {
            &[Kind::Identity]
        } else if self.spec.goal().method == Some(Method::Hedging) {
            // Its solvers take a rho for each variable, and no matrix.
            &[Kind::Diagonal, Kind::Identity]
        } else {
            &[Kind::Full, Kind::Diagonal, Kind::Identity]
        }
    }

    /// The factor on the cost of parameters, by which `auto` prefers the simpler kinds.
    pub fn handicap(&self, structure: &Structure) -> f64 {
        if self.levels().len() == 1 {
            return 1.0;
        }
        WORTHWHILE.powi(Kind::of(structure) as i32)
    }

    /// The spec's operators, as `structure` orders and places them, in these metrics.
    pub fn apply(&self, structure: &Structure, metrics: Metrics) -> Result<Structure> {
        self.spec.in_metrics(structure, metrics)
    }
}

/// Refuses a curvature that does not have a row for each of its step's coordinates in a sample.
fn check_curvatures(spec: &Spec, sample: &Operators) -> Result<()> {
    for j in 0..spec.structure().forwards().len() {
        let operator = sample.layout.copies.resolvents + j;
        let order = spec.curvature(j).map(|own| own.matrix().nrows());
        if let Some(order) = order.filter(|&order| order != sample.layout.span_of(operator).len()) {
            let error = Error::input(format!(
                "the spec's `curvature` of this step is {order} × {order}"
            ))
            .with_help("give it a row for each coordinate of the step's subvectors, end to end");
            return Err(sample.blame(operator, error));
        }
    }
    Ok(())
}
