//! Named arrays, as NumPy, MATLAB and Octave keep them, and files that hold a single matrix.
//!
//! `file` tells a file's format, and that format's module gives the `Arrays` of `item`. Then `load`
//! picks the one that a document asks for, and makes it a matrix.

pub mod file;
pub mod item;
pub mod load;
pub mod mat;
pub mod matrix_market;
mod npy;
pub mod npz;
pub mod octave;
pub mod sparse;
pub mod triplets;
