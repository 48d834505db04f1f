//! Loads the array that a document names, as a matrix of checked numbers.

use std::path::Path;

use cabra_model::internal::SparseExt;
use cabra_model::{Error, Matrix, Result, SparseMatrix, limits, text};
use serde::{Deserialize, Deserializer};

use super::item::{Arrays, Item};
use super::sparse::Sparse;
use super::triplets::Triplets;
use crate::any::{Any, read_any};
use crate::array_literal::{Array, EXPECTED, Values, array_or};
use crate::number::Domain;
use crate::reader::Reader;

const SINGLE_PRECISION_NOTE: &str = "an array is in single precision, so its sums may be off by \
                                     1e-7: verify with a tolerance of 1e-6, or repair";

/// A matrix that a document may also state as [`Triplets`].
pub enum StatedMatrix {
    Array(Array),
    Sparse(Sparse),
    /// One that was loaded from a file of named arrays.
    Loaded(Loaded),
}

impl<'de> Deserialize<'de> for StatedMatrix {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        read_any(deserializer, EXPECTED, |value: Any<_, Triplets>| {
            let of_map = |triplets: Triplets| triplets.matrix().map(Self::Sparse);
            array_or::<_, _, false>(value, of_map, Self::Array).map(Some)
        })
    }
}

/// Finite numbers, stored as their source had them.
pub enum Loaded {
    Dense(Values),
    /// It has more than one row and more than one column.
    Sparse(SparseMatrix),
}

impl Loaded {
    /// The matrix, where a vector stands for a column.
    pub fn sparse(self) -> SparseMatrix {
        match self {
            Self::Dense(values) => SparseMatrix::from_dense(&values.matrix_or_column()),
            Self::Sparse(matrix) => matrix,
        }
    }
}

impl Reader {
    /// The finite numbers under a document's key `name`. A file's path is relative to `folder`.
    pub(crate) fn array(&mut self, array: Array, name: &str, folder: &Path) -> Result<Values> {
        self.array_in(Domain::Finite, array, name, folder)
    }

    /// The same for a file whose numbers lie in `domain`. Inline ones were checked by the parser.
    pub(crate) fn array_in(
        &mut self,
        domain: Domain,
        array: Array,
        name: &str,
        folder: &Path,
    ) -> Result<Values> {
        let path = match array {
            Array::Inline(values) => return Ok(values),
            Array::File(file) => folder.join(file),
        };
        let item = self.item_in_file(&path, name, domain)?;
        let matrix = self.matrix_in(domain, name, item);
        Ok(Values::undirected(
            matrix.map_err(|error| error.in_file(&path))?,
        ))
    }

    /// As [`array`](Self::array), but a sparse matrix stays sparse.
    pub(crate) fn load(
        &mut self,
        stated: StatedMatrix,
        name: &str,
        folder: &Path,
    ) -> Result<Loaded> {
        match stated {
            StatedMatrix::Loaded(loaded) => Ok(loaded),
            StatedMatrix::Sparse(matrix) => self.load_item(name, Item::Sparse(matrix)),
            StatedMatrix::Array(Array::Inline(values)) => Ok(Loaded::Dense(values)),
            StatedMatrix::Array(Array::File(file)) => {
                let path = folder.join(file);
                let item = self.item_in_file(&path, name, Domain::Finite)?;
                self.load_item(name, item)
                    .map_err(|error| error.in_file(&path))
            }
        }
    }

    /// An item's finite numbers. A sparse matrix stays sparse, unless it is only a vector.
    pub(crate) fn load_item(&mut self, name: &str, item: Item) -> Result<Loaded> {
        let sparse = match item {
            Item::Sparse(sparse) if sparse.rows.min(sparse.columns) > 1 => sparse,
            other => return Ok(Loaded::Dense(Values::undirected(self.matrix(name, other)?))),
        };
        self.count_entries(sparse.size())?;
        let matrix = sparse.stored().map_err(|error| error.at(name))?;
        if let Some((row, column, _)) = matrix.entries().find(|(_, _, x)| !x.is_finite()) {
            return Err(Domain::Finite.refusal(&format!("{name}[{}, {}]", row + 1, column + 1)));
        }
        Ok(Loaded::Sparse(matrix))
    }

    /// Adds to the entries that have been loaded, whose sum is limited.
    pub(crate) fn count_entries(&mut self, entries: usize) -> Result<()> {
        self.entries = self.entries.saturating_add(entries);
        limits::ENTRIES.check(self.entries)
    }

    fn item_in_file(&mut self, path: &Path, name: &str, domain: Domain) -> Result<Item> {
        let bytes = self.bytes(path, limits::FILE_BYTES)?;
        self.only_item(bytes, path, name, domain)
            .map_err(|error| error.in_file(path))
    }

    /// The array called `name` in a file, or else its only one of numbers.
    pub(crate) fn only_item(
        &mut self,
        bytes: Vec<u8>,
        path: &Path,
        name: &str,
        domain: Domain,
    ) -> Result<Item> {
        let mut arrays = self.arrays(bytes, path, name, domain)?;
        if let Some(item) = arrays.remove(name) {
            return Ok(item);
        }
        let Some((key, item)) = take_only_candidate(&mut arrays) else {
            let known = arrays.keys().map(String::as_str);
            return Err(Error::input(format!("there is no array named `{name}`"))
                .with_help(text::suggest(name, known)));
        };
        if !arrays.is_empty() {
            self.notes.push(format!(
                "took `{key}` for {name}: it is the only real array in {}",
                path.display()
            ));
        }
        Ok(item)
    }

    /// An item as a dense matrix of finite numbers. A vector becomes a column.
    pub(crate) fn matrix(&mut self, name: &str, item: Item) -> Result<Matrix> {
        self.matrix_in(Domain::Finite, name, item)
    }

    fn matrix_in(&mut self, domain: Domain, name: &str, item: Item) -> Result<Matrix> {
        let (rows, columns) = item.shape().unwrap_or((0, 0));
        self.count_entries(rows.saturating_mul(columns))?;
        let matrix = match item {
            Item::Dense(matrix) => matrix,
            Item::Single(matrix) => {
                if !self.notes.iter().any(|note| note == SINGLE_PRECISION_NOTE) {
                    self.notes.push(SINGLE_PRECISION_NOTE.into());
                }
                matrix
            }
            Item::Vector(values) => Matrix::from_vec(values.len(), 1, values),
            Item::Scalar(value) => Matrix::from_element(1, 1, value),
            Item::Sparse(sparse) => sparse.dense().map_err(|error| error.at(name))?,
            Item::Unusable(error) => return Err(error.at(name)),
            Item::Text(_) | Item::Names(_) | Item::Positions(_) => {
                return Err(Error::input(format!("`{name}` is text, not numbers")));
            }
        };
        if let Some(at) = matrix.iter().position(|&x| !domain.contains(x)) {
            let row = at % matrix.nrows() + 1;
            let column = at / matrix.nrows() + 1;
            return Err(domain.refusal(&format!("{name}[{row}, {column}]")));
        }
        Ok(matrix)
    }
}

/// Removes the only array of numbers. A file's sole array is taken whatever it is, so that the
/// error can say what is wrong with it.
fn take_only_candidate(arrays: &mut Arrays) -> Option<(String, Item)> {
    let candidates: Vec<String> = arrays
        .iter()
        .filter(|(_, item)| arrays.len() == 1 || item.shape().is_some())
        .map(|(key, _)| key.clone())
        .collect();
    match &candidates[..] {
        [only] => arrays.remove_entry(only),
        _ => None,
    }
}
