//! A monotone inclusion: the operators behind a structure's names.

use std::path::{Path, PathBuf};

use cabra_model::internal::StructureExt;
use cabra_model::text::list;
use cabra_model::{Error, Metric, Result, Structure};

/// The metrics in which an operator can take its resolvent in one call.
///
/// In any other, it is resolved by an inner iteration on [`resolve`](ResolventOperator::resolve),
/// which calls it several times in a sweep.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Accepts {
    /// One step for all its coordinates, as `prox(x, tau)` has.
    OneStep,
    /// One step for each of its subvectors.
    #[default]
    StepPerSubvector,
    /// Any metric, through [`resolve_in_metric`](ResolventOperator::resolve_in_metric).
    AnyMetric,
}

/// A maximal monotone operator A. It acts on its subvectors laid end to end, in ascending order.
pub trait ResolventOperator {
    /// Is called before the first sweep, with the metric that every call of `resolve` will have.
    ///
    /// This is the place to check the metric's length, which is the operator's dimension, and to
    /// factor a matrix.
    fn prepare(&mut self, _metric: &[f64]) -> Result<()> {
        Ok(())
    }

    /// Replaces `point` by the x with 0 ∈ A(x) + diag(`metric`) (x - `point`).
    ///
    /// For A = ∂f that is the minimiser of f(x) + Σ metric (x - point)² / 2. The metric is
    /// D / alpha, and differs from subvector to subvector.
    ///
    /// # Panics
    ///
    /// It may panic unless `prepare` has accepted this metric, and `point` has the same length.
    fn resolve(&mut self, metric: &[f64], point: &mut [f64]);

    /// As [`resolve`](Self::resolve), for an operator that can fail. Its error ends the run.
    ///
    /// The iteration calls only this method, whose default calls `resolve`. To pass on an error
    /// of your own type, wrap it with [`Error::operator`](cabra_model::Error::operator).
    fn try_resolve(&mut self, metric: &[f64], point: &mut [f64]) -> Result<()> {
        self.resolve(metric, point);
        Ok(())
    }

    /// The metrics in which it can take its resolvent in one call.
    ///
    /// It is asked before each `prepare`, and again after that or a call fails. An operator that
    /// finds that it can take less than it said is then prepared and called anew.
    fn accepts(&self) -> Accepts {
        Accepts::default()
    }

    /// For an operator that accepts [any metric](Accepts::AnyMetric), this takes the place of
    /// `prepare` where a subvector has a metric. Every later call has the same one.
    fn prepare_in_metric(&mut self, _metric: &Metric) -> Result<()> {
        Ok(())
    }

    /// Replaces `point` by the x with 0 ∈ A(x) + M (x - `point`), for the positive definite `metric` M.
    ///
    /// For A = ∂f that is the minimiser of f(x) + (x - point)' M (x - point) / 2. M is block
    /// diagonal, with each subvector's metric times its D / alpha.
    ///
    /// # Panics
    ///
    /// It may panic unless `prepare_in_metric` has accepted this metric, and `point` fits it.
    fn resolve_in_metric(&mut self, _metric: &Metric, _point: &mut [f64]) -> Result<()> {
        Err(Error::input(
            "an operator accepts any metric, but has no `resolve_in_metric`",
        ))
    }

    /// About how large a built-in operator's values are at points of this size, or 0 for a set. The
    /// residual needs that where a step is too short for any call to show it.
    #[doc(hidden)]
    fn size_of_values(&self, _size_of_x: f64) -> f64 {
        0.0
    }

    /// Whether it is one of this library's, which are exact and cheap to call.
    #[doc(hidden)]
    fn is_built_in(&self) -> bool {
        false
    }
}

/// A cocoercive operator B. It acts on its subvectors laid end to end, in ascending order.
pub trait ForwardOperator {
    /// Is called before the first sweep, with the length of every input and output.
    fn prepare(&mut self, _dimension: usize) -> Result<()> {
        Ok(())
    }

    /// Sets `output` to B(`input`).
    ///
    /// # Panics
    ///
    /// It may panic unless `prepare` has accepted the length of both.
    fn evaluate(&mut self, input: &[f64], output: &mut [f64]);

    /// As [`evaluate`](Self::evaluate), for an operator that can fail. Its error ends the run.
    ///
    /// The iteration calls only this method, whose default calls `evaluate`. To pass on an error
    /// of your own type, wrap it with [`Error::operator`](cabra_model::Error::operator).
    fn try_evaluate(&mut self, input: &[f64], output: &mut [f64]) -> Result<()> {
        self.evaluate(input, output);
        Ok(())
    }

    /// The cocoercivity constant, if it is known.
    fn cocoercivity(&self) -> Option<f64> {
        None
    }

    /// Whether it is one of this library's, which are exact and cheap to call.
    #[doc(hidden)]
    fn is_built_in(&self) -> bool {
        false
    }
}

impl ResolventOperator for Box<dyn ResolventOperator> {
    fn prepare(&mut self, metric: &[f64]) -> Result<()> {
        (**self).prepare(metric)
    }

    fn resolve(&mut self, metric: &[f64], point: &mut [f64]) {
        (**self).resolve(metric, point);
    }

    fn try_resolve(&mut self, metric: &[f64], point: &mut [f64]) -> Result<()> {
        (**self).try_resolve(metric, point)
    }

    fn accepts(&self) -> Accepts {
        (**self).accepts()
    }

    fn prepare_in_metric(&mut self, metric: &Metric) -> Result<()> {
        (**self).prepare_in_metric(metric)
    }

    fn resolve_in_metric(&mut self, metric: &Metric, point: &mut [f64]) -> Result<()> {
        (**self).resolve_in_metric(metric, point)
    }

    fn size_of_values(&self, size_of_x: f64) -> f64 {
        (**self).size_of_values(size_of_x)
    }

    fn is_built_in(&self) -> bool {
        (**self).is_built_in()
    }
}

impl ForwardOperator for Box<dyn ForwardOperator> {
    fn prepare(&mut self, dimension: usize) -> Result<()> {
        (**self).prepare(dimension)
    }

    fn evaluate(&mut self, input: &[f64], output: &mut [f64]) {
        (**self).evaluate(input, output);
    }

    fn try_evaluate(&mut self, input: &[f64], output: &mut [f64]) -> Result<()> {
        (**self).try_evaluate(input, output)
    }

    fn cocoercivity(&self) -> Option<f64> {
        (**self).cocoercivity()
    }

    fn is_built_in(&self) -> bool {
        (**self).is_built_in()
    }
}

/// The operators of a problem, in the spec's order.
///
/// Parameters may evaluate them in another, so one problem serves every design of a spec.
pub struct Problem {
    pub(crate) dimensions: Vec<usize>,
    pub(crate) resolvents: Vec<Box<dyn ResolventOperator>>,
    pub(crate) forwards: Vec<Box<dyn ForwardOperator>>,
    /// The solution, with a vector for each subvector, if it is known.
    pub(crate) solution: Option<Vec<Vec<f64>>>,
    /// The file that errors should name.
    file: Option<PathBuf>,
}

impl Problem {
    /// A problem without operators yet. There is one dimension for each subvector, or one for all.
    pub fn new(dimensions: &[usize]) -> Self {
        Self {
            dimensions: dimensions.to_vec(),
            resolvents: vec![],
            forwards: vec![],
            solution: None,
            file: None,
        }
    }

    /// Adds the next resolvent.
    pub fn add_resolvent(&mut self, operator: impl ResolventOperator + 'static) {
        self.resolvents.push(Box::new(operator));
    }

    /// Adds the next forward step.
    pub fn add_forward(&mut self, operator: impl ForwardOperator + 'static) {
        self.forwards.push(Box::new(operator));
    }

    /// States the solution, with a vector for each subvector.
    ///
    /// A run then reports its error, and tuning need not find the solution itself.
    pub fn set_solution(&mut self, solution: Vec<Vec<f64>>) {
        self.solution = Some(solution);
    }
}

/// What only this project's crates need of a problem.
pub trait ProblemExt {
    /// One dimension for each of the structure's subvectors. A stated solution must have them.
    fn checked_dimensions(&self, structure: &Structure) -> Result<Vec<usize>>;
    /// The stated solution, with its subvectors end to end.
    fn stated_solution(&self) -> Option<Vec<f64>>;
    /// Where errors place an operator, such as `forwards[1]`. Resolvents are numbered first.
    fn place(&self, operator: usize) -> String;
    /// Whether each operator is one of this library's.
    fn are_built_in(&self) -> Vec<bool>;
    /// What a built-in resolvent says of the size of its values, or 0.
    fn size_of_values(&self, operator: usize, size_of_x: f64) -> f64;
    /// The resolvents' operators.
    fn resolvents_mut(&mut self) -> &mut [Box<dyn ResolventOperator>];
    /// The forward steps' operators.
    fn forwards_mut(&mut self) -> &mut [Box<dyn ForwardOperator>];
    /// The file that it was read from.
    fn file(&self) -> Option<&Path>;
    /// Records that file.
    fn set_file(&mut self, file: &Path);
}

impl ProblemExt for Problem {
    fn checked_dimensions(&self, structure: &Structure) -> Result<Vec<usize>> {
        let dimensions = structure.dimensions(&self.dimensions)?;
        let Some(solution) = self.stated_solution() else {
            return Ok(dimensions);
        };
        let needed: usize = dimensions.iter().sum();
        let parts = self.solution.as_deref().unwrap_or_default();
        let fits = parts.len() == 1 || parts.iter().map(Vec::len).eq(dimensions.iter().copied());
        if solution.len() != needed || !fits {
            let lengths = list(parts.iter().map(|part| part.len().to_string()));
            let message = format!(
                "the `solution` has {lengths} entries, but the subvectors have {}",
                list(dimensions.iter().map(usize::to_string))
            );
            let mend = "give a vector for each subvector, or all of them end to end";
            return Err(Error::input(message).at("solution").with_help(mend));
        }
        if !solution.iter().all(|entry| entry.is_finite()) {
            return Err(
                Error::input("the `solution` has an entry that is not finite").at("solution"),
            );
        }
        Ok(dimensions)
    }

    fn stated_solution(&self) -> Option<Vec<f64>> {
        self.solution.as_ref().map(|parts| parts.concat())
    }

    fn place(&self, operator: usize) -> String {
        match operator.checked_sub(self.resolvents.len()) {
            None => format!("resolvents[{}]", operator + 1),
            Some(j) => format!("forwards[{}]", j + 1),
        }
    }

    fn are_built_in(&self) -> Vec<bool> {
        let resolvents = self.resolvents.iter().map(|own| own.is_built_in());
        resolvents
            .chain(self.forwards.iter().map(|own| own.is_built_in()))
            .collect()
    }

    fn size_of_values(&self, operator: usize, size_of_x: f64) -> f64 {
        let resolvent = self.resolvents.get(operator);
        resolvent.map_or(0.0, |own| own.size_of_values(size_of_x))
    }

    fn resolvents_mut(&mut self) -> &mut [Box<dyn ResolventOperator>] {
        &mut self.resolvents
    }

    fn forwards_mut(&mut self) -> &mut [Box<dyn ForwardOperator>] {
        &mut self.forwards
    }

    fn file(&self) -> Option<&Path> {
        self.file.as_deref()
    }

    fn set_file(&mut self, file: &Path) {
        self.file = Some(file.to_owned());
    }
}
