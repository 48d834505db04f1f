//! What a run's own evaluations show about a forward step's cocoercivity.
//!
//! B is beta-cocoercive if ⟨Bx - By, x - y⟩ >= beta |Bx - By|² for all x and y. So any two
//! evaluations bound beta from above. In a metric P, the square is Δb'P⁻¹Δb.

use cabra_model::internal::{Block, MetricExt, StructureExt};
use cabra_model::vectors::{dot, largest};
use cabra_model::{Metric, Structure};

use crate::layout::Layout;
use crate::sweep::Sweep;

/// Data saved to a few digits may miss its cocoercivity by this share.
pub const BETA_SLACK: f64 = 1e-3;
/// A change in B's value below this share of its size may be mostly rounding error.
const NEGLIGIBLE_CHANGE: f64 = 1e-7;

/// A point, and the forward step's value there.
#[derive(Clone, Copy)]
pub struct Evaluation<'a> {
    /// The point.
    pub input: &'a [f64],
    /// The value.
    pub output: &'a [f64],
}

/// The bound on beta from two evaluations, unless they are too close to tell.
///
/// `assumed_beta` converts the size of an input to that of an output.
#[inline]
pub fn upper_bound(old: Evaluation, new: Evaluation, assumed_beta: f64) -> Option<f64> {
    let inner: f64 = changes(old.output, new.output)
        .zip(changes(old.input, new.input))
        .map(|(of_output, of_input)| of_output * of_input)
        .sum();
    let squares: f64 = changes(old.output, new.output)
        .map(|change| change * change)
        .sum();
    let size = largest(new.output).max(largest(new.input) / assumed_beta);
    (squares.sqrt() > NEGLIGIBLE_CHANGE * size).then(|| inner / squares)
}

fn changes(old: &[f64], new: &[f64]) -> impl Iterator<Item = f64> {
    new.iter().zip(old).map(|(new, old)| new - old)
}

/// Gives [`upper_bound`] in the metrics of one forward step's subvectors.
pub struct InMetric {
    blocks: Vec<Block>,
    /// For each coordinate, about how long its rounding error can be in the metric, for its size.
    sensitivities: Vec<f64>,
    change: Vec<f64>,
    /// P times the change.
    weighted: Vec<f64>,
}

impl InMetric {
    /// It is `None` if no block has a metric. The blocks' weights are not read.
    pub fn new(blocks: Vec<Block>) -> Option<Self> {
        blocks.iter().find(|block| block.metric.is_some())?;
        let of_block = |block: &Block| match &block.metric {
            Some(metric) => sensitivities(metric),
            None => vec![1.0; block.dimension],
        };
        let sensitivities: Vec<f64> = blocks.iter().flat_map(of_block).collect();
        Some(Self {
            change: vec![0.0; sensitivities.len()],
            weighted: vec![0.0; sensitivities.len()],
            blocks,
            sensitivities,
        })
    }

    /// The bound on beta from two evaluations of P⁻¹B, unless they are too close to tell.
    pub fn upper_bound(
        &mut self,
        old: Evaluation,
        new: Evaluation,
        assumed_beta: f64,
    ) -> Option<f64> {
        self.change.clear();
        self.change.extend(changes(old.output, new.output));
        self.weighted.clone_from(&self.change);
        let mut start = 0;
        for block in &self.blocks {
            let span = start..start + block.dimension;
            start = span.end;
            if let Some(metric) = &block.metric {
                metric.multiply(&self.change[span.clone()], &mut self.weighted[span]);
            }
        }
        let moves = changes(old.input, new.input).zip(&self.weighted);
        let inner: f64 = moves.map(|(of_input, of_value)| of_input * of_value).sum();
        let squares = dot(&self.change, &self.weighted);
        let size_of = |x: &[f64]| largest(x.iter().zip(&self.sensitivities).map(|(x, s)| x * s));
        let size = size_of(new.output).max(size_of(new.input) / assumed_beta);
        (squares.sqrt() > NEGLIGIBLE_CHANGE * size).then(|| inner / squares)
    }
}

/// The root of P's diagonal, times an estimate of the root of its condition at a unit diagonal.
fn sensitivities(metric: &Metric) -> Vec<f64> {
    let Some(matrix) = metric.as_full() else {
        let entries = metric.as_diagonal().unwrap_or_default();
        return entries.iter().map(|entry| entry.sqrt()).collect();
    };
    let roots = matrix.diagonal().map(f64::sqrt);
    let pivots = metric.factor().map(|factor| factor.diagonal());
    let growth = pivots.map_or(f64::INFINITY, |pivots| roots.component_div(&pivots).max());
    roots.iter().map(|root| root * growth).collect()
}

/// The least cocoercivity that each forward step has shown in two successive sweeps.
pub struct Observed {
    pub bounds: Vec<f64>,
    assumed_betas: Vec<f64>,
    in_metrics: Vec<Option<InMetric>>,
    /// The forward steps' inputs and outputs in the sweep before, if there was one.
    inputs: Vec<f64>,
    outputs: Vec<f64>,
    has_sweep: bool,
}

impl Observed {
    pub fn new(structure: &Structure, layout: &Layout) -> Self {
        let length = layout.length() - layout.length_of_resolvents();
        let forwards = layout.copies.resolvents..layout.copies.operators();
        let blocks = forwards.map(|operator| layout.blocks(operator, structure.metrics(), |_| 1.0));
        Self {
            in_metrics: blocks.map(InMetric::new).collect(),
            bounds: vec![f64::INFINITY; structure.forwards().len()],
            assumed_betas: structure.forwards().iter().map(|step| step.beta).collect(),
            inputs: vec![0.0; length],
            outputs: vec![0.0; length],
            has_sweep: false,
        }
    }

    /// Compares a sweep with the one before it.
    pub fn record(&mut self, sweep: &Sweep, layout: &Layout) {
        let first = layout.length_of_resolvents();
        let (inputs, outputs) = (&sweep.inputs[first..], &sweep.outputs[first..]);
        for (j, least) in self.bounds.iter_mut().enumerate() {
            let span = layout.span_of(layout.copies.resolvents + j);
            let span = span.start - first..span.end - first;
            let old = Evaluation {
                input: &self.inputs[span.clone()],
                output: &self.outputs[span.clone()],
            };
            let new = Evaluation {
                input: &inputs[span.clone()],
                output: &outputs[span],
            };
            let bound = match &mut self.in_metrics[j] {
                Some(in_metric) => in_metric.upper_bound(old, new, self.assumed_betas[j]),
                None => upper_bound(old, new, self.assumed_betas[j]),
            };
            if let Some(bound) = bound.filter(|_| self.has_sweep) {
                *least = least.min(bound);
            }
        }
        self.inputs.copy_from_slice(inputs);
        self.outputs.copy_from_slice(outputs);
        self.has_sweep = true;
    }
}
