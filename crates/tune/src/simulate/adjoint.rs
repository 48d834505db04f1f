//! The gradient of a function of a run's x by every entry of its wiring, in one pass back over it.
//!
//! In the metric P, a resolvent has P (u - D x) ∈ A(x). So dx = R (P (du - dD x) + dP (u - D x)), with
//! R = (D P + ∇A)⁻¹. The backward pass needs R'λ. For the subdifferential of a convex function R is
//! symmetric, and R λ is one finite difference of the resolvent. Any other operator takes a difference
//! for each coordinate. So an operator needs no more than its trait has.

use cabra_model::vectors::{add_multiple, dot, largest};
use cabra_model::{Matrix, Metric, Result, Wiring};
use cabra_run::internal::{Layout, Sweep};

use super::sweeper::Sweeper;
use crate::clock::Clock;

/// A finite difference moves its input by this share. That is far above the rounding error of a
/// built-in operator or a model, and seldom crosses a point where one is not smooth.
const DIFFERENCE: f64 = 1e-7;

/// The inputs and outputs of every sweep so far.
#[derive(Default)]
pub struct Tape {
    inputs: Vec<f64>,
    outputs: Vec<f64>,
}

impl Tape {
    pub fn clear(&mut self) {
        self.inputs.clear();
        self.outputs.clear();
    }

    pub fn record(&mut self, sweep: &Sweep) {
        self.inputs.extend_from_slice(&sweep.inputs);
        self.outputs.extend_from_slice(&sweep.outputs);
    }

    /// The outputs of each sweep.
    pub fn outputs(&self, layout: &Layout) -> impl Iterator<Item = &[f64]> {
        self.outputs.chunks_exact(layout.length())
    }
}

/// A gradient by each subvector's metric. That of a diagonal one is a column, and of none is empty.
pub struct MetricSlopes(Vec<Matrix>);

impl MetricSlopes {
    pub fn zeros(metrics: &[Option<Metric>]) -> Self {
        let zeros = |metric: &Option<Metric>| match metric {
            None => Matrix::zeros(0, 0),
            Some(own) => Matrix::zeros(own.dimension(), own.as_full().map_or(1, Matrix::ncols)),
        };
        Self(metrics.iter().map(zeros).collect())
    }

    /// Adds `weight` × a b' to the slopes of an operator's subvectors. Both vectors are on its
    /// coordinates.
    pub fn add_products(
        &mut self,
        layout: &Layout,
        operator: usize,
        weight: f64,
        a: &[f64],
        b: &[f64],
    ) {
        let first = layout.span_of(operator).start;
        for copy in layout.copies.of(operator) {
            let slopes = &mut self.0[layout.copies.subvector_of[copy]];
            let (rows, columns) = slopes.shape();
            let [a, b] = [a, b].map(|x| &x[layout.start(copy) - first..][..rows]);
            if columns == 1 {
                for (slope, (a, b)) in slopes.iter_mut().zip(a.iter().zip(b)) {
                    *slope += weight * a * b;
                }
            } else if columns > 1 {
                for (column, b) in slopes.as_mut_slice().chunks_exact_mut(rows).zip(b) {
                    add_multiple(column, weight * b, a);
                }
            }
        }
    }
}

impl std::ops::Index<usize> for MetricSlopes {
    type Output = Matrix;

    fn index(&self, k: usize) -> &Matrix {
        &self.0[k]
    }
}

/// The gradient of a function of the recorded sweeps, in the shape of the wiring. That by the metrics
/// is added to `by_metrics`.
///
/// `add_slope` gets a sweep's number from 0 and its outputs, and adds the function's gradient by
/// those outputs to its last argument. `size` is that of the solution, which sets the finite
/// differences where an input is near zero.
pub fn gradient(
    sweeper: &mut Sweeper,
    tape: &Tape,
    mut add_slope: impl FnMut(usize, &[f64], &mut [f64]),
    by_metrics: &mut MetricSlopes,
    size: f64,
    clock: &Clock,
) -> Result<Wiring> {
    let length = sweeper.layout.length();
    let mut gradient = sweeper.wiring.clone();
    gradient.diagonal.fill(0.0);
    gradient.inputs.data_mut().fill(0.0);
    gradient.updates.data_mut().fill(0.0);
    let mut pass = Backward {
        gradient,
        by_metrics,
        has_metric: sweeper.wiring.metrics.iter().any(Option::is_some),
        scratch: vec![],
        by_state: vec![0.0; length],
        by_output: vec![0.0; length],
        by_input: vec![0.0; length],
        moved_input: vec![],
        moved_output: vec![],
        size,
        sweeper,
    };
    let inputs = tape.inputs.chunks_exact(length);
    let sweeps = inputs.zip(tape.outputs.chunks_exact(length));
    for (number, (inputs, outputs)) in sweeps.enumerate().rev() {
        clock.check()?;
        pass.by_output.fill(0.0);
        add_slope(number, outputs, &mut pass.by_output);
        pass.undo_sweep(inputs, outputs)?;
    }
    Ok(pass.gradient)
}

/// Each `by_` vector is the function's gradient by that quantity, in the sweep being undone.
struct Backward<'b, 's, 'a> {
    sweeper: &'b mut Sweeper<'s, 'a>,
    gradient: Wiring,
    by_metrics: &'b mut MetricSlopes,
    has_metric: bool,
    scratch: Vec<f64>,
    by_state: Vec<f64>,
    by_output: Vec<f64>,
    /// By the sum that feeds an operator, before a resolvent divides it by D.
    by_input: Vec<f64>,
    moved_input: Vec<f64>,
    moved_output: Vec<f64>,
    size: f64,
}

impl Backward<'_, '_, '_> {
    fn undo_sweep(&mut self, inputs: &[f64], outputs: &[f64]) -> Result<()> {
        self.undo_update(outputs);
        let wiring = self.sweeper.wiring;
        for &operator in wiring.order.iter().rev() {
            self.undo_operator(operator, inputs, outputs)?;
            for copy in self.sweeper.layout.copies.of(operator) {
                self.undo_gather(copy, outputs);
            }
        }
        Ok(())
    }

    /// W is symmetric, so each link is undone once, and its gradient goes to its lower entry.
    fn undo_update(&mut self, outputs: &[f64]) {
        let Sweeper { wiring, layout, .. } = &*self.sweeper;
        for copy in layout.copies.of_resolvents() {
            let (others, weights) = wiring.updates_of(copy);
            let first = wiring.updates.indptr().index(copy);
            let slopes = &mut self.gradient.updates.data_mut()[first..];
            let entries = others.iter().zip(weights).zip(slopes);
            for ((&other, weight), slope) in entries.take_while(|((d, _), _)| **d < copy) {
                for (a, b) in layout.span(copy).zip(layout.span(other)) {
                    let by_flow = self.by_state[a] - self.by_state[b];
                    *slope += by_flow * (outputs[a] - outputs[b]);
                    self.by_output[a] += by_flow * weight;
                    self.by_output[b] -= by_flow * weight;
                }
            }
        }
    }

    fn undo_gather(&mut self, copy: usize, outputs: &[f64]) {
        let Sweeper { wiring, layout, .. } = &*self.sweeper;
        let span = layout.span(copy);
        let by_input = &self.by_input[span.clone()];
        let (senders, weights) = wiring.inputs_of(copy);
        let first = wiring.inputs.indptr().index(copy);
        let slopes = &mut self.gradient.inputs.data_mut()[first..];
        for ((&sender, &weight), slope) in senders.iter().zip(weights).zip(slopes) {
            *slope += dot(by_input, &outputs[layout.start(sender)..]);
            add_multiple(
                &mut self.by_output[layout.start(sender)..],
                weight,
                by_input,
            );
        }
        if let Some(slope) = self.gradient.diagonal.get_mut(copy) {
            *slope -= dot(by_input, &outputs[span.clone()]);
        }
        add_multiple(&mut self.by_state[span], 1.0, by_input);
    }

    /// Sets the operator's `by_input` from its `by_output`, and adds its part of `by_metrics`.
    fn undo_operator(&mut self, operator: usize, inputs: &[f64], outputs: &[f64]) -> Result<()> {
        let span = self.sweeper.layout.span_of(operator);
        let (input, output) = (&inputs[span.clone()], &outputs[span.clone()]);
        let Sweeper { wiring, layout, .. } = &*self.sweeper;
        if layout.copies.is_relay(operator) {
            for copy in layout.copies.of(operator) {
                for at in layout.span(copy) {
                    self.by_input[at] = self.by_output[at] / wiring.diagonal[copy];
                }
            }
            return Ok(());
        }
        let metrics = &wiring.metrics;
        if self.sweeper.operators.is_symmetric[operator] {
            self.moved_input.clear();
            (self.moved_input).extend_from_slice(&self.by_output[span.clone()]);
            if self.has_metric {
                (self.sweeper.layout).divide(operator, metrics, &mut self.moved_input);
            }
            self.differentiate(operator, input, output)?;
            let by_input = &mut self.by_input[span];
            by_input.copy_from_slice(&self.moved_output);
            if self.has_metric {
                (self.sweeper.layout).multiply(operator, metrics, by_input, &mut self.scratch);
            }
        } else {
            for at in span.clone() {
                self.moved_input.clear();
                (self.moved_input).extend(span.clone().map(|other| f64::from(other == at)));
                self.differentiate(operator, input, output)?;
                self.by_input[at] = dot(&self.by_output[span.clone()], &self.moved_output);
            }
            self.moved_output.copy_from_slice(&self.by_input[span]);
            (self.sweeper.layout).divide(operator, metrics, &mut self.moved_output);
        }
        if self.has_metric {
            self.undo_metrics(operator, input, output);
        }
        Ok(())
    }

    /// A resolvent adds R'λ (u - D x)', where `moved_output` is R'λ. A forward step, whose output is
    /// P⁻¹b, adds -P⁻¹λ (P⁻¹b)'.
    fn undo_metrics(&mut self, operator: usize, input: &[f64], output: &[f64]) {
        let Sweeper { wiring, layout, .. } = &*self.sweeper;
        let span = layout.span_of(operator);
        self.scratch.clear();
        if layout.is_resolvent(operator) {
            for copy in layout.copies.of(operator) {
                let own = layout.span(copy).map(|at| at - span.start);
                (self.scratch).extend(own.map(|c| wiring.diagonal[copy] * (input[c] - output[c])));
            }
            (self.by_metrics).add_products(
                layout,
                operator,
                1.0,
                &self.moved_output,
                &self.scratch,
            );
        } else {
            self.scratch.extend_from_slice(&self.by_output[span]);
            layout.divide(operator, &wiring.metrics, &mut self.scratch);
            (self.by_metrics).add_products(layout, operator, -1.0, &self.scratch, output);
        }
    }

    /// Sets `moved_output` to the output's change for each unit of the change in `moved_input`.
    fn differentiate(&mut self, operator: usize, input: &[f64], output: &[f64]) -> Result<()> {
        let operators = &mut *self.sweeper.operators;
        let layout = &self.sweeper.layout;
        if layout.is_resolvent(operator) {
            let first = layout.span_of(operator).start;
            for copy in layout.copies.of(operator) {
                for at in layout.span(copy) {
                    self.moved_input[at - first] /= self.sweeper.wiring.diagonal[copy];
                }
            }
        }
        self.moved_output.clear();
        self.moved_output.resize(output.len(), 0.0);
        let reach = largest(input).max(self.size);
        let step = DIFFERENCE * reach / largest(&self.moved_input);
        if !step.is_normal() {
            return Ok(());
        }
        for (moved, entry) in self.moved_input.iter_mut().zip(input) {
            *moved = entry + step * *moved;
        }
        let shifts = self.sweeper.shifts;
        operators.apply(operator, shifts, &self.moved_input, &mut self.moved_output)?;
        let inverse = step.recip();
        for (moved, entry) in self.moved_output.iter_mut().zip(output) {
            *moved = (*moved - entry) * inverse;
        }
        Ok(())
    }
}
