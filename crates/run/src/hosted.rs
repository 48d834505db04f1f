//! The operators that this process evaluates in a run: all of them, unless it is one of a cluster.

use cabra_model::internal::{MetricExt, StructureExt};
use cabra_model::vectors::largest;
use cabra_model::{Error, ErrorKind, Result, Structure, Wiring, flow};

use crate::cluster::{Exchange, Reduction};
use crate::layout::Layout;
use crate::problem::{Problem, ProblemExt};
use crate::resolver::Resolver;
use crate::sweep::Operators;

/// A problem's operators, prepared for one wiring. In a metric P they act as P⁻¹A and P⁻¹B.
pub struct Hosted<'a> {
    pub problem: &'a mut Problem,
    structure: &'a Structure,
    layout: Layout,
    /// One for each resolvent that is hosted.
    resolvers: Vec<Option<Resolver>>,
    /// For each subvector, the largest eigenvalue of its metric.
    sizes_of_metrics: Vec<f64>,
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
            resolvers: (0..layout.copies.resolvents).map(|_| None).collect(),
            sizes_of_metrics,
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
            let blocks = layout.blocks(operator, &wiring.metrics, |copy| wiring.diagonal[copy]);
            Resolver::new(&mut *self.problem.resolvents[operator], blocks)
                .map(|resolver| self.resolvers[operator] = Some(resolver))
        };
        prepared.map_err(|error| {
            error.at(self.problem.place(operator)).with_detail(format!(
                "{} acts on {} coordinates: its subvectors, end to end",
                self.name(operator),
                span.len()
            ))
        })
    }

    fn name(&self, operator: usize) -> String {
        flow::operator_names(&self.structure.in_spec_order())[operator].to_owned()
    }

    /// Calls an operator, and sends its output nowhere.
    pub fn call(&mut self, operator: usize, input: &[f64], output: &mut [f64]) -> Result<()> {
        let result = match self.resolvers.get_mut(operator) {
            Some(Some(resolver)) => {
                resolver.resolve(&mut *self.problem.resolvents[operator], input, output)
            }
            Some(None) => Err(Error::input("this process does not host the operator")),
            None => {
                let j = operator - self.resolvers.len();
                let result = self.problem.forwards[j].try_evaluate(input, output);
                (self.layout).divide(operator, self.structure.metrics(), output);
                result
            }
        };
        self.failed = result.is_err().then_some(operator);
        result
    }

    /// What a built-in resolvent says of the size of its values at points of this size, or 0.
    pub fn size_of_values(&self, operator: usize, size_of_x: f64) -> f64 {
        let copies = &self.layout.copies;
        let subvectors = copies.subvector_of[copies.of(operator)].iter();
        let size_of_metric = largest(subvectors.map(|&k| self.sizes_of_metrics[k]));
        self.problem.size_of_values(operator, size_of_x) / size_of_metric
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
            .at(self.problem.place(operator))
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
