//! One sample problem's operators, or their models, behind a single way to call them.
//!
//! In a metric P they act as P⁻¹A and P⁻¹B, as they do in a run.

use std::rc::Rc;

use cabra_model::internal::StructureExt;
use cabra_model::vectors::add_multiple;
use cabra_model::{Copies, Error, Result, Structure, Wiring, flow, text};
use cabra_run::internal::{BETA_SLACK, Layout, ProblemExt, Resolver};
use cabra_run::{Accepts, Problem, ResolventOperator};

use super::calls::Calls;
use super::counted::Counted;
use super::model::Model;
use crate::metric::Metrics;

/// A problem, with a place in one long vector for each copy.
pub struct Operators<'a> {
    problem: &'a mut Problem,
    /// Which sample this is, from 0.
    number: usize,
    pub dimensions: Vec<usize>,
    pub layout: Rc<Layout>,
    names: Vec<String>,
    pub calls: &'a Calls,
    /// Whether each operator's calls count toward the limit.
    pub is_counted: Vec<bool>,
    /// The models of those operators, once they are made.
    pub models: Vec<Option<Model>>,
    uses_models: bool,
    /// Whether a model accepts only the metrics that its operator does, and so takes as many calls.
    imitates: bool,
    /// The metrics that the operators act in.
    pub metrics: Metrics,
    /// What each resolvent, or its model, is prepared for.
    resolvers: Vec<Option<Resolver>>,
    /// The calls that each resolvent or its model has had, whether they count or not.
    pub tallies: Vec<usize>,
    /// Whether each operator's derivative is known to be symmetric.
    pub is_symmetric: Vec<bool>,
    /// If a run has come to rest away from the known solution, its relative distance from that.
    pub distance_of_other_end: Option<f64>,
    shifted: Vec<f64>,
}

impl<'a> Operators<'a> {
    /// Refuses a problem that does not fit the structure, which has no relays.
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
            imitates: false,
            metrics: structure.metrics().to_vec(),
            resolvers: structure.resolvents().iter().map(|_| None).collect(),
            tallies: vec![0; structure.resolvents().len()],
            dimensions,
            layout,
            distance_of_other_end: None,
            shifted: vec![],
        };
        for (j, step) in structure.forwards().iter().enumerate() {
            let operator = structure.resolvents().len() + j;
            // What an operator states of itself is its constant without a metric.
            let is_plain = step.uses.iter().all(|&k| structure.metric(k).is_none());
            let prepared = operators.prepare_forward(j, step.beta * f64::from(is_plain));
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

    /// The metrics that a resolvent of the problem accepts.
    pub fn accepts(&mut self, resolvent: usize) -> Accepts {
        self.problem.resolvents_mut()[resolvent].accepts()
    }

    /// Whether some resolvent on several subvectors takes only one step for them all.
    pub fn has_one_step_for_several(&mut self) -> bool {
        (0..self.resolvers.len())
            .any(|i| self.layout.copies.of(i).len() > 1 && self.accepts(i) == Accepts::OneStep)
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
        self.resolvers.fill_with(|| None);
        self.distance_of_other_end = None;
    }

    /// From now on, a model takes as many calls as its operator would, or else one.
    pub fn imitate(&mut self, imitates: bool) {
        self.imitates = imitates;
        for (resolver, model) in self.resolvers.iter_mut().zip(&self.models) {
            if model.is_some() {
                *resolver = None;
            }
        }
    }

    /// Whether calls go to a model.
    pub fn is_modelled(&self) -> bool {
        self.uses_models && self.models.iter().any(Option::is_some)
    }

    /// Whether a sweep makes calls that count.
    pub fn are_calls_counted(&self) -> bool {
        self.is_counted.contains(&true) && !self.is_modelled()
    }

    /// The layout of a wiring. Its relays, if it has any, come after the problem's own copies.
    pub fn layout_of(&self, copies: &Copies) -> Rc<Layout> {
        if copies.count() == self.layout.copies.count() {
            return self.layout.clone();
        }
        Rc::new(Layout::new(copies.clone(), &self.dimensions))
    }

    /// Prepares the operators for a wiring's metrics and diagonal.
    pub fn prepare(&mut self, wiring: &Wiring) -> Result<()> {
        self.metrics.clone_from(&wiring.metrics);
        let mut resolvents = 0..self.layout.copies.resolvents;
        resolvents.try_for_each(|i| self.prepare_one(i, |copy| wiring.diagonal[copy]))
    }

    /// Prepares one resolvent for the present metrics and a weight on each copy, unless it is.
    pub fn prepare_one(
        &mut self,
        resolvent: usize,
        weight_of: impl Fn(usize) -> f64,
    ) -> Result<()> {
        let blocks = self.layout.blocks(resolvent, &self.metrics, weight_of);
        let (mut counted, resolver) = self.resolvent(resolvent);
        if resolver.as_ref().is_some_and(|own| own.blocks() == blocks) {
            return Ok(());
        }
        *resolver = None;
        let prepared = Resolver::new(&mut counted, blocks).map(|own| *resolver = Some(own));
        prepared.map_err(|error| self.blame(resolvent, error))
    }

    /// A resolvent or its model, and what that is prepared for.
    #[inline]
    fn resolvent(&mut self, i: usize) -> (Counted<'_>, &mut Option<Resolver>) {
        let real = &mut *self.problem.resolvents_mut()[i];
        let model = self.models[i].as_mut().filter(|_| self.uses_models);
        let counted = Counted {
            accepts: (model.is_some() && self.imitates).then(|| real.accepts()),
            account: (model.is_none() && self.is_counted[i]).then_some((self.calls, i)),
            tally: &mut self.tallies[i],
            resolvent: model.map_or(real, |model| model as &mut dyn ResolventOperator),
        };
        (counted, &mut self.resolvers[i])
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
        let shift = shifts.get(self.layout.span_of(operator));
        let mut shifted = std::mem::take(&mut self.shifted);
        shifted.clear();
        shifted.extend_from_slice(input);
        add_multiple(&mut shifted, -1.0, shift.unwrap_or_default());
        let result = if self.layout.is_resolvent(operator) {
            let result = self.resolve(operator, &shifted, output);
            add_multiple(output, 1.0, shift.unwrap_or_default());
            result
        } else {
            self.evaluate(operator, &shifted, output)
        };
        self.shifted = shifted;
        result.map_err(|error| self.blame(operator, error))
    }

    #[inline]
    fn resolve(&mut self, operator: usize, point: &[f64], x: &mut [f64]) -> Result<()> {
        match self.resolvent(operator) {
            (mut counted, Some(resolver)) => resolver.resolve(&mut counted, point, x),
            (_, None) => Err(Error::solver(
                "a resolvent was called before it was prepared",
            )),
        }
    }

    fn evaluate(&mut self, operator: usize, input: &[f64], output: &mut [f64]) -> Result<()> {
        if let Some(model) = self.models[operator].as_ref().filter(|_| self.uses_models) {
            model.apply(input, output);
        } else {
            if self.is_counted[operator] {
                self.calls.spend(operator)?;
            }
            let j = operator - self.layout.copies.resolvents;
            self.problem.forwards_mut()[j].try_evaluate(input, output)?;
        }
        self.layout.divide(operator, &self.metrics, output);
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
    .with_help(
        "lower its `beta` to 1/L, or raise its `curvature`, for the steepest problem to be solved",
    )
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
