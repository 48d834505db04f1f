//! The search for the fastest parameters.
//!
//! | module | job |
//! |---|---|
//! | `entry` | the two ways in, and the order of the stages |
//! | `plans` | screens the plans, and refines those that lead |
//! | `descent`, `adam` | refine one family's variables |
//! | `grid`, `steps` | search over the scale and gamma alone |
//! | `confirm` | runs and corrects the result on the real operators |
//! | `ranking` | keeps the best candidate and the baselines |

mod adam;
mod attempt;
mod confirm;
mod descent;
pub mod entry;
mod grid;
mod plans;
mod ranking;
mod searcher;
mod steps;
