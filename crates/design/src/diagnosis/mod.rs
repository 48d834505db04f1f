//! Why a task has no design, or a poor one.

pub mod conflict;
pub mod connectivity;
pub mod unattained;
