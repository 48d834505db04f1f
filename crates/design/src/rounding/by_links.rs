//! Snapping link by link, in time that follows the links.
//!
//! Z, W and U all have zero row sums, so each is a sum of weighted links. If no link is heavier in W
//! or in U than it is in Z, then Z - W and Z - U are Laplacians with no negative weight, and their
//! signs prove them semidefinite. Rounding Z's weights upward keeps that true.

use cabra_model::internal::SparseExt;
use cabra_model::{Matrices, Observer, Result, SparseMatrix};
use cabra_verify::{Effort, prove};

use crate::graph::Graph;
use crate::limits::{MOST_LINKS, fits_dense};
use crate::rounding::ROUNDING;
use crate::rounding::grid::{self, matrices_of, round_up_to};
use crate::weights::{Draft, ENTRIES_PER_LINK_IF_DENSE, Laplacian};

/// A term of U has the error of at most this many roundings, beside one for each term of its sum.
const ROUNDINGS_IN_A_TERM: usize = 4;
/// The relative room with which Z is scaled, in turn. Signs need none, but a factorisation does.
const SLACKS: [f64; 2] = [0.0, 1e-6];

/// Whether Z and U have few enough links for this way to be affordable, and the quicker one.
pub fn suits(draft: &Draft) -> bool {
    let (m, n) = draft.k.shape();
    // A step links all the resolvents that it reads or writes to each other in U.
    let touched = |t: usize| draft.k.row_slices(t).0.len() + draft.writes.row_slices(t).0.len();
    let links_of_u: usize = (0..m).map(|t| touched(t).pow(2) / 2).sum();
    if fits_dense(n, m) {
        ENTRIES_PER_LINK_IF_DENSE * (draft.z.links.len() + links_of_u) < n * n
    } else {
        links_of_u <= MOST_LINKS
    }
}

/// Proved valid matrices that differ from the draft only by rounding, if there are such.
///
/// A link of Z that falls short of W or U by a rounding error is raised. One that falls further
/// short is left, since other links may make up for it.
pub fn round_up(draft: &Draft, betas: &[f64], observer: &Observer) -> Result<Option<Matrices>> {
    observer.check()?;
    let mut draft = grid::with_unit_sums(draft);
    let z_size = draft.z.size();
    let on_grid = |x: &Laplacian| {
        let spacing = grid::spacing(x, z_size);
        x.map(|weight| round_up_to(weight, spacing))
    };
    draft.w = draft.w.as_ref().map(on_grid);

    let dominated = dominated(&draft, betas);
    for ((a, b), weight) in &mut draft.z.links {
        let needed = dominated.iter().map(|x| x.at(*a, *b)).fold(0.0, f64::max);
        if *weight > 0.0 && needed - *weight <= ROUNDING * z_size {
            *weight = weight.max(needed);
        }
    }
    draft.z = on_grid(&draft.z);

    let matrices = matrices_of(&draft)?;
    let proof = prove(&matrices, betas, Effort::Quick, observer);
    observer.check()?;
    Ok(proof.ok().map(|()| matrices))
}

/// Proved valid matrices whose Z is the draft's, scaled until it dominates W and U link by link. A
/// link that Z lacks is dominated along a shortest path. It is `None` if Z has a negative weight, or
/// no proof is found.
pub fn scale_up(draft: &Draft, betas: &[f64], observer: &Observer) -> Result<Option<Matrices>> {
    let mut draft = grid::with_unit_sums(draft);
    draft.z.links.retain(|&(_, weight)| weight != 0.0);
    let Some(factor) = dominating_factor(&draft, betas, observer) else {
        return observer.check().map(|()| None);
    };
    let unscaled = draft.z.clone();
    for slack in SLACKS {
        draft.z = unscaled.map(|weight| weight * factor * (1.0 + slack));
        if let Some(matrices) = round_up(&draft, betas, observer)? {
            return Ok(Some(matrices));
        }
    }
    Ok(None)
}

/// The factor, 1 or more, by which `scale_up` multiplies Z.
fn dominating_factor(draft: &Draft, betas: &[f64], observer: &Observer) -> Option<f64> {
    let links = &draft.z.links;
    if links.iter().any(|&(_, weight)| weight < 0.0) {
        return None;
    }
    let graph = Graph::new(draft.z.n, links.iter().map(|&(link, _)| link));
    let mut factor: f64 = 1.0;
    for x in dominated(draft, betas) {
        let mut needed = vec![0.0; links.len()];
        for (a, b, weight) in x.entries().filter(|&(_, _, weight)| weight > 0.0) {
            if observer.is_cancelled() {
                return None;
            }
            graph.path_between(a, b)?.dominate(weight, &mut needed);
        }
        for (needed, (_, weight)) in needed.iter().zip(links) {
            factor = factor.max(needed / weight);
        }
    }
    Some(factor)
}

/// The weights of what Z must dominate, as upper triangles: U, and W unless it is Z.
fn dominated(draft: &Draft, betas: &[f64]) -> Vec<SparseMatrix> {
    let triangle = |w: &Laplacian| {
        let entries = w.links.iter().map(|&((a, b), weight)| (a, b, weight));
        SparseMatrix::from_entries((w.n, w.n), entries)
    };
    let of_w = draft.w.iter().map(triangle);
    of_w.chain([bounds_on_u(draft, betas)]).collect()
}

/// An upper bound on the exact weight of each link of U = (Q' - K)' diag(beta)⁻¹ (Q' - K).
fn bounds_on_u(draft: &Draft, betas: &[f64]) -> SparseMatrix {
    let difference = draft.writes.plus(-1.0, &draft.k);
    let mut steps_at = vec![0; draft.z.n];
    for &s in difference.indices() {
        steps_at[s] += 1;
    }
    let u = difference.gram(betas);
    let magnitudes = difference.mapped(f64::abs).gram(betas);
    let bound = |(a, b, magnitude): (usize, usize, f64)| {
        let roundings = ROUNDINGS_IN_A_TERM + usize::min(steps_at[a], steps_at[b]);
        (
            a,
            b,
            roundings as f64 * f64::EPSILON * magnitude - u.at(a, b),
        )
    };
    let upper = magnitudes.entries().filter(|(a, b, _)| a < b);
    SparseMatrix::from_entries(u.shape(), upper.map(bound))
}
