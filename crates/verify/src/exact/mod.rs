//! Proofs about the doubles as they are.
//!
//! An inequality is tried three ways: by signs, by a floating-point factorisation with a rigorous
//! error bound, and by elimination in integers. Each says "holds" only with a proof. Work that the
//! observer stops is undecided, as is work that passes its budget.

mod budget;
mod cholesky;
mod difference;
mod dyadic;
mod elimination;
mod integer;
mod refutation;
mod signs;
pub mod sum;
mod terms;
#[cfg(test)]
mod tests;

use cabra_model::internal::{MatricesExt, SparseExt};
use cabra_model::scaled::gram_fits;
use cabra_model::spectrum::fits_dense;
use cabra_model::{Matrices, Observer, SparseMatrix};

use crate::check::{Condition, Obstacle};
use budget::Budget;
pub use budget::Effort;
pub use difference::Difference;
use sum::row_errors;
use terms::{Gram, Terms};

/// The words that elimination may multiply for a matrix that is too large to be dense. Nearly every
/// product may have to be kept, so this is a limit of 400 MB.
const LARGE_ELIMINATION_WORDS: u64 = 50_000_000;

/// How an inequality came out.
#[derive(Debug, PartialEq)]
pub enum Verdict {
    Holds,
    /// It fails, on this vector if one is known.
    Fails(Option<Vec<f64>>),
    Undecided(Obstacle),
}

/// Proves every condition on one subvector's matrices, or names the first that it could not prove.
///
/// A proof that the observer stops fails too, so a caller must ask the observer before it blames
/// the matrices.
pub fn prove(
    matrices: &Matrices,
    betas: &[f64],
    effort: Effort,
    observer: &Observer,
) -> Result<(), Condition> {
    equations(matrices)?;
    if let Some(m) = matrices.sparse_m()
        && !matrices.w_from_m()
        && factor_is_exact(m, matrices.sparse_w(), observer) != Some(true)
    {
        return Err(Condition::Factor);
    }
    let require = |inequality: Inequality| {
        let verdict = inequality.decide(matrices, betas, None, effort, observer);
        (verdict == Verdict::Holds)
            .then_some(())
            .ok_or(inequality.condition())
    };
    if !betas.is_empty() {
        require(Inequality::ZDominatesU)?;
    }
    require(Inequality::ZDominatesW)?;
    require(Inequality::WConnected)
}

/// Proves symmetry and the four sums, or names the first that fails.
pub fn equations(x: &Matrices) -> Result<(), Condition> {
    let is_symmetric = |x: &SparseMatrix| *x == x.transposed();
    let sums_to =
        |x: &SparseMatrix, total: f64| row_errors(x, total).iter().all(|&error| error == 0.0);
    if !(is_symmetric(x.sparse_z()) && is_symmetric(x.sparse_w())) {
        return Err(Condition::Symmetric);
    }
    if !sums_to(x.sparse_z(), 0.0) {
        return Err(Condition::ZSum);
    }
    if !sums_to(m_in_place_of_w(x).unwrap_or(x.sparse_w()), 0.0) {
        return Err(Condition::WSum);
    }
    if !sums_to(x.sparse_k(), 1.0) {
        return Err(Condition::KSum);
    }
    if !sums_to(x.writes(), 1.0) {
        return Err(Condition::QSum);
    }
    Ok(())
}

/// M, if W stands for the exact M'M and the stored W is only its rounding.
fn m_in_place_of_w(x: &Matrices) -> Option<&SparseMatrix> {
    x.sparse_m().filter(|_| x.w_from_m())
}

/// The conditions that are matrix inequalities.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Inequality {
    WConnected,
    ZDominatesW,
    ZDominatesU,
}

impl Inequality {
    pub fn condition(self) -> Condition {
        match self {
            Self::WConnected => Condition::WConnected,
            Self::ZDominatesW => Condition::ZDominatesW,
            Self::ZDominatesU => Condition::ZDominatesU,
        }
    }

    /// Decides it, for matrices that pass [`equations`]. `suspect` is a vector that may refute it.
    pub fn decide(
        self,
        x: &Matrices,
        betas: &[f64],
        suspect: Option<Vec<f64>>,
        effort: Effort,
        observer: &Observer,
    ) -> Verdict {
        if observer.is_cancelled() {
            return Verdict::Undecided(Obstacle::NoSlack);
        }
        let terms = self.terms(x, betas);
        if !terms
            .gram
            .as_ref()
            .is_none_or(|gram| gram_fits(&gram.gap()))
        {
            return Verdict::Undecided(Obstacle::DenseProduct);
        }
        if let Some(vector) = suspect.filter(|vector| refutation::is_negative_on(&terms, vector)) {
            return Verdict::Fails(Some(vector));
        }
        let is_strict = self == Self::WConnected;
        terms.at_unit_scale(|terms| {
            let rounded = terms.rounded();
            if let Some(verdict) = signs::decide(terms, &rounded, is_strict, effort, observer) {
                return verdict;
            }
            if self == Self::ZDominatesW && dominates_sum(x, betas, effort, observer) {
                return Verdict::Holds;
            }
            match cholesky::prove(&rounded, is_strict, observer) {
                Ok(()) => Verdict::Holds,
                Err(unproved) => in_integers(terms, is_strict, unproved, effort, observer),
            }
        })
    }

    /// The matrix that it claims to be semidefinite: W, Z - W or Z - U.
    fn terms<'a>(self, x: &'a Matrices, betas: &[f64]) -> Terms<'a> {
        let z = Some(x.sparse_z());
        let w = Some(x.sparse_w());
        match (self, m_in_place_of_w(x)) {
            (Self::WConnected, None) => Terms::new(w, None, None),
            (Self::WConnected, Some(m)) => Terms::new(None, None, Some(Gram::of_factor(m, 1.0))),
            (Self::ZDominatesW, None) => Terms::new(z, w, None),
            (Self::ZDominatesW, Some(m)) => Terms::new(z, None, Some(Gram::of_factor(m, -1.0))),
            (Self::ZDominatesU, _) => Terms::new(z, None, Some(Gram::minus_u(x, betas))),
        }
    }
}

/// Whether the signs show Z ⪰ W + U, and so Z ⪰ W.
///
/// A forward step that reads or writes two resolvents gives U a positive entry, which Z - W then has
/// too.
fn dominates_sum(x: &Matrices, betas: &[f64], effort: Effort, observer: &Observer) -> bool {
    let minus_u = Gram::minus_u(x, betas);
    if betas.is_empty() || x.w_from_m() || !gram_fits(&minus_u.gap()) {
        return false;
    }
    let terms = Terms::new(Some(x.sparse_z()), Some(x.sparse_w()), Some(minus_u));
    signs::decide(&terms, &terms.rounded(), false, effort, observer) == Some(Verdict::Holds)
}

/// Decides an inequality that floating point left open.
fn in_integers(
    terms: &Terms,
    is_strict: bool,
    unproved: cholesky::Unproved,
    effort: Effort,
    observer: &Observer,
) -> Verdict {
    let refutes = |vector: &Vec<f64>| refutation::is_negative_on(terms, vector);
    if let Some(vector) = unproved.suspect.filter(refutes) {
        return Verdict::Fails(Some(vector));
    }
    // Elimination in integers would fill in just as much.
    if unproved.obstacle == Obstacle::Fill {
        return Verdict::Undecided(Obstacle::Fill);
    }
    let mut words = effort.words();
    if !fits_dense(terms.order) {
        words = words.min(LARGE_ELIMINATION_WORDS);
    }
    match integer::holds(terms, is_strict, &mut Budget::new(words, observer)) {
        Some(true) => Verdict::Holds,
        Some(false) => Verdict::Fails(None),
        None => Verdict::Undecided(Obstacle::NoSlack),
    }
}

/// Whether M'M is exactly W, if that can be decided.
pub fn factor_is_exact(m: &SparseMatrix, w: &SparseMatrix, observer: &Observer) -> Option<bool> {
    // The exact difference is formed only in its lower triangle.
    if *w != w.transposed() {
        return Some(false);
    }
    if !gram_fits(m) {
        return None;
    }
    let difference = Terms::new(Some(w), None, Some(Gram::of_factor(m, -1.0)));
    let budget = &mut Budget::new(Effort::Full.words(), observer);
    Some(integer::support(&difference, budget)?.is_empty())
}

/// The links (a, b) of the exact M'M, with a < b.
///
/// If they cannot be found, it gives every pair whose columns overlap, which includes them all.
pub fn links_of_factor(m: &SparseMatrix, observer: &Observer) -> Vec<(usize, usize)> {
    let product = Terms::new(None, None, Some(Gram::of_factor(m, 1.0)));
    let budget = &mut Budget::new(Effort::Full.words(), observer);
    let lower = integer::support(&product, budget).unwrap_or_else(|| overlapping_columns(m));
    let off_diagonal = lower.into_iter().filter(|(r, c)| r != c);
    off_diagonal.map(|(r, c)| (c, r)).collect()
}

/// The pairs (r, c), with r > c, of columns that are both not zero in some row.
fn overlapping_columns(m: &SparseMatrix) -> Vec<(usize, usize)> {
    let overlap = m.mapped(|_| 1.0).gram(&vec![1.0; m.rows()]);
    let pairs = overlap.entries().map(|(r, c, _)| (r, c));
    pairs.filter(|(r, c)| r > c).collect()
}
