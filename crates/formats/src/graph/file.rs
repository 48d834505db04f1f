//! Tells a graph file's format, and hands it to that format's reader.

use std::path::Path;

use cabra_model::{Result, limits};

use super::layout::Layout;
use super::listing::Listing;
use super::{adjacency_list, array, foreign, gml, graphml, json, text_table};
use crate::arrays::file::is_binary;
use crate::arrays::item::Arrays;
use crate::arrays::{matrix_market, octave};
use crate::number::Domain;
use crate::reader::{Reader, gunzip, inner_extension};
use crate::text_matrix;

impl Reader {
    /// The graph in a file. `stated` is what the spec's key says of it.
    pub(super) fn listing(
        &mut self,
        bytes: Vec<u8>,
        path: &Path,
        stated: Option<Layout>,
    ) -> Result<Listing> {
        let listing = self
            .any_format(bytes, path, stated)
            .map_err(|error| error.in_file(path))?;
        Ok(Listing {
            file: Some(path.to_owned()),
            ..listing
        })
    }

    fn any_format(
        &mut self,
        bytes: Vec<u8>,
        path: &Path,
        stated: Option<Layout>,
    ) -> Result<Listing> {
        let bytes = gunzip(bytes, limits::GRAPH_BYTES)?;
        let extension = inner_extension(path);
        if is_binary(&bytes) || ["npy", "npz"].contains(&extension.as_str()) {
            let arrays = self.arrays(bytes, path, "", Domain::Finite)?;
            return self.graph_in_arrays(arrays, stated, path);
        }
        foreign::check_bytes(&bytes)?;
        let text = self.decode(bytes, path)?;
        foreign::check_marks(&text, &extension)?;

        let start = text.trim_start();
        if start.starts_with('<') {
            graphml::parse(start)
        } else if start.starts_with('{') {
            json::parse_object(&text)
        } else if matrix_market::recognises(start) {
            let matrix = matrix_market::parse(start, Domain::Finite)?;
            self.graph_in_arrays(Arrays::from([(String::new(), matrix)]), stated, path)
        } else if octave::recognises(&text) {
            self.graph_in_arrays(octave::read(&text)?, stated, path)
        } else if extension == "gml" || gml::recognises(&text) {
            gml::parse(&text)
        } else if extension == "adjlist" || adjacency_list::recognises(&text) {
            adjacency_list::parse(&text)
        } else {
            let by_extension = ["edges", "edgelist", "el"]
                .contains(&extension.as_str())
                .then_some(Layout::Edges);
            rows(&text, stated.or(by_extension), path)
                .map_err(|error| foreign::add_likely_format(error, &extension))
        }
    }
}

/// Text that does not say what its rows are: a list in brackets, or a table.
fn rows(text: &str, stated: Option<Layout>, path: &Path) -> Result<Listing> {
    let may_be_links = stated != Some(Layout::Adjacency);
    if may_be_links && let Some(listing) = json::parse_list(text) {
        return listing;
    }
    let pairs = json::plain_links(text).filter(|_| may_be_links);
    match (text_matrix::from_literal(text, Domain::Finite), pairs) {
        (Some(Ok(read)), Some(pairs))
            if Layout::of_array(&read.matrix, stated, path)? == Layout::Edges =>
        {
            Listing::of_pairs(pairs)
        }
        (Some(Ok(read)), _) => array::dense(&read.matrix, stated, path),
        (_, Some(pairs)) => Listing::of_pairs(pairs),
        (Some(Err(error)), None) => Err(error),
        (None, None) => text_table::parse(text, stated, path),
    }
}
