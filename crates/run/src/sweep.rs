//! The arithmetic of a sweep, whose formulas are in [`cabra_model::wiring`].
//!
//! Runs, tuning and MPI all use it. They differ only in their [`Operators`].

use cabra_model::internal::MetricExt;
use cabra_model::vectors::{add_multiple, dot};
use cabra_model::{Result, Wiring};

use crate::layout::Layout;

/// What a sweep calls on.
pub trait Operators {
    /// Takes a resolvent at the point `input`, or evaluates a forward step there.
    fn apply(&mut self, operator: usize, input: &[f64], output: &mut [f64]) -> Result<()>;

    /// Fills in the outputs of other processes that `reader` needs. Without a reader, it fills in
    /// the rest of this sweep's.
    fn receive(&mut self, _reader: Option<usize>, _outputs: &mut [f64]) -> Result<()> {
        Ok(())
    }
}

/// The vectors of the iteration, each laid out as a [`Layout`] says.
#[derive(Clone)]
pub struct Sweep {
    /// The state s. It has a part for each forward step too, which stays zero.
    pub state: Vec<f64>,
    /// What each operator was last given.
    pub inputs: Vec<f64>,
    /// What it gave: x for a resolvent, and b for a forward step.
    pub outputs: Vec<f64>,
}

impl Sweep {
    /// The state zero.
    pub fn new(layout: &Layout) -> Self {
        Self {
            state: vec![0.0; layout.length()],
            inputs: vec![0.0; layout.length()],
            outputs: vec![0.0; layout.length()],
        }
    }

    /// Calls each of the wiring's operators once, in its order. The state stays as it is.
    pub fn evaluate(
        &mut self,
        wiring: &Wiring,
        layout: &Layout,
        operators: &mut impl Operators,
    ) -> Result<()> {
        for &operator in &wiring.order {
            operators.receive(Some(operator), &mut self.outputs)?;
            for copy in layout.copies.of(operator) {
                self.gather(wiring, layout, copy);
            }
            let span = layout.span_of(operator);
            let input = &self.inputs[span.clone()];
            operators.apply(operator, input, &mut self.outputs[span])?;
        }
        operators.receive(None, &mut self.outputs)
    }

    /// Sums what feeds a copy. For a resolvent, that sum over D / alpha is the point to resolve.
    #[inline(always)]
    fn gather(&mut self, wiring: &Wiring, layout: &Layout, copy: usize) {
        let span = layout.span(copy);
        let input = &mut self.inputs[span.clone()];
        let (senders, weights) = wiring.inputs_of(copy);
        let terms = senders.iter().zip(weights);
        let diagonal = wiring.diagonal.get(copy).unwrap_or(&1.0);
        // A subvector of one coordinate is common, and needs no inner loop.
        if let [only] = input {
            let products = terms.map(|(&from, weight)| weight * self.outputs[layout.start(from)]);
            *only = (self.state[span.start] + products.sum::<f64>()) / diagonal;
            return;
        }
        input.copy_from_slice(&self.state[span]);
        for (&from, &weight) in terms {
            add_multiple(input, weight, &self.outputs[layout.start(from)..]);
        }
        for entry in input {
            *entry /= diagonal;
        }
    }

    /// Subtracts (gamma / alpha) W x from the state of the wiring's operators.
    ///
    /// W x is summed from differences of the copies. So what one end of a link gains, the other
    /// loses to the last bit, and nothing moves once the copies agree.
    pub fn update(&mut self, wiring: &Wiring, layout: &Layout) {
        for copy in hosted_copies(wiring, layout) {
            let own = &self.outputs[layout.span(copy)];
            let state = &mut self.state[layout.span(copy)];
            let (others, weights) = wiring.updates_of(copy);
            for (&other, &weight) in others.iter().zip(weights) {
                let other = &self.outputs[layout.start(other)..];
                for (state, (own, other)) in state.iter_mut().zip(own.iter().zip(other)) {
                    *state += weight * (own - other);
                }
            }
            if wiring.row_sums[copy] != 0.0 {
                add_multiple(state, -wiring.row_sums[copy], own);
            }
        }
    }

    /// The value of a resolvent's operator at its last output, in one of its copies.
    #[inline(always)]
    pub fn values(
        &self,
        wiring: &Wiring,
        layout: &Layout,
        copy: usize,
    ) -> impl Iterator<Item = f64> {
        let metric = wiring.diagonal[copy];
        let pairs = self.inputs[layout.span(copy)]
            .iter()
            .zip(&self.outputs[layout.span(copy)]);
        pairs.map(move |(input, output)| metric * (input - output))
    }

    /// After an evaluation from the state zero, sets the state to that at which the resolvents give
    /// the same outputs, and their operators have the `values` there.
    ///
    /// Each subvector's mean is then taken out, so that the state lies in the range of W.
    /// `add_up` adds the totals of other processes to its argument.
    pub fn fit_state(
        &mut self,
        wiring: &Wiring,
        layout: &Layout,
        values: &[f64],
        add_up: impl FnOnce(&mut [f64]) -> Result<()>,
    ) -> Result<()> {
        let mut totals = vec![0.0; layout.solution_length()];
        for copy in hosted_copies(wiring, layout) {
            for (at, c) in layout.span(copy).zip(layout.solution_span_of(copy)) {
                let at_zero = wiring.diagonal[copy] * (self.inputs[at] - self.outputs[at]);
                self.state[at] = values[at] - at_zero;
                if !is_replica(layout, copy) {
                    totals[c] += self.state[at];
                }
            }
        }
        add_up(&mut totals)?;
        let shares = layout.shares();
        for copy in hosted_copies(wiring, layout) {
            let share = shares[layout.copies.subvector_of[copy]];
            let total = &totals[layout.solution_span_of(copy)];
            add_multiple(&mut self.state[layout.span(copy)], -share, total);
        }
        Ok(())
    }

    /// The part of (gamma / alpha) x'W x that the wiring's operators hold.
    ///
    /// With exact operators and steps in range, the whole never rises from sweep to sweep.
    pub fn disagreement(&self, wiring: &Wiring, layout: &Layout) -> f64 {
        let mut total = 0.0;
        for copy in hosted_copies(wiring, layout).filter(|&copy| !is_replica(layout, copy)) {
            let own = &self.outputs[layout.span(copy)];
            let (others, weights) = wiring.updates_of(copy);
            // Each link counts once, at its later copy.
            for (&other, weight) in others.iter().zip(weights).take_while(|(d, _)| **d < copy) {
                let pairs = own.iter().zip(&self.outputs[layout.start(other)..]);
                total -= weight * pairs.map(|(a, b)| (a - b) * (a - b)).sum::<f64>();
            }
        }
        total
    }

    /// The same in the subvectors' metrics, where that never rises. Only the sum over all processes
    /// has a meaning.
    ///
    /// It is (x - mean)' P W x, which takes one product for each copy, and not one for each link.
    pub(crate) fn disagreement_in_metric(
        &self,
        wiring: &Wiring,
        layout: &Layout,
        means: &[f64],
        scratch: &mut [Vec<f64>; 2],
    ) -> f64 {
        let mut total = 0.0;
        for copy in hosted_copies(wiring, layout).filter(|&copy| !is_replica(layout, copy)) {
            let own = &self.outputs[layout.span(copy)];
            let [difference, weighted] = scratch.each_mut().map(|x| &mut x[..own.len()]);
            difference.copy_from_slice(own);
            add_multiple(difference, -1.0, &means[layout.solution_span_of(copy)]);
            match &wiring.metrics[layout.copies.subvector_of[copy]] {
                Some(metric) => metric.multiply(difference, weighted),
                None => weighted.copy_from_slice(difference),
            }
            let (others, weights) = wiring.updates_of(copy);
            for (&other, weight) in others.iter().zip(weights) {
                difference.copy_from_slice(own);
                add_multiple(difference, -1.0, &self.outputs[layout.start(other)..]);
                total -= weight * dot(difference, weighted);
            }
        }
        total
    }
}

/// Whether a copy is that of a relay which another process counts.
#[inline(always)]
fn is_replica(layout: &Layout, copy: usize) -> bool {
    layout.is_replica[layout.copies.operator_of[copy]]
}

/// The copies of the wiring's resolvents.
#[inline(always)]
fn hosted_copies(wiring: &Wiring, layout: &Layout) -> impl Iterator<Item = usize> {
    let resolvents = wiring.order.iter().filter(|&&i| layout.is_resolvent(i));
    resolvents.flat_map(|&i| layout.copies.of(i))
}
