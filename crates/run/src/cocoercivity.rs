//! What a run's own evaluations show about a forward step's cocoercivity.
//!
//! B is beta-cocoercive if ⟨Bx - By, x - y⟩ >= beta |Bx - By|² for all x and y. So any two
//! evaluations bound beta from above.

use cabra_model::Structure;
use cabra_model::vectors::largest;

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

/// The least cocoercivity that each forward step has shown in two successive sweeps.
pub struct Observed {
    pub bounds: Vec<f64>,
    assumed_betas: Vec<f64>,
    /// The forward steps' inputs and outputs in the sweep before, if there was one.
    inputs: Vec<f64>,
    outputs: Vec<f64>,
    has_sweep: bool,
}

impl Observed {
    pub fn new(structure: &Structure, layout: &Layout) -> Self {
        let length = layout.length() - layout.length_of_resolvents();
        Self {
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
            if self.has_sweep
                && let Some(bound) = upper_bound(old, new, self.assumed_betas[j])
            {
                *least = least.min(bound);
            }
        }
        self.inputs.copy_from_slice(inputs);
        self.outputs.copy_from_slice(outputs);
        self.has_sweep = true;
    }
}
