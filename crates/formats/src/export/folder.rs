//! An export as a folder, with a CSV or Matrix Market file for each array.

use std::fmt::Write;

use cabra_model::{Matrix, Structure};

use crate::arrays::item::Item;
use crate::arrays::sparse::Sparse;
use crate::arrays::{matrix_market, triplets};
use crate::number;
use crate::output::TextFile;

/// How a folder's matrices are written.
struct MatrixFormat {
    extension: &'static str,
    dense: fn(&Matrix) -> String,
    sparse: fn(&Sparse) -> String,
}

const CSV: MatrixFormat = MatrixFormat {
    extension: "csv",
    dense: dense_csv,
    sparse: triplets::to_csv,
};
const MATRIX_MARKET: MatrixFormat = MatrixFormat {
    extension: "mtx",
    dense: matrix_market::dense,
    sparse: matrix_market::sparse,
};

pub fn matrix_market_files(arrays: Vec<(String, Item)>, structure: &Structure) -> Vec<TextFile> {
    MATRIX_MARKET.files(arrays, structure)
}

pub fn csv_files(arrays: Vec<(String, Item)>, structure: &Structure) -> Vec<TextFile> {
    CSV.files(arrays, structure)
}

impl MatrixFormat {
    /// The arrays, and a table of the names that go with their rows and columns.
    fn files(&self, arrays: Vec<(String, Item)>, structure: &Structure) -> Vec<TextFile> {
        let mut files = vec![];
        for (name, item) in arrays {
            let is_structure = matches!(item, Item::Text(_));
            let extension = if is_structure { "json" } else { self.extension };
            if let Some(text) = self.text(item) {
                let name = format!("{name}.{extension}");
                files.push(TextFile { name, text });
            }
        }
        files.push(TextFile {
            name: "operators.csv".into(),
            text: operators_csv(structure),
        });
        files
    }

    /// The contents of an array's file. An empty array has none, since few readers would take it.
    fn text(&self, item: Item) -> Option<String> {
        let matrix = match item {
            Item::Text(text) => return Some(text),
            Item::Names(_) | Item::Unusable(_) => return None,
            Item::Sparse(matrix) if matrix.rows == 0 || matrix.columns == 0 => return None,
            Item::Sparse(matrix) => return Some((self.sparse)(&matrix)),
            Item::Dense(matrix) | Item::Single(matrix) => matrix,
            Item::Vector(values) => Matrix::from_vec(values.len(), 1, values),
            Item::Scalar(value) => Matrix::from_element(1, 1, value),
            Item::Positions(set) => Matrix::from_fn(set.len(), 1, |row, _| set[row] as f64),
        };
        if matrix.is_empty() {
            return None;
        }
        Some((self.dense)(&matrix))
    }
}

fn csv_line(values: impl IntoIterator<Item = f64>) -> String {
    number::joined(values, ",") + "\n"
}

fn dense_csv(matrix: &Matrix) -> String {
    let rows = matrix.row_iter();
    rows.map(|row| csv_line(row.iter().copied())).collect()
}

/// A cell of text that a spreadsheet will not take for a formula.
pub fn csv_text(text: &str) -> String {
    let could_be_formula =
        text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    let guard = if could_be_formula { "'" } else { "" };
    format!("\"{guard}{}\"", text.replace('"', "\"\""))
}

fn operators_csv(structure: &Structure) -> String {
    let mut text = String::from("kind,index,name,node\n");
    let mut add_line = |kind: &str, at: usize, name: &str, node: Option<&str>| {
        let name = csv_text(name);
        let node = csv_text(node.unwrap_or_default());
        let _ = writeln!(text, "{kind},{},{name},{node}", at + 1);
    };
    for (k, name) in structure.subvectors().iter().enumerate() {
        add_line("subvector", k, name, None);
    }
    for (i, resolvent) in structure.resolvents().iter().enumerate() {
        let kind = if resolvent.is_relay {
            "relay"
        } else {
            "resolvent"
        };
        add_line(kind, i, &resolvent.name, resolvent.node.as_deref());
    }
    for (j, step) in structure.forwards().iter().enumerate() {
        add_line("forward", j, &step.name, step.node.as_deref());
    }
    text
}
