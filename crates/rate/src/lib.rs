//! `minimize: contraction`: the parameters with the least worst-case factor, from the operators'
//! constants alone.
//!
//! | module | job |
//! |---|---|
//! | `assumptions` | each operator's class as inequalities, and when no factor below 1 exists |
//! | `multipliers` | the multipliers of those inequalities, and their first values |
//! | `form` | a bound on the factor, smoothed, with its gradient |
//! | `relays` | takes the zero operators of ADMM out of that bound's coordinates |
//! | `preconditioner` | how far the multipliers can move in each direction |
//! | `descent` | finds weights that contract, and descends on that bound |
//! | `free` | does so in a `Family`, which is quick but heeds no constraints |
//! | `hull` | does so over mixtures of designs that meet the spec's constraints |
//! | `entry` | runs the one, and then the other |
//! | `guarantee` | has `analyze` check the result |

mod assumptions;
mod block;
mod descent;
mod entry;
mod form;
mod free;
mod guarantee;
mod hull;
mod lbfgs;
mod multipliers;
mod nearest;
mod preconditioner;
mod relays;
mod step_barrier;
#[cfg(test)]
mod tests;

pub use entry::design;
pub use free::as_a_start;
pub use guarantee::audit;
