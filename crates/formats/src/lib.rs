//! Files in and out: specs, graphs, matrices, parameters and problems.
//!
//! The modules stand in layers, and each imports only from its own layer and those above it here:
//!
//! 1. Bytes and text: `encoding`, `reader`, `output`, `number`, `table` and `text_matrix`.
//! 2. YAML and JSON: `any`, `literal`, `array_literal`, `document` and `operators`.
//! 3. The files that a document may name: `arrays`, and then `graph` and `metric`.
//! 4. Whole documents: `spec`, `problem`, `penalties`, `parameters`, and last `either` and `export`.
//!
//! A module that reads a kind of file adds its own methods to [`Reader`].

mod abandon;
mod any;
mod array_literal;
mod arrays;
mod document;
mod either;
mod encoding;
mod export;
mod graph;
mod literal;
mod metric;
mod number;
mod operators;
mod output;
mod parameters;
mod penalties;
pub mod problem;
mod reader;
mod spec;
mod table;
mod text_matrix;

pub use abandon::abandon_writes;
pub use document::Value;
pub use either::SpecOrParameters;
pub use export::{
    ExportOptions, FORMATS, Format, NamedFormat, Settings, check_export, csv_text, export,
    export_notes, is_for_solver, render_parameters, sparse_matrix, write_parameters,
};
pub use graph::{check_unnamed_ends, named_columns};
pub use number::lenient as parse_number;
pub use output::{check_output, write_file};
pub use reader::Reader;
pub use spec::spec_schema;
