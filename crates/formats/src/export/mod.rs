//! Parameters, written for cabra itself and for other software.
//!
//! `write` picks the format. JSON and YAML come from `document`, and the node files from `nodes`;
//! both build the `Tree` of `tree`. The array formats come from `named_arrays`, through `folder`
//! where each array is a file. `derived` and `lifted` compute what an export adds, and
//! `storage` says whether matrices are written dense or sparse. `solvers` has the settings of other
//! solvers.

mod derived;
mod document;
mod folder;
mod latex;
mod latex_text;
mod lifted;
mod named_arrays;
mod nodes;
mod options;
mod solvers;
mod storage;
mod tree;
mod write;

pub use derived::sparse_matrix;
pub use folder::csv_text;
pub use options::{ExportOptions, FORMATS, Format, NamedFormat, is_for_solver};
pub use solvers::Settings;
pub use write::{check_export, export, export_notes, render_parameters, write_parameters};
