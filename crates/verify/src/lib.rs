//! CABRA's convergence conditions, judged from the matrices alone. This crate shares no numerics
//! with a solver.

mod betas;
mod check;
mod cutoffs;
mod exact;
mod examine;
mod metrics;
mod mixing;
mod options;
mod pattern;
mod report;
mod rescale;
mod spectral;
mod steps;
mod subject;
mod sums;
mod verdict;
mod witness;

pub use betas::check_beta;
pub use check::{Check, Condition, Status};
pub use cutoffs::check_cutoffs;
pub use exact::{Effort, prove};
pub use metrics::check_metrics;
pub use mixing::is_mixing_matrix;
pub use options::{DEFAULT_TOLERANCE, VerifyOptions};
pub use pattern::check_pattern;
pub use report::Report;
pub use rescale::Rescaling;
pub use steps::Convergence;
pub use verdict::{verify, verify_without_margins};

/// Methods that this project's crates share, but that the `cabra` library does not offer or
/// promise.
#[doc(hidden)]
pub mod internal {
    pub use crate::check::CheckExt;
    pub use crate::report::ReportExt;
    pub use crate::rescale::RescalingExt;
}
