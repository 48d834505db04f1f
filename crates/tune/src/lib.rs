//! Chooses parameters for speed on problems like some samples.
//!
//! A user's operator may hide a solver, so its calls are few and counted. They go first to finding
//! each sample's scale and solution, then to an affine model of each operator there, and last to
//! confirming what a search on those models has found. Built-in operators serve as their own models.
//!
//! | module | job |
//! |---|---|
//! | `samples` | solves the samples, models their operators, perturbs them, and holds some back |
//! | `simulate` | runs CABRA on a sample or its models, and differentiates the run by its weights |
//! | `metric` | the kinds of metric, where one starts, and the variables that move it |
//! | `search` | refines the members of some families, chooses among them, and confirms the choice |
//! | `work` | how much each stage may compute |

mod clock;
mod metric;
mod options;
mod samples;
mod search;
mod simulate;
mod tuning;
mod work;

pub use options::{Aim, TuneOptions};
pub use search::entry::{tune, tune_steps};
pub use tuning::{Trial, Tuning};
