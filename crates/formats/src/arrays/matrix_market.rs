//! Matrix Market files: a banner, a line with the size, and then one entry on each line.

use std::fmt::Write;

use cabra_model::{Error, Matrix, Result, limits};

use super::item::{Item, damaged};
use super::sparse::{Entry, Sparse};
use crate::number::{self, Domain};

const KEYWORD: &str = "MatrixMarket";

pub fn recognises(text: &str) -> bool {
    let banner = text.trim_start().trim_start_matches('%');
    let start = banner.get(..KEYWORD.len());
    start.is_some_and(|word| word.eq_ignore_ascii_case(KEYWORD))
}

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    /// Only the lower triangle is stored.
    Symmetric,
    /// Only the part below the diagonal is stored, and its mirror image has the other sign.
    Skew,
}

impl Symmetry {
    /// The first row of a column that an array stores.
    fn first_row(self, column: usize) -> usize {
        match self {
            Self::General => 0,
            Self::Symmetric => column,
            Self::Skew => column + 1,
        }
    }
}

/// What a first line such as `%%MatrixMarket matrix coordinate real general` says.
struct Banner {
    /// Whether the values come column by column, without their places.
    is_array: bool,
    /// Whether the places come without values, which are then 1.
    is_pattern: bool,
    symmetry: Symmetry,
}

impl Banner {
    fn parse(text: &str) -> Option<Self> {
        let line = text.trim_start().lines().next()?.to_lowercase();
        let words: Vec<&str> = line.split_whitespace().collect();
        let [_, "matrix", layout, field, symmetry] = words[..] else {
            return None;
        };
        let is_array = match layout {
            "array" => true,
            "coordinate" => false,
            _ => return None,
        };
        let is_pattern = match field {
            "pattern" => true,
            "real" | "double" | "integer" | "unsigned-integer" => false,
            _ => return None,
        };
        let symmetry = match symmetry {
            "general" => Symmetry::General,
            "symmetric" => Symmetry::Symmetric,
            "skew-symmetric" => Symmetry::Skew,
            _ => return None,
        };
        Some(Self {
            is_array,
            is_pattern,
            symmetry,
        })
    }

    fn numbers_in_an_entry(&self) -> usize {
        if self.is_array {
            1
        } else if self.is_pattern {
            2
        } else {
            3
        }
    }

    /// Reads the line with the size. It gives an empty matrix, and how many entries are to come.
    fn read_size(&self, line: &Line) -> Result<(Sparse, usize)> {
        let size = line.numbers(if self.is_array { 2 } else { 3 }, Domain::Finite)?;
        let rows = size[0] as usize;
        let columns = size[1] as usize;
        if self.symmetry != Symmetry::General && rows != columns {
            return Err(Error::input("a symmetric matrix must be square"));
        }
        let count = if self.is_array {
            limits::ENTRIES.check(rows.max(1).saturating_mul(columns))?;
            let stored = |column: usize| rows.saturating_sub(self.symmetry.first_row(column));
            (0..columns).map(stored).sum()
        } else {
            limits::ENTRIES.check(size[2] as usize)?;
            size[2] as usize
        };
        Ok((Sparse::zeros(rows, columns), count))
    }
}

/// A line that is neither empty nor a comment.
struct Line<'a> {
    text: &'a str,
    number: usize,
}

impl Line<'_> {
    fn place(&self, error: Error) -> Error {
        error.at(format!("line {}", self.number))
    }

    /// The line's numbers, of which there must be `count`.
    fn numbers(&self, count: usize, domain: Domain) -> Result<Vec<f64>> {
        let words = self.text.split_whitespace();
        let values: Result<Vec<f64>> = words.map(|word| domain.parse(word)).collect();
        let values = values.map_err(|error| self.place(error))?;
        if values.len() != count {
            let message = format!("expected {count} numbers, but found {}", values.len());
            return Err(self.place(Error::input(message)));
        }
        Ok(values)
    }
}

fn data_lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    text.lines()
        .zip(1..)
        .filter(|(text, _)| !text.trim().is_empty() && !text.trim_start().starts_with('%'))
        .map(|(text, number)| Line { text, number })
}

/// The matrix in a file, which is dense or sparse as the file stores it.
pub fn parse(text: &str, domain: Domain) -> Result<Item> {
    let Some(banner) = Banner::parse(text) else {
        return Err(Error::input("this kind of Matrix Market file is not read")
            .at("line 1")
            .with_help("it must be a real, integer or pattern matrix"));
    };
    let mut lines = data_lines(text);
    let size_line = lines.next().ok_or_else(|| damaged("Matrix Market"))?;
    let (mut matrix, expected) = banner.read_size(&size_line)?;
    let Sparse { rows, columns, .. } = matrix;
    let symmetry = banner.symmetry;
    let mut array_places =
        (0..columns).flat_map(|c| (symmetry.first_row(c)..rows).map(move |r| (r, c)));

    let mut count = 0;
    for line in lines {
        let numbers = line.numbers(banner.numbers_in_an_entry(), domain)?;
        let place = if banner.is_array {
            array_places.next()
        } else {
            index(numbers[0], rows).zip(index(numbers[1], columns))
        };
        let Some((row, column)) = place else {
            let message = format!("this entry lies outside the {rows} × {columns} matrix");
            let error = Error::input(message).with_help("Matrix Market counts from 1");
            return Err(line.place(error));
        };
        let last = numbers[numbers.len() - 1];
        let value = if banner.is_pattern { 1.0 } else { last };
        matrix.push(row, column, value);
        match symmetry {
            Symmetry::Symmetric if row != column => matrix.push(column, row, value),
            Symmetry::Skew if row != column => matrix.push(column, row, -value),
            _ => {}
        }
        count += 1;
    }
    if count != expected {
        let message = format!("the header promises {expected} entries, but there are {count}");
        return Err(Error::input(message).with_help("the file may have been cut short"));
    }
    if banner.is_array {
        return matrix.dense().map(Item::Dense);
    }
    Ok(Item::Sparse(matrix))
}

/// The index from 0 of a position from 1 to `count`.
fn index(position: f64, count: usize) -> Option<usize> {
    let index = number::whole(position)?.checked_sub(1)?;
    (index < count).then_some(index)
}

/// The text of a file in the layout `array`.
pub fn dense(matrix: &Matrix) -> String {
    let (rows, columns) = matrix.shape();
    let values = number::joined(matrix.iter().copied(), "\n");
    format!("%%MatrixMarket matrix array real general\n{rows} {columns}\n{values}\n")
}

/// The text of a file in the layout `coordinate`.
pub fn sparse(matrix: &Sparse) -> String {
    let mut text = format!(
        "%%MatrixMarket matrix coordinate real general\n{} {} {}\n",
        matrix.rows,
        matrix.columns,
        matrix.entries.len()
    );
    for &Entry { row, column, value } in &matrix.entries {
        let _ = writeln!(text, "{} {} {}", row + 1, column + 1, number::exact(value));
    }
    text
}
