//! NumPy's npz files: zip archives with an npy file for each array.

use std::io::{self, Cursor, Read, Write};

use cabra_model::{Error, Result, limits, text};
use zip::write::SimpleFileOptions;

use super::item::{Arrays, Item, damaged, insert};
use super::npy;
use super::sparse::{Sparse, index_from};
use crate::reader::read_at_most;

/// The fastest level. It packs the runs of zeros, and no level gains much on other doubles.
const COMPRESSION_LEVEL: i64 = 1;
/// SciPy's names for the arrays of a matrix that is stored by rows.
const CSR_PARTS: [&str; 4] = ["data", "indices", "indptr", "shape"];

/// A file from `scipy.sparse.save_npz` holds one matrix without a name, which gets `name`.
pub fn read(bytes: &[u8], name: &str) -> Result<Arrays> {
    let arrays = read_members(bytes)?;
    if arrays.is_empty() {
        return Err(Error::input("this zip archive holds no NumPy arrays")
            .with_help("save a spreadsheet as CSV, one file for each matrix"));
    }
    let format = match arrays.get("format") {
        Some(Item::Text(format)) if arrays.contains_key("shape") => format,
        _ => return Ok(arrays),
    };
    let Some(matrix) = scipy_sparse(&arrays, format) else {
        let message = format!("a sparse matrix in `{format}` format could not be read");
        return Err(Error::input(message).with_help("convert it with `.tocsr()`"));
    };
    Ok(Arrays::from([(name.to_owned(), Item::Sparse(matrix))]))
}

fn read_members(bytes: &[u8]) -> Result<Arrays> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|_| damaged("npz"))?;
    let mut arrays = Arrays::new();
    let mut unpacked = 0;
    for at in 0..archive.len() {
        let member = archive.by_index(at).map_err(|_| damaged("npz"))?;
        let size = usize::try_from(member.size()).unwrap_or(usize::MAX);
        let path = member.name().map_err(|_| damaged("npz"))?.into_owned();
        if let Some(name) = path.strip_suffix(".npy") {
            // A member that is too large or damaged is a fault only if it is needed.
            let item = read_member(member, size, &mut unpacked).unwrap_or_else(Item::Unusable);
            insert(&mut arrays, name.to_owned(), item)?;
        }
    }
    Ok(arrays)
}

/// `unpacked` counts the bytes that the file has grown to.
fn read_member(member: impl Read, size: usize, unpacked: &mut usize) -> Result<Item> {
    limits::FILE_BYTES.check(unpacked.saturating_add(size))?;
    *unpacked += size;
    let bytes = read_at_most(member, size).map_err(|_| damaged("npz"))?;
    npy::read(&bytes)
}

/// Joins the arrays `X_data`, `X_indices`, `X_indptr` and `X_shape` into the sparse matrix `X`, for
/// each wanted name that has no array of its own.
pub fn join_sparse_parts(arrays: &mut Arrays, is_wanted: fn(&str) -> bool) {
    let stems = arrays.keys().filter_map(|key| key.strip_suffix("_indptr"));
    let missing = stems.filter(|&name| is_wanted(name) && !arrays.contains_key(name));
    let names: Vec<String> = missing.map(str::to_owned).collect();
    for name in names {
        let take = |part: &str| Some((part.to_owned(), arrays.remove(&format!("{name}_{part}"))?));
        let parts: Arrays = CSR_PARTS.into_iter().filter_map(take).collect();
        let item = scipy_sparse(&parts, "csr").map_or_else(|| unfit_parts(&name), Item::Sparse);
        arrays.insert(name, item);
    }
}

fn unfit_parts(name: &str) -> Item {
    let parts = text::list(CSR_PARTS.map(|part| format!("{name}_{part}")));
    let error = Error::input(format!("the arrays {parts} do not make up a sparse matrix"));
    Item::Unusable(error.with_help("save all four, from a matrix in CSR format"))
}

/// Puts a matrix together from the arrays in which SciPy saves its parts.
fn scipy_sparse(arrays: &Arrays, format: &str) -> Option<Sparse> {
    let part = |name: &str| match arrays.get(name)? {
        Item::Dense(matrix) | Item::Single(matrix) => Some(matrix.as_slice()),
        _ => None,
    };
    let &[rows, columns] = part("shape")? else {
        return None;
    };
    let rows = rows as usize;
    let columns = columns as usize;
    let values = part("data")?;
    let matrix = match format {
        "csc" => Sparse::from_compressed(rows, part("indptr")?, part("indices")?, values)?,
        "csr" => Sparse::from_compressed(columns, part("indptr")?, part("indices")?, values)?
            .transposed(),
        "coo" => {
            let mut matrix = Sparse::zeros(rows, columns);
            let places = part("row")?.iter().zip(part("col")?);
            for ((&row, &column), &value) in places.zip(values) {
                matrix.push(index_from(0, row), index_from(0, column), value);
            }
            matrix
        }
        _ => return None,
    };
    ((matrix.rows, matrix.columns) == (rows, columns)).then_some(matrix)
}

/// The bytes of a file that holds these arrays.
pub fn write(arrays: &[(String, Item)]) -> io::Result<Vec<u8>> {
    let mut archive = zip::ZipWriter::new(Cursor::new(vec![]));
    let options = SimpleFileOptions::default()
        .compression_method(zip::CompressionMethod::Deflated)
        .compression_level(Some(COMPRESSION_LEVEL));
    for (name, item) in arrays {
        for (suffix, bytes) in members(item)? {
            archive.start_file(format!("{name}{suffix}.npy"), options)?;
            archive.write_all(&bytes)?;
        }
    }
    Ok(archive.finish()?.into_inner())
}

/// The npy files for one item, each with what it adds to the item's name. A sparse matrix `X`
/// becomes SciPy's CSR arrays `X_data`, `X_indices`, `X_indptr` and `X_shape`.
fn members(item: &Item) -> io::Result<Vec<(&'static str, Vec<u8>)>> {
    Ok(match item {
        Item::Dense(matrix) | Item::Single(matrix) => vec![("", npy::of_matrix(matrix)?)],
        Item::Vector(values) => vec![("", npy::of_doubles(values)?)],
        Item::Scalar(value) => vec![("", npy::of_scalar(*value)?)],
        Item::Names(names) => vec![("", npy::of_names(names)?)],
        Item::Positions(values) => vec![("", npy::of_integers(values)?)],
        Item::Text(text) => vec![("", npy::of_text(text)?)],
        Item::Sparse(matrix) => {
            // A matrix's compressed rows are the compressed columns of its transpose.
            let transpose = matrix.transposed().compressed();
            vec![
                ("_data", npy::of_doubles(&transpose.values)?),
                ("_indices", npy::of_integers(&transpose.rows)?),
                ("_indptr", npy::of_integers(&transpose.starts)?),
                ("_shape", npy::of_integers(&[matrix.rows, matrix.columns])?),
            ]
        }
        Item::Unusable(_) => vec![],
    })
}
