//! The time of a design, estimated before it is tried.

use cabra_conic::Solver;
use cabra_model::{Allowed, Structure};

use crate::limits::fits_sdp;
use crate::sdp::instance::size_of;

/// The seconds that even the smallest SDP takes to build, snap and prove.
const OVERHEAD_SECONDS: f64 = 2e-3;

/// Roughly the seconds that the default objective's SDPs take, for a structure whose forward steps
/// are placed. It is infinite if one is out of reach.
///
/// It follows from sizes alone, so it is the same on any machine. It takes no credit for subvectors
/// that share an SDP, or for the reduction that spares one where all may talk.
pub fn estimated_seconds(structure: &Structure, block_of: Option<&[usize]>) -> f64 {
    // With more than two blocks, W cannot share Z's variables, since Z may have links that it lacks.
    let has_own_w = block_of.is_some_and(|block_of| block_of.last() > Some(&1));
    let mut seconds = 0.0;
    for k in 0..structure.subvectors().len() {
        let n = structure.resolvents_of(k).len();
        let m = structure.forwards_of(k).len();
        if !fits_sdp(n, m) {
            return f64::INFINITY;
        }
        let allowed = Allowed::new(structure, block_of, k);
        let weights = allowed.link_count() * (1 + usize::from(has_own_w));
        let size = size_of(n, m, weights, allowed.step_entry_count());
        seconds += OVERHEAD_SECONDS + size.seconds(Solver::Auto);
    }
    seconds
}

#[cfg(test)]
mod tests {
    use cabra_model::Network;

    use super::*;

    fn on_ring(n: usize) -> Structure {
        let ids = (0..n).map(|node| node.to_string());
        let ring = Network::new(ids, (0..n).map(|a| (a, (a + 1) % n))).unwrap();
        let structure = Structure::all_on(1, n, &[]).unwrap();
        structure.with_network(ring).unwrap()
    }

    #[test]
    fn it_grows_with_the_resolvents_and_the_links_until_it_is_infinite() {
        let of_ring = |n| estimated_seconds(&on_ring(n), None);
        let of_all_pairs = |n| estimated_seconds(&Structure::all_on(1, n, &[]).unwrap(), None);
        assert!(of_ring(10) < of_ring(100) && of_ring(100) < of_all_pairs(100));
        assert!(of_all_pairs(4_000).is_finite());
        assert_eq!(of_all_pairs(100_000), f64::INFINITY);
    }
}
