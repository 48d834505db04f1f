//! The settings of other solvers, in their own terms, with which they have the parameters' iterates.
//!
//! `stars` recognises ADMM in the matrices. `admm`, `ppxa` and `hedging` translate what it finds, and
//! `oars` takes the matrices themselves.

mod admm;
mod hedging;
mod oars;
mod ppxa;
mod stars;

use std::path::Path;

use cabra_model::{Error, Parameters, Result};

use super::options::{ExportOptions, Format};
use super::tree::{Syntax, Tree};
use crate::output::write_file;
use crate::reader::extension;

/// What a solver is to be given.
pub struct Settings {
    document: Tree,
    /// The same as CSV, if they are a table.
    table: Option<String>,
    /// What the solver's user must still see to.
    pub warnings: Vec<String>,
}

impl Settings {
    /// Refuses parameters that the solver cannot express. They must store both steps.
    pub fn of(parameters: &Parameters, format: Format, options: &ExportOptions) -> Result<Self> {
        let (Some(alpha), Some(gamma)) = (parameters.alpha(), parameters.gamma()) else {
            return Err(Error::input("a solver's settings need alpha and gamma"));
        };
        let stars = |solver| stars::Stars::of(parameters, (alpha, gamma), solver);
        match format {
            Format::Admm => admm::settings(&stars(&admm::SOLVER)?),
            Format::Ppxa => ppxa::settings(&stars(&ppxa::SOLVER)?),
            Format::Hedging => hedging::settings(&stars(&hedging::SOLVER)?, &options.variables),
            Format::Oars => oars::settings(parameters, (alpha, gamma)),
            _ => Err(Error::input("this format holds no solver's settings")),
        }
    }

    /// The text of the JSON file.
    pub fn json(&self) -> String {
        self.document.render(Syntax::Json)
    }

    /// Writes JSON or YAML if the path ends so. Otherwise a table is CSV, and the rest is JSON.
    pub(super) fn write(self, path: &Path) -> Result<()> {
        let text = match (extension(path).as_str(), &self.table) {
            ("yaml" | "yml", _) => self.document.render(Syntax::Yaml),
            ("csv", None) => {
                let error = Error::input("these settings are no table, so they do not fit CSV");
                return Err(error.with_help("end the name in .json or .yaml"));
            }
            ("json", _) | (_, None) => self.json(),
            (_, Some(table)) => table.clone(),
        };
        write_file(path, text.as_bytes())
    }
}

/// A solver, as its refusals speak of it.
struct Solver {
    name: &'static str,
    /// What a spec must say to give parameters that it can express.
    spec: &'static str,
}

impl Solver {
    fn refusal(&self, reason: impl std::fmt::Display) -> Error {
        let message = format!("{} cannot express these parameters: {reason}", self.name);
        Error::input(message).with_help(format!("design or tune a spec {}", self.spec))
    }
}
