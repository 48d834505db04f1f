//! A few operators.
//!
//! Each resolvent is exact in any metric. Where one takes a vector for its coordinates, a single entry stands for all of them.

mod active_set;
mod exponentials;
mod face_factor;
mod l1;
mod lengths;
mod quadratic;
mod sets;

pub use exponentials::Exponentials;
pub use l1::L1;
pub use quadratic::Quadratic;
pub use sets::{Bounds, CappedSimplex, Halfspace};
