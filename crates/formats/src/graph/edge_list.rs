//! Edge lists: two ids on a line, with or without a header and further columns.

use std::collections::{HashMap, HashSet};

use cabra_model::{Error, Result};

use super::{Link, Listing};
use crate::number;
use crate::table::{Row, Table, is_numeric};

/// The usual names of the two ends, without case, spaces or underscores.
const HEADERS: [[&str; 2]; 20] = [
    ["fbus", "tbus"],
    ["frombus", "tobus"],
    ["bus1", "bus2"],
    ["source", "target"],
    ["from", "to"],
    ["src", "dst"],
    ["src", "dest"],
    ["src", "tgt"],
    ["source", "destination"],
    ["origin", "destination"],
    ["node1", "node2"],
    ["nodea", "nodeb"],
    ["fromnode", "tonode"],
    ["sourceid", "targetid"],
    ["endnodes1", "endnodes2"],
    ["start", "end"],
    ["tail", "head"],
    ["v1", "v2"],
    ["u", "v"],
    ["i", "j"],
];
/// A header is among the first rows.
const TOP: usize = 10;

fn column(row: &Row, name: &str) -> Option<usize> {
    row.cells
        .iter()
        .position(|cell| cell.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).eq(name.chars()))
}

/// The header's row and the columns of the two ends. Words that come again below are nodes, not a header.
fn known_header(table: &Table) -> Option<(usize, [usize; 2])> {
    table.rows.iter().take(TOP).enumerate().find_map(|(at, row)| {
        let ends = HEADERS.iter().find_map(|[a, b]| Some([column(row, a)?, column(row, b)?]))?;
        let others = table.rows.iter().filter(|other| other.line != row.line).flat_map(|other| &other.cells);
        (!others.into_iter().any(|cell| ends.iter().any(|&c| *cell == row.cells[c]))).then_some((at, ends))
    })
}

pub fn has_known_header(table: &Table) -> bool {
    known_header(table).is_some()
}

/// How many rows at the top are titles or an unfamiliar header.
fn leading_rows(rows: &[Row]) -> Result<usize> {
    let mut uses: HashMap<&str, usize> = HashMap::new();
    rows.iter().flat_map(|row| row.cells.iter().take(2)).for_each(|id| *uses.entry(id).or_default() += 1);
    let width = rows.last().map_or(0, |row| row.cells.len());
    for (at, row) in rows.iter().enumerate().take(TOP.min(rows.len() - 1)) {
        let (cells, below) = (&row.cells, &rows[at + 1..]);
        let is_alone = cells.iter().take(2).all(|id| uses[id.as_str()] == 1 && !is_numeric(id));
        let heads_numbers = |c: usize| {
            !is_numeric(&cells[c])
                && rows[rows.len().div_ceil(2).max(at + 1)..]
                    .iter()
                    .all(|row| row.cells.get(c).is_some_and(|cell| is_numeric(cell)))
        };
        if is_alone && (cells.len() != width || (0..cells.len()).any(heads_numbers)) {
            continue;
        }
        let nodes = || below.iter().flat_map(|row| row.cells.iter().take(2)).collect::<HashSet<_>>().len();
        let counts = cells.len() == 2
            && cells[1] == below.len().to_string()
            && cells[0] == nodes().to_string()
            && below.len() > 1;
        if is_alone || counts {
            let other = if counts { "the counts of nodes and links" } else { "a header" };
            return Err(Error::input(format!("`{}` is ambiguous: it could be a link or {other}", cells.join(" ")))
                .at(format!("line {}", row.line))
                .help("start the file with the header `source,target`, above that row if it is a link and in its place if not"));
        }
        return Ok(at);
    }
    Ok(TOP.min(rows.len() - 1))
}

pub fn parse(table: &Table, notes: &mut Vec<String>) -> Result<Listing> {
    let known = known_header(table);
    let (start, ends) = match known {
        Some((at, ends)) => (at + 1, ends),
        None => (leading_rows(&table.rows)?, [0, 1]),
    };
    let header = start.checked_sub(1).map(|at| &table.rows[at]);
    let (body, latency, read) = (&table.rows[start..], header.and_then(|row| column(row, "latency")), table.numbers());
    let width = header.into_iter().chain(body.first()).map(|row| row.cells.len()).max().unwrap_or(0);
    // Under an unfamiliar header, or behind a letter as in DIMACS, the ends may be the second and third columns.
    let is_whole = |c: usize| body.iter().all(|row| row.cells.get(c).is_some_and(|cell| cell.parse::<u64>().is_ok()));
    let has_row_ids = header.is_some() && crate::table::count_up(body.iter().map(|row| &row.cells[0]));
    let has_markers = body.iter().all(|row| row.cells[0] == "e" || row.cells[0] == "a") && is_whole(1);
    if known.is_none() && is_whole(2) && (has_row_ids || has_markers) {
        return Err(Error::input(
            "the columns are ambiguous: the first may be a link's end, or only number or mark the rows",
        )
        .help("start the file with a header that names the two ends `source` and `target`"));
    }
    let link = |row: &Row| {
        let cell = |c: usize| row.cells.get(c).filter(|cell| !cell.is_empty());
        let (Some(a), Some(b)) = (cell(ends[0]), cell(ends[1])) else {
            return Err(Error::input("a link needs two ends"));
        };
        if row.cells.len() > width || (header.is_none() && row.cells.len() < width) {
            return Err(Error::input(format!("this row has {} cells, but the first has {width}", row.cells.len()))
                .help("put names with spaces in quotes, and give every row the same columns"));
        }
        if header.is_none() && row.cells.get(2).is_some_and(|weight| !is_numeric(weight)) {
            return Err(Error::input(format!("the third cell, `{}`, is not a weight", row.cells[2]))
                .help("put names with spaces in quotes, or add a header that starts with `source,target`"));
        }
        if let Some(odd) = row.cells.iter().find(|cell| {
            number::lenient(cell).is_some_and(|x| !x.is_finite())
                && row.cells[ends[0]].starts_with(|c: char| c.is_ascii_digit())
        }) {
            return Err(Error::input(format!("`{odd}` is not a finite number")));
        }
        Ok(Link { ends: [a.clone(), b.clone()], latency: latency.and_then(cell).map(|cell| read(cell)).transpose()? })
    };
    let mut links = body
        .iter()
        .map(|row| link(row).map_err(|error| error.at(format!("line {}", row.line))))
        .collect::<Result<Vec<_>>>()?;
    if width > 2 + usize::from(latency.is_some()) {
        let [from, to] = ends.map(|c| c + 1);
        notes.push(format!("links run from column {from} to column {to}; weights and other columns are not used, unless one is named `latency`"));
    }

    let mut spellings: HashMap<String, &String> = HashMap::new();
    let letters = |id: &str| id.trim_end_matches('.').to_lowercase();
    let mut ids = links.iter().flat_map(|link| &link.ends);
    if let Some((a, b)) =
        ids.find_map(|id| Some((*spellings.entry(letters(id)).or_insert(id), id)).filter(|(a, b)| a != b))
    {
        notes.push(format!("`{a}` and `{b}` are taken for two nodes"));
    }

    // NumPy, pandas and MATLAB save whole ids as 1.0 or 1.000e+00.
    let whole = |id: &String| read(id).ok().filter(|x| x.fract() == 0.0 && x.abs() < 1e15);
    if links.iter().flat_map(|link| &link.ends).all(|id| whole(id).is_some()) {
        for id in links.iter_mut().flat_map(|link| &mut link.ends).filter(|id| id.contains(['.', ','])) {
            *id = whole(id).unwrap_or_default().to_string();
        }
    }
    Ok(Listing { links, ..Listing::default() })
}
