//! What one sweep says of a sample's solution.

use cabra_model::vectors::{add_multiple, distance, largest};
use cabra_run::internal::Layout;

use crate::metric::Metrics;
use crate::simulate::sweeper::Sweeper;

/// A solution below this share of the operators' inputs is zero, and is measured by their size.
const ZERO: f64 = 1e-6;
/// The error of an exact operator, with the rounding of a sweep around it, relative to its input.
const ROUNDING: f64 = 1e-14;

/// The outputs and values of one sweep, and how near they are to a solution.
#[derive(Clone)]
pub struct Estimate {
    /// The mean of each subvector's copies.
    pub solution: Vec<f64>,
    /// The resolvents' outputs.
    pub copies: Vec<f64>,
    /// The value of every operator, in the metrics of the sweep.
    pub values: Vec<f64>,
    /// The largest distance of a copy's entry from the mean.
    pub spread: f64,
    /// The largest entry of a resolvent's input.
    pub size_of_inputs: f64,
    /// An estimate of the largest error of an entry of `solution`. It is infinite if there is none.
    pub error: f64,
}

impl Estimate {
    /// That of the last sweep.
    pub fn of(sweeper: &Sweeper) -> Self {
        let layout = &sweeper.layout;
        let solution = mean_of_copies(layout, sweeper.x());
        Self {
            spread: distance(sweeper.x(), &repeated(layout, &solution)),
            size_of_inputs: largest(&sweeper.sweep.inputs[..sweeper.x().len()]),
            copies: sweeper.x().to_vec(),
            values: sweeper.values(),
            solution,
            error: f64::INFINITY,
        }
    }

    /// A solution at which nothing is known of the values.
    pub fn at(layout: &Layout, solution: Vec<f64>) -> Self {
        Self {
            copies: vec![],
            values: vec![0.0; layout.length()],
            spread: 0.0,
            size_of_inputs: largest(&solution),
            solution,
            error: f64::INFINITY,
        }
    }

    /// If its error is unknown, takes it to be as many times the spread as an earlier one's was.
    pub fn or_error_like(mut self, earlier: Option<&Self>) -> Self {
        if let Some(earlier) = earlier.filter(|earlier| earlier.spread > 0.0)
            && self.error.is_infinite()
            && earlier.error.is_finite()
        {
            self.error = earlier.error / earlier.spread * self.spread;
        }
        self
    }

    /// The same estimate, with the values that its operators have in other metrics.
    pub fn moved_between(mut self, old: &Metrics, new: &Metrics, layout: &Layout) -> Self {
        for operator in 0..layout.copies.operators() {
            let own = &mut self.values[layout.span_of(operator)];
            layout.multiply(operator, old, own, &mut vec![]);
            layout.divide(operator, new, own);
        }
        self
    }

    /// What errors are relative to. It is 0 only if the state zero solves the problem.
    pub fn size(&self) -> f64 {
        let own = largest(&self.solution);
        if own > ZERO * self.size_of_inputs {
            own
        } else {
            self.size_of_inputs
        }
    }

    /// That size, or 1 in place of 0.
    pub fn size_or_one(&self) -> f64 {
        Some(self.size())
            .filter(|size| size.is_normal())
            .unwrap_or(1.0)
    }

    /// The error of an output, if the operators' noise is this share of the solution.
    pub fn noise(&self, share: f64) -> f64 {
        (share * self.size()).max(ROUNDING * self.size_of_inputs)
    }

    /// For each coordinate of the solution, the sum of the values.
    pub fn imbalance(&self, layout: &Layout) -> Vec<f64> {
        let mut totals = vec![0.0; layout.solution_length()];
        for copy in 0..layout.copies.count() {
            let total = &mut totals[layout.solution_span_of(copy)];
            add_multiple(total, 1.0, &self.values[layout.span(copy)]);
        }
        totals
    }

    /// Moves the resolvents' values alike, so that all values sum to zero.
    pub fn balance(&mut self, layout: &Layout) {
        let totals = self.imbalance(layout);
        let shares = layout.shares();
        for copy in layout.copies.of_resolvents() {
            let share = shares[layout.copies.subvector_of[copy]];
            let total = &totals[layout.solution_span_of(copy)];
            add_multiple(&mut self.values[layout.span(copy)], -share, total);
        }
    }
}

/// The mean of each subvector's copies in `x`, laid out as a solution.
pub fn mean_of_copies(layout: &Layout, x: &[f64]) -> Vec<f64> {
    let shares = layout.shares();
    let mut mean = vec![0.0; layout.solution_length()];
    for copy in layout.copies.of_resolvents() {
        let share = shares[layout.copies.subvector_of[copy]];
        let own = &mut mean[layout.solution_span_of(copy)];
        add_multiple(own, share, &x[layout.span(copy)]);
    }
    mean
}

/// A solution, repeated for every copy. Those of the resolvents come first.
pub fn repeated(layout: &Layout, solution: &[f64]) -> Vec<f64> {
    let mut all = Vec::with_capacity(layout.length());
    for copy in 0..layout.copies.count() {
        all.extend(&solution[layout.solution_span_of(copy)]);
    }
    all
}
