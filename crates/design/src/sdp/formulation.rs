//! The paper's SDP. For a subvector with n resolvents and m forward steps it is
//!
//! ```text
//! minimise    phi(K, Q, W, Z)
//! subject to  Z ⪰ W
//!             [ Z        Q - K'     ]
//!             [ Q' - K   diag(beta) ] ⪰ 0
//!             lambda_1(W) + lambda_2(W) >= c
//!             Z 1 = 0,   W 1 = 0,   K 1 = 1,   Q' 1 = 1
//!             K[t, s] = 0   if resolvent s comes after the cutoff of step t
//!             Q[s, t] = 0   if it does not
//!             (K, Q, W, Z) in C
//! ```
//!
//! Z and W are symmetric and n × n, K is m × n, and Q is n × m. The block inequality says that
//! Z ⪰ U, where U = (Q - K') diag(beta)^-1 (Q' - K). The convex set C holds the zeros of the graph
//! and the user's constraints. Those constraints and the objective phi are added in `instance`.
//!
//! Written so, the SDP has no interior point, because every matrix inequality has 1 in its null
//! space. So it is solved in a reduced, normalised form:
//!
//! - The variables are link weights and the free entries of K and Q, so that sums and zeros hold by
//!   construction.
//! - The connectivity bound is W ⪰ c (I - 11'/n).
//! - Each inequality loses one row and column.
//! - Link weights are in units of a `Scale`, so that the variables are of order one.

use cabra_conic::{Affine, Cone, Program};
use cabra_model::internal::SparseExt;
use cabra_model::{Matrix, Pattern, SparseMatrix};

use crate::expr::{AffineMatrices, centring, require_psd};
use crate::sdp::scale::Scale;
use crate::weights::{Draft, Laplacian, Link};

/// The SDP's variables, and the way back from their values to matrices.
pub struct Formulation {
    /// Z, W, K and Q, in the user's units.
    pub matrices: AffineMatrices,
    /// Z's links, whose weights are the first variables.
    z_links: Vec<Link>,
    /// W's links, whose weights come next. It is `None` where W is Z.
    w_links: Option<Vec<Link>>,
    scale: Scale,
}

impl Formulation {
    /// The variables, and a program with the convergence conditions on them. With `shared`, Z and W
    /// are one matrix on those links.
    pub fn new(
        pattern: &Pattern,
        shared: Option<&[Link]>,
        betas: &[f64],
        connectivity: f64,
        scale: Scale,
    ) -> (Self, Program) {
        let n = pattern.n;
        let z_links = shared.unwrap_or(&pattern.z).to_vec();
        let w_links = shared.is_none().then(|| pattern.w.clone());

        let mut program = Program::default();
        let z = laplacian(&mut program, n, &z_links, scale.z);
        let w = match &w_links {
            Some(links) => laplacian(&mut program, n, links, scale.w),
            None => z.clone(),
        };
        let k = rows_with_unit_sums(&mut program, n, &pattern.reads);
        let q_transposed = rows_with_unit_sums(&mut program, n, &pattern.writes);

        require_psd(&mut program, w.clone().plus(-connectivity, &centring(n)));
        if w_links.is_some() {
            require_psd(&mut program, z.clone().plus(-1.0, &w));
        }
        if !betas.is_empty() {
            let difference = q_transposed.clone().plus(-1.0, &k);
            let block = z_dominates_u(pattern, &z, &difference, betas, scale.z);
            let cone = Cone::Semidefinite {
                grounded: n - 1,
                corner: 0,
            };
            program.require(cone, block);
        }

        let q = q_transposed.transposed();
        let formulation = Self {
            matrices: AffineMatrices { z, w, k, q },
            z_links,
            w_links,
            scale,
        };
        (formulation, program)
    }

    /// How many variables are weights of Z.
    pub fn z_variables(&self) -> usize {
        self.z_links.len()
    }

    pub fn scale(&self) -> Scale {
        self.scale
    }

    /// The parameters that a solver's point stands for.
    pub fn draft(&self, point: &[f64]) -> Draft {
        let n = self.matrices.z.shape().0;
        let z = Laplacian::in_units(n, &self.z_links, point, self.scale.z);
        let mut w = None;
        if let Some(links) = &self.w_links {
            let values = &point[self.z_variables()..];
            let own = Laplacian::in_units(n, links, values, self.scale.w);
            // A constraint such as W == Z makes them equal to the bit, and they must stay so.
            if !own.used_links().eq(z.used_links()) {
                w = Some(own);
            }
        }
        let value = |x: &Affine| {
            let (rows, columns) = x.shape();
            SparseMatrix::from_dense(&Matrix::from_vec(rows, columns, x.at(point)))
        };
        Draft {
            z,
            w,
            k: value(&self.matrices.k),
            writes: value(&self.matrices.q).transposed(),
        }
    }

    /// The draft at a point whose link weights have moved `step` along a direction. K and Q stay.
    pub fn with_weights_moved(&self, point: &[f64], step: f64, direction: &[f64]) -> Draft {
        let links = self.z_variables() + self.w_links.as_ref().map_or(0, Vec::len);
        let mut moved = point.to_vec();
        for (weight, slope) in moved.iter_mut().zip(&direction[..links]) {
            *weight += step * slope;
        }
        self.draft(&moved)
    }
}

/// A Laplacian with a new variable for each link, whose weight is `unit` times that variable.
pub fn laplacian(program: &mut Program, n: usize, links: &[Link], unit: f64) -> Affine {
    let mut x = Affine::zeros(n, n);
    for &(a, b) in links {
        let variable = program.variable();
        x.add_term(a, a, variable, unit);
        x.add_term(b, b, variable, unit);
        x.add_term(a, b, variable, -unit);
        x.add_term(b, a, variable, -unit);
    }
    x
}

/// Rows that sum to one. Each has a variable for every allowed entry but the first, which takes
/// what is left.
fn rows_with_unit_sums(program: &mut Program, n: usize, allowed: &[Vec<usize>]) -> Affine {
    let mut x = Affine::zeros(allowed.len(), n);
    for (t, row) in allowed.iter().enumerate() {
        let Some((&first, rest)) = row.split_first() else {
            continue;
        };
        x.add_constant(t, first, 1.0);
        for &s in rest {
            let variable = program.variable();
            x.add_term(t, s, variable, 1.0);
            x.add_term(t, first, variable, -1.0);
        }
    }
    x
}

/// The upper triangle of a block that is semidefinite exactly if Z ⪰ U. `difference` is Q' - K.
///
/// The block is [Z / unit, G'; G, I] with G = (unit diag(beta))^-1/2 (Q' - K), less the row and
/// column of the last resolvent. A step with one reader and one writer needs no row of G: its part
/// of U is a constant link of weight 1 / beta, which is taken off Z.
fn z_dominates_u(
    pattern: &Pattern,
    z: &Affine,
    difference: &Affine,
    betas: &[f64],
    unit: f64,
) -> Affine {
    let mut z = z.clone();
    let mut free_steps = vec![];
    for (t, &beta) in betas.iter().enumerate() {
        if let (&[a], &[b]) = (&pattern.reads[t][..], &pattern.writes[t][..]) {
            let weight = 1.0 / beta;
            z.add_constant(a, a, -weight);
            z.add_constant(b, b, -weight);
            z.add_constant(a, b, weight);
            z.add_constant(b, a, weight);
        } else {
            free_steps.push(t);
        }
    }

    let kept = pattern.n - 1;
    let order = kept + free_steps.len();
    let top_left = |a: usize, b: usize| (a < kept && b < kept).then_some((a, b));
    let mut block = z.scaled(1.0 / unit).rearranged(order, order, top_left);

    let factor_of = |t: usize| (unit * betas[t]).sqrt().recip();
    for (rank, &t) in free_steps.iter().enumerate() {
        let column = kept + rank;
        let factor = factor_of(t);
        block.add_constant(column, column, 1.0);
        for s in 0..kept {
            block.add_constant(s, column, factor * difference.constant_at(t, s));
        }
    }
    for term in difference.terms() {
        let t = term.row;
        let s = term.column;
        if s < kept
            && let Ok(rank) = free_steps.binary_search(&t)
        {
            block.add_term(s, kept + rank, term.variable, factor_of(t) * term.weight);
        }
    }
    block
}
