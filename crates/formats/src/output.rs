//! Writes that leave an existing output whole until the new one is complete.

use std::collections::HashSet;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use cabra_model::{Error, ErrorKind, Result, text};

use crate::abandon::{go_on, with_temporary_files};
use crate::reader::io_error;

/// Lists the files of an exported folder, so that a later export knows what it may replace.
const MANIFEST: &str = ".cabra-export";
/// Starts the name of a file or folder that is still being written.
const TEMPORARY_PREFIX: &str = ".cabra-";

/// One file of a folder that is to be written.
pub struct TextFile {
    pub name: String,
    pub text: String,
}

/// The path behind any link, and its folder.
fn resolve(path: &Path) -> Result<(PathBuf, PathBuf)> {
    let target = path
        .canonicalize()
        .or_else(|_| std::path::absolute(path))
        .map_err(|error| io_error("write", path, &error))?;
    match target.parent().filter(|folder| folder.is_dir()) {
        Some(folder) => Ok((target.clone(), folder.to_owned())),
        None => Err(Error::new(
            ErrorKind::Io,
            format!("cannot write {}: its folder does not exist", path.display()),
        )
        .with_help("create the folder first")),
    }
}

/// Refuses a file or a folder that could not be written, and writes nothing.
pub fn check_output(path: &Path, is_folder: bool) -> Result<()> {
    let failed = |error: std::io::Error| io_error("write", path, &error);
    let (target, folder) = resolve(path)?;
    match fs::metadata(path) {
        Err(error) if error.kind() != std::io::ErrorKind::NotFound => return Err(failed(error)),
        Err(_) => {}
        Ok(_) if is_folder => {
            let foreign = foreign_files(&target).map_err(failed)?;
            if !foreign.is_empty() {
                let message = format!(
                    "{} holds files that cabra did not write: {}",
                    path.display(),
                    text::list(foreign)
                );
                let error = Error::new(ErrorKind::Io, message);
                return Err(error.with_help("name a new or empty folder"));
            }
        }
        Ok(metadata) if metadata.is_dir() => {
            let message = format!("cannot write {}: it is a folder", path.display());
            return Err(Error::new(ErrorKind::Io, message).with_help("name a file"));
        }
        // A device or a pipe is written in place.
        Ok(metadata) if !metadata.is_file() => return Ok(()),
        Ok(metadata) if metadata.permissions().readonly() => {
            return Err(failed(std::io::ErrorKind::PermissionDenied.into()));
        }
        Ok(_) => {}
    }
    with_temporary_files(|| temporary_file(&folder).map(drop)).map_err(failed)
}

fn temporary_file(folder: &Path) -> std::io::Result<tempfile::NamedTempFile> {
    tempfile::Builder::new()
        .prefix(TEMPORARY_PREFIX)
        .make_in(folder, |name| fs::File::create_new(name))
}

/// Writes a file atomically: to a temporary file beside it, which then takes its name.
pub fn write_file(path: &Path, bytes: &[u8]) -> Result<()> {
    check_output(path, false)?;
    let failed = |error: std::io::Error| io_error("write", path, &error);
    let existing = fs::metadata(path).ok();
    // A device or a pipe cannot be replaced, and has nothing to lose.
    if existing.as_ref().is_some_and(|old| !old.is_file()) {
        return fs::write(path, bytes).map_err(failed);
    }
    let (target, folder) = resolve(path)?;
    let replace = || {
        let mut file = temporary_file(&folder)?;
        if let Some(metadata) = existing {
            file.as_file().set_permissions(metadata.permissions())?;
        }
        file.as_file_mut().write_all(bytes)?;
        file.as_file().sync_all()?;
        go_on()?;
        file.persist(target).map(drop).map_err(|error| error.error)
    };
    with_temporary_files(replace).map_err(failed)
}

/// Writes a folder as a whole. It may replace an empty folder or an earlier export, but no file of
/// the user's.
pub fn write_folder(path: &Path, files: &[TextFile]) -> Result<()> {
    check_output(path, true)?;
    let (target, parent) = resolve(path)?;
    with_temporary_files(|| replace_folder(&target, &parent, files))
        .map_err(|error| io_error("write", path, &error))
}

/// The names in a folder that its manifest does not list.
fn foreign_files(folder: &Path) -> std::io::Result<Vec<String>> {
    let manifest = fs::read_to_string(folder.join(MANIFEST)).unwrap_or_default();
    let ours: HashSet<&str> = manifest.lines().chain([MANIFEST]).collect();
    let names = fs::read_dir(folder)?
        .flatten()
        .map(|entry| entry.file_name().to_string_lossy().into_owned());
    Ok(names.filter(|name| !ours.contains(name.as_str())).collect())
}

/// Fills a new folder beside the target, and then swaps the two.
fn replace_folder(target: &Path, parent: &Path, files: &[TextFile]) -> std::io::Result<()> {
    // The staging folder is deleted on return, and the old export with it.
    let staging = tempfile::Builder::new()
        .prefix(TEMPORARY_PREFIX)
        .tempdir_in(parent)?;
    let new = staging.path().join("new");
    let old = staging.path().join("old");
    fs::create_dir(&new)?;
    let manifest: String = files
        .iter()
        .map(|file| format!("{}\n", file.name))
        .collect();
    fs::write(new.join(MANIFEST), manifest)?;
    for file in files {
        go_on()?;
        fs::write(new.join(&file.name), &file.text)?;
    }
    if target.exists() {
        fs::rename(target, &old)?;
    }
    let outcome = fs::rename(&new, target);
    if outcome.is_err() {
        // Put the old export back. If that fails too, the first error is the one to report.
        let _ = fs::rename(&old, target);
    }
    outcome
}
