//! Chooses parameters for speed on problems like some samples.
//!
//! | module | job |
//! |---|---|
//! | `simulate` | runs CABRA on a sample, and differentiates the run by its weights |
//! | `samples` | solves the samples, perturbs them, and holds some back |
//! | `search` | refines the members of some families, and chooses among them |

mod clock;
mod options;
mod samples;
mod search;
mod simulate;
mod tuning;

pub use options::{Aim, TuneOptions};
pub use search::entry::{tune, tune_steps};
pub use tuning::{Trial, Tuning};
