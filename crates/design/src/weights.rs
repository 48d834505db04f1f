//! Parameters as one weight for each link, which makes symmetry, row sums and sparsity hold by construction.

use cabra_model::{Matrices, Matrix, Result};

/// Σ weight (e_a - e_b)(e_a - e_b)'. Weights may have either sign.
#[derive(Clone, Debug, PartialEq)]
pub struct Laplacian {
    pub n: usize,
    pub links: Vec<((usize, usize), f64)>,
}

impl Laplacian {
    pub fn uniform(n: usize, links: impl IntoIterator<Item = (usize, usize)>, weight: f64) -> Self {
        Self { n, links: links.into_iter().map(|link| (link, weight)).collect() }
    }

    /// The same links with other weights.
    pub fn map(&self, mut weight: impl FnMut(f64) -> f64) -> Self {
        Self { n: self.n, links: self.links.iter().map(|&(link, w)| (link, weight(w))).collect() }
    }

    /// This plus `factor` times a Laplacian on the same links.
    pub fn plus(&self, factor: f64, other: &Self) -> Self {
        let sum = self.links.iter().zip(&other.links).map(|(&(link, a), &(_, b))| (link, a + factor * b));
        Self { n: self.n, links: sum.collect() }
    }

    /// The largest sum of the absolute weights at one resolvent.
    pub fn size(&self) -> f64 {
        let mut sums = vec![0.0; self.n];
        self.links.iter().for_each(|&((a, b), w)| (sums[a], sums[b]) = (sums[a] + w.abs(), sums[b] + w.abs()));
        sums.into_iter().fold(0.0, f64::max)
    }

    pub fn matrix(&self) -> Matrix {
        let mut x = Matrix::zeros(self.n, self.n);
        for &((a, b), weight) in &self.links {
            x[(a, a)] += weight;
            x[(b, b)] += weight;
            x[(a, b)] -= weight;
            x[(b, a)] -= weight;
        }
        x
    }
}

/// Parameters that are valid only up to rounding or a solver's tolerance.
#[derive(Clone, Debug, PartialEq)]
pub struct Draft {
    pub z: Laplacian,
    /// `None` where W is Z.
    pub w: Option<Laplacian>,
    pub k: Matrix,
    pub q: Matrix,
}

impl Draft {
    pub fn matrices(&self) -> Result<Matrices> {
        let z = self.z.matrix();
        let w = self.w.as_ref().map_or_else(|| z.clone(), Laplacian::matrix);
        Matrices::new(z, w, self.k.clone(), self.q.clone())
    }
}
