//! Chooses CABRA's matrices for a spec, and repairs hand-built ones. All that it returns is proved
//! valid by `verify`.
//!
//! `design` takes a spec through these stages, each of which is a folder:
//!
//! 1. `order` chooses the order of evaluation, if the spec leaves it open.
//! 2. `placement` gives each forward step a cutoff and a node.
//! 3. `tasks` gives each subvector a task, and finds those that are the same. Each distinct one is
//!    then solved once.
//! 4. `closed` has a formula for the task's weights, or `sdp` optimises them, with the user's
//!    objective and constraints from `expr`. Either gives a draft (`weights`), which is valid only
//!    up to a tolerance.
//! 5. `rounding` moves the draft to doubles that meet every condition exactly.
//! 6. `diagnosis` says why, if a task is infeasible or its optimum is not attained.
//!
//! `given` audits, repairs and rescales parameters that exist already, with the same parts.
//! `limits` has the sizes past which only work that follows the links is done.

mod closed;
mod design;
mod diagnosis;
mod errors;
mod expr;
mod given;
mod graph;
mod limits;
mod order;
mod placement;
mod rounding;
mod sdp;
mod spectrum;
mod tasks;
mod watch;
mod weights;

pub use cabra_conic::Solver;
pub use design::{Design, DesignOptions, design};
pub use given::audit::{Audit, audit};
pub use given::contraction::with_contraction;
pub use given::repair::{Repair, RepairOptions, repair, repair_with, require_definite_metrics};
pub use given::rescale::{Rescaled, rescale};
pub use graph::{Graph, Path};
pub use order::stages::Stages;
pub use placement::place_forwards;
pub use rounding::make_exact;
pub use rounding::tied::make_penalties_exact;
pub use sdp::cost::estimated_seconds;
pub use sdp::export::to_sdpa;
pub use tasks::outcome::Outcome;
