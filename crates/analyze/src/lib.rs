//! What a design will cost, without running it: time, messages and worst-case contraction.

mod contraction;
mod schedule;
mod traffic;

pub use contraction::{Class, Contraction, contraction};
pub use schedule::Schedule;
pub use traffic::Traffic;
