//! Reads parameters, as the tool writes them and as people do.
//!
//! Every source first becomes the `ParametersFile` of `file`: a document directly, and named arrays
//! through `assemble`, `metrics` and `optional`. Then `read` fills in the defaults and builds the parameters,
//! with each subvector's from `matrices`.

mod assemble;
pub mod file;
mod folder;
mod matrices;
pub mod metrics;
mod optional;
mod read;
