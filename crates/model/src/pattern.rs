//! Where one subvector's matrices may be non-zero, given the graph, the blocks and the cutoffs.

use crate::allowed::Allowed;
use crate::components::components;
use crate::error::{Error, Result};
use crate::matrices::{Matrices, MatricesExt};
use crate::sparse::{SparseExt, SparseMatrix};
use crate::structure::Structure;
use crate::{bridges, text};

/// The entries of Z, W, K and Q that may be non-zero. Positions are within I_k and J_k.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Pattern {
    /// The paper's n_k: how many resolvents use the subvector.
    pub n: usize,
    /// The links (a, b) of Z, with a < b, sorted.
    pub z: Vec<(usize, usize)>,
    /// The links of W, likewise.
    pub w: Vec<(usize, usize)>,
    /// For each forward step, the resolvents that it may read: its row of K.
    pub reads: Vec<Vec<usize>>,
    /// For each forward step, the resolvents that it may write to: its column of Q.
    pub writes: Vec<Vec<usize>>,
}

impl Pattern {
    /// All that is allowed to subvector `k`. That may be every pair, so a caller that may meet a
    /// large set counts first, with [`Allowed`].
    pub fn new(structure: &Structure, block_of: Option<&[usize]>, k: usize) -> Self {
        let allowed = Allowed::new(structure, block_of, k);
        allowed.with_steps(allowed.links())
    }

    /// No links between `n` resolvents, and no forward steps.
    pub fn empty(n: usize) -> Self {
        Self {
            n,
            z: vec![],
            w: vec![],
            reads: vec![],
            writes: vec![],
        }
    }

    /// The pattern of the non-zero entries.
    pub fn of(matrices: &Matrices) -> Self {
        let columns_of_rows = |x: &SparseMatrix| {
            let rows = 0..x.rows();
            rows.map(|t| x.row_slices(t).0.to_vec()).collect()
        };
        Self {
            n: matrices.sparse_z().rows(),
            z: matrices.sparse_z().links(),
            w: matrices.sparse_w().links(),
            reads: columns_of_rows(matrices.sparse_k()),
            writes: columns_of_rows(matrices.writes()),
        }
    }

    /// Whether W may equal any Z that fits.
    pub fn w_covers_z(&self) -> bool {
        self.z.iter().all(|link| self.w.binary_search(link).is_ok())
    }

    /// Refuses a pattern under which subvector `k` cannot reach consensus, and names the groups.
    pub fn require_connected(
        &self,
        structure: &Structure,
        block_of: Option<&[usize]>,
        k: usize,
    ) -> Result<()> {
        for (matrix, links) in [("Z", &self.z), ("W", &self.w)] {
            let groups = components(self.n, links.iter().copied());
            if groups.len() <= 1 {
                continue;
            }
            let error = Error::infeasible(format!(
                "{} cannot reach consensus: the operators that use it are not connected",
                structure.subvectors()[k]
            ));
            let shown = text::groups(&groups, &structure.resolvent_names(k));
            if block_of.is_some() && is_connected_without_blocks(structure, k) {
                let detail =
                    format!("`blocks` leaves {shown} with no link between them in {matrix}");
                return Err(error.with_detail(detail).with_help(
                    "Z is zero inside a block and W between blocks that are not neighbours: \
                     change `blocks`",
                ));
            }
            return Err(error
                .with_detail(format!("{shown} have no link between them"))
                .with_help(how_to_join(structure, k, &groups)));
        }
        Ok(())
    }
}

fn is_connected_without_blocks(structure: &Structure, k: usize) -> bool {
    let pattern = Allowed::new(structure, None, k).links();
    components(pattern.n, pattern.z).len() == 1
}

/// The mend for a graph that leaves the users of subvector `k` in these groups.
fn how_to_join(structure: &Structure, k: usize, groups: &[Vec<usize>]) -> String {
    let Some(relays) = bridges::find(structure, k, groups) else {
        return "link the groups in the graph, or keep only one of them".into();
    };
    let effect = match (relays.len(), groups.len()) {
        (1, 2) => "whose node joins both groups",
        (1, _) => "whose node joins all the groups",
        _ => "which join the groups",
    };
    let name = &structure.subvectors()[k];
    format!("add {name} to `uses` of {}, {effect}", text::list(relays))
}
