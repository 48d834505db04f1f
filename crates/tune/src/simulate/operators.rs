//! One sample problem's operators, or their models, behind a single way to call them.

use std::rc::Rc;

use cabra_model::internal::StructureExt;
use cabra_model::vectors::add_multiple;
use cabra_model::{Copies, Error, Result, Structure, flow, text};
use cabra_run::Problem;
use cabra_run::internal::{BETA_SLACK, Layout, ProblemExt};

use super::calls::Calls;
use super::model::Model;

/// A problem, with a place in one long vector for each copy.
pub struct Operators<'a> {
    problem: &'a mut Problem,
    /// Which sample this is, from 0.
    number: usize,
    pub layout: Rc<Layout>,
    names: Vec<String>,
    calls: &'a Calls,
    /// Whether each operator's calls count toward the limit.
    pub is_counted: Vec<bool>,
    /// The models of those operators, once they are made.
    pub models: Vec<Option<Model>>,
    uses_models: bool,
    /// The metric that the resolvents are prepared for, over all their coordinates.
    pub metric: Vec<f64>,
    /// Whether each operator's derivative is known to be symmetric.
    pub is_symmetric: Vec<bool>,
    /// If a run has come to rest away from the known solution, its relative distance from that.
    pub distance_of_other_end: Option<f64>,
    shifted: Vec<f64>,
}

impl<'a> Operators<'a> {
    /// Refuses a problem that does not fit the structure.
    pub fn new(
        problem: &'a mut Problem,
        number: usize,
        structure: &Structure,
        calls: &'a Calls,
    ) -> Result<Self> {
        let dimensions = dimensions_of(problem, structure);
        let dimensions = dimensions.map_err(|error| blame_sample(problem, number, error))?;
        let layout = Rc::new(Layout::new(Copies::new(structure), &dimensions));
        let listed = structure.in_spec_order();
        let names = flow::operator_names(&listed);
        let is_counted: Vec<bool> = problem.are_built_in().iter().map(|is| !is).collect();
        let mut operators = Self {
            problem,
            number,
            calls,
            models: names.iter().map(|_| None).collect(),
            uses_models: false,
            is_symmetric: vec![true; names.len()],
            names: names.into_iter().map(str::to_owned).collect(),
            is_counted,
            metric: vec![f64::NAN; layout.length_of_resolvents()],
            layout,
            distance_of_other_end: None,
            shifted: vec![],
        };
        for (j, step) in structure.forwards().iter().enumerate() {
            let operator = structure.resolvents().len() + j;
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

    /// The solution that the problem states, with its subvectors end to end.
    pub fn stated_solution(&self) -> Option<Vec<f64>> {
        self.problem.stated_solution()
    }

    /// The curvature that a built-in resolvent states, or else the size of its values, or else 0.
    pub fn stated_curvature(&self, resolvent: usize) -> f64 {
        let size_at = |x: f64| self.problem.size_of_values(resolvent, x);
        let curvature = size_at(1.0) - size_at(0.0);
        if curvature > 0.0 {
            curvature
        } else {
            size_at(0.0)
        }
    }

    /// Whether each resolvent accepts another step in each of its subvectors.
    pub fn take_unequal_steps(&mut self) -> bool {
        let unequal = |copy: usize| 1.0 + (copy % 2) as f64;
        let layout = self.layout.clone();
        let is_own = self.is_counted.clone();
        let mut resolvents =
            (0..layout.copies.resolvents).filter(|&i| is_own[i] && layout.copies.of(i).len() > 1);
        resolvents.all(|i| self.prepare_one(i, unequal).is_ok())
    }

    pub fn name(&self, operator: usize) -> &str {
        &self.names[operator]
    }

    /// Names the operator and the sample in an error.
    pub fn blame(&self, operator: usize, error: Error) -> Error {
        self.blame_sample(error.at(self.problem.place(operator)).with_detail(format!(
            "{} acts on {} coordinates: its subvectors, end to end",
            self.names[operator],
            self.layout.span_of(operator).len()
        )))
    }

    /// Names the sample in an error: by its file, or else by its number.
    pub fn blame_sample(&self, error: Error) -> Error {
        blame_sample(self.problem, self.number, error)
    }

    /// What a note calls the sample.
    pub fn title(&self) -> String {
        match self.problem.file() {
            Some(file) => file.display().to_string(),
            None => format!("sample {}", self.number + 1),
        }
    }

    /// From now on, calls go to the models where there are any, or else to the operators.
    pub fn use_models(&mut self, uses_models: bool) {
        self.uses_models = uses_models;
        self.metric.fill(f64::NAN);
        self.distance_of_other_end = None;
    }

    /// Whether calls go to a model.
    pub fn is_modelled(&self) -> bool {
        self.uses_models && self.models.iter().any(Option::is_some)
    }

    /// Prepares the resolvents for a metric with one value for each of their copies.
    pub fn prepare(&mut self, diagonal: &[f64]) -> Result<()> {
        let mut resolvents = 0..self.layout.copies.resolvents;
        resolvents.try_for_each(|i| self.prepare_one(i, |copy| diagonal[copy]))
    }

    /// Prepares one resolvent likewise, unless it has that metric.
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
        let metric = &mut self.metric[self.layout.span_of(resolvent)];
        if let Some(model) = self.models[resolvent].as_mut().filter(|_| self.uses_models) {
            model.prepare(metric);
            return Ok(());
        }
        let prepared = self.problem.resolvents_mut()[resolvent].prepare(metric);
        if prepared.is_err() {
            metric.fill(f64::NAN);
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
        self.shifted.clear();
        self.shifted.extend_from_slice(input);
        add_multiple(&mut self.shifted, -1.0, shift);
        let forward = operator.checked_sub(self.layout.copies.resolvents);
        if let Some(model) = self.models[operator].as_ref().filter(|_| self.uses_models) {
            model.apply(&self.shifted, output);
        } else {
            if self.is_counted[operator] {
                self.calls.spend(operator)?;
            }
            let result = if let Some(j) = forward {
                self.problem.forwards_mut()[j].try_evaluate(&self.shifted, output)
            } else {
                output.copy_from_slice(&self.shifted);
                self.problem.resolvents_mut()[operator].try_resolve(&self.metric[span], output)
            };
            result.map_err(|error| self.blame(operator, error))?;
        }
        if forward.is_none() {
            add_multiple(output, 1.0, shift);
        }
        Ok(())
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
    problem.checked_dimensions(structure)
}

fn blame_sample(problem: &Problem, number: usize, error: Error) -> Error {
    match problem.file() {
        Some(file) => error.in_file(file),
        None => error.with_detail(format!("in sample {}", number + 1)),
    }
}
