//! The paper's SDP in reduced, normalised form.
//!
//! As the paper writes it the SDP has no interior point, because every matrix inequality has 1 in its null space. Here
//! the variables are link weights and the free entries of K and Q, so sums and zeros hold by construction, and each
//! inequality loses one row and column. Link weights are in units of `scale`.

use cabra_conic::{Affine, Cone, Program};
use cabra_model::{Matrix, Pattern};

use crate::expr::{centring, require_psd};
use crate::weights::{Draft, Laplacian};

type Links = [(usize, usize)];

pub struct Formulation {
    /// Z, W, K and Q, in the user's units.
    pub matrices: [Affine; 4],
    /// Z's links, whose weights are the first variables.
    z: Vec<(usize, usize)>,
    /// W's, which come next, unless W is Z.
    w: Option<Vec<(usize, usize)>>,
    scale: f64,
}

/// A Laplacian with a new variable for each link.
pub fn laplacian(program: &mut Program, n: usize, links: &Links, scale: f64) -> Affine {
    let mut x = Affine::zeros(n, n);
    for &(a, b) in links {
        let variable = program.variable();
        [(a, a, 1.0), (b, b, 1.0), (a, b, -1.0), (b, a, -1.0)]
            .into_iter()
            .for_each(|(r, c, sign)| x.add_term(r, c, variable, sign * scale));
    }
    x
}

/// Rows that sum to one: each has a variable for every allowed entry but the first, which takes what is left.
fn stochastic(program: &mut Program, n: usize, allowed: &[Vec<usize>]) -> Affine {
    let mut x = Affine::zeros(allowed.len(), n);
    for (t, (&first, rest)) in allowed.iter().enumerate().filter_map(|(t, row)| Some((t, row.split_first()?))) {
        x.add_constant(t, first, 1.0);
        for &s in rest {
            let variable = program.variable();
            x.add_term(t, s, variable, 1.0);
            x.add_term(t, first, variable, -1.0);
        }
    }
    x
}

impl Formulation {
    /// The variables, and a program with the convergence conditions. With `shared`, Z and W are one matrix on those links.
    pub fn new(
        pattern: &Pattern,
        shared: Option<&Links>,
        betas: &[f64],
        connectivity: f64,
        scale: f64,
    ) -> (Self, Program) {
        let (n, mut program) = (pattern.n, Program::default());
        let z = laplacian(&mut program, n, shared.unwrap_or(&pattern.z), scale);
        let w = if shared.is_some() { z.clone() } else { laplacian(&mut program, n, &pattern.w, scale) };
        let (k, q) = (stochastic(&mut program, n, &pattern.reads), stochastic(&mut program, n, &pattern.writes));

        require_psd(&mut program, w.clone().plus(-connectivity, &centring(n)));
        if shared.is_none() {
            require_psd(&mut program, z.clone().plus(-1.0, &w));
        }
        if !betas.is_empty() {
            dominate_u(&mut program, pattern, &z, &q.clone().plus(-1.0, &k), betas, scale);
        }
        let (z_links, w_links) = (shared.unwrap_or(&pattern.z).to_vec(), shared.is_none().then(|| pattern.w.clone()));
        (Self { matrices: [z, w, k, q.transposed()], z: z_links, w: w_links, scale }, program)
    }

    /// How many variables are weights of Z.
    pub fn z_variables(&self) -> usize {
        self.z.len()
    }

    pub fn draft(&self, point: &[f64]) -> Draft {
        let n = self.matrices[0].shape().0;
        let weights = |links: &Links, values: &[f64]| Laplacian {
            n,
            links: links.iter().zip(values).map(|(&link, x)| (link, x * self.scale)).collect(),
        };
        let value = |x: &Affine| Matrix::from_vec(x.shape().0, x.shape().1, x.at(point));
        let (z, w) = (weights(&self.z, point), self.w.as_ref().map(|links| weights(links, &point[self.z.len()..])));
        // A constraint such as W == Z makes them equal to the bit.
        let used = |x: &Laplacian| x.links.iter().filter(|(_, weight)| *weight != 0.0).copied().collect::<Vec<_>>();
        Draft { w: w.filter(|w| used(w) != used(&z)), z, k: value(&self.matrices[2]), q: value(&self.matrices[3]) }
    }
}

/// Z ⪰ U, as [Z, G'; G, I] ⪰ 0 with G = diag(beta)^-1/2 (Q' - K), of which `gap` is Q' - K.
///
/// A step with one reader and one writer is a constant link in U, and needs no row of its own.
fn dominate_u(program: &mut Program, pattern: &Pattern, z: &Affine, gap: &Affine, betas: &[f64], scale: f64) {
    let (r, mut z) = (pattern.n - 1, z.clone());
    let mut free = vec![];
    for (t, &beta) in betas.iter().enumerate() {
        match (&pattern.reads[t][..], &pattern.writes[t][..]) {
            (&[a], &[b]) => [(a, a, -1.0), (b, b, -1.0), (a, b, 1.0), (b, a, 1.0)]
                .into_iter()
                .for_each(|(r, c, sign)| z.add_constant(r, c, sign / beta)),
            _ => free.push(t),
        }
    }
    let order = r + free.len();
    let mut block = z.scaled(1.0 / scale).rearranged(order, order, |a, b| (a < r && b < r).then_some((a, b)));
    let place = |t: usize| free.binary_search(&t).ok().map(|at| (r + at, (scale * betas[t]).sqrt().recip()));
    for (t, (column, factor)) in (0..betas.len()).filter_map(|t| Some((t, place(t)?))) {
        block.add_constant(column, column, 1.0);
        (0..r).for_each(|s| block.add_constant(s, column, factor * gap.constant_at(t, s)));
    }
    for term in gap.terms().iter().filter(|term| term.column < r) {
        if let Some((column, factor)) = place(term.row) {
            block.add_term(term.column, column, term.variable, factor * term.weight);
        }
    }
    program.require(Cone::Semidefinite { grounded: r, corner: 0 }, block);
}
