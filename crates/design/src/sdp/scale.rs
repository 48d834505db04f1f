//! The sizes of Z and W, which are also the units in which a solver sees their link weights.

use cabra_model::Matrices;

use crate::weights::{Draft, Laplacian};

/// A solver that works at one scale loses few digits on a solution within this factor of it.
const NEAR: f64 = 300.0;

/// A size for Z and one for W. Each is about that of the matrix's diagonal.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    pub z: f64,
    pub w: f64,
}

impl Scale {
    /// One size for both matrices.
    pub fn both(size: f64) -> Self {
        Self { z: size, w: size }
    }

    pub fn of_draft(draft: &Draft) -> Self {
        Self {
            z: draft.z.own_size(),
            w: draft.w().own_size(),
        }
    }

    pub fn of_matrices(matrices: &Matrices) -> Self {
        Self {
            z: Laplacian::of(matrices.sparse_z()).own_size(),
            w: Laplacian::of(matrices.sparse_w()).own_size(),
        }
    }

    /// Whether one can divide by it.
    pub fn is_usable(self) -> bool {
        self.z.is_normal() && self.w.is_normal()
    }

    /// Whether a solver that works at one of the two loses few digits on a solution of the other.
    pub fn is_near(self, other: Self) -> bool {
        self.is_within(NEAR, other)
    }

    pub fn is_within(self, factor: f64, other: Self) -> bool {
        let ratios = factor.recip()..factor;
        ratios.contains(&(self.z / other.z)) && ratios.contains(&(self.w / other.w))
    }

    /// The nearest powers of two. Multiplying by those is exact, so the constraint `W == Z` makes
    /// the weights equal to the bit even though the two scales differ.
    pub fn in_powers_of_two(self) -> Self {
        Self {
            z: self.z.log2().round().exp2(),
            w: self.w.log2().round().exp2(),
        }
    }
}
