//! One sample problem's operators, behind a single way to call them.

use std::ops::Range;
use std::rc::Rc;

use cabra_model::internal::StructureExt;
use cabra_model::vectors::add_multiple;
use cabra_model::{Copies, Error, Result, Structure, flow, text};
use cabra_run::Problem;
use cabra_run::internal::{BETA_SLACK, Layout, ProblemExt};

/// A problem, with a place in one long vector for each copy.
pub struct Operators<'a> {
    problem: &'a mut Problem,
    /// Which sample this is, from 0.
    pub number: usize,
    pub layout: Rc<Layout>,
    names: Vec<String>,
    /// The metric that the resolvents are prepared for, over all their coordinates.
    pub metric: Vec<f64>,
    /// Whether each operator's derivative is known to be symmetric.
    pub is_symmetric: Vec<bool>,
    shifted: Vec<f64>,
}

impl<'a> Operators<'a> {
    /// Refuses a problem that does not fit the structure.
    pub fn new(
        problem: &'a mut Problem,
        number: usize,
        structure: &Structure,
        copies: &Copies,
    ) -> Result<Self> {
        let dimensions = dimensions_of(problem, structure);
        let dimensions = dimensions.map_err(|error| blame_sample(problem, number, error))?;
        let layout = Rc::new(Layout::new(copies.clone(), &dimensions));
        let listed = structure.in_spec_order();
        let names = flow::operator_names(&listed);
        let mut operators = Self {
            problem,
            number,
            names: names.into_iter().map(str::to_owned).collect(),
            metric: vec![f64::NAN; layout.length_of_resolvents()],
            layout,
            is_symmetric: vec![true; copies.operators()],
            shifted: vec![],
        };
        for (j, step) in structure.forwards().iter().enumerate() {
            let operator = copies.resolvents + j;
            let prepared = operators.prepare_forward(j, step.beta);
            prepared.map_err(|error| operators.blame(operator, error))?;
        }
        Ok(operators)
    }

    fn prepare_forward(&mut self, j: usize, beta: f64) -> Result<()> {
        let dimension = self.layout.span_of(self.layout.copies.resolvents + j).len();
        let step = &mut self.problem.forwards_mut()[j];
        step.prepare(dimension)?;
        match step.cocoercivity() {
            Some(actual) if actual < beta * (1.0 - BETA_SLACK) => Err(too_steep(actual, beta)),
            _ => Ok(()),
        }
    }

    /// Names the operator and the sample in an error.
    pub fn blame(&self, operator: usize, error: Error) -> Error {
        let place = match operator.checked_sub(self.layout.copies.resolvents) {
            None => format!("resolvents[{}]", operator + 1),
            Some(j) => format!("forwards[{}]", j + 1),
        };
        self.blame_sample(error.at(place).with_detail(format!(
            "{} acts on {} coordinates: its subvectors, end to end",
            self.names[operator],
            self.layout.span_of(operator).len()
        )))
    }

    /// Names the sample in an error: by its file, or else by its number.
    pub fn blame_sample(&self, error: Error) -> Error {
        blame_sample(self.problem, self.number, error)
    }

    /// Prepares the resolvents for a metric with one value for each of their copies.
    pub fn prepare(&mut self, diagonal: &[f64]) -> Result<()> {
        (0..self.layout.copies.resolvents)
            .try_for_each(|i| self.prepare_one(i, |copy| diagonal[copy]))
    }

    /// Prepares a resolvent for a metric with one value for each of its copies, unless it has it.
    pub fn prepare_one(&mut self, resolvent: usize, value_of: impl Fn(usize) -> f64) -> Result<()> {
        let mut has_changed = false;
        for copy in self.layout.copies.of(resolvent) {
            let span = self.layout.span(copy);
            has_changed |= self.metric[span.start] != value_of(copy);
            self.metric[span].fill(value_of(copy));
        }
        if !has_changed {
            return Ok(());
        }
        let span = self.layout.span_of(resolvent);
        let prepared = self.problem.resolvents_mut()[resolvent].prepare(&self.metric[span.clone()]);
        if prepared.is_err() {
            self.metric[span].fill(f64::NAN);
        }
        prepared.map_err(|error| self.blame(resolvent, error))
    }

    /// Takes a resolvent, or evaluates a forward step.
    ///
    /// `shifts` is empty, or has a place for every copy. It moves each operator's graph: A(x) becomes
    /// A(x - shift).
    pub fn apply(
        &mut self,
        operator: usize,
        shifts: &[f64],
        input: &[f64],
        output: &mut [f64],
    ) -> Result<()> {
        let span = self.layout.span_of(operator);
        let shift = shifts.get(span.clone()).unwrap_or_default();
        let result = if let Some(j) = operator.checked_sub(self.layout.copies.resolvents) {
            self.shifted.clear();
            self.shifted.extend_from_slice(input);
            add_multiple(&mut self.shifted, -1.0, shift);
            self.problem.forwards_mut()[j].try_evaluate(&self.shifted, output)
        } else {
            output.copy_from_slice(input);
            add_multiple(output, -1.0, shift);
            let resolvent = &mut self.problem.resolvents_mut()[operator];
            let result = resolvent.try_resolve(&self.metric[span], output);
            add_multiple(output, 1.0, shift);
            result
        };
        result.map_err(|error| self.blame(operator, error))
    }

    /// The mean of each subvector's copies in `outputs`, laid out as a solution.
    pub fn mean(&self, outputs: &[f64]) -> Vec<f64> {
        let mut mean = vec![0.0; self.layout.solution_length()];
        let mut counts = vec![0.0; self.layout.copies.subvectors];
        for copy in self.layout.copies.of_resolvents() {
            let k = self.layout.copies.subvector_of[copy];
            add_multiple(
                &mut mean[self.layout.solution_span(k)],
                1.0,
                &outputs[self.layout.span(copy)],
            );
            counts[k] += 1.0;
        }
        for (k, count) in counts.into_iter().enumerate() {
            for entry in &mut mean[self.layout.solution_span(k)] {
                *entry /= count;
            }
        }
        mean
    }

    /// A solution, repeated for each of the resolvents' copies.
    pub fn spread(&self, solution: &[f64]) -> Vec<f64> {
        self.spread_over(self.layout.copies.of_resolvents(), solution)
    }

    /// For each of these copies in turn, its subvector's part of a solution.
    pub fn spread_over(&self, copies: Range<usize>, solution: &[f64]) -> Vec<f64> {
        let length = copies
            .clone()
            .map(|copy| self.layout.span(copy).len())
            .sum();
        let mut all = Vec::with_capacity(length);
        for copy in copies {
            all.extend(
                &solution[self
                    .layout
                    .solution_span(self.layout.copies.subvector_of[copy])],
            );
        }
        all
    }
}

/// The error for a forward step that is less cocoercive than its beta says.
pub fn too_steep(actual: f64, beta: f64) -> Error {
    Error::input(format!(
        "this forward step is only {}-cocoercive, but its beta is {}",
        text::number(actual),
        text::number(beta)
    ))
    .with_help("lower its `beta` to 1/L, for the largest L of any problem to be solved")
}

/// Each subvector's dimension, if the problem has the structure's operators.
fn dimensions_of(problem: &mut Problem, structure: &Structure) -> Result<Vec<usize>> {
    let given = [problem.resolvents_mut().len(), problem.forwards_mut().len()];
    let needed = [structure.resolvents().len(), structure.forwards().len()];
    if given != needed {
        return Err(Error::input(format!(
            "the sample has {} and {}, but {} and {} are needed",
            text::count(given[0], "resolvent"),
            text::count(given[1], "forward step"),
            needed[0],
            needed[1]
        ))
        .with_help("list one operator for each of the spec's, in the spec's order"));
    }
    structure.dimensions(problem.dimensions())
}

fn blame_sample(problem: &Problem, number: usize, error: Error) -> Error {
    match problem.file() {
        Some(file) => error.in_file(file),
        None => error.with_detail(format!("in sample {}", number + 1)),
    }
}
