//! The choice of each subvector's metric.
//!
//! A metric's size is that of Z over again. So every metric that is chosen here has the determinant
//! 1, and a subvector's scale means about the same in all of them. Only where a method ties the
//! subvectors' scales together do the metrics carry their sizes too.
//!
//! | module | job |
//! |---|---|
//! | `choice` | the kinds that a spec allows |
//! | `mean` | the operators' mean curvature, which is where a metric starts |
//! | `shape` | the variables that a descent moves it by |

pub mod choice;
pub mod mean;
pub mod shape;

/// A metric, or none, for each subvector.
pub type Metrics = Vec<Option<cabra_model::Metric>>;
