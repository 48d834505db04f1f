//! A sparse matrix as rows, columns and values that count from 1: as lists in a document, or as
//! lines of CSV.

use cabra_model::{Error, Result};
use serde::Deserialize;

use super::sparse::{Entry, Sparse, index_from};
use crate::literal::Number;
use crate::number::{self, Domain, whole};

/// A sparse matrix in JSON or YAML.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Triplets {
    shape: Vec<Number>,
    rows: Vec<Number>,
    columns: Vec<Number>,
    values: Vec<Number>,
}

impl Triplets {
    pub fn matrix(self) -> Result<Sparse> {
        let [Number(rows), Number(columns)] = self.shape[..] else {
            return Err(bad_shape());
        };
        let count = self.values.len();
        if self.rows.len() != count || self.columns.len() != count {
            return Err(Error::input(format!(
                "`rows`, `columns` and `values` must be equally long, \
                 but have {}, {} and {count} entries",
                self.rows.len(),
                self.columns.len()
            )));
        }
        let triplet = |at: usize| [self.rows[at].0, self.columns[at].0, self.values[at].0];
        assemble([rows, columns], (0..count).map(triplet))
    }
}

fn bad_shape() -> Error {
    Error::input("the shape of a sparse matrix must be two whole numbers")
}

fn assemble(shape: [f64; 2], triplets: impl Iterator<Item = [f64; 3]>) -> Result<Sparse> {
    let [Some(rows), Some(columns)] = shape.map(whole) else {
        return Err(bad_shape());
    };
    let mut matrix = Sparse::zeros(rows, columns);
    for ([r, c, value], count) in triplets.zip(1..) {
        let [row, column] = [r, c].map(|position| index_from(1, position));
        if row >= rows || column >= columns {
            return Err(Error::input(format!(
                "entry {count}, at [{r}, {c}], lies outside the {rows} × {columns} matrix, \
                 whose rows and columns count from 1"
            )));
        }
        matrix.push(row, column, value);
    }
    Ok(matrix)
}

/// Triplets as MATLAB's `spconvert` takes them: the last one, a zero, gives the size.
pub fn to_csv(matrix: &Sparse) -> String {
    let mut text = String::new();
    for &Entry { row, column, value } in &matrix.entries {
        text += &format!("{},{},{}\n", row + 1, column + 1, number::exact(value));
    }
    text + &format!("{},{},0\n", matrix.rows, matrix.columns)
}

/// Reads what [`to_csv`] writes.
pub fn from_csv(text: &str) -> Result<Sparse> {
    let help = "in a sparse export each line has a row, a column and a value, \
                and the last has the matrix's rows, its columns and 0";
    let mut triplets: Vec<[f64; 3]> = vec![];
    for (line, at) in text.lines().zip(1..) {
        if line.trim().is_empty() {
            continue;
        }
        let triplet = number::row(line, Domain::Finite).and_then(|numbers| {
            let error = |_| Error::input("this line does not have three numbers").with_help(help);
            numbers.try_into().map_err(error)
        });
        triplets.push(triplet.map_err(|error| error.at(format!("line {at}")))?);
    }
    let Some([rows, columns, 0.0]) = triplets.pop() else {
        return Err(Error::input("the last line does not give the size").with_help(help));
    };
    assemble([rows, columns], triplets.into_iter())
}
