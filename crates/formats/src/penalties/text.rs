//! Penalties in a CSV file, or in another table of text.

use std::collections::HashSet;

use cabra_model::{Error, Result};

use super::sheet::{MOST_COLUMNS, Row, Sheet, implied_header, key};
use crate::graph::named_columns;
use crate::number::{self, Domain};
use crate::table::{self, Table, is_comment, is_numeric};

/// The cells of a table of penalties. `None` is for text that holds something else, such as a matrix.
pub fn sheet(text: &str) -> Option<Result<Sheet>> {
    let (lines, settings) = take_relaxation(text);
    let table = Table::parse(&lines).ok()?;
    if table.width() > MOST_COLUMNS {
        return None;
    }
    let (header, body) = match header_row(&table.rows) {
        Some(at) => (keys(&table.rows[at].cells), &table.rows[at + 1..]),
        None => {
            let (titles, body) = table.rows.split_at(first_bare_row(&table.rows)?);
            let header = header_of_bare_rows(text, body)?;
            let is_other_header = |row: &table::Row| {
                row.cells.len() == header.len() || named_columns(&row.cells).0.is_some()
            };
            if let Some(row) = titles.last().filter(|row| is_other_header(row)) {
                let error = Error::input("this is no matrix, and has no column of penalties")
                    .at(format!("line {}", row.line))
                    .with_help("if it is a table of ADMM's penalties, name their column `rho`");
                return Some(Err(error));
            }
            (header, body)
        }
    };
    let read_number = table.numbers(Domain::Finite);
    let rows = body.iter().filter(|row| keys(&row.cells) != header);
    let rows: Result<_> = rows
        .map(|row| plain_row(row, &header, &read_number))
        .collect();
    Some(rows.map(|rows| Sheet {
        header,
        rows,
        settings,
    }))
}

/// Whether a line, which may be a comment, names the penalties and a link's ends or an operator.
pub fn names_ends_and_rho(text: &str) -> bool {
    text.lines().map(names_in).any(|names| {
        let has = |name: &str| names.iter().any(|own| own == name);
        has("rho") && (has("operator") || named_columns(&names).0.is_some())
    })
}

/// The keys of a line's words, whatever parts them.
fn names_in(line: &str) -> Vec<String> {
    let words = line.split([',', ';', '\t', ' ']).map(key);
    words.filter(|word| !word.is_empty()).collect()
}

fn keys(names: &[String]) -> Vec<String> {
    names.iter().map(|name| key(name)).collect()
}

fn has_penalty(row: &table::Row) -> bool {
    row.cells.len() > 1 && row.cells.last().is_some_and(|cell| is_numeric(cell))
}

/// Where the rows of a table without a header start. One above the numbers that names a node of theirs
/// is a faulty row, and no title.
fn first_bare_row(rows: &[table::Row]) -> Option<usize> {
    let (titles, body) = rows.split_at(rows.iter().position(has_penalty)?);
    let nodes: HashSet<&String> = body
        .iter()
        .flat_map(|row| row.cells.iter().take(2))
        .collect();
    let names_node = |row: &table::Row| row.cells.iter().take(2).any(|cell| nodes.contains(cell));
    Some(titles.iter().position(names_node).unwrap_or(titles.len()))
}

/// The last row above the numbers that names a column of penalties. A title may name them too.
fn header_row(rows: &[table::Row]) -> Option<usize> {
    let is_words = |row: &&table::Row| !row.cells.iter().any(|cell| is_numeric(cell));
    let names_rho = |row: &table::Row| row.cells.iter().any(|cell| key(cell) == "rho");
    let is_header = |row: &table::Row| row.cells.len() > 1 && is_words(&row) && names_rho(row);
    let first = rows.iter().position(is_header)?;
    let run = rows[first..].iter().take_while(is_words).count();
    let last = rows[first..first + run].iter().rposition(is_header)?;
    // In a labelled matrix, the word is an operator's name and labels a row too.
    let labels_row = |row: &table::Row| has_penalty(row) && key(&row.cells[0]) == "rho";
    let is_matrix = key(&rows[first + last].cells[0]) != "rho" && rows.iter().any(labels_row);
    (!is_matrix).then_some(first + last)
}

/// The header in a comment, as `numpy.savetxt` writes it, or else that which the rows imply.
fn header_of_bare_rows(text: &str, rows: &[table::Row]) -> Option<Vec<String>> {
    let width = rows.iter().find(|row| has_penalty(row))?.cells.len();
    let comments = text
        .lines()
        .take(rows[0].line - 1)
        .filter(|line| is_comment(line));
    let is_header =
        |names: &Vec<String>| names.len() == width && names[1..].contains(&"rho".into());
    // A faulty Z has negative or fractional numbers where a table has its nodes.
    let could_be_node =
        |cell: &String| number::lenient(cell).is_none_or(|x| number::whole(x).is_some());
    let has_nodes = |row: &table::Row| row.cells.iter().take(width - 1).all(could_be_node);
    let is_loop = |row: &table::Row| width == 3 && row.cells.first() == row.cells.get(1);
    let cell = |r: usize, c: usize| rows.get(r)?.cells.get(c);
    let is_symmetric = (0..width).all(|r| (0..r).all(|c| cell(r, c) == cell(c, r)));
    // Two numbers are a row of a matrix sooner than ADMM for one operator.
    let is_matrix = (rows.len() == width && is_symmetric) || (rows.len(), width) == (1, 2);
    let is_plain = !is_matrix && rows.iter().all(|row| has_nodes(row) && !is_loop(row));
    let commented = comments.map(names_in).filter(is_header).last();
    commented.or(implied_header(width).filter(|_| is_plain))
}

/// Blanks the lines that state the relaxation, such as `# relaxation: 0.8` or `relaxation,0.8`.
fn take_relaxation(text: &str) -> (String, Vec<(String, String)>) {
    let is_mark = |c: char| c.is_whitespace() || "#%/:=,;|\"".contains(c);
    let mut lines = String::new();
    let mut settings = vec![];
    for line in text.lines() {
        let (name, value) = line
            .trim_matches(is_mark)
            .split_once(is_mark)
            .unwrap_or_default();
        let value = value.trim_matches(is_mark);
        if key(name) == "relaxation" && is_numeric(value) {
            settings.push((key(name), value.replace(',', ".")));
        } else {
            lines.push_str(line);
        }
        lines.push('\n');
    }
    (lines, settings)
}

/// A row whose numbers have decimal points, and whose names are as their writer meant them.
fn plain_row(
    row: &table::Row,
    header: &[String],
    read_number: &impl Fn(&str) -> Result<f64>,
) -> Result<Row> {
    let place = format!("line {}", row.line);
    if row.cells.len() > header.len() {
        let (count, width) = (row.cells.len(), header.len());
        let message = format!("this row has {count} cells, but the table has {width} columns");
        return Err(Error::input(message)
            .at(place)
            .with_help("put names with spaces or commas in quotes, and use a decimal point"));
    }
    let mut cells = vec![];
    for (cell, name) in row.cells.iter().zip(header) {
        let is_quantity = ["rho", "relaxation", "latency"].contains(&name.as_str());
        cells.push(if is_quantity && !cell.is_empty() {
            number::exact(read_number(cell).map_err(|error| error.at(&place))?)
        } else {
            plain_name(cell)
        });
    }
    Ok(Row { place, cells })
}

/// Drops the guard before what a spreadsheet could take for a formula, and the zeros with which NumPy
/// and MATLAB save a whole id, as in 1.000e+00.
fn plain_name(cell: &str) -> String {
    let guarded = cell.strip_prefix('\'');
    let name = guarded.filter(|rest| rest.starts_with(['=', '+', '-', '@']));
    let name = name.unwrap_or(cell);
    match name.parse().ok().and_then(number::whole) {
        Some(id) if name.contains('.') => id.to_string(),
        _ => name.to_owned(),
    }
}
