//! The search for the fastest parameters.

mod adam;
mod board;
mod descent;
pub mod entry;
mod grid;
mod race;
mod searcher;
mod steps;
