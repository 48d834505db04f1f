//! The header of an edge list: where the links start, and what their columns hold.

use std::collections::{HashMap, HashSet};

use cabra_model::{Error, Result};

use super::listing::WEIGHT;
use crate::table::{DELIMITERS, Row, Table, is_numeric};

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
/// The usual names of a link's other columns.
const QUANTITIES: [&str; 13] = [
    "bandwidth",
    "cap",
    "capacity",
    "cost",
    "delay",
    "dist",
    "distance",
    "km",
    "latency",
    "len",
    "length",
    "value",
    "weight",
];
/// A header is sought among this many rows at the top, which leaves room for some titles.
const TOP: usize = 10;

/// What an edge list's columns hold.
pub struct Columns {
    /// The first row that is a link.
    pub start: usize,
    /// The columns' names. There are none without a header.
    pub names: Vec<String>,
    /// The columns of the two ends, if they have their usual names.
    pub ends: Option<[usize; 2]>,
}

impl Columns {
    /// `comment` is the header that stands in a comment, if there is one.
    pub fn of(table: &Table, comment: Option<Vec<String>>) -> Result<Self> {
        if let Some(columns) = Self::named(table) {
            return Ok(columns);
        }
        if let Some(names) = comment {
            return Ok(Self {
                start: 0,
                ends: named_ends(&names),
                names,
            });
        }
        let start = leading_rows(&table.rows)?;
        let names = start
            .checked_sub(1)
            .map_or(vec![], |at| table.rows[at].cells.clone());
        Ok(Self {
            start,
            names,
            ends: None,
        })
    }

    /// The columns, if a row names the two ends. Words that come again below are nodes, not a
    /// header.
    pub fn named(table: &Table) -> Option<Self> {
        for (at, row) in table.rows.iter().enumerate().take(TOP) {
            let Some(ends) = named_ends(&row.cells) else {
                continue;
            };
            let names_an_end = |cell: &String| ends.iter().any(|&end| *cell == row.cells[end]);
            let mut others = table.rows.iter().filter(|other| other.line != row.line);
            if !others.any(|other| other.cells.iter().any(names_an_end)) {
                return Some(Self {
                    start: at + 1,
                    names: row.cells.clone(),
                    ends: Some(ends),
                });
            }
        }
        None
    }

    /// The name of each column that is not an end, after its position.
    pub fn others(&self) -> Vec<(usize, &str)> {
        if self.names.is_empty() {
            return vec![(2, WEIGHT)];
        }
        let ends = self.ends.unwrap_or([0, 1]);
        let all = self.names.iter().map(String::as_str).enumerate();
        all.filter(|(at, name)| !ends.contains(at) && !name.is_empty())
            .collect()
    }

    pub fn latency(&self) -> Option<usize> {
        column(&self.names, "latency")
    }
}

fn is_spelling(cell: &str, name: &str) -> bool {
    cell.chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .eq(name.chars())
}

fn column(names: &[String], name: &str) -> Option<usize> {
    names.iter().position(|cell| is_spelling(cell, name))
}

fn named_ends(names: &[String]) -> Option<[usize; 2]> {
    HEADERS
        .iter()
        .find_map(|[from, to]| Some([column(names, from)?, column(names, to)?]))
}

/// The columns of the two ends and that of the latency, as far as a header names them.
pub fn named_columns(names: &[String]) -> (Option<[usize; 2]>, Option<usize>) {
    (named_ends(names), column(names, "latency"))
}

pub fn is_quantity(name: &str) -> bool {
    QUANTITIES.iter().any(|known| is_spelling(name, known))
}

/// Whether the third name is that of a quantity such as `weight`, which leaves the first two for
/// the ends.
pub fn third_is_quantity(names: &[String]) -> bool {
    names.get(2).is_some_and(|third| is_quantity(third))
}

/// A header in a comment above the table, as `numpy.savetxt` writes it. It must have a name for
/// each column.
pub fn in_comment(text: &str, table: &Table) -> Option<Vec<String>> {
    let first = table.rows.first()?;
    // A row of words is the header itself, and what stands above it only describes the file.
    if !first.cells.iter().any(|cell| is_numeric(cell)) {
        return None;
    }
    let width = table.rows.iter().map(|row| row.cells.len()).max()?;
    let comments = text
        .lines()
        .take(first.line - 1)
        .map(|line| line.trim_start_matches(['#', '%', '/', ' ']));
    let is_header = |names: &Vec<String>| {
        let has_latency = column(names, "latency").is_some_and(|at| at >= 2);
        names.len() == width
            && (named_ends(names).is_some() || has_latency || third_is_quantity(names))
    };
    comments.map(names_in_comment).filter(is_header).last()
}

/// The names in a comment, where they may follow a word such as `Columns:`.
fn names_in_comment(comment: &str) -> Vec<String> {
    let names = comment.split_once(": ").map_or(comment, |(_, names)| names);
    let mut delimiters = DELIMITERS.into_iter().map(char::from);
    let delimiter = delimiters.find(|&mark| names.contains(mark)).unwrap_or(' ');
    names
        .split(delimiter)
        .map(str::trim)
        .filter(|name| !name.is_empty())
        .map(str::to_owned)
        .collect()
}

/// The cells that would be a link's ends.
fn first_two(row: &Row) -> impl Iterator<Item = &String> {
    row.cells.iter().take(2)
}

/// How many rows at the top are titles or an unfamiliar header.
fn leading_rows(rows: &[Row]) -> Result<usize> {
    let mut mentions: HashMap<&String, usize> = HashMap::new();
    for id in rows.iter().flat_map(first_two) {
        *mentions.entry(id).or_default() += 1;
    }
    let width = rows.last().map_or(0, |row| row.cells.len());
    let most = TOP.min(rows.len() - 1);
    for (at, row) in rows.iter().enumerate().take(most) {
        let has_unique_words = first_two(row).all(|id| mentions[id] == 1 && !is_numeric(id));
        // Further titles may follow, so only the later half of the rows shows what a column holds.
        let later = &rows[rows.len().div_ceil(2).max(at + 1)..];
        if has_unique_words && (row.cells.len() != width || heads_numbers(row, later)) {
            continue;
        }
        if counts_nodes_and_links(row, &rows[at + 1..]) {
            return Err(link_or(row, "the counts of nodes and links"));
        }
        if has_unique_words {
            return Err(link_or(row, "a header"));
        }
        return Ok(at);
    }
    Ok(most)
}

/// Whether the row has a word above a column of numbers.
fn heads_numbers(row: &Row, later: &[Row]) -> bool {
    let has_number = |row: &Row, at: usize| row.cells.get(at).is_some_and(|cell| is_numeric(cell));
    let is_numeric_column = |at: usize| later.iter().all(|row| has_number(row, at));
    (0..row.cells.len()).any(|at| !has_number(row, at) && is_numeric_column(at))
}

/// Whether the row is `n m`, above m links between n nodes.
fn counts_nodes_and_links(row: &Row, below: &[Row]) -> bool {
    let [nodes, links] = &row.cells[..] else {
        return false;
    };
    if below.len() < 2 || *links != below.len().to_string() {
        return false;
    }
    let ids: HashSet<&String> = below.iter().flat_map(first_two).collect();
    *nodes == ids.len().to_string()
}

/// The error for a first row that could be a link or something else.
fn link_or(row: &Row, other: &str) -> Error {
    let cells = row.cells.join(" ");
    let help = "start the file with the header `source,target`, \
                above that row if it is a link and in its place if not";
    Error::input(format!(
        "`{cells}` is ambiguous: it could be a link or {other}"
    ))
    .at(format!("line {}", row.line))
    .with_help(help)
}
