//! Who feeds whom in a sweep, with what weights, and in what order.
//!
//! The iterates depend only on Z / alpha, gamma W / alpha, K and Q. Write Z = D - L - L', with D
//! diagonal and L strictly lower triangular, and let the state s be the paper's v over alpha. A
//! sweep is then
//!
//! ```text
//! (D_i / alpha) x_i + A_i(x_i)  ∋  s_i + Σ_{d<i} (2 L_id / alpha) x_d - Σ_j Q_ij b_j
//! b_j = B_j( Σ_i K_ji x_i )             once resolvent cutoff_j has run
//! s = s - (gamma / alpha) W x           after the sweep
//! ```
//!
//! Each line holds for every subvector that the operator uses, with that subvector's matrices.
//! In a metric P, the operators are P⁻¹A_i and P⁻¹B_j.

use std::sync::Arc;

use crate::copies::Copies;
use crate::metric::Metric;
use crate::parameters::Parameters;
use crate::sparse::{SparseExt, SparseMatrix};
use crate::structure::StructureExt;

/// The weights of a sweep, between [`Copies`]. A row receives, and a column sends.
#[derive(Clone, Debug)]
pub struct Wiring {
    /// The numbering of the copies.
    pub copies: Arc<Copies>,
    /// The operators, in the order of evaluation.
    pub order: Vec<usize>,
    /// D / alpha, for each copy of a resolvent.
    pub diagonal: Vec<f64>,
    /// The weights on outputs of the same sweep: 2 L / alpha and -Q for a resolvent, and K for a
    /// forward step. An entry on the wrong side of a cutoff is left out.
    pub inputs: SparseMatrix,
    /// gamma W / alpha, without its diagonal.
    pub updates: SparseMatrix,
    /// The row sums of gamma W / alpha, which are zero in valid parameters.
    pub row_sums: Vec<f64>,
    /// Each subvector's metric.
    pub metrics: Vec<Option<Metric>>,
}

impl Wiring {
    /// The wiring of these parameters with these steps.
    pub fn new(parameters: &Parameters, copies: &Copies, alpha: f64, gamma: f64) -> Self {
        let structure = parameters.structure();
        let cutoffs = parameters.cutoffs();
        let of_resolvents = copies.of_resolvents().len();
        let mut diagonal = vec![0.0; of_resolvents];
        let mut row_sums = vec![0.0; of_resolvents];
        let mut inputs = vec![];
        let mut updates = vec![];
        for (k, x) in parameters.matrices().enumerate() {
            let rows = copies.of_rows(structure, k);
            let steps = copies.of_steps(structure, k);
            let runs_before = |s: usize, t: usize| {
                structure.resolvents_of(k)[s] < cutoffs[structure.forwards_of(k)[t]]
            };
            for (r, c, z) in x.sparse_z().entries() {
                if r == c {
                    diagonal[rows[r]] = z / alpha;
                } else if r > c {
                    inputs.push((rows[r], rows[c], -2.0 * (z / alpha)));
                }
            }
            for (r, c, w) in x.sparse_w().entries() {
                row_sums[rows[r]] += w;
                if r != c {
                    updates.push((rows[r], rows[c], gamma * (w / alpha)));
                }
            }
            for (t, s, weight) in x
                .sparse_k()
                .entries()
                .filter(|&(t, s, _)| runs_before(s, t))
            {
                inputs.push((steps[t], rows[s], weight));
            }
            for (s, t, weight) in x
                .sparse_q()
                .entries()
                .filter(|&(s, t, _)| !runs_before(s, t))
            {
                inputs.push((rows[s], steps[t], -weight));
            }
        }
        for sum in &mut row_sums {
            *sum = gamma * (*sum / alpha);
        }

        let positions = structure.order();
        let in_problem = |operator: usize| *positions.get(operator).unwrap_or(&operator);
        let order = evaluation_order(positions.len(), &cutoffs);
        Self {
            copies: Arc::new(copies.clone()),
            order: order.into_iter().map(in_problem).collect(),
            diagonal,
            inputs: SparseMatrix::from_entries((copies.count(), copies.count()), inputs),
            updates: SparseMatrix::from_entries((of_resolvents, of_resolvents), updates),
            row_sums,
            metrics: structure.metrics().to_vec(),
        }
    }

    /// The copies that feed `copy` within a sweep, and their weights.
    #[inline(always)]
    pub fn inputs_of(&self, copy: usize) -> (&[usize], &[f64]) {
        self.inputs.row_slices(copy)
    }

    /// The other copies that update the state of `copy` after a sweep, and their weights.
    #[inline(always)]
    pub fn updates_of(&self, copy: usize) -> (&[usize], &[f64]) {
        self.updates.row_slices(copy)
    }
}

/// The `n` resolvents by their rows, and the forward steps from `n` on, each right after its cutoff.
pub(crate) fn evaluation_order(n: usize, cutoffs: &[usize]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..n + cutoffs.len()).collect();
    // Resolvents take the odd slots, and forward steps the even ones between them.
    order.sort_by_key(|&operator| match operator.checked_sub(n) {
        None => 2 * operator + 1,
        Some(j) => 2 * cutoffs[j],
    });
    order
}
