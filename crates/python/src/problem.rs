//! Problems whose operators are built in, or are Python's.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use cabra::{Accepts, Error, ForwardOperator, Metric, ProblemFile, Reader, ResolventOperator};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::arrays::{copy_from, metric_array};
use crate::document::Document;
use crate::errors::call;

/// The square of an input this large nearly overflows. A result that is not finite is then
/// divergence, which the run reports itself, and not the operator's fault.
const NEAR_OVERFLOW: f64 = 1e150;

/// One of the wrappers in `cabra._operators`, which check what the user's function returns.
#[derive(Clone)]
struct Callable(Arc<Py<PyAny>>);

impl Callable {
    /// Replaces `point` by the function's value there.
    fn apply(&self, point: &mut [f64]) -> cabra::Result<()> {
        let is_ordinary = point.iter().all(|entry| entry.abs() < NEAR_OVERFLOW);
        let result: PyResult<()> = Python::attach(|py| {
            let input = PyArray1::from_slice(py, point);
            copy_from(&self.0.bind(py).call1((input,))?, point)
        });
        result.map_err(Error::operator)?;
        if is_ordinary && let Some(entry) = point.iter().find(|entry| !entry.is_finite()) {
            let what = if entry.is_nan() { "NaN" } else { "an infinity" };
            let message = format!("an operator returned {what} for a finite input");
            return Err(Error::input(message));
        }
        Ok(())
    }
}

impl ResolventOperator for Callable {
    fn accepts(&self) -> Accepts {
        let name = Python::attach(|py| self.0.getattr(py, "accepts")?.extract::<String>(py));
        match name.as_deref() {
            Ok("any metric") => Accepts::AnyMetric,
            Ok("one step") => Accepts::OneStep,
            _ => Accepts::StepPerSubvector,
        }
    }

    fn prepare(&mut self, metric: &[f64]) -> cabra::Result<()> {
        let prepare = |py: Python<'_>| {
            self.0
                .call_method1(py, "prepare", (PyArray1::from_slice(py, metric),))
                .map(drop)
        };
        Python::attach(prepare).map_err(Error::operator)
    }

    fn prepare_in_metric(&mut self, metric: &Metric) -> cabra::Result<()> {
        let prepare = |py: Python<'_>| {
            self.0
                .call_method1(py, "prepare", (metric_array(py, metric)?,))
                .map(drop)
        };
        Python::attach(prepare).map_err(Error::operator)
    }

    fn resolve_in_metric(&mut self, _metric: &Metric, point: &mut [f64]) -> cabra::Result<()> {
        self.apply(point)
    }

    fn resolve(&mut self, _metric: &[f64], point: &mut [f64]) {
        if self.apply(point).is_err() {
            point.fill(f64::NAN);
        }
    }

    fn try_resolve(&mut self, _metric: &[f64], point: &mut [f64]) -> cabra::Result<()> {
        self.apply(point)
    }
}

impl ForwardOperator for Callable {
    fn evaluate(&mut self, input: &[f64], output: &mut [f64]) {
        if self.try_evaluate(input, output).is_err() {
            output.fill(f64::NAN);
        }
    }

    fn try_evaluate(&mut self, input: &[f64], output: &mut [f64]) -> cabra::Result<()> {
        output.copy_from_slice(input);
        self.apply(output)
    }
}

/// A problem file, some of whose operators are replaced by Python's.
#[pyclass(frozen, module = "cabra._native")]
pub struct Problem {
    file: ProblemFile,
    resolvents: HashMap<usize, Callable>,
    forwards: HashMap<usize, Callable>,
}

impl Problem {
    fn all_resolvents(&self) -> cabra::Result<Vec<Box<dyn ResolventOperator>>> {
        let mut all = self.file.resolvents()?;
        for (i, operator) in all.iter_mut().enumerate() {
            if let Some(own) = self.resolvents.get(&i) {
                *operator = Box::new(own.clone());
            }
        }
        Ok(all)
    }

    fn all_forwards(&self) -> cabra::Result<Vec<Box<dyn ForwardOperator>>> {
        let mut all = self.file.forwards()?;
        for (j, operator) in all.iter_mut().enumerate() {
            if let Some(own) = self.forwards.get(&j) {
                *operator = Box::new(own.clone());
            }
        }
        Ok(all)
    }

    pub fn build(&self) -> cabra::Result<cabra::Problem> {
        if !self.calls_python() {
            return self.file.problem();
        }
        let mut problem = cabra::Problem::new(self.file.dimensions());
        if let Some(solution) = self.file.solution() {
            problem.set_solution(solution.to_vec());
        }
        for operator in self.all_resolvents()? {
            problem.add_resolvent(operator);
        }
        for operator in self.all_forwards()? {
            problem.add_forward(operator);
        }
        Ok(problem)
    }
}

#[pymethods]
impl Problem {
    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf) -> PyResult<(Self, Vec<String>)> {
        let mut reader = Reader::new();
        let file = call(py, || reader.problem(path))?;
        Ok((
            Self {
                file,
                resolvents: HashMap::new(),
                forwards: HashMap::new(),
            },
            reader.take_notes(),
        ))
    }

    #[staticmethod]
    fn parse(
        py: Python<'_>,
        document: Document,
        resolvents: HashMap<usize, Py<PyAny>>,
        forwards: HashMap<usize, Py<PyAny>>,
    ) -> PyResult<(Self, Vec<String>)> {
        let wrap = |(at, function)| (at, Callable(Arc::new(function)));
        let (file, notes) = call(py, || cabra::internal::problem_of_value(&document.0))?;
        let problem = Self {
            file,
            resolvents: resolvents.into_iter().map(wrap).collect(),
            forwards: forwards.into_iter().map(wrap).collect(),
        };
        Ok((problem, notes))
    }

    pub fn calls_python(&self) -> bool {
        !(self.resolvents.is_empty() && self.forwards.is_empty())
    }
}
