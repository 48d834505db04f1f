//! Graphs in arrays of numbers: from NumPy, MATLAB, Octave and Matrix Market.

use std::path::Path;

use cabra_model::internal::SparseExt;
use cabra_model::{Error, Matrix, Result, limits, text};

use super::foreign;
use super::layout::{Layout, NARROW};
use super::listing::{Link, Listing, WEIGHT};
use crate::arrays::item::{Arrays, Item};
use crate::arrays::sparse::Sparse;
use crate::reader::Reader;

/// The names that say which array is the graph, and in what layout.
const NAMES: [(&str, Layout); 2] = [("adjacency", Layout::Adjacency), ("edges", Layout::Edges)];

impl Reader {
    /// The graph among a file's arrays. One named `latency` gives the latencies, and others
    /// that fit are the links' attributes.
    pub(super) fn graph_in_arrays(
        &mut self,
        mut arrays: Arrays,
        stated: Option<Layout>,
        path: &Path,
    ) -> Result<Listing> {
        let (name, item) = take_graph(&mut arrays, stated)?;
        let by_name = NAMES
            .iter()
            .find(|(known, _)| *known == name)
            .map(|&(_, layout)| layout);
        let mut listing = match item {
            Item::Sparse(matrix) => sparse(&matrix, stated, path)?,
            // Precision is of no account in a graph, so it earns no note.
            Item::Dense(matrix) | Item::Single(matrix) => dense(&matrix, stated.or(by_name), path)?,
            other => {
                let shown_name = if name.is_empty() { "graph" } else { &name };
                dense(&self.matrix(shown_name, other)?, stated, path)?
            }
        };
        if !name.is_empty() {
            listing.form += &format!(" in `{name}`");
        }
        if let Some(item) = arrays.remove("latency") {
            let added = self
                .load_item("latency", item)
                .and_then(|values| listing.add_latency(&values.sparse()));
            if let Err(error) = added {
                listing.notes.push(format!(
                    "the array `latency` is not used: {}",
                    error.message()
                ));
            }
        }
        for (name, item) in arrays {
            match item {
                Item::Dense(values) | Item::Single(values) => {
                    listing
                        .add_attribute(&name, values.shape(), |row, column| values[(row, column)]);
                }
                Item::Sparse(values) => {
                    if let Ok(values) = values.stored() {
                        listing.add_attribute(&name, values.shape(), |row, column| {
                            values.at(row, column)
                        });
                    }
                }
                _ => {}
            }
        }
        Ok(listing)
    }
}

/// The array with the key's name, or else the only one that could hold a graph.
fn take_graph(arrays: &mut Arrays, stated: Option<Layout>) -> Result<(String, Item)> {
    for (name, layout) in NAMES {
        if stated.is_none_or(|stated| stated == layout)
            && let Some(entry) = arrays.remove_entry(name)
        {
            return Ok(entry);
        }
    }
    let could_be_graph = |name: &str, item: &Item| {
        let is_matrix = item
            .shape()
            .is_some_and(|(rows, columns)| rows > 1 && columns > 1);
        arrays.len() == 1 || (is_matrix && name != "latency")
    };
    let candidates: Vec<String> = arrays
        .iter()
        .filter(|(name, item)| could_be_graph(name, item))
        .map(|(name, _)| name.clone())
        .collect();
    if let [only] = &candidates[..]
        && let Some(entry) = arrays.remove_entry(only)
    {
        return Ok(entry);
    }
    if arrays.contains_key("mpc") {
        return Err(foreign::refusal("a MATPOWER file"));
    }
    Err(Error::input("it is not clear which array is the graph")
        .with_detail(format!("found: {}", text::list(arrays.keys())))
        .with_help("name it `adjacency` or `edges`, or save it alone as a real matrix"))
}

/// A square sparse matrix is stored as a list of links, so it is the same graph under either key.
fn sparse(matrix: &Sparse, stated: Option<Layout>, path: &Path) -> Result<Listing> {
    if stated == Some(Layout::Edges) && matrix.rows != matrix.columns {
        return dense(&matrix.dense()?, stated, path);
    }
    Listing::of_matrix(matrix, None)
}

pub fn dense(matrix: &Matrix, stated: Option<Layout>, path: &Path) -> Result<Listing> {
    match Layout::of_array(matrix, stated, path)? {
        Layout::Adjacency => Listing::of_matrix(&Sparse::of(matrix), None),
        Layout::Edges => link_in_each_row(matrix),
    }
}

fn link_in_each_row(matrix: &Matrix) -> Result<Listing> {
    let (rows, columns) = matrix.shape();
    if columns < 2 || (rows == 2 && columns > NARROW) {
        return Err(Error::input(format!(
            "an edge list has a row for each link, but this is {rows} × {columns}"
        ))
        .with_help("save the two ends as the first two columns; the array may need transposing"));
    }
    // Each link may be listed in both directions.
    limits::LINKS.check(rows / 2)?;
    let mut links = vec![];
    for (at, row) in matrix.row_iter().enumerate() {
        let ends = [row[0], row[1]];
        if let Some(end) = ends.iter().find(|end| end.fract() != 0.0) {
            return Err(
                Error::input(format!("a link ends at {end}, which is not a whole number"))
                    .at(format!("row {}", at + 1))
                    .with_help("save the two ends as the first two columns"),
            );
        }
        let third = row.get(2);
        // Adding zero turns -0 into 0.
        links.push(Link {
            ends: ends.map(|end| (end + 0.0).to_string()),
            latency: None,
            attributes: third
                .map(|&weight| (WEIGHT.into(), weight))
                .into_iter()
                .collect(),
        });
    }
    let mut listing = Listing::of_links(links);
    if columns > 2 {
        listing.notes.push(
            "links run from column 1 to column 2; the third is used only by `link('weight')`"
                .into(),
        );
    }
    Ok(listing)
}
