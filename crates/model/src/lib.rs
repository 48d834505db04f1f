//! What a CABRA problem is made of: operators, subvectors, a network, and parameter matrices.
//! It also has the linear algebra that the other crates share. It does no I/O.
//!
//! Positions in this API count from 0. Files and messages count from 1, as the paper does.

mod allowed;
mod bridges;
mod components;
pub mod constants;
mod copies;
mod error;
mod factor;
pub mod flow;
mod goal;
mod hosts;
pub mod limits;
mod matrices;
mod metric;
mod network;
mod numerics;
mod observer;
mod operator;
mod order;
mod parameters;
mod pattern;
pub mod relayed;
mod spec;
mod step_range;
mod structure;
pub mod text;
pub mod wiring;

pub use allowed::Allowed;
pub use components::{DisjointSets, components};
pub use constants::Curvature;
pub use copies::Copies;
pub use dense::Matrix;
pub use error::{Error, ErrorKind, Result};
pub use factor::Factorization;
pub use goal::{Goal, Method, Objective, Source};
pub use matrices::Matrices;
pub use metric::{Metric, MetricChoice};
pub use network::{Network, NetworkBuilder};
pub use numerics::{
    cholesky, dense, lanczos, pencil, scaled, semidefinite, sparse, spectrum, vectors,
};
pub use observer::{Observer, Progress, Stage};
pub use operator::{Forward, OperatorClass, Resolvent};
pub use order::Order;
pub use parameters::Parameters;
pub use pattern::Pattern;
pub use relayed::Penalties;
pub use sparse::SparseMatrix;
pub use spec::Spec;
pub use structure::Structure;
pub use wiring::Wiring;

/// Methods that this project's crates share, but that the `cabra` library does not offer or
/// promise.
///
/// They are traits because an inherent method would be in sight wherever its type is.
#[doc(hidden)]
pub mod internal {
    pub use crate::factor::FactorExt;
    pub use crate::matrices::MatricesExt;
    pub use crate::metric::{Block, MetricExt};
    pub use crate::network::NetworkExt;
    pub use crate::order::inverse as inverse_permutation;
    pub use crate::parameters::ParametersExt;
    pub use crate::sparse::SparseExt;
    pub use crate::spec::SpecExt;
    pub use crate::structure::StructureExt;
}
