//! The library's errors as Python's exceptions.

use std::error::Error as _;
use std::panic::{AssertUnwindSafe, catch_unwind};

use cabra::{Error, ErrorKind};
use pyo3::prelude::*;

/// Calls the library without the GIL. A panic becomes a `SolverError`.
pub fn call<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> cabra::Result<T> + Send,
) -> PyResult<T> {
    crate::threads::prepare();
    let result = py.detach(|| catch_unwind(AssertUnwindSafe(work)));
    let bug = |_| {
        Err(Error::solver("cabra broke down, which is a bug").with_help("report it with the input"))
    };
    result
        .unwrap_or_else(bug)
        .map_err(|error| exception(py, &error))
}

pub fn exception(py: Python<'_>, error: &Error) -> PyErr {
    let own = error
        .source()
        .and_then(|source| source.downcast_ref::<PyErr>());
    let made = match own {
        Some(own) => from_operator(py, own, error),
        None => from_library(py, error),
    };
    made.unwrap_or_else(|failure| failure)
}

fn from_library(py: Python<'_>, error: &Error) -> PyResult<PyErr> {
    let name = match error.kind() {
        ErrorKind::Input | ErrorKind::Io => "InputError",
        ErrorKind::Infeasible => "InfeasibleError",
        ErrorKind::Unbounded => "UnboundedError",
        ErrorKind::Invalid => "InvalidError",
        ErrorKind::Limit => "LimitError",
        ErrorKind::Solver => "SolverError",
        _ => "Error",
    };
    let file = error.file().map(|file| file.to_string_lossy());
    let parts = (
        error.message(),
        error.help(),
        error.place(),
        file,
        error.details(),
    );
    Ok(PyErr::from_value(
        py.import("cabra._errors")?.getattr(name)?.call1(parts)?,
    ))
}

/// The exception that an operator raised, which now also says which operator that was.
fn from_operator(py: Python<'_>, own: &PyErr, error: &Error) -> PyResult<PyErr> {
    let value = own.value(py);
    if value.is_instance(&py.import("cabra._operators")?.getattr("Fault")?)? {
        value.setattr("place", error.place())?;
        value
            .getattr("details")?
            .call_method1("extend", (error.details(),))?;
    } else if value.hasattr("add_note")? && !error.details().is_empty() {
        value.call_method1("add_note", (error.details().join("; "),))?;
    }
    Ok(own.clone_ref(py))
}

/// The choice with this name, or an error that lists the names.
pub fn choose<T: Copy>(what: &str, name: &str, choices: &[(&str, T)]) -> cabra::Result<T> {
    if let Some(&(_, choice)) = choices.iter().find(|(known, _)| *known == name) {
        return Ok(choice);
    }
    let names: Vec<&str> = choices.iter().map(|&(known, _)| known).collect();
    Err(Error::input(format!("`{what}` cannot be `{name}`"))
        .with_help(format!("choose from {}", names.join(", "))))
}
