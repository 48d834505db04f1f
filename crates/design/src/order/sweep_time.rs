//! The modelled time of a sweep, for some links in any order of evaluation.

use cabra_analyze::Schedule;
use cabra_model::internal::{StructureExt, inverse_permutation};
use cabra_model::{Matrices, Matrix, Parameters, Pattern, Result, Structure};

use crate::weights::Link;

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
            let mut x = Matrix::zeros(n, n);
            for &(a, b) in links {
                let r = structure.row(resolvent_at[a], k);
                let c = structure.row(resolvent_at[b], k);
                x[(r, c)] = 1.0;
                x[(c, r)] = 1.0;
            }
            x
        };
        let allowed = Pattern::new(structure, None, k);
        let reads = ones_in_rows(n, &allowed.reads);
        let writes = ones_in_rows(n, &allowed.writes).transpose();
        matrices.push(Matrices::new(
            ones_on(&links.z),
            ones_on(&links.w),
            reads,
            writes,
        )?);
    }
    let unstated_latency = 0.0;
    let parameters = Parameters::new(structure.clone(), matrices)?;
    Ok(Schedule::new(&parameters, unstated_latency).period)
}

/// Rows of length `n`, with ones in their chosen entries.
fn ones_in_rows(n: usize, chosen: &[Vec<usize>]) -> Matrix {
    let mut x = Matrix::zeros(chosen.len(), n);
    for (t, entries) in chosen.iter().enumerate() {
        for &s in entries {
            x[(t, s)] = 1.0;
        }
    }
    x
}
