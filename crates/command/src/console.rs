//! Results go to stdout, and everything else to stderr.

use std::fmt::Display;
use std::io::Write;
use std::path::Path;

use cabra::{Error, ErrorKind, Parameters, Reader, Result, Spec};
use serde::Serialize;

/// How a command ended. The numbers are the exit status.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Answer {
    Yes = 0,
    No = 1,
    Unusable = 2,
    GaveUp = 3,
}

/// Writes a result. A reader that has left, as `head` does, is no error.
pub fn print(result: impl Display) -> Result<Answer> {
    let mut out = std::io::stdout().lock();
    let written = out.write_all(result.to_string().as_bytes());
    match written.and_then(|()| out.flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(cannot_write(error)),
        _ => Ok(Answer::Yes),
    }
}

/// Writes a report as JSON, or as a summary.
pub fn report(report: &(impl Display + Serialize), as_json: bool) -> Result<Answer> {
    if as_json {
        print(serde_json::to_string_pretty(report).map_err(cannot_write)? + "\n")
    } else {
        print(report)
    }
}

fn cannot_write(cause: impl Display) -> Error {
    Error::new(ErrorKind::Io, format!("cannot write the result: {cause}"))
}

/// A path as it must be typed in a shell: in quotes, unless it is plain.
pub fn as_typed(path: &Path) -> String {
    let text = path.to_string_lossy();
    let is_plain = |c: char| c.is_alphanumeric() || "/._-+:,@".contains(c);
    if text.chars().all(is_plain) {
        return text.into_owned();
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}

pub fn tell(level: &str, message: &str) {
    let _ = writeln!(std::io::stderr(), "{level}: {message}");
}

pub fn notes(notes: &[String]) {
    for note in notes {
        tell("note", note);
    }
}

pub fn warnings(warnings: &[String]) {
    for warning in warnings {
        tell("warning", warning);
    }
}

/// Reads parameters, and passes on what the reader assumed.
pub fn read_parameters(reader: &mut Reader, path: &Path) -> Result<Parameters> {
    let parameters = reader.parameters(path);
    notes(&reader.take_notes());
    parameters
}

/// Reads a spec, likewise.
pub fn read_spec(path: &Path) -> Result<Spec> {
    let spec = cabra::read_spec(path)?;
    notes(spec.notes());
    Ok(spec)
}
