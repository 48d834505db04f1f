//! One task for each distinct subvector: what it asks, how it is solved, and what came of it.

pub mod outcome;
mod patterns;
pub mod plan;
pub mod score;
pub mod solve;
pub mod task;
