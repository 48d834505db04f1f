//! Results as the `cabra` command reports them.
//!
//! Each report prints as the command's summary, and serialises to the command's JSON. The JSON's
//! fields keep working in later releases; the wording of a summary may change.
//! [`Analysis`](crate::Analysis) and [`Comparison`](crate::Comparison) are their own reports.

mod analysis;
mod comparison;
mod design;
mod fields;
pub(crate) mod metrics;
mod relays;
mod repair;
mod steps;
mod table;
mod tune;
mod verify;

pub use design::DesignReport;
pub use repair::RepairReport;
pub use tune::TuneReport;
pub use verify::VerifyReport;
