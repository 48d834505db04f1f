//! Where each copy lies in a vector that lists all of them end to end.

use std::ops::Range;

use cabra_model::internal::{Block, MetricExt};
use cabra_model::{Copies, Metric};

/// The coordinates of a problem's copies, and of its solution.
#[derive(Clone, Debug)]
pub struct Layout {
    /// The numbering of the copies.
    pub copies: Copies,
    /// Where each copy starts, and then the length of all.
    starts: Vec<usize>,
    /// Where each subvector starts in a solution, and then its length.
    solution_starts: Vec<usize>,
    /// For each operator, whether it is a relay that this process only replicates. A sum over all
    /// processes leaves those out, so that each relay counts once.
    pub(crate) is_replica: Vec<bool>,
}

impl Layout {
    /// `dimensions` has one size for each subvector.
    pub fn new(copies: Copies, dimensions: &[usize]) -> Self {
        Self {
            starts: running_sums(copies.subvector_of.iter().map(|&k| dimensions[k])),
            solution_starts: running_sums(dimensions.iter().copied()),
            is_replica: vec![false; copies.operators()],
            copies,
        }
    }

    /// The coordinates of all the copies.
    pub fn length(&self) -> usize {
        self.starts[self.copies.count()]
    }

    /// The coordinates of the resolvents' copies, which come first.
    pub fn length_of_resolvents(&self) -> usize {
        self.starts[self.copies.of_resolvents().end]
    }

    /// The first coordinate of a copy.
    #[inline(always)]
    pub fn start(&self, copy: usize) -> usize {
        self.starts[copy]
    }

    /// The coordinates of a copy.
    #[inline(always)]
    pub fn span(&self, copy: usize) -> Range<usize> {
        self.starts[copy]..self.starts[copy + 1]
    }

    /// The coordinates of all of an operator's copies.
    #[inline(always)]
    pub fn span_of(&self, operator: usize) -> Range<usize> {
        let own = self.copies.of(operator);
        self.starts[own.start]..self.starts[own.end]
    }

    /// Whether an operator is a resolvent, and not a forward step.
    #[inline(always)]
    pub fn is_resolvent(&self, operator: usize) -> bool {
        operator < self.copies.resolvents
    }

    /// Those of these operators that a problem lists, which are all but the relays.
    #[inline]
    pub fn without_relays(&self, operators: &[usize]) -> impl Iterator<Item = usize> {
        let operators = operators.iter().copied();
        operators.filter(|&operator| !self.copies.is_relay(operator))
    }

    /// The coordinates of a solution, which has each subvector once.
    pub fn solution_length(&self) -> usize {
        self.solution_starts[self.copies.subvectors]
    }

    /// Where subvector `k` lies in a solution.
    #[inline(always)]
    pub fn solution_span(&self, k: usize) -> Range<usize> {
        self.solution_starts[k]..self.solution_starts[k + 1]
    }

    /// Where a copy's subvector lies in a solution.
    #[inline(always)]
    pub fn solution_span_of(&self, copy: usize) -> Range<usize> {
        self.solution_span(self.copies.subvector_of[copy])
    }

    /// An operator's blocks: for each of its copies, the subvector's metric and the copy's weight.
    pub fn blocks(
        &self,
        operator: usize,
        metrics: &[Option<Metric>],
        weight_of: impl Fn(usize) -> f64,
    ) -> Vec<Block> {
        let block = |copy: usize| Block {
            weight: weight_of(copy),
            metric: metrics[self.copies.subvector_of[copy]].clone(),
            dimension: self.span(copy).len(),
        };
        self.copies.of(operator).map(block).collect()
    }

    /// Replaces a vector on an operator's coordinates by P⁻¹ times it.
    #[inline]
    pub fn divide(&self, operator: usize, metrics: &[Option<Metric>], x: &mut [f64]) {
        for (metric, span) in self.parts_in_a_metric(operator, metrics) {
            metric.divide(&mut x[span]);
        }
    }

    /// Replaces it by P times it. `scratch` is room for a copy.
    #[inline]
    pub fn multiply(
        &self,
        operator: usize,
        metrics: &[Option<Metric>],
        x: &mut [f64],
        scratch: &mut Vec<f64>,
    ) {
        for (metric, span) in self.parts_in_a_metric(operator, metrics) {
            scratch.clear();
            scratch.extend_from_slice(&x[span.clone()]);
            metric.multiply(scratch, &mut x[span]);
        }
    }

    /// The metrics that an operator's subvectors have, each with its place in that operator's input.
    #[inline]
    pub fn parts_in_a_metric<'m>(
        &self,
        operator: usize,
        metrics: &'m [Option<Metric>],
    ) -> impl Iterator<Item = (&'m Metric, Range<usize>)> {
        let first = self.span_of(operator).start;
        self.copies.of(operator).filter_map(move |copy| {
            let metric = metrics[self.copies.subvector_of[copy]].as_ref()?;
            let span = self.span(copy);
            Some((metric, span.start - first..span.end - first))
        })
    }

    /// For each subvector, the weight of one resolvent's copy in the mean of them all.
    pub fn shares(&self) -> Vec<f64> {
        self.shares_among(self.copies.resolvents)
    }

    /// The same in the mean of the problem's resolvents, without the relays. That mean is the solution.
    pub fn shares_in_solution(&self) -> Vec<f64> {
        self.shares_among(self.copies.listed)
    }

    /// The weight of a copy in the mean over so many resolvents, from the first.
    fn shares_among(&self, resolvents: usize) -> Vec<f64> {
        let mut counts = vec![0.0; self.copies.subvectors];
        for copy in (0..resolvents).flat_map(|i| self.copies.of(i)) {
            counts[self.copies.subvector_of[copy]] += 1.0;
        }
        counts.into_iter().map(f64::recip).collect()
    }
}

/// The running sums of some lengths, from 0.
fn running_sums(lengths: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut sums = vec![0];
    for length in lengths {
        sums.push(sums[sums.len() - 1] + length);
    }
    sums
}
