//! Problems whose operators are built in, or are Python's.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use cabra::{Error, ForwardOperator, ProblemFile, Reader, ResolventOperator};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::errors::{call, exception};
use crate::parameters::as_bytes;

/// One of the wrappers in `cabra._operators`, which check what the user's function returns.
#[derive(Clone)]
struct Callable(Arc<Py<PyAny>>);

fn doubles(bytes: &[u8]) -> impl Iterator<Item = f64> {
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|&chunk| f64::from_ne_bytes(chunk))
}

impl Callable {
    /// Replaces `point` by the function's value there.
    fn apply(&self, point: &mut [f64]) -> cabra::Result<()> {
        // Numbers that have overflowed on the way in are divergence, which the run reports itself.
        let was_finite = point.iter().all(|entry| entry.is_finite());
        let result: PyResult<()> = Python::attach(|py| {
            let value = self.0.bind(py).call1((as_bytes(py, point),))?;
            for (entry, new) in point
                .iter_mut()
                .zip(doubles(value.cast::<PyBytes>()?.as_bytes()))
            {
                *entry = new;
            }
            Ok(())
        });
        result.map_err(Error::operator)?;
        if was_finite && point.iter().any(|entry| entry.is_nan()) {
            return Err(Error::input("an operator returned NaN for a finite input"));
        }
        Ok(())
    }
}

impl ResolventOperator for Callable {
    fn prepare(&mut self, metric: &[f64]) -> cabra::Result<()> {
        let prepare = |py: Python<'_>| {
            self.0
                .call_method1(py, "prepare", (as_bytes(py, metric),))
                .map(drop)
        };
        Python::attach(prepare).map_err(Error::operator)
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
        for operator in self.all_resolvents()? {
            problem.add_resolvent(operator);
        }
        for operator in self.all_forwards()? {
            problem.add_forward(operator);
        }
        Ok(problem)
    }

    fn operator(py: Python<'_>, found: cabra::Result<Option<Kind>>) -> PyResult<Operator> {
        let kind =
            found.and_then(|kind| kind.ok_or_else(|| Error::input("there is no such operator")));
        Ok(Operator {
            kind: kind.map_err(|error| exception(py, &error))?,
            metric: vec![],
        })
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
        text: &str,
        resolvents: HashMap<usize, Py<PyAny>>,
        forwards: HashMap<usize, Py<PyAny>>,
    ) -> PyResult<(Self, Vec<String>)> {
        let wrap = |(at, function)| (at, Callable(Arc::new(function)));
        let mut reader = Reader::new();
        let problem = Self {
            file: call(py, || reader.parse_problem(text))?,
            resolvents: resolvents.into_iter().map(wrap).collect(),
            forwards: forwards.into_iter().map(wrap).collect(),
        };
        Ok((problem, reader.take_notes()))
    }

    pub fn calls_python(&self) -> bool {
        !(self.resolvents.is_empty() && self.forwards.is_empty())
    }

    fn resolvent(&self, py: Python<'_>, i: usize) -> PyResult<Operator> {
        Self::operator(
            py,
            self.all_resolvents()
                .map(|all| all.into_iter().nth(i).map(Kind::Resolvent)),
        )
    }

    fn forward(&self, py: Python<'_>, j: usize) -> PyResult<Operator> {
        Self::operator(
            py,
            self.all_forwards()
                .map(|all| all.into_iter().nth(j).map(Kind::Forward)),
        )
    }
}

enum Kind {
    Resolvent(Box<dyn ResolventOperator>),
    Forward(Box<dyn ForwardOperator>),
}

/// One operator by itself, for an iteration that is written in Python.
#[pyclass(unsendable, module = "cabra._native")]
pub struct Operator {
    kind: Kind,
    metric: Vec<f64>,
}

#[pymethods]
impl Operator {
    /// Of a forward step's metric only the length counts.
    fn prepare(&mut self, py: Python<'_>, metric: Vec<f64>) -> PyResult<()> {
        let prepared = match &mut self.kind {
            Kind::Resolvent(operator) => operator.prepare(&metric),
            Kind::Forward(operator) => operator.prepare(metric.len()),
        };
        prepared.map_err(|error| exception(py, &error))?;
        self.metric = metric;
        Ok(())
    }

    fn apply<'py>(&mut self, py: Python<'py>, point: &[u8]) -> PyResult<Bound<'py, PyBytes>> {
        let input: Vec<f64> = doubles(point).collect();
        let mut output = input.clone();
        let applied = match &mut self.kind {
            _ if input.len() != self.metric.len() => {
                Err(Error::input("the operator is prepared for another length"))
            }
            Kind::Resolvent(operator) => operator.try_resolve(&self.metric, &mut output),
            Kind::Forward(operator) => operator.try_evaluate(&input, &mut output),
        };
        applied.map_err(|error| exception(py, &error))?;
        Ok(as_bytes(py, &output))
    }
}
