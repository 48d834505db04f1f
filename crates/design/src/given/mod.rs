//! Work on parameters that exist already: checking them against a spec, and mending them.

pub mod audit;
pub mod contraction;
mod metric_faults;
pub mod order_faults;
mod relay_faults;
mod relays;
pub mod repair;
pub mod rescale;
pub mod stored_steps;
