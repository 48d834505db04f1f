//! Octave's text format, which its plain `save` writes even to a file named `.mat`.

use std::iter::Peekable;

use cabra_model::{Error, Matrix, Result, limits};

use super::item::{Arrays, Item, damaged, insert};
use super::sparse::{Sparse, index_from};
use crate::number;

const NAME: &str = "# name: ";
const TYPE: &str = "# type: ";
/// Keeps the last value of a range such as 0:0.1:0.3, whose count of steps rounds to just under 3.
const RANGE_SLACK: f64 = 1e-10;

pub fn recognises(text: &str) -> bool {
    text.contains(NAME) && text.contains(TYPE)
}

/// A name, a type, and the lines up to the next name.
struct Record<'a> {
    name: &'a str,
    kind: &'a str,
    lines: Vec<&'a str>,
}

impl<'a> Record<'a> {
    fn read(lines: &mut Peekable<impl Iterator<Item = &'a str>>) -> Option<Self> {
        let name = lines.next()?.strip_prefix(NAME)?.trim();
        let kind = lines.next()?.strip_prefix(TYPE)?;
        let kind = kind.trim().trim_start_matches("global ");
        let mut record = Self {
            name,
            kind,
            lines: vec![],
        };
        while let Some(line) = lines.next_if(|line| !line.starts_with(NAME)) {
            record.lines.push(line);
            if kind.ends_with("string") {
                // A string may hold any lines, so only its stated length tells where it ends.
                let mut left = value_of(line, "length").unwrap_or(0);
                while left > 0 {
                    let part = lines.next()?;
                    record.lines.push(part);
                    left = left.saturating_sub(part.len() + 1);
                }
            }
        }
        Some(record)
    }

    fn field(&self, key: &str) -> Option<usize> {
        self.lines.iter().find_map(|line| value_of(line, key))
    }

    fn shape(&self) -> Option<(usize, usize)> {
        self.field("rows").zip(self.field("columns"))
    }

    /// The lines that are not fields.
    fn body(&self) -> impl Iterator<Item = &'a str> {
        self.lines
            .iter()
            .copied()
            .filter(|line| !line.starts_with('#'))
    }

    /// How many records this one holds directly: a cell array's elements, a struct's fields, or the
    /// variables that a function handle captured. `None` for a type that holds none.
    fn members(&self) -> Option<usize> {
        let elements = self
            .shape()
            .map(|(rows, columns)| rows.saturating_mul(columns));
        match self.kind {
            // A cell array with more than two axes has their lengths on its first line.
            "cell" => elements.or_else(|| {
                let words = self.body().next()?.split_whitespace();
                let lengths = words.filter_map(|word| word.parse().ok());
                Some(lengths.fold(1, usize::saturating_mul))
            }),
            "struct" | "scalar struct" | "class" | "function handle" => {
                self.field("length").or(elements).or(Some(0))
            }
            _ => None,
        }
    }
}

/// The number in a line such as `# rows: 3`.
fn value_of(line: &str, key: &str) -> Option<usize> {
    line.strip_prefix("# ")?
        .strip_prefix(key)?
        .strip_prefix(": ")?
        .trim()
        .parse()
        .ok()
}

pub fn read(text: &str) -> Result<Arrays> {
    let mut lines = text
        .lines()
        .skip_while(|line| !line.starts_with(NAME))
        .peekable();
    let mut arrays = Arrays::new();
    // What a container holds follows it, written just as the top-level variables are. This many are
    // still to come.
    let mut inside = 0usize;
    while lines.peek().is_some() {
        let record = Record::read(&mut lines).ok_or_else(|| damaged("Octave"))?;
        let members = record.members();
        if inside > 0 {
            inside -= 1;
        } else {
            let item = match members {
                None => item(&record),
                Some(_) => None,
            };
            let item = item.unwrap_or_else(|| unreadable(record.kind));
            insert(&mut arrays, record.name.to_owned(), item)?;
        }
        inside = inside.saturating_add(members.unwrap_or(0));
    }
    if inside > 0 {
        return Err(damaged("Octave"));
    }
    Ok(arrays)
}

fn unreadable(kind: &str) -> Item {
    let error = Error::input(format!("this {kind} could not be read"));
    Item::Unusable(error.with_help("save a real matrix"))
}

/// The value of a record that holds no others. `None` if it is neither text nor a real matrix.
fn item(record: &Record) -> Option<Item> {
    let kind = record.kind;
    if kind.ends_with("string") {
        let lines: Vec<&str> = record.body().collect();
        return Some(Item::Text(lines.join("\n")));
    }
    let words = record.body().flat_map(str::split_whitespace);
    let values: Vec<f64> = words.map(number::lenient).collect::<Option<_>>()?;
    if let Some((rows, columns)) = record.shape() {
        let empty = Sparse::zeros(rows, columns);
        if kind.starts_with("sparse") {
            return with_triplets(empty, &values, record.field("nnz")?).map(Item::Sparse);
        }
        if kind.contains("diagonal") {
            return Some(Item::Sparse(with_diagonal(empty, &values)));
        }
    }
    let matrix = dense(record, &values)?;
    if kind.starts_with("float") {
        // The decimals stand for the nearest numbers in single precision.
        return Some(Item::Single(matrix.map(|x| f64::from(x as f32))));
    }
    Some(Item::Dense(matrix))
}

/// Adds `count` entries, each of which is a row and a column from 1, and a value.
fn with_triplets(mut matrix: Sparse, values: &[f64], count: usize) -> Option<Sparse> {
    let (triplets, _) = values.as_chunks();
    if triplets.len() != count {
        return None;
    }
    for &[row, column, value] in triplets {
        matrix.push(index_from(1, row), index_from(1, column), value);
    }
    Some(matrix)
}

fn with_diagonal(mut matrix: Sparse, values: &[f64]) -> Sparse {
    for (at, &value) in values.iter().enumerate() {
        matrix.push(at, at, value);
    }
    matrix
}

/// A matrix, a range or a scalar.
fn dense(record: &Record, values: &[f64]) -> Option<Matrix> {
    if let Some((rows, columns)) = record.shape() {
        return fills(rows, columns, values).then(|| Matrix::from_row_slice(rows, columns, values));
    }
    match (record.field("ndims"), values) {
        // This form has its shape first, and then its values column by column.
        (Some(2), &[rows, columns, ref rest @ ..]) => {
            let rows = rows as usize;
            let columns = columns as usize;
            fills(rows, columns, rest).then(|| Matrix::from_column_slice(rows, columns, rest))
        }
        (None, &[first, last, step, ..]) if record.kind.ends_with("range") => {
            let count = ((last - first) / step + 1.0 + RANGE_SLACK).floor() as usize;
            limits::OPERATORS.check(count).ok()?;
            Some(Matrix::from_fn(1, count, |_, at| first + at as f64 * step))
        }
        (None, &[x]) => Some(Matrix::from_element(1, 1, x)),
        _ => None,
    }
}

/// Whether the values fill a matrix of this shape, and that shape is within the limit.
fn fills(rows: usize, columns: usize, values: &[f64]) -> bool {
    rows.checked_mul(columns) == Some(values.len()) && number::check_shape(rows, columns).is_ok()
}
