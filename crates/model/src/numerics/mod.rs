//! Linear algebra that the other crates share. It knows nothing of CABRA.

pub mod cholesky;
pub mod dense;
pub mod lanczos;
pub mod pencil;
pub mod scaled;
pub mod semidefinite;
pub mod sparse;
pub mod spectrum;
pub mod vectors;
