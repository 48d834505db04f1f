//! The modelled time of a sweep, for some links in any order of evaluation.

use cabra_analyze::Schedule;
use cabra_model::internal::{SparseExt, StructureExt, inverse_permutation};
use cabra_model::{Allowed, Matrices, Parameters, Pattern, Result, SparseMatrix, Structure};

use crate::limits::Listed;
use crate::weights::{Link, on_rows};

/// The links of one subvector. Their ends are positions in the spec, so they hold in every order.
pub struct Links {
    pub z: Vec<Link>,
    w: Vec<Link>,
}

impl Links {
    /// The links of every subvector, from their patterns in this structure's order.
    pub fn of_each<'a>(
        structure: &Structure,
        patterns: impl Iterator<Item = &'a Pattern>,
    ) -> Vec<Self> {
        let positions = structure.order();
        let mut all = vec![];
        for (k, pattern) in patterns.enumerate() {
            let users = structure.resolvents_of(k);
            let ends = |&(a, b): &Link| (positions[users[a]], positions[users[b]]);
            all.push(Self {
                z: pattern.z.iter().map(ends).collect(),
                w: pattern.w.iter().map(ends).collect(),
            });
        }
        all
    }
}

/// The steady-state time of a sweep over these links, if each forward step reads and writes all
/// that its cutoff and node allow.
pub fn time(structure: &Structure, links: &[Links]) -> Result<f64> {
    let resolvent_at = inverse_permutation(&structure.order());
    // A schedule depends only on which entries are not zero, so ones stand for the weights.
    let mut matrices = vec![];
    for (k, links) in links.iter().enumerate() {
        let n = structure.resolvents_of(k).len();
        let ones_on = |links: &[Link]| {
            let row = |position: usize| structure.row(resolvent_at[position], k);
            let entries = links.iter().map(|&(a, b)| (row(a), row(b), 1.0));
            let triangle = SparseMatrix::from_entries((n, n), entries);
            triangle.plus(1.0, &triangle.transposed())
        };
        let allowed = Allowed::new(structure, None, k);
        Listed::default().add(&structure.subvectors()[k], 0, allowed.step_entry_count())?;
        let steps = allowed.with_steps(Pattern::empty(n));
        matrices.push(Matrices::from_sparse(
            ones_on(&links.z),
            ones_on(&links.w),
            on_rows(n, &steps.reads, |_, _| 1.0),
            on_rows(n, &steps.writes, |_, _| 1.0).transposed(),
        )?);
    }
    let unstated_latency = 0.0;
    let parameters = Parameters::new(structure.clone(), matrices)?;
    Ok(Schedule::new(&parameters, unstated_latency).period)
}
