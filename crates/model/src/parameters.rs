//! A whole set of parameters: a structure, and the matrices of each of its subvectors.

use std::collections::HashMap;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::matrices::{Matrices, MatricesExt};
use crate::sparse::SparseExt;
use crate::spectrum::SMALL_ORDER;
use crate::step_range::StepRange;
use crate::structure::{Structure, StructureExt};
use crate::text;

/// A weight of K or Q this small may be a solver's rounding error. The weights of a step sum to 1.
const DUST: f64 = 1e-9;

/// A structure with matrices of the right shape for each of its subvectors.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameters {
    structure: Structure,
    matrices: Vec<Arc<Matrices>>,
    alpha: Option<f64>,
    gamma: Option<f64>,
}

impl Parameters {
    /// One set of matrices for each subvector, in order.
    pub fn new(structure: Structure, matrices: Vec<Matrices>) -> Result<Self> {
        Self::shared(structure, matrices.into_iter().map(Arc::new).collect())
    }

    /// Stores the steps to use where no option says otherwise. `None` stores none.
    pub fn with_steps(mut self, alpha: Option<f64>, gamma: Option<f64>) -> Result<Self> {
        for (name, step) in [("alpha", alpha), ("gamma", gamma)] {
            if let Some(step) = step.filter(|step| !(*step > 0.0 && step.is_finite())) {
                let message = format!("{name} is {}, but must be positive", text::number(step));
                return Err(Error::input(message).at(name));
            }
        }
        self.alpha = alpha;
        self.gamma = gamma;
        Ok(self)
    }

    /// The stored step that scales the operators.
    pub fn alpha(&self) -> Option<f64> {
        self.alpha
    }

    /// The stored step that updates the state.
    pub fn gamma(&self) -> Option<f64> {
        self.gamma
    }

    /// The operators and subvectors.
    pub fn structure(&self) -> &Structure {
        &self.structure
    }

    /// Each subvector's matrices, in order.
    pub fn matrices(&self) -> impl ExactSizeIterator<Item = &Matrices> + Clone {
        self.matrices.iter().map(Arc::as_ref)
    }

    /// The matrices of subvector `k`.
    ///
    /// # Panics
    ///
    /// As a slice does, if there is no such subvector.
    pub fn subvector(&self, k: usize) -> &Matrices {
        &self.matrices[k]
    }

    /// The supremum of the steps gamma for which convergence is proven at this alpha, or 0 if
    /// there are none.
    ///
    /// The proof needs only Z - (alpha / 4) U ⪰ θ W and then allows gamma < 2θ, so this is never
    /// below the paper's 2 - alpha / 2 for valid parameters. For a set that is too large for dense
    /// matrices it is a lower bound on the supremum.
    pub fn gamma_limit(&self, alpha: f64) -> f64 {
        let limits = self.step_ranges().map(|range| range.gamma_limit(alpha));
        limits.fold(f64::INFINITY, f64::min)
    }

    /// Every forward step's [cutoff](Self::cutoff).
    pub fn cutoffs(&self) -> Vec<usize> {
        (0..self.structure.forwards().len())
            .map(|j| self.cutoff(j))
            .collect()
    }

    /// Step `j`'s cutoff: the stated one, or else the last resolvent that it reads before its
    /// first write.
    ///
    /// Entries that are mere rounding dust on the wrong side do not move it.
    ///
    /// # Panics
    ///
    /// As a slice does, if there is no such step.
    pub fn cutoff(&self, j: usize) -> usize {
        if let Some(stated) = self.structure.forwards()[j].cutoff {
            return stated;
        }
        let (least, most) = self.cutoff_bounds(j, 0.0);
        if least <= most {
            return least;
        }
        let (least_without_dust, _) = self.cutoff_bounds(j, DUST);
        least_without_dust
    }

    /// The least cutoff that step `j`'s reads allow, and the largest that its writes allow. Only
    /// weights above `floor` count.
    fn cutoff_bounds(&self, j: usize, floor: f64) -> (usize, usize) {
        let mut least = 1;
        let mut most = usize::MAX;
        for &k in &self.structure.forwards()[j].uses {
            let users = self.structure.resolvents_of(k);
            let t = self.structure.forward_row(j, k);
            let (first_write, last_read) = self.subvector(k).first_write_and_last_read(t, floor);
            if let Some(s) = last_read {
                least = least.max(users[s] + 1);
            }
            if let Some(s) = first_write {
                most = most.min(users[s]);
            }
        }
        (least, most)
    }

    /// The range of the steps for each distinct subvector. The set's range lies in all of them.
    fn step_ranges(&self) -> impl Iterator<Item = StepRange<'_>> {
        let (representatives, _) = self.distinct();
        representatives.into_iter().map(|k| StepRange {
            matrices: self.subvector(k),
            betas: self.structure.betas(k),
            is_large: self.is_large(k),
        })
    }
}

/// What only this project's crates need of a set of parameters.
pub trait ParametersExt: Sized {
    /// As `new`, for subvectors that share their matrices.
    fn shared(structure: Structure, matrices: Vec<Arc<Matrices>>) -> Result<Self>;
    /// The same matrices and steps, for operators that differ at most in metrics and constants.
    fn with_structure(&self, structure: Structure) -> Result<Self>;

    /// The supremum of the alphas for which this gamma is proven, or 0 if there are none. With a
    /// gamma of 0, it is that of the alphas for which some gamma is proven.
    fn alpha_limit(&self, gamma: f64) -> f64;
    /// An estimate of the rounding error in `limit`, the `gamma_limit` of this alpha.
    fn gamma_limit_error(&self, alpha: f64, limit: f64) -> f64;
    /// For valid parameters, whether gamma is below `limit`, the `gamma_limit` of this alpha, by
    /// more than rounding error.
    fn admits(&self, alpha: f64, gamma: f64, limit: f64) -> bool;
    /// The first subvector of each class with equal matrices and betas, and every subvector's
    /// class.
    fn distinct(&self) -> (Vec<usize>, Vec<usize>);
    /// Whether subvector `k`'s matrices must not be made dense. Their eigenvalues are then found by
    /// iteration or left out, and the limits on the steps are lower bounds.
    fn is_large(&self, k: usize) -> bool;
}

impl ParametersExt for Parameters {
    fn shared(structure: Structure, matrices: Vec<Arc<Matrices>>) -> Result<Self> {
        let p = structure.subvectors().len();
        if matrices.len() != p {
            return Err(Error::input(format!(
                "there are {p} subvectors, but matrices for {}",
                matrices.len()
            )));
        }
        for (k, x) in matrices.iter().enumerate() {
            check_users(&structure, k, x)?;
        }
        Ok(Self {
            structure,
            matrices,
            alpha: None,
            gamma: None,
        })
    }

    fn with_structure(&self, structure: Structure) -> Result<Self> {
        Self::shared(structure, self.matrices.clone())?.with_steps(self.alpha, self.gamma)
    }

    fn alpha_limit(&self, gamma: f64) -> f64 {
        let limits = self.step_ranges().map(|range| range.alpha_limit(gamma));
        limits.fold(f64::INFINITY, f64::min)
    }

    fn gamma_limit_error(&self, alpha: f64, limit: f64) -> f64 {
        self.step_ranges()
            .map(|range| range.gamma_limit_error(alpha, limit))
            .fold(0.0, f64::max)
    }

    fn admits(&self, alpha: f64, gamma: f64, limit: f64) -> bool {
        let is_in_range = alpha > 0.0 && gamma > 0.0 && gamma < limit;
        // The paper's range holds for all valid parameters, so no rounding enters it.
        let is_in_papers_range = gamma < 2.0 - alpha / 2.0;
        is_in_range && (is_in_papers_range || gamma < limit - self.gamma_limit_error(alpha, limit))
    }

    fn is_large(&self, k: usize) -> bool {
        self.structure.resolvents_of(k).len() > SMALL_ORDER && self.structure.check_dense().is_err()
    }

    fn distinct(&self) -> (Vec<usize>, Vec<usize>) {
        // One subvector may be large, and needs no copy to be compared with.
        if self.matrices.len() == 1 {
            return (vec![0], vec![0]);
        }
        let mut representatives = vec![];
        let mut class_of = vec![];
        let mut classes = HashMap::new();
        for (k, x) in self.matrices().enumerate() {
            let identity = Identity::of(x, &self.structure.betas(k));
            let class = *classes.entry(identity).or_insert(representatives.len());
            if class == representatives.len() {
                representatives.push(k);
            }
            class_of.push(class);
        }
        (representatives, class_of)
    }
}

/// Refuses matrices whose rows do not match the operators that use subvector `k`.
fn check_users(structure: &Structure, k: usize, matrices: &Matrices) -> Result<()> {
    let n = structure.resolvents_of(k).len();
    let m = structure.forwards_of(k).len();
    let (rows, columns) = matrices.sparse_k().shape();
    if rows == m && columns == n {
        return Ok(());
    }
    let message = format!(
        "{} is used by {n} resolvents and {m} forward steps, \
         but its matrices are for {columns} and {rows}",
        structure.subvectors()[k]
    );
    Err(Error::input(message).with_help(
        "check `uses`: Z has a row for each resolvent that uses the subvector, \
         and K one for each forward step",
    ))
}

/// A subvector's matrices and betas to the bit, in a form that can be hashed.
#[derive(PartialEq, Eq, Hash)]
struct Identity {
    shape_of_k: (usize, usize),
    w_from_m: bool,
    bits: Vec<u64>,
}

impl Identity {
    fn of(x: &Matrices, betas: &[f64]) -> Self {
        let mut bits: Vec<u64> = betas.iter().map(|beta| beta.to_bits()).collect();
        let matrices = [x.sparse_z(), x.sparse_w(), x.sparse_k(), x.sparse_q()];
        for matrix in matrices.into_iter().chain(x.sparse_m()) {
            bits.extend([matrix.rows() as u64, matrix.nnz() as u64]);
            for (row, column, entry) in matrix.entries() {
                bits.extend([(row * matrix.cols() + column) as u64, entry.to_bits()]);
            }
        }
        Self {
            shape_of_k: x.sparse_k().shape(),
            w_from_m: x.w_from_m(),
            bits,
        }
    }
}
