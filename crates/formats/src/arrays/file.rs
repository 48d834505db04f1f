//! Tells an array file's format, and hands it to that format's reader.

use std::path::Path;

use cabra_model::{Error, Result, text};

use super::item::{Arrays, Item, damaged};
use super::{mat, matrix_market, npy, npz, octave};
use crate::number::Domain;
use crate::reader::{Reader, extension, inner_extension};
use crate::text_matrix;

/// The extensions of files that hold one matrix.
pub const MATRIX_EXTENSIONS: [&str; 7] = ["csv", "tsv", "txt", "dat", "mtx", "npy", "npz"];

/// How the binary files start. The last two are not read, but are known so as to be refused well.
const MAGIC_BYTES: [&[u8]; 5] = [
    b"PK\x03\x04", // A zip archive, as an npz file is.
    b"PK\x05\x06", // An empty zip archive.
    b"\x93NUMPY",
    b"\x89HDF",
    b"Octave-1-",
];

/// Whether the bytes are a binary file of NumPy, MATLAB or Octave.
pub fn is_binary(bytes: &[u8]) -> bool {
    MAGIC_BYTES.iter().any(|magic| bytes.starts_with(magic)) || mat::recognises(bytes)
}

/// Whether a file holds arrays, and not a YAML or JSON document.
pub fn is_array_file(bytes: &[u8], path: &Path) -> bool {
    let extension = inner_extension(path);
    is_binary(bytes)
        || bytes.starts_with(b"# Created by Octave")
        || extension == "mat"
        || MATRIX_EXTENSIONS.contains(&extension.as_str())
}

impl Reader {
    /// The arrays in a file. One that has no name of its own gets `name`.
    ///
    /// Numbers in tables and Matrix Market files are checked against `domain` here, where their
    /// lines are known. Others are checked only if their array is needed.
    pub(crate) fn arrays(
        &mut self,
        bytes: Vec<u8>,
        path: &Path,
        name: &str,
        domain: Domain,
    ) -> Result<Arrays> {
        let only = |item: Item| Arrays::from([(name.to_owned(), item)]);
        let extension = extension(path);
        if matches!(bytes[..], [b'P', b'K', 3 | 5, ..]) {
            return npz::read(&bytes, name);
        }
        if bytes.starts_with(b"\x93NUM") {
            return npy::read(&bytes).map(only);
        }
        // A file named `.mat` with no zero byte may be Octave's text.
        if is_binary(&bytes) || (extension == "mat" && bytes.contains(&0)) {
            return mat::read(&bytes);
        }
        if extension == "npz" || extension == "npy" {
            return Err(damaged("NumPy"));
        }

        let text = self.decode(bytes, path)?;
        if matrix_market::recognises(&text) {
            return matrix_market::parse(&text, domain).map(only);
        }
        if octave::recognises(&text) {
            return octave::read(&text);
        }
        let is_square = name.starts_with(['Z', 'W']);
        let read = text_matrix::parse(&text, is_square, domain)?;
        self.check_labels(&read.labels.unwrap_or_default(), path)?;
        Ok(only(Item::Dense(read.matrix)))
    }

    /// Labels are dropped. So numbered ones, such as A1 and A2, must be in order, and others earn
    /// a note.
    fn check_labels(&mut self, labels: &[String], path: &Path) -> Result<()> {
        let number = |label: &String| {
            let digits = label.trim_start_matches(|c: char| !c.is_ascii_digit());
            digits.parse::<u64>().ok()
        };
        let numbers: Option<Vec<u64>> = labels.iter().map(number).collect();
        match numbers {
            Some(numbers) if !numbers.is_sorted() => {
                let message = format!("the labels {} are out of order", text::list(labels));
                return Err(Error::input(message)
                    .with_help("put them in the order of the operators, or remove them"));
            }
            None if labels.len() > 1 => self.notes.push(format!(
                "{} is taken in file order, whatever its labels: {}",
                path.display(),
                text::list(labels)
            )),
            _ => {}
        }
        Ok(())
    }
}
