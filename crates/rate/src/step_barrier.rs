//! A barrier that keeps the steps in their proven range.
//!
//! At alpha = 1 and with V = gamma W, that range is 2Z - V ≻ U / 2 on the complement of 1. By a Schur
//! complement, this form in x and b must then be positive definite:
//!
//! ```text
//! R = x'(2Z - V) x + 2 b'(Q' - K) x + 2 b' diag(beta) b
//! ```

use cabra_family::Weights;
use cabra_model::Matrix;

use crate::block::Block;

/// `weight` times -ln det R, after its gradient is added to `gradient`. `None` outside the range.
pub fn barrier(
    blocks: &[Block],
    weights: &Weights,
    weight: f64,
    gradient: &mut Weights,
) -> Option<f64> {
    let mut value = 0.0;
    for block in blocks {
        // R is blind to adding a constant to x, so the first x is held at zero.
        let factor = form(block, weights)
            .remove_row(0)
            .remove_column(0)
            .cholesky()?;
        value -= weight * factor.ln_determinant();
        let inverse = factor.inverse().insert_row(0, 0.0).insert_column(0, 0.0);
        for link in &block.links {
            let (a, b) = (link.from, link.to);
            let resistance = inverse[(a, a)] + inverse[(b, b)] - 2.0 * inverse[(a, b)];
            gradient.z[link.at] -= 2.0 * weight * resistance;
            gradient.v[link.at] += weight * resistance;
        }
        for entry in &block.kq {
            gradient.kq[entry.at] += 2.0 * weight * inverse[(entry.from, entry.to)];
        }
    }
    Some(value)
}

fn form(block: &Block, weights: &Weights) -> Matrix {
    let links = block.laplacian(&weights.z) * 2.0 - block.laplacian(&weights.v);
    let mut form = links.resize(block.members(), block.members(), 0.0);
    for (member, beta) in (block.n..).zip(&block.betas) {
        form[(member, member)] = 2.0 * beta;
    }
    // Each is an entry of K or of -Q.
    for entry in &block.kq {
        form[(entry.from, entry.to)] -= weights.kq[entry.at];
        form[(entry.to, entry.from)] -= weights.kq[entry.at];
    }
    form
}
