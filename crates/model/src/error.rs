//! The error that every layer reports: a kind for programs; a place, a cause and a mend for people.

use std::fmt;
use std::path::{Path, PathBuf};

/// A result with this project's error.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation gave no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file could not be read or written.
    Io,
    /// The input is malformed or ambiguous.
    Input,
    /// The input is past a stated limit, or too large for memory.
    Limit,
    /// No valid parameters meet the request.
    Infeasible,
    /// The objective has no best value.
    Unbounded,
    /// The parameters break a convergence condition.
    Invalid,
    /// A numerical method failed.
    Solver,
}

/// An error with its place, its cause and, where one is known, its mend.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(Box<Parts>);

#[derive(Clone, Debug)]
struct Parts {
    kind: ErrorKind,
    message: String,
    file: Option<PathBuf>,
    place: Option<String>,
    details: Vec<String>,
    help: Option<String>,
}

impl Error {
    /// An error of the kind [`ErrorKind::Input`], as an operator's `prepare` returns for data that does not fit.
    pub fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    /// What kind of error this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause, in one line.
    pub fn message(&self) -> &str {
        &self.0.message
    }
}

#[doc(hidden)]
impl Error {
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Parts { kind, message: message.into(), file: None, place: None, details: vec![], help: None }))
    }

    pub fn infeasible(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Infeasible, message)
    }

    pub fn solver(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Solver, message)
    }

    /// Names the file, unless a file nearer to the fault is named already.
    pub fn in_file(mut self, path: &Path) -> Self {
        self.0.file.get_or_insert_with(|| path.to_owned());
        self
    }

    /// Names the place, unless a nearer place, or another file, is named already.
    pub fn at(mut self, place: impl Into<String>) -> Self {
        if self.0.file.is_none() {
            self.0.place.get_or_insert_with(|| place.into());
        }
        self
    }

    pub fn detail(mut self, line: impl Into<String>) -> Self {
        self.0.details.push(line.into());
        self
    }

    pub fn help(mut self, mend: impl Into<String>) -> Self {
        self.0.help = Some(mend.into());
        self
    }
}

impl fmt::Display for Parts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.message)?;
        match (&self.file, &self.place) {
            (Some(file), Some(place)) => write!(f, "\n  in {}, {place}", file.display())?,
            (Some(file), None) => write!(f, "\n  in {}", file.display())?,
            (None, Some(place)) => write!(f, "\n  at {place}")?,
            (None, None) => {}
        }
        for line in &self.details {
            write!(f, "\n  {line}")?;
        }
        self.help.as_ref().map_or(Ok(()), |help| write!(f, "\n  help: {help}"))
    }
}
