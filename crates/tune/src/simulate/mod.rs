//! The runner's sweep on a sample's operators, recorded so that it can be differentiated.

pub mod adjoint;
pub mod calls;
mod counted;
pub mod model;
pub mod operators;
pub mod sweeper;
#[cfg(test)]
mod tests;
