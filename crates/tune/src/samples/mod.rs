//! From the samples to problems that a search can run as often as it likes.
//!
//! | module | job |
//! |---|---|
//! | `solve` | finds a sample's scale and its solution in few calls, with `scale` |
//! | `drift` | looks for evidence that it has no solution |
//! | `probe` | measures an operator near that solution, in a `frame`: its noise, curvature and derivative |
//! | `precondition` | goes on solving in the metric of the mean curvature, where a metric is to be chosen |
//! | `units` | finds a diagonal metric instead, where constraints hide that curvature |
//! | `study` | does all that for each sample within the calls, and gives the operators their models |
//! | `perturb` | makes more problems like a sample |
//! | `pool`, `fill` | holds them, in two sets that share no problem |
//! | `trust` | says how far those problems can be trusted, if their models miss constraints |
//! | `case`, `count` | one such problem, and the sweeps that a run takes on it |

pub mod case;
pub mod count;
mod drift;
mod estimate;
mod fill;
mod frame;
mod perturb;
pub mod pool;
mod precondition;
mod probe;
mod scale;
pub mod seeded;
mod solve;
mod steepness;
pub mod study;
pub mod trust;
mod units;
