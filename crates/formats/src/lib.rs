//! Files in and out: specs, graphs, matrices, parameters and problems.

mod arrays;
mod document;
mod export;
mod graph;
mod literal;
mod number;
mod operators;
mod output;
mod parameters;
pub mod problem;
mod reader;
mod spec;
mod table;

pub use export::{ExportOptions, Format, csv_text, export, render_parameters, write_parameters};
pub use number::lenient as parse_number;
pub use output::{is_same_file, write_file};
pub use reader::Reader;
pub use spec::spec_schema;

/// The newest version of the spec, parameter and problem formats. Every earlier one is read.
const VERSION: f64 = 1.0;
