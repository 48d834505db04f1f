//! How near ADMM's relaxation may come to its limit, where constraints meet.
//!
//! If both ends of a link hold a coordinate at the same bound, their copies agree at once. The relay
//! between them then swings around that value, and the swing shrinks only by the factor gamma - 1 in
//! each sweep. The copies do not show it, but the operators' values do, and so does any test of when
//! to stop. With gamma = 1.995, such a test ends a run thousands of sweeps after the copies arrive.

use cabra_model::Parameters;
use cabra_model::internal::StructureExt;
use cabra_model::text::rounded;

use super::attempt::steps_of;
use crate::samples::pool::Pool;

/// Gamma stays within this share of its limit. The swing then falls a millionfold in 92 sweeps, and the
/// copies take up to 7% longer.
const LARGEST_SHARE: f64 = 0.93;
/// The digits of such a gamma.
const DIGITS: usize = 3;

/// The largest gamma that suits the pool's problems, if the parameters have a larger one.
pub fn lower_gamma(pool: &Pool, parameters: &Parameters) -> Option<f64> {
    if !(pool.has_several_nonsmooth && parameters.structure().has_relays()) {
        return None;
    }
    let (alpha, gamma) = steps_of(parameters);
    let largest = rounded(LARGEST_SHARE * parameters.gamma_limit(alpha), DIGITS);
    largest.parse().ok().filter(|&largest| largest < gamma)
}
