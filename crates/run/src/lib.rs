//! The CABRA iteration and a few operators: a thin test of designed parameters.

mod anderson;
mod cluster;
mod cocoercivity;
mod hosted;
mod inner;
mod iteration;
mod layout;
mod links;
pub mod operators;
mod options;
mod origin;
mod problem;
mod reduced;
mod residual;
mod resolver;
mod runner;
mod sample;
mod stall;
mod steps;
mod sweep;
mod units;
mod warm_start;

pub use iteration::Iteration;
pub use options::{Form, RunOptions};
pub use problem::{Accepts, ForwardOperator, Problem, ResolventOperator};
pub use runner::{Ending, Run, run};
pub use steps::{always_safe_steps, steps_at_any_scale};

/// Methods that this project's crates share, but that the `cabra` library does not offer.
#[doc(hidden)]
pub mod internal {
    pub use crate::anderson::Anderson;
    pub use crate::cluster::{Cluster, Reduction, Transport};
    pub use crate::cocoercivity::{BETA_SLACK, Evaluation, InMetric, upper_bound};
    pub use crate::layout::Layout;
    pub use crate::problem::ProblemExt;
    pub use crate::resolver::Resolver;
    pub use crate::runner::run_on;
    pub use crate::steps::from_options as steps_from_options;
    pub use crate::sweep::{Operators, Sweep};
}
