//! `cabra._native`: the public library, with no more Python than it needs.
//!
//! The package in `python/cabra` converts the user's values, and is the interface that is promised.

mod answer;
mod arrays;
mod document;
mod errors;
mod operations;
mod parameters;
mod problem;
mod run;
mod spec;
mod threads;
mod transport;
mod watch;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the `cabra` command, and gives its exit status.
#[pyfunction]
fn command_line(py: Python<'_>, words: Vec<OsString>) -> u8 {
    threads::prepare();
    py.detach(|| cabra_command::main(words))
}

/// Ends the writes that other threads are making, so that no temporary file outlives the program.
#[pyfunction]
fn abandon_writes(py: Python<'_>) {
    py.detach(|| cabra::internal::abandon_writes(|| {}));
}

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::answer::Answer;
    #[pymodule_export]
    use super::operations::{analyze, design, repair, tune, verify};
    #[pymodule_export]
    use super::parameters::Parameters;
    #[pymodule_export]
    use super::problem::Problem;
    #[pymodule_export]
    use super::run::{plot_residuals, run};
    #[pymodule_export]
    use super::spec::{Spec, check_unnamed_ends, named_columns, read_spec_or_parameters};
    #[pymodule_export]
    use super::watch::Watch;
    #[pymodule_export]
    use super::{abandon_writes, command_line};

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("MOST_DENSE_ENTRIES", cabra::internal::limits::ENTRIES.most)?;
        module.add(
            "MOST_METRIC_COORDINATES",
            cabra::internal::limits::METRIC.most,
        )?;
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }
}
