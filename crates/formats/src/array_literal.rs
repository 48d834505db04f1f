//! A number, a vector or a matrix as a document states it: written out, or by a file's path.

use cabra_model::{Matrix, Result};
use serde::{Deserialize, Deserializer};

use crate::any::{Any, Scalar, ScalarOrList, inline_schema, read_any};
use crate::number::{self, Domain};

/// A number, vector or matrix, or the file that holds one.
pub enum Array {
    Inline(Values),
    File(String),
}

/// What an error says that an array can be.
pub const EXPECTED: &str = "a number, a list, a list of rows or a file's path";

/// The numbers of an array.
pub enum Values {
    Matrix(Matrix),
    /// One number or a flat list, which is neither a row nor a column until it is used.
    Vector(Vec<f64>),
}

impl Values {
    /// A matrix from an array file. Those do not keep a vector's direction reliably, so a single
    /// row or column becomes a vector.
    pub fn undirected(matrix: Matrix) -> Self {
        if matrix.nrows() == 1 || matrix.ncols() == 1 {
            Self::Vector(matrix.as_slice().to_vec())
        } else {
            Self::Matrix(matrix)
        }
    }

    /// The matrix, where a vector stands for a column.
    pub fn matrix_or_column(self) -> Matrix {
        match self {
            Self::Matrix(matrix) => matrix,
            Self::Vector(values) => Matrix::from_vec(values.len(), 1, values),
        }
    }

    /// The matrix, where a vector stands for a row.
    pub fn matrix_or_row(self) -> Matrix {
        match self {
            Self::Matrix(matrix) => matrix,
            Self::Vector(values) => Matrix::from_vec(1, values.len(), values),
        }
    }
}

impl<'de> Deserialize<'de> for Array {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        read_array::<D, false>(deserializer)
    }
}

/// An array that may have infinite entries.
pub struct ExtendedArray(pub Array);

impl<'de> Deserialize<'de> for ExtendedArray {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        read_array::<D, true>(deserializer).map(Self)
    }
}

/// Each entry is checked as it is parsed, so that a refusal has the entry's own line. serde passes
/// no value down to the entries, so their types carry the domain, as the constant `EXTENDED`.
const fn domain(is_extended: bool) -> Domain {
    if is_extended {
        Domain::Extended
    } else {
        Domain::Finite
    }
}

fn read_array<'de, D: Deserializer<'de>, const EXTENDED: bool>(
    deserializer: D,
) -> Result<Array, D::Error> {
    read_any(
        deserializer,
        EXPECTED,
        |value: ScalarOrList<Item<EXTENDED>>| {
            array_or(value, |never| match never {}, |array| array).map(Some)
        },
    )
}

/// Converts a value that is an array, or else a map, each with its own function.
pub fn array_or<M, T, const EXTENDED: bool>(
    value: Any<Vec<Item<EXTENDED>>, M>,
    of_map: fn(M) -> Result<T>,
    of_array: fn(Array) -> T,
) -> Result<T> {
    let domain = domain(EXTENDED);
    let values = match value {
        Any::Number(x) => Values::Vector(vec![domain.check(x)?]),
        Any::Text(text) if is_literal(&text) => from_literal(&text, domain)?,
        Any::Text(path) => return Ok(of_array(Array::File(path))),
        Any::List(items) => from_items(items)?,
        Any::Map(map) => return of_map(map),
    };
    Ok(of_array(Array::Inline(values)))
}

inline_schema!(Array, |_| {
    "type": ["number", "string", "array"],
    "items": {"type": ["number", "string", "array"]}
});

/// An item of an array's outer list.
pub enum Item<const EXTENDED: bool> {
    Number(f64),
    Text(String),
    Row(Vec<f64>),
}

impl<'de, const EXTENDED: bool> Deserialize<'de> for Item<EXTENDED> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let expected = "a number or a row of numbers";
        read_any(
            deserializer,
            expected,
            |value: ScalarOrList<Cell<EXTENDED>>| {
                Ok(Some(match value {
                    Any::Number(x) => Self::Number(domain(EXTENDED).check(x)?),
                    Any::Text(text) => Self::Text(text),
                    Any::List(cells) => {
                        Self::Row(cells.iter().flat_map(Cell::numbers).copied().collect())
                    }
                }))
            },
        )
    }
}

/// An item of a row: one number or, as YAML reads `[1 -1]`, several.
enum Cell<const EXTENDED: bool> {
    One(f64),
    Several(Vec<f64>),
}

impl<const EXTENDED: bool> Cell<EXTENDED> {
    fn numbers(&self) -> &[f64] {
        match self {
            Self::One(x) => std::slice::from_ref(x),
            Self::Several(row) => row,
        }
    }
}

impl<'de, const EXTENDED: bool> Deserialize<'de> for Cell<EXTENDED> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        read_any(deserializer, "a number", |value: Scalar| {
            let domain = domain(EXTENDED);
            Ok(Some(match value {
                Any::Number(x) => Self::One(domain.check(x)?),
                // "1,5" in quotes may have a decimal comma, so it must not pass for two numbers.
                Any::Text(text) if text.contains(',') => Self::One(domain.parse(&text)?),
                Any::Text(text) => Self::Several(number::row(&text, domain)?),
            }))
        })
    }
}

/// Whether a text starts with a bracket or a number, and so is no path.
fn is_literal(text: &str) -> bool {
    let first_word = text.split([' ', ';', '\n']).next().unwrap_or_default();
    text.trim_start().starts_with('[') || number::lenient(first_word).is_some()
}

fn from_literal(text: &str, domain: Domain) -> Result<Values> {
    let matrix = number::bracketed(text, domain)?;
    if matrix.nrows() == 1 {
        return Ok(Values::Vector(matrix.as_slice().to_vec()));
    }
    Ok(Values::Matrix(matrix))
}

fn from_items<const EXTENDED: bool>(items: Vec<Item<EXTENDED>>) -> Result<Values> {
    let domain = domain(EXTENDED);
    let has_semicolon =
        |item: &Item<EXTENDED>| matches!(item, Item::Text(text) if text.contains(';'));
    if items.iter().any(has_semicolon) {
        let matrix = number::bracketed(&rejoined(&items), domain)?;
        return Ok(Values::Matrix(matrix));
    }
    let is_flat = !items.iter().any(|item| matches!(item, Item::Row(_)));
    let mut rows = Vec::with_capacity(items.len());
    for item in items {
        rows.push(match item {
            Item::Number(x) => vec![x],
            Item::Text(text) if text.trim().contains(' ') => number::row(&text, domain)?,
            Item::Text(text) => vec![domain.parse(&text)?],
            Item::Row(row) => row,
        });
    }
    let matrix = number::from_rows(&rows)?;
    if is_flat && matrix.nrows().min(matrix.ncols()) <= 1 {
        return Ok(Values::Vector(matrix.as_slice().to_vec()));
    }
    Ok(Values::Matrix(matrix))
}

/// YAML cuts MATLAB's `[1, -1; -1, 1]` at the commas. This puts the text together again.
fn rejoined<const EXTENDED: bool>(items: &[Item<EXTENDED>]) -> String {
    let text = |item: &Item<EXTENDED>| match item {
        Item::Number(x) => format!("{x:e}"),
        Item::Text(text) => text.clone(),
        Item::Row(_) => "[]".into(),
    };
    let texts: Vec<String> = items.iter().map(text).collect();
    texts.join(",")
}
