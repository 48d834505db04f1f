//! Aligned columns of text.

use std::collections::BTreeMap;
use std::fmt;

/// The most rows that a report lists before it sums up the rest.
pub const MOST_ROWS: usize = 20;
/// A column is padded to no more than this, however long one of its names is.
const WIDEST_COLUMN: usize = 200;

pub struct Table {
    /// The header, then the body.
    rows: Vec<Vec<String>>,
    /// How many columns are set to the left. The rest are set to the right.
    left: usize,
    /// The rows that were cut off.
    more: usize,
}

impl Table {
    pub fn new<S: ToString>(left: usize, header: impl IntoIterator<Item = S>) -> Self {
        let mut table = Self {
            rows: vec![],
            left,
            more: 0,
        };
        table.add(header);
        table
    }

    pub fn add<S: ToString>(&mut self, cells: impl IntoIterator<Item = S>) {
        self.rows
            .push(cells.into_iter().map(|cell| cell.to_string()).collect());
    }

    /// The table cut to `MOST_ROWS` below its header.
    pub fn short(mut self) -> Self {
        self.more = self.rows.len().saturating_sub(MOST_ROWS + 1);
        self.rows.truncate(MOST_ROWS + 1);
        self
    }

    fn width(&self, column: usize) -> usize {
        let cells = self.rows.iter().filter_map(|row| row.get(column));
        let longest = cells.map(|cell| cell.chars().count()).max();
        longest.unwrap_or(0).min(WIDEST_COLUMN)
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns = self.rows.iter().map(Vec::len).max().unwrap_or(0);
        let widths: Vec<usize> = (0..columns).map(|column| self.width(column)).collect();
        for row in &self.rows {
            let mut cells = vec![];
            for (column, (cell, &width)) in row.iter().zip(&widths).enumerate() {
                if column < self.left {
                    cells.push(format!("{cell:width$}"));
                } else {
                    cells.push(format!("{cell:>width$}"));
                }
            }
            writeln!(f, "{}", cells.join("  ").trim_end())?;
        }
        if self.more > 0 {
            writeln!(f, "{}", and_more(self.more))?;
        }
        Ok(())
    }
}

pub fn and_more(count: usize) -> String {
    format!("and {count} more; the JSON report has them all")
}

/// The positions that have equal keys, in the order of the keys.
pub fn groups(keys: impl IntoIterator<Item = usize>) -> Vec<Vec<usize>> {
    let mut groups: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for (at, key) in keys.into_iter().enumerate() {
        groups.entry(key).or_default().push(at);
    }
    groups.into_values().collect()
}

/// A name for the subvectors that share a row.
pub fn group_name<'a>(members: &[usize], name: impl Fn(usize) -> &'a str) -> String {
    let first = name(members[0]);
    match members {
        [_] => first.to_owned(),
        &[_, second] => format!("{first}, {}", name(second)),
        _ => format!("{first} and {} alike", members.len() - 1),
    }
}
