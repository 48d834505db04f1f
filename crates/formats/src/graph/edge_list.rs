//! Edge lists: two ids on a line, with or without a header and further columns.

use std::collections::HashMap;

use cabra_model::{Error, Result};

use super::header::{self, Columns};
use super::listing::{Link, Listing};
use super::{foreign, python};
use crate::number::{self, Domain};
use crate::table::{Row, Table, count_up, is_numeric};

/// Doubles hold every whole number below this.
const LARGEST_ID: f64 = 1e15;

/// `text` is what `table` was parsed from. It still has the comments and the dictionaries of
/// attributes.
pub fn parse(table: &Table, text: &str) -> Result<Listing> {
    let columns = Columns::of(table, header::in_comment(text, table))?;
    let body = &table.rows[columns.start..];
    if columns.ends.is_none() {
        check_first_columns(body, &columns.names)?;
    }
    let width = body
        .first()
        .map_or(0, |row| row.cells.len())
        .max(columns.names.len());
    let latency_column = columns.latency();
    let read_number = table.numbers(Domain::Finite);
    let other_columns = columns.others();
    let read_attribute = table.numbers(Domain::Extended);
    let lines: Vec<&str> = text.lines().collect();

    let link = |row: &Row| {
        let attributes = python::attributes(lines[row.line - 1]);
        let ends = ends(row, &columns)?;
        check_width(row, &columns, width, attributes.is_some())?;
        let cell = latency_column
            .and_then(|at| row.cells.get(at))
            .filter(|cell| !cell.is_empty());
        let latency = match (cell, attributes) {
            (Some(cell), _) => Some(read_number(cell)?),
            (None, Some(attributes)) => python::latency(attributes)?,
            (None, None) => None,
        };
        let mut numbers = attributes.map(python::numeric_items).unwrap_or_default();
        for &(at, name) in &other_columns {
            if let Some(Ok(value)) = row.cells.get(at).map(|cell| read_attribute(cell)) {
                numbers.push((name.to_owned(), value));
            }
        }
        Ok(Link {
            ends,
            latency,
            attributes: numbers,
        })
    };
    let links = body
        .iter()
        .map(|row| link(row).map_err(|error: Error| error.at(format!("line {}", row.line))));
    let mut listing = Listing::of_links(links.collect::<Result<_>>()?);

    if width > 2 + usize::from(latency_column.is_some()) {
        let [from, to] = columns.ends.unwrap_or([0, 1]).map(|at| at + 1);
        listing.notes.push(format!(
            "links run from column {from} to column {to}; \
             other columns are used only by `link('NAME')`, unless one is named `latency`"
        ));
    }
    listing.notes.extend(spelling_note(listing.ends()));
    shorten_whole_ids(&mut listing, &read_number);
    Ok(listing)
}

/// Whether a cell is a line or an arrow, such as `--` or `<->`.
pub fn is_arrow(cell: &str) -> bool {
    !cell.is_empty() && cell.chars().all(|c| "-–—<>=~:→←↔".contains(c))
}

/// For a table in memory whose header does not name the ends: refuses it where a file with these
/// cells would be refused, because its first two columns may be something else.
pub fn check_unnamed_ends(names: &[String], rows: Vec<Vec<String>>) -> Result<()> {
    let filled = rows.into_iter().filter(|cells| !cells.is_empty());
    let body: Vec<Row> = filled
        .zip(1..)
        .map(|(cells, line)| Row { line, cells })
        .collect();
    if body.is_empty() {
        return Ok(());
    }
    check_first_columns(&body, names)
}

/// Where no header names the ends, refuses first columns that may be something else.
fn check_first_columns(body: &[Row], names: &[String]) -> Result<()> {
    if let [first, second, _, ..] = names
        && let Some(name) = [first, second]
            .into_iter()
            .find(|name| header::is_quantity(name))
        && body.iter().all(|row| row.cells.len() > 2)
    {
        let message = format!("the column `{name}` stands where an end of the links is expected");
        return Err(Error::input(message).with_help("name the two ends `source` and `target`"));
    }
    if body
        .iter()
        .all(|row| row.cells[0].ends_with(':') && !row.cells[0].ends_with("::"))
    {
        return Err(foreign::refusal("a list of neighbours after colons"));
    }
    let is_whole = |at: usize| {
        body.iter().all(|row| {
            row.cells
                .get(at)
                .is_some_and(|cell| cell.parse::<u64>().is_ok())
        })
    };
    let has_row_numbers = !names.is_empty()
        && !header::third_is_quantity(names)
        && count_up(body.iter().map(|row| &row.cells[0]));
    // DIMACS puts one of these letters before each link.
    let has_markers = body
        .iter()
        .all(|row| row.cells[0] == "e" || row.cells[0] == "a")
        && is_whole(1);
    if is_whole(2) && (has_row_numbers || has_markers) {
        let message = "the columns are ambiguous: \
                       the first may be a link's end, or only number or mark the rows";
        let help = "start the file with a header that names the two ends `source` and `target`";
        return Err(Error::input(message).with_help(help));
    }
    Ok(())
}

fn ends(row: &Row, columns: &Columns) -> Result<[String; 2]> {
    let cells = columns
        .ends
        .unwrap_or([0, 1])
        .map(|at| row.cells.get(at).filter(|cell| !cell.is_empty()));
    let [Some(from), Some(to)] = cells else {
        return Err(Error::input("a link needs two ends")
            .with_help("write one link on each line, such as `1 2` or `a,b`"));
    };
    // A bracket that opens in one end and closes in a later cell was cut at a delimiter inside it.
    let is_cut = |(open, close): (char, char)| {
        let is_open = |id: &String| id.matches(open).count() > id.matches(close).count();
        let closes = |cell: &String| cell.matches(close).count() > cell.matches(open).count();
        (is_open(from) || is_open(to)) && row.cells.iter().any(closes)
    };
    if [('(', ')'), ('[', ']')].into_iter().any(is_cut) || (is_arrow(to) && row.cells.len() > 2) {
        let message = format!("`{from}` and `{to}` do not look like the two ends of a link");
        let help = "write every link alike, such as `1 2` or `a,b`, \
                    and put names with commas or spaces in quotes";
        return Err(Error::input(message).with_help(help));
    }
    let is_not_finite = |cell: &&String| number::lenient(cell).is_some_and(|x| !x.is_finite());
    // Among names, `Nan` and `Inf` are names too.
    if from.starts_with(|c: char| c.is_ascii_digit())
        && let Some(cell) = row.cells.iter().find(is_not_finite)
    {
        return Err(Error::input(format!("`{cell}` is not a finite number")));
    }
    Ok([from.clone(), to.clone()])
}

/// Refuses cells that no column accounts for. They mostly come from names with spaces.
fn check_width(row: &Row, columns: &Columns, width: usize, has_attributes: bool) -> Result<()> {
    let count = row.cells.len();
    let has_header = !columns.names.is_empty();
    if count > width || (count < width && !has_header) {
        return Err(Error::input(format!(
            "this row has {count} cells, but the first has {width}"
        ))
        .with_help("put names with spaces in quotes, and give every row the same columns"));
    }
    // NetworkX writes nothing between the ends and the attributes, so `hub Site 2 {}` has a name
    // with a space.
    let is_weight =
        |cell: &String| is_numeric(cell) && (!has_attributes || is_numeric(&row.cells[1]));
    match row.cells.get(2) {
        Some(third) if !has_header && !is_weight(third) => Err(Error::input(format!(
            "the third cell, `{third}`, is not a weight"
        ))
        .with_help(
            "put names with spaces in quotes, or add a header that starts with `source,target`",
        )),
        _ => Ok(()),
    }
}

/// A note if two ids differ only in case or in a final full stop.
pub fn spelling_note<'a>(ids: impl Iterator<Item = &'a String>) -> Option<String> {
    let mut spellings: HashMap<String, &String> = HashMap::new();
    for id in ids {
        let first = *spellings
            .entry(id.trim_end_matches('.').to_lowercase())
            .or_insert(id);
        if first != id {
            return Some(format!("`{first}` and `{id}` are taken for two nodes"));
        }
    }
    None
}

/// NumPy, pandas and MATLAB save whole ids as 1.0 or 1.000e+00. If all ids are whole, those become
/// 1.
fn shorten_whole_ids(listing: &mut Listing, read_number: &impl Fn(&str) -> Result<f64>) {
    let whole = |id: &String| {
        read_number(id)
            .ok()
            .filter(|x| x.fract() == 0.0 && x.abs() < LARGEST_ID)
    };
    if !listing.ends().all(|id| whole(id).is_some()) {
        return;
    }
    for id in listing.links.iter_mut().flat_map(|link| &mut link.ends) {
        if id.contains(['.', ',']) {
            *id = whole(id).unwrap_or_default().to_string();
        }
    }
}
