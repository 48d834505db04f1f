//! The operators that this process evaluates in a run: all of them, unless it is one of a cluster.

use cabra_model::internal::StructureExt;
use cabra_model::{Error, ErrorKind, Result, Structure, Wiring, flow};

use crate::cluster::{Exchange, Reduction};
use crate::layout::Layout;
use crate::problem::{Problem, ProblemExt};
use crate::sweep::Operators;

/// A problem's operators, prepared for one wiring.
pub struct Hosted<'a> {
    pub problem: &'a mut Problem,
    structure: &'a Structure,
    /// D / alpha, for each coordinate of each resolvent.
    metric: Vec<f64>,
    /// Where each operator's coordinates start.
    starts: Vec<usize>,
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
        let start = |operator: usize| layout.span_of(operator).start;
        let mut hosted = Self {
            problem,
            structure,
            metric: vec![0.0; layout.length_of_resolvents()],
            starts: (0..layout.copies.operators()).map(start).collect(),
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
                self.metric[layout.span(copy)].fill(wiring.diagonal[copy]);
            }
            self.problem.resolvents[operator].prepare(&self.metric[span.clone()])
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
        let result = match operator.checked_sub(self.problem.resolvents.len()) {
            Some(j) => self.problem.forwards[j].try_evaluate(input, output),
            None => {
                output.copy_from_slice(input);
                let metric = &self.metric[self.starts[operator]..][..input.len()];
                self.problem.resolvents[operator].try_resolve(metric, output)
            }
        };
        self.failed = result.is_err().then_some(operator);
        result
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
