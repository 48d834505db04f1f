//! The design of a task by semidefinite programming.

pub mod candidate;
pub mod cost;
pub mod export;
pub mod formulation;
pub mod instance;
pub mod least_norm;
pub mod optimality;
pub mod optimum;
pub mod penalty;
pub mod reduction;
pub mod scale;
