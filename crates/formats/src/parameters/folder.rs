//! A folder of matrix files, as named arrays.

use std::path::{Path, PathBuf};

use cabra_model::{Error, Result, limits};
use serde::Deserialize;

use super::assemble::{is_matrix, is_needed};
use super::metrics;
use super::optional::is_optional;
use crate::arrays::file::MATRIX_EXTENSIONS;
use crate::arrays::item::{Arrays, Item, STRUCTURE, insert};
use crate::arrays::triplets;
use crate::document;
use crate::number::Domain;
use crate::reader::{Reader, extension, io_error};

/// What an export's structure says of its matrices. Triplets look like any table of three columns.
#[derive(Deserialize)]
struct Storage {
    sparse: bool,
}

fn is_structure(path: &Path) -> bool {
    path.file_stem().is_some_and(|stem| stem == STRUCTURE) && extension(path) == "json"
}

impl Reader {
    /// Each matrix file of a folder, under its name without the extension.
    pub(super) fn folder(&mut self, folder: &Path) -> Result<Arrays> {
        let entries =
            std::fs::read_dir(folder).map_err(|error| io_error("read", folder, &error))?;
        let mut paths: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).collect();
        paths.sort();
        self.files.push(folder.to_owned());
        let mut arrays = Arrays::new();
        let mut is_sparse = false;
        if let Some(path) = paths.iter().find(|path| is_structure(path)) {
            let text = self.text(path, limits::FILE_BYTES)?;
            // A fault in the structure is reported when the whole of it is read.
            is_sparse = document::typed(&text).is_ok_and(|storage: Storage| storage.sparse);
            arrays.insert(STRUCTURE.to_owned(), Item::Text(text));
        }
        for path in paths {
            let name = path.file_stem().unwrap_or_default().to_string_lossy();
            let extension = extension(&path);
            let item = if is_sparse && extension == "csv" && is_matrix(&name) {
                let text = self.text(&path, limits::FILE_BYTES)?;
                Item::Sparse(triplets::from_csv(&text).map_err(|error| error.in_file(&path))?)
            } else if MATRIX_EXTENSIONS.contains(&extension.as_str()) && !name.starts_with('.') {
                self.matrix_file(&path, &name)?
            } else {
                continue;
            };
            insert(&mut arrays, name.into_owned(), item)?;
        }
        Ok(arrays)
    }

    /// A file that the parameters have no use for is left unread, but keeps its name for the notes.
    fn matrix_file(&mut self, path: &Path, name: &str) -> Result<Item> {
        if is_needed(name) {
            return self.read_matrix_file(path, name);
        }
        if is_optional(name) || metrics::subvector_of(name).is_some() {
            let item = self.read_matrix_file(path, name);
            return Ok(item.unwrap_or_else(Item::Unusable));
        }
        Ok(Item::Unusable(Error::input("this file was not read")))
    }

    fn read_matrix_file(&mut self, path: &Path, name: &str) -> Result<Item> {
        let bytes = self.bytes(path, limits::FILE_BYTES)?;
        // NumPy saves an empty K or Q as an empty file.
        if bytes.trim_ascii().is_empty() {
            return Ok(Item::Vector(vec![]));
        }
        self.only_item(bytes, path, name, Domain::Finite)
            .map_err(|error| error.in_file(path))
    }
}
