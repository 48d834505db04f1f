//! Seeded random numbers.

use rand::RngExt;
use rand_distr::StandardNormal;

/// The generator of every random choice.
pub type Random = rand_chacha::ChaCha8Rng;

/// A standard normal number.
pub fn normal(random: &mut Random) -> f64 {
    random.sample(StandardNormal)
}

/// So many of them.
pub fn normals(random: &mut Random, count: usize) -> Vec<f64> {
    (0..count).map(|_| normal(random)).collect()
}
