//! Reading and writing specs, parameters and problems.

use std::path::{Path, PathBuf};

use cabra_formats::{SpecOrParameters, Value};
use cabra_model::{Error, Parameters, Result, Spec};

use crate::problem_file::ProblemFile;

/// Reads files, and keeps a record of which it read and of what it had to assume.
///
/// The record grows with each file, and is kept also when reading fails.
#[derive(Debug, Default)]
pub struct Reader(cabra_formats::Reader);

impl Reader {
    /// A reader that has read nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads parameters, as [`read_parameters`] does.
    pub fn parameters(&mut self, path: impl AsRef<Path>) -> Result<Parameters> {
        self.0.parameters(path.as_ref())
    }

    /// Reads parameters if the file has matrices, and otherwise a spec, which keeps its own notes.
    pub fn spec_or_parameters(&mut self, path: impl AsRef<Path>) -> Result<SpecOrParameters> {
        self.0.spec_or_parameters(path.as_ref())
    }

    /// Reads a problem file, in JSON or YAML.
    pub fn problem(&mut self, path: impl AsRef<Path>) -> Result<ProblemFile> {
        let path = path.as_ref();
        Ok(ProblemFile::new(self.0.problem(path)?, path))
    }

    /// Reads a problem from text, as [`parse_problem`] does.
    pub fn parse_problem(&mut self, text: &str) -> Result<ProblemFile> {
        let nowhere = Path::new("");
        Ok(ProblemFile::new(
            self.0.problem_text(text, nowhere)?,
            nowhere,
        ))
    }

    /// What was assumed or dropped since the last call, such as an encoding or unused arrays.
    pub fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.0.notes)
    }

    /// Every file that was read, with those that other files named.
    pub fn files(&self) -> &[PathBuf] {
        &self.0.files
    }
}

/// Reads parameters from YAML or JSON text. Its paths are relative to the working folder.
pub fn parse_parameters(text: &str) -> Result<Parameters> {
    cabra_formats::Reader::default().parameters_bytes(text.into(), Path::new(""))
}

/// Reads a problem from YAML or JSON text, likewise.
pub fn parse_problem(text: &str) -> Result<ProblemFile> {
    Reader::new().parse_problem(text)
}

/// Reads parameters from a program's values, likewise.
pub fn parameters_of_value(value: &Value) -> Result<Parameters> {
    cabra_formats::Reader::default().parameters_value(value)
}

/// Reads a spec from a program's values, likewise.
pub fn spec_of_value(value: &Value) -> Result<Spec> {
    cabra_formats::Reader::default().spec_value(value)
}

/// Reads a problem from a program's values, likewise, and gives the reader's notes too.
pub fn problem_of_value(value: &Value) -> Result<(ProblemFile, Vec<String>)> {
    let mut reader = cabra_formats::Reader::default();
    let description = reader.problem_value(value)?;
    Ok((ProblemFile::new(description, Path::new("")), reader.notes))
}

/// Reads a spec in YAML or JSON, and the files that it names. The spec keeps the reader's notes.
pub fn read_spec(path: impl AsRef<Path>) -> Result<Spec> {
    cabra_formats::Reader::default().spec(path.as_ref())
}

/// Reads a spec from YAML or JSON text. Its paths are relative to the working folder.
pub fn parse_spec(text: &str) -> Result<Spec> {
    cabra_formats::Reader::default().spec_text(text)
}

/// Reads parameters from JSON, YAML, npz or mat, from a folder of matrix files, or from a table of
/// ADMM's penalties. They need not be valid.
pub fn read_parameters(path: impl AsRef<Path>) -> Result<Parameters> {
    Reader::new().parameters(path)
}

/// Writes a parameter file atomically: YAML, npz or mat if the path ends so, and JSON otherwise.
///
/// A set that is too large to be dense is written sparse.
pub fn write_parameters(parameters: &Parameters, path: impl AsRef<Path>) -> Result<()> {
    cabra_formats::write_parameters(parameters, false, path.as_ref())
}

/// The text of a parameter file, in JSON. A set that is too large to be dense is written sparse.
pub fn parameters_to_json(parameters: &Parameters) -> String {
    cabra_formats::render_parameters(parameters, false)
}

/// The JSON Schema of spec files, for editors.
pub fn spec_schema() -> String {
    cabra_formats::spec_schema()
}

/// The text of a commented spec to start from.
pub fn starter_spec() -> &'static str {
    include_str!("starter.yaml")
}

/// Writes [`starter_spec`] to a file that does not exist yet.
pub fn write_starter_spec(path: impl AsRef<Path>) -> Result<()> {
    let path = path.as_ref();
    if path.exists() {
        let message = format!("{} exists already", path.display());
        return Err(Error::input(message).with_help("name another file"));
    }
    cabra_formats::write_file(path, starter_spec().as_bytes())
}

/// A number as files may spell it: `1e-3`, `4/3` or `inf`, also with a Unicode minus.
pub fn parse_number(text: &str) -> Option<f64> {
    cabra_formats::parse_number(text).filter(|number| !number.is_nan())
}
