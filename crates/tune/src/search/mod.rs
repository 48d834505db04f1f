//! The search for the fastest parameters.
//!
//! | module | job |
//! |---|---|
//! | `entry`, `stages` | the two ways in, and the order of the stages |
//! | `plans` | screens the plans, and refines those that lead |
//! | `kinds` | chooses among the kinds of metric |
//! | `validation` | tests whether a fit to models of constraints carries over |
//! | `contender`, `descent`, `adam` | start and refine one family's variables and metrics |
//! | `grid`, `steps` | search over the scale and gamma alone |
//! | `admm` | sets ADMM beside the result |
//! | `confirm` | runs and corrects the result on the real operators |
//! | `ranking` | keeps the best candidate and the baselines |

mod adam;
mod admm;
mod attempt;
mod confirm;
mod contender;
mod descent;
pub mod entry;
mod grid;
mod kinds;
mod plans;
mod ranking;
mod searcher;
mod stages;
mod steps;
mod validation;
