//! The operators that this process evaluates in a run: all of them, unless it is one of a cluster.

use cabra_model::internal::{MetricExt, StructureExt};
use cabra_model::vectors::{add_multiple, largest};
use cabra_model::{Error, ErrorKind, Result, Structure, Wiring, flow};

use crate::cluster::{Exchange, Reduction};
use crate::layout::Layout;
use crate::problem::{Accepts, Problem, ProblemExt};
use crate::resolver::Resolver;
use crate::sweep::Operators;

/// A problem's operators, prepared for one wiring. In a metric P they act as P⁻¹A and P⁻¹B.
///
/// Operators are numbered as in [`Copies`](cabra_model::Copies). A relay gives back its input.
pub struct Hosted<'a> {
    pub problem: &'a mut Problem,
    structure: &'a Structure,
    layout: Layout,
    /// One for each of the problem's resolvents that is hosted.
    resolvers: Vec<Option<Resolver>>,
    /// For each subvector, the largest eigenvalue of its metric.
    sizes_of_metrics: Vec<f64>,
    calls_of_forwards: Vec<usize>,
    /// The operators that were called aside since the last sweep.
    aside: Vec<usize>,
    exchange: Option<Exchange<'a>>,
    /// The operator whose error ended the last call.
    failed: Option<usize>,
}

impl<'a> Hosted<'a> {
    /// Calls `prepare` on each of the wiring's operators.
    pub fn new(
        problem: &'a mut Problem,
        structure: &'a Structure,
        wiring: &Wiring,
        layout: &Layout,
        exchange: Option<Exchange<'a>>,
    ) -> Result<Self> {
        let mut sizes_of_metrics = vec![1.0; layout.copies.subvectors];
        for (k, name) in structure.subvectors().iter().enumerate() {
            if let Some(metric) = structure.metric(k) {
                metric.require_positive_definite().map_err(|_| {
                    let message = format!("the metric of {name} is not positive definite");
                    Error::new(ErrorKind::Invalid, message)
                })?;
                sizes_of_metrics[k] = metric.extremes().map_or(1.0, |(_, most)| most);
            }
        }
        let mut hosted = Self {
            problem,
            structure,
            layout: layout.clone(),
            resolvers: (0..layout.copies.listed).map(|_| None).collect(),
            sizes_of_metrics,
            calls_of_forwards: vec![0; structure.forwards().len()],
            aside: vec![],
            exchange,
            failed: None,
        };
        for &operator in &wiring.order {
            hosted.prepare(operator, wiring, layout)?;
        }
        Ok(hosted)
    }

    fn prepare(&mut self, operator: usize, wiring: &Wiring, layout: &Layout) -> Result<()> {
        let span = layout.span_of(operator);
        let prepared = if let Some(j) = operator.checked_sub(layout.copies.resolvents) {
            self.problem.forwards[j].prepare(span.len())
        } else {
            for copy in layout.copies.of(operator) {
                if wiring.diagonal[copy] <= 0.0 {
                    let message = format!(
                        "Z's diagonal is not positive at {}, so there is no resolvent to take",
                        self.name(operator)
                    );
                    return Err(Error::new(ErrorKind::Invalid, message));
                }
            }
            if layout.copies.is_relay(operator) {
                return Ok(());
            }
            let blocks = layout.blocks(operator, &wiring.metrics, |copy| wiring.diagonal[copy]);
            Resolver::new(&mut *self.problem.resolvents[operator], blocks)
                .map(|resolver| self.resolvers[operator] = Some(resolver))
        };
        prepared.map_err(|error| {
            error.at(self.place(operator)).with_detail(format!(
                "{} acts on {} coordinates: its subvectors, end to end",
                self.name(operator),
                span.len()
            ))
        })
    }

    fn name(&self, operator: usize) -> String {
        flow::operator_names(&self.structure.in_spec_order())[operator].to_owned()
    }

    /// Where errors place an operator in the problem.
    fn place(&self, operator: usize) -> String {
        self.problem.place(self.layout.copies.in_problem(operator))
    }

    /// What a built-in resolvent says of the size of its values, or 0.
    pub fn size_of_values(&self, operator: usize, size_of_x: f64) -> f64 {
        let in_problem = self.layout.copies.in_problem(operator);
        self.problem.size_of_values(in_problem, size_of_x)
    }

    /// Calls an operator, and sends its output nowhere.
    pub fn call(&mut self, operator: usize, input: &[f64], output: &mut [f64]) -> Result<()> {
        let result = match self.resolvers.get_mut(operator) {
            Some(Some(resolver)) => {
                resolver.resolve(&mut *self.problem.resolvents[operator], input, output)
            }
            Some(None) => Err(Error::input("this process does not host the operator")),
            None if self.layout.copies.is_relay(operator) => {
                output.copy_from_slice(input);
                Ok(())
            }
            None => {
                let j = operator - self.layout.copies.resolvents;
                self.calls_of_forwards[j] += 1;
                let result = self.problem.forwards[j].try_evaluate(input, output);
                (self.layout).divide(operator, self.structure.metrics(), output);
                result
            }
        };
        self.failed = result.is_err().then_some(operator);
        result
    }

    /// As `call`, at a point that says nothing of where the next sweep's will be.
    pub fn call_aside(&mut self, operator: usize, input: &[f64], output: &mut [f64]) -> Result<()> {
        self.aside.push(operator);
        let place = self.resolvers.get_mut(operator).and_then(Option::as_mut);
        let memory = place.and_then(Resolver::take_memory);
        let result = self.call(operator, input, output);
        if let Some(memory) = memory
            && let Some(resolver) = &mut self.resolvers[operator]
        {
            resolver.restore_memory(memory);
        }
        result
    }

    /// Repeats the sweep's call of each solver of the user's that has been called aside since.
    ///
    /// A resolvent in any metric is often a solver with variables of its own, which are read after
    /// the run.
    pub fn return_to_sweep(&mut self, inputs: &[f64]) -> Result<()> {
        while let Some(i) = self.aside.pop() {
            let operator = self.problem.resolvents.get(i);
            if operator.is_some_and(|own| !own.is_built_in() && own.accepts() == Accepts::AnyMetric)
            {
                let input = &inputs[self.layout.span_of(i)];
                self.call(i, input, &mut vec![0.0; input.len()])?;
            }
        }
        Ok(())
    }

    /// Moves each resolvent's input to the point whose exact resolvent its output is.
    ///
    /// The values that are read off a sweep then lie in the operators' graphs, however short of its
    /// goal an inner iteration has ended.
    pub fn correct_inputs(&self, inputs: &mut [f64]) {
        for (i, resolver) in self.resolvers.iter().enumerate() {
            if let Some(shift) = resolver.as_ref().and_then(Resolver::shift_of_point) {
                add_multiple(&mut inputs[self.layout.span_of(i)], 1.0, shift);
            }
        }
    }

    /// The most calls that one of these operators has had.
    pub fn most_calls(&self) -> usize {
        let of_resolvents = self.resolvers.iter().flatten().map(Resolver::calls);
        let of_forwards = self.calls_of_forwards.iter().copied();
        of_resolvents.chain(of_forwards).max().unwrap_or(0)
    }

    fn subvectors_of(&self, operator: usize) -> impl Iterator<Item = usize> {
        let copies = &self.layout.copies;
        copies.subvector_of[copies.of(operator)].iter().copied()
    }

    /// Whether any of an operator's subvectors has a metric.
    pub fn has_metric(&self, operator: usize) -> bool {
        (self.subvectors_of(operator)).any(|k| self.structure.metric(k).is_some())
    }

    /// The largest eigenvalue of the metrics of an operator's subvectors.
    pub fn size_of_metric(&self, operator: usize) -> f64 {
        largest(
            self.subvectors_of(operator)
                .map(|k| self.sizes_of_metrics[k]),
        )
    }

    /// Sends an operator's output to the other processes that read it.
    pub fn send(&mut self, operator: usize, output: &[f64]) -> Result<()> {
        match &mut self.exchange {
            Some(exchange) => exchange.send(operator, output),
            None => Ok(()),
        }
    }

    /// Combines each entry over all processes.
    pub fn reduce(&mut self, how: Reduction, values: &mut [f64]) -> Result<()> {
        match &mut self.exchange {
            Some(exchange) => exchange.reduce(how, values),
            None => Ok(()),
        }
    }

    /// Names the operator that failed in its error. `when` is such as "sweep 3".
    #[cold]
    pub fn blame(&self, error: Error, when: &str) -> Error {
        let Some(operator) = self.failed else {
            return error;
        };
        error
            .at(self.place(operator))
            .with_detail(format!("{} failed in {when}", self.name(operator)))
    }
}

impl Operators for Hosted<'_> {
    fn apply(&mut self, operator: usize, input: &[f64], output: &mut [f64]) -> Result<()> {
        self.call(operator, input, output)?;
        self.send(operator, output)
    }

    fn receive(&mut self, reader: Option<usize>, outputs: &mut [f64]) -> Result<()> {
        match &mut self.exchange {
            Some(exchange) => exchange.receive(reader, outputs),
            None => Ok(()),
        }
    }
}
