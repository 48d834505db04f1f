//! Graphs, from a file or from a description in the spec.
//!
//! `description` reads the spec's key, and `file` tells a file's format. Each format's module gives
//! a `Listing`, which becomes the network. `layout` decides whether bare numbers are links or a
//! matrix.

mod adjacency_list;
mod array;
mod description;
mod edge_list;
mod file;
mod foreign;
mod gml;
mod graphml;
mod header;
mod json;
mod layout;
mod listing;
mod python;
mod text_table;

pub use description::GraphEntry;
pub use edge_list::{check_unnamed_ends, spelling_note};
pub use header::named_columns;
pub use listing::implied_order;
