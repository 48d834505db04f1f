//! Care for the user's files.

use std::path::{Path, PathBuf, absolute};

use cabra::internal::check_output;
use cabra::{Error, Result};

/// Refuses, before any work, files that would replace an input or each other, or that cannot be
/// written.
pub fn check(outputs: &[Option<&Path>], inputs: &[PathBuf]) -> Result<()> {
    let outputs: Vec<&Path> = outputs.iter().flatten().copied().collect();
    for (at, output) in outputs.iter().enumerate() {
        let earlier = &outputs[..at];
        if earlier
            .iter()
            .any(|other| absolute(other).ok() == absolute(output).ok())
        {
            let message = format!("{} is named for two outputs", output.display());
            return Err(Error::input(message).with_help("give each its own name"));
        }
        check_one(output, false, inputs)?;
    }
    Ok(())
}

/// The same for one output, which may be a folder.
pub fn check_one(output: &Path, is_folder: bool, inputs: &[PathBuf]) -> Result<()> {
    if inputs.iter().any(|input| replaces(output, input)) {
        let message = format!("writing {} would overwrite an input", output.display());
        return Err(Error::input(message).with_help("name another output"));
    }
    check_output(output, is_folder)
}

/// Whether the output is the input, or is the folder that holds it.
fn replaces(output: &Path, input: &Path) -> bool {
    let holds_input = input
        .parent()
        .is_some_and(|folder| is_same(&folder.join("."), output));
    is_same(input, output) || holds_input
}

/// Whether two paths lead to one existing file or folder.
fn is_same(a: &Path, b: &Path) -> bool {
    matches!((a.canonicalize(), b.canonicalize()), (Ok(a), Ok(b)) if a == b)
}
