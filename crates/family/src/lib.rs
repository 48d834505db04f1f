//! Families of parameters that are valid whatever values their variables have. Tuning searches
//! them, and so does the design for a guaranteed rate.
//!
//! | module | job |
//! |---|---|
//! | `plan` | the discrete choices: order, links, cutoffs and nodes |
//! | `family` | the continuous ones, and why all their values are valid |
//! | `ties` | the families of ADMM and progressive hedging |
//! | `topology` | a sweep's weights link by link, which is how a search moves them |
//! | `starts` | first values for the variables, from closed forms and from SDPs |
//! | `exact` | from a member to parameters that are exactly valid |

mod exact;
mod family;
mod plan;
pub mod random;
pub mod starts;
mod ties;
mod topology;

pub use exact::exact;
pub use family::{Family, Link, Variables};
pub use plan::{Plan, candidates};
pub use topology::{Edge, Topology, Weights};
