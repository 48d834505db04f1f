//! Parameters as one weight for each link, which makes symmetry, row sums and sparsity hold by
//! construction.

use cabra_conic::dense;
use cabra_model::internal::{MatricesExt, SparseExt};
use cabra_model::{Matrices, Matrix, Pattern, Result, SparseMatrix, components};

/// In a Laplacian's own size, a link counts at most this many times the weakest one that
/// connectivity needs. Next to a link of weight 1e9, one of weight 1 must still be right to six
/// digits.
const SPREAD: f64 = 10.0;
/// The own size is never capped below this share of the size: doubles cannot serve a wider range.
const WIDEST_RANGE: f64 = 1e-10;
/// lambda_2(W) is on its bound if it is within this relative distance of it. A solver ends much
/// further inside a bound that costs nothing.
const ON_THE_BOUND: f64 = 1e-4;
/// Dense arithmetic is quicker than sparse once there is a link for every so many entries.
pub const ENTRIES_PER_LINK_IF_DENSE: usize = 8;

/// Two resolvents (a, b), with a < b.
pub type Link = (usize, usize);

/// Σ weight (e_a - e_b)(e_a - e_b)'. Weights may have either sign.
#[derive(Clone, Debug, PartialEq)]
pub struct Laplacian {
    pub n: usize,
    pub links: Vec<(Link, f64)>,
}

impl Laplacian {
    pub fn from_fn(
        n: usize,
        links: impl IntoIterator<Item = Link>,
        weight: impl Fn(Link) -> f64,
    ) -> Self {
        let links = links.into_iter().map(|link| (link, weight(link))).collect();
        Self { n, links }
    }

    pub fn uniform(n: usize, links: impl IntoIterator<Item = Link>, weight: f64) -> Self {
        Self::from_fn(n, links, |_| weight)
    }

    /// The links, weighted by the first of a solver's `values`, which are multiples of `unit`.
    pub fn in_units(n: usize, links: &[Link], values: &[f64], unit: f64) -> Self {
        let weights = values.iter().map(|value| value * unit);
        let links = links.iter().copied().zip(weights).collect();
        Self { n, links }
    }

    /// The links of a matrix's upper triangle.
    pub fn of(matrix: &SparseMatrix) -> Self {
        let upper = matrix.entries().filter(|(a, b, _)| a < b);
        Self {
            n: matrix.rows(),
            links: upper.map(|(a, b, entry)| ((a, b), -entry)).collect(),
        }
    }

    /// The links whose weight is not zero.
    pub fn used_links(&self) -> impl Iterator<Item = &(Link, f64)> {
        self.links.iter().filter(|(_, weight)| *weight != 0.0)
    }

    /// The same links with other weights.
    pub fn map(&self, change: impl Fn(f64) -> f64) -> Self {
        let mut changed = self.clone();
        for (_, weight) in &mut changed.links {
            *weight = change(*weight);
        }
        changed
    }

    /// This plus `factor` times a Laplacian on the same links.
    pub fn plus(&self, factor: f64, other: &Self) -> Self {
        let mut sum = self.clone();
        for ((_, weight), (_, added)) in sum.links.iter_mut().zip(&other.links) {
            *weight += factor * added;
        }
        sum
    }

    /// The largest sum of the absolute weights at one resolvent.
    pub fn size(&self) -> f64 {
        let mut sums = vec![0.0; self.n];
        for &((a, b), weight) in &self.links {
            sums[a] += weight.abs();
            sums[b] += weight.abs();
        }
        sums.into_iter().fold(0.0, f64::max)
    }

    /// The size at which accuracy is judged. It is `size` with the heaviest links capped, so that
    /// they do not hide the light ones.
    pub fn own_size(&self) -> f64 {
        let cap = (SPREAD * self.bottleneck()).max(WIDEST_RANGE * self.size());
        self.map(|weight| weight.abs().min(cap)).size()
    }

    /// The greatest strength such that the links which are at least that strong connect everything.
    /// A link's strength is its absolute weight.
    fn bottleneck(&self) -> f64 {
        let mut strengths: Vec<f64> = self.links.iter().map(|(_, weight)| weight.abs()).collect();
        strengths.sort_by(|a, b| b.total_cmp(a));
        let leaves_too_few = |&least: &f64| !self.is_connected_by(|strength| strength >= least);
        let first_that_connects = strengths.partition_point(leaves_too_few);
        strengths.get(first_that_connects).copied().unwrap_or(0.0)
    }

    pub fn is_connected(&self) -> bool {
        self.is_connected_by(|strength| strength != 0.0)
    }

    /// Whether the links whose strength `counts` connect all the resolvents.
    fn is_connected_by(&self, counts: impl Fn(f64) -> bool) -> bool {
        let strong = self.links.iter().filter(|(_, weight)| counts(weight.abs()));
        components(self.n, strong.map(|&(link, _)| link)).len() == 1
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

    pub fn sparse(&self) -> SparseMatrix {
        if ENTRIES_PER_LINK_IF_DENSE * self.links.len() >= self.n * self.n {
            return SparseMatrix::from_dense(&self.matrix());
        }
        SparseMatrix::laplacian(self.n, self.links.iter().copied())
    }
}

/// A matrix with `n` columns, and an entry at the `chosen` places of each row.
pub fn on_rows(
    n: usize,
    chosen: &[Vec<usize>],
    entry: impl Fn(usize, usize) -> f64,
) -> SparseMatrix {
    let rows = chosen.iter().enumerate();
    let places = rows.flat_map(|(t, columns)| columns.iter().map(move |&s| (t, s)));
    SparseMatrix::from_entries((chosen.len(), n), places.map(|(t, s)| (t, s, entry(t, s))))
}

/// Parameters that are valid only up to rounding or a solver's tolerance.
#[derive(Clone, Debug, PartialEq)]
pub struct Draft {
    pub z: Laplacian,
    /// It is `None` where W is Z.
    pub w: Option<Laplacian>,
    pub k: SparseMatrix,
    /// Q', which has a row for each forward step, as K does.
    pub writes: SparseMatrix,
}

impl Draft {
    /// The entries of given matrices that a pattern allows. A link's weight is the mean of its two
    /// entries, negated, and the diagonals of Z and W are not read.
    pub fn within(pattern: &Pattern, matrices: &Matrices) -> Self {
        let laplacian = |x: &SparseMatrix, links: &[Link]| {
            let weight = |(a, b): Link| -(x.at(a, b) + x.at(b, a)) / 2.0;
            Laplacian::from_fn(pattern.n, links.iter().copied(), weight)
        };
        let masked = |x: &SparseMatrix, allowed: &[Vec<usize>]| {
            on_rows(pattern.n, allowed, |t, s| x.at(t, s))
        };
        let has_own_w = matrices.sparse_w() != matrices.sparse_z();
        Self {
            z: laplacian(matrices.sparse_z(), &pattern.z),
            w: has_own_w.then(|| laplacian(matrices.sparse_w(), &pattern.w)),
            k: masked(matrices.sparse_k(), &pattern.reads),
            writes: masked(matrices.writes(), &pattern.writes),
        }
    }

    pub fn w(&self) -> &Laplacian {
        self.w.as_ref().unwrap_or(&self.z)
    }

    /// Whether lambda_2(W) is on this bound, and not well above it.
    pub fn is_held_at(&self, connectivity: f64) -> bool {
        let values = dense::eigenvalues(self.w().matrix().as_slice(), self.z.n);
        values.is_ok_and(|values| values[1] <= connectivity * (1.0 + ON_THE_BOUND))
    }

    pub fn matrices(&self) -> Result<Matrices> {
        let z = self.z.sparse();
        let w = self.w.as_ref().map_or_else(|| z.clone(), Laplacian::sparse);
        Matrices::from_sparse(z, w, self.k.clone(), self.writes.transposed())
    }
}
