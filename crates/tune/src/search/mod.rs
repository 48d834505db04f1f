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
//! | `settling` | keeps ADMM's relaxation low enough for its residuals to fall |
//! | `confirm` | runs and corrects the result on the real operators |
//! | `playoff` | chooses among close candidates by real runs on the other samples |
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
mod playoff;
mod ranking;
mod searcher;
mod settling;
mod stages;
mod steps;
mod validation;
