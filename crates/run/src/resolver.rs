//! Takes a resolvent in the metric that a sweep needs, by whichever way its operator offers.

use cabra_model::internal::{Block, MetricExt};
use cabra_model::{Metric, Result};

use crate::inner::{Inner, Memory};
use crate::problem::{Accepts, ResolventOperator};

/// Equal diagonal entries of two designs may still differ by the tolerance of a constraint. Weights
/// within this share of each other are one step.
const SAME_STEP: f64 = 1e-9;

/// One resolvent's metric, and what its operator was prepared for.
pub struct Resolver {
    blocks: Vec<Block>,
    accepts: Accepts,
    way: Way,
    calls: usize,
}

enum Way {
    /// One call of `resolve`, with this weight for each coordinate.
    Steps(Vec<f64>),
    /// One call of `resolve_in_metric`.
    InMetric(Metric),
    /// An inner iteration on `resolve`.
    Inner(Box<Inner>),
}

impl Way {
    fn prepare(
        operator: &mut dyn ResolventOperator,
        blocks: &[Block],
        accepts: Accepts,
    ) -> Result<Self> {
        if let Some(weights) = steps(blocks, accepts) {
            operator.prepare(&weights)?;
            Ok(Self::Steps(weights))
        } else if accepts == Accepts::AnyMetric {
            let metric = Metric::joined(blocks)?;
            operator.prepare_in_metric(&metric)?;
            Ok(Self::InMetric(metric))
        } else {
            let inner = Inner::new(blocks, accepts == Accepts::OneStep)?;
            operator.prepare(inner.weights())?;
            Ok(Self::Inner(Box::new(inner)))
        }
    }
}

impl Resolver {
    /// Prepares the operator for the block-diagonal metric with these blocks.
    pub fn new(operator: &mut dyn ResolventOperator, blocks: Vec<Block>) -> Result<Self> {
        let accepts = operator.accepts();
        let way = match Way::prepare(operator, &blocks, accepts) {
            Err(_) if accepts_less(operator, accepts) => return Self::new(operator, blocks),
            way => way?,
        };
        Ok(Self {
            blocks,
            accepts,
            way,
            calls: 0,
        })
    }

    /// Whether an operator that accepts these metrics needs the inner iteration for these blocks.
    pub fn would_iterate(blocks: &[Block], accepts: Accepts) -> bool {
        accepts != Accepts::AnyMetric && steps(blocks, accepts).is_none()
    }

    /// The blocks of its metric.
    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    /// The calls of the operator so far.
    pub fn calls(&self) -> usize {
        self.calls
    }

    /// After an inner iteration, what must be added to the point for the result to be exact.
    pub(crate) fn shift_of_point(&self) -> Option<&[f64]> {
        match &self.way {
            Way::Inner(inner) => Some(&inner.memory.shift),
            _ => None,
        }
    }

    /// Takes away what an inner iteration has kept from its earlier points.
    pub(crate) fn take_memory(&mut self) -> Option<Memory> {
        match &mut self.way {
            Way::Inner(inner) => Some(std::mem::take(&mut inner.memory)),
            _ => None,
        }
    }

    /// Gives that back.
    pub(crate) fn restore_memory(&mut self, memory: Memory) {
        if let Way::Inner(inner) = &mut self.way {
            inner.memory = memory;
        }
    }

    /// Sets `x` to the resolvent at `point`. `operator` is the one that was prepared.
    #[inline]
    pub fn resolve(
        &mut self,
        operator: &mut dyn ResolventOperator,
        point: &[f64],
        x: &mut [f64],
    ) -> Result<()> {
        x.copy_from_slice(point);
        let result = match &mut self.way {
            Way::Steps(weights) => {
                self.calls += 1;
                operator.try_resolve(weights, x)
            }
            Way::InMetric(metric) => {
                self.calls += 1;
                operator.resolve_in_metric(metric, x)
            }
            Way::Inner(inner) => inner.resolve(operator, x, &mut self.calls),
        };
        if result.is_err() && accepts_less(operator, self.accepts) {
            *self = Self {
                calls: self.calls,
                ..Self::new(operator, self.blocks.clone())?
            };
            return self.resolve(operator, point, x);
        }
        result
    }
}

/// Whether the operator has found that it takes fewer metrics than it said.
fn accepts_less(operator: &dyn ResolventOperator, said: Accepts) -> bool {
    (operator.accepts() as u8) < (said as u8)
}

/// The weight of each coordinate, if one call of `resolve` can take this metric.
fn steps(blocks: &[Block], accepts: Accepts) -> Option<Vec<f64>> {
    let mut weights = vec![];
    for block in blocks {
        let multiple_of_identity = match &block.metric {
            None => 1.0,
            Some(metric) => {
                let entries = metric.as_diagonal()?;
                entries
                    .iter()
                    .all(|&entry| entry == entries[0])
                    .then(|| entries[0])?
            }
        };
        let weight = block.weight * multiple_of_identity;
        weights.resize(weights.len() + block.dimension, weight);
    }
    if accepts == Accepts::OneStep {
        let first = *weights.first()?;
        let is_same = |weight: &f64| (weight - first).abs() <= SAME_STEP * first;
        weights.iter().all(is_same).then(|| weights.fill(first))?;
    }
    Some(weights)
}
