//! The keywords of `cabraAlgorithm`, the CABRA solver of the Python package oars.
//!
//! It takes small entries of Z, K and Q for zero. Multiplying Z, W and alpha by one number leaves the
//! iterates as they are, and lifts Z's entries clear of that.

use cabra_model::internal::{SparseExt, StructureExt};
use cabra_model::scaled::power_of_two_above;
use cabra_model::{Matrices, Parameters, Result, text};

use super::{Settings, Solver};
use crate::export::tree::Tree;

const SOLVER: Solver = Solver {
    name: "oars",
    spec: "without `metric`, and with another `method` than `admm` and `hedging`",
};

/// The largest magnitude that oars takes for zero.
const DROPPED: f64 = 1e-8;

pub fn settings(parameters: &Parameters, (alpha, gamma): (f64, f64)) -> Result<Settings> {
    let structure = parameters.structure();
    if structure.has_metric() {
        return Err(SOLVER.refusal("they have a metric"));
    }
    if structure.has_relays() {
        return Err(SOLVER.refusal("they have relays"));
    }
    structure.check_dense()?;
    check_forward_weights(parameters)?;
    let scale = scale(parameters, alpha)?;

    let each = |factor: f64, matrix: fn(&Matrices) -> &cabra_model::Matrix| {
        Tree::lines(
            parameters
                .matrices()
                .map(|x| Tree::matrix(&(matrix(x) * factor))),
        )
    };
    let mut entries = vec![
        ("W", each(scale, Matrices::w)),
        ("Z", each(scale, Matrices::z)),
        ("K", each(1.0, Matrices::k)),
        ("Q", each(1.0, Matrices::q)),
        ("gamma", Tree::number(gamma)),
        ("alpha", Tree::number(scale * alpha)),
    ];
    let mut warnings = vec![];
    if structure.is_reordered() {
        let order = structure.order().into_iter();
        entries.push((
            "order",
            Tree::list(order.map(|at| Tree::Atom(at.to_string()))),
        ));
        warnings.push(
            "the resolvents run in another order than the spec's: \
             give oars `[A[i] for i in order]`, and their data likewise"
                .to_owned(),
        );
    }
    Ok(Settings {
        document: Tree::Map(entries),
        table: None,
        warnings,
    })
}

/// A power of two, so that nothing is rounded. It is 1 if no entry of Z is near to being dropped.
fn scale(parameters: &Parameters, alpha: f64) -> Result<f64> {
    let entries = parameters.matrices().flat_map(|x| x.sparse_z().entries());
    let sizes = entries
        .map(|(_, _, entry)| entry.abs())
        .filter(|&size| size > 0.0);
    let least = sizes.fold(f64::INFINITY, f64::min);
    let scale = power_of_two_above(2.0 * DROPPED / least).max(1.0);
    let sizes = parameters
        .matrices()
        .flat_map(|x| [x.sparse_z().amax(), x.sparse_w().amax()]);
    if !(scale * sizes.fold(alpha, f64::max)).is_finite() {
        return Err(SOLVER.refusal("no scale holds both their least and their largest entry"));
    }
    Ok(scale)
}

/// K and Q cannot be scaled, since their weights sum to one. One that such a sum cannot feel may go.
fn check_forward_weights(parameters: &Parameters) -> Result<()> {
    let matrices = parameters
        .matrices()
        .flat_map(|x| [x.sparse_k(), x.sparse_q()]);
    let mut sizes = matrices
        .flat_map(|x| x.entries())
        .map(|(_, _, entry)| entry.abs());
    match sizes.find(|&size| size > f64::EPSILON && size <= DROPPED) {
        None => Ok(()),
        Some(size) => Err(SOLVER
            .refusal(format!("it would drop a weight of {} from K or Q", text::number(size)))
            .with_help("design a spec whose `constraints` set that entry to 0, or with `method: laplacian`")),
    }
}
