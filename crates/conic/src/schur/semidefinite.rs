//! A semidefinite block under the HKM scaling, H(D) = sym(X D S^-1).
//!
//! A free corner is never given variables. The dual point's corner stays a multiple λ I of the identity, and the
//! slack's corner is chosen at each iterate so that its Schur complement is σ I. H then acts on the corner as the
//! number λ / σ, and the free entries can be eliminated in closed form.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, ColMut, ColRef, Mat, MatMut, Par};

use super::lanczos::least_eigenvalue;
use super::terms::Terms;
use super::{Cone, Part, Stage};
use crate::dense::{axpy, cholesky, for_lower, solve_lower, solve_upper};
use crate::standard::Block;

pub struct Semidefinite {
    terms: Terms,
    order: usize,
    corner: usize,
    par: Par,
    x: Mat<f64>,
    x_factor: Mat<f64>,
    s_factor: Mat<f64>,
    s_inverse: Mat<f64>,
    target: Mat<f64>,
    dx: Mat<f64>,
    /// dS = rho S + D, with D = A(weights) plus the free corner's change.
    rho: f64,
    stage: Stage,
    weights: Vec<f64>,
    /// D, kept only where the terms are dense or there is a corner.
    d: Option<Mat<f64>>,
    /// After the predictor, S^-1 D. Otherwise scratch.
    product: Mat<f64>,
}

pub fn symmetrize(x: &mut Mat<f64>) {
    for_lower(x.nrows(), |r, c| {
        let mean = 0.5 * (x[(r, c)] + x[(c, r)]);
        (x[(r, c)], x[(c, r)]) = (mean, mean);
    });
}

/// out = a x + b y.
fn combine(out: &mut Mat<f64>, a: f64, x: &Mat<f64>, b: f64, y: &Mat<f64>) {
    for c in 0..out.ncols() {
        let parts = x.col_as_slice(c).iter().zip(y.col_as_slice(c));
        out.col_as_slice_mut(c).iter_mut().zip(parts).for_each(|(out, (x, y))| *out = a * x + b * y);
    }
}

fn mean_diagonal(x: MatMut<f64>) -> f64 {
    (0..x.nrows()).map(|r| x[(r, r)]).sum::<f64>() / x.nrows() as f64
}

impl Semidefinite {
    pub fn new(block: &Block, variables: usize, par: Par) -> Self {
        let (n, terms) = (block.order, Terms::new(block, variables));
        // The inverse of the starting slack.
        let x = Mat::from_fn(n, n, |r, c| f64::from(r == c) + f64::from(r.max(c) < block.grounded));
        let [x_factor, s_factor, s_inverse, target, dx, product] = std::array::from_fn(|_| Mat::zeros(n, n));
        let d = (terms.are_dense() || block.corner > 0).then(|| Mat::zeros(n, n));
        let weights = vec![0.0; variables + 2];
        Self {
            terms,
            order: n,
            corner: block.corner,
            par,
            x,
            x_factor,
            s_factor,
            s_inverse,
            target,
            dx,
            rho: 0.0,
            stage: Stage::default(),
            weights,
            d,
            product,
        }
    }

    /// σ / λ.
    fn corner_ratio(&self) -> f64 {
        let last = self.order - 1;
        1.0 / (self.x[(last, last)] * self.s_inverse[(last, last)])
    }

    /// The change F of the free corner for which `y` - H(F) has a multiple of I in its corner.
    fn free_change(&self, y: &Mat<f64>) -> Mat<f64> {
        let top = self.order - self.corner;
        let mut change = y.get(top.., top..).to_owned();
        let mean = mean_diagonal(change.as_mut());
        (0..self.corner).for_each(|r| change[(r, r)] -= mean);
        change * self.corner_ratio()
    }

    /// Takes H(F) from `y`, and gives F and the non-zero columns of S^-1 F.
    fn project(&self, y: &mut Mat<f64>) -> (Mat<f64>, Mat<f64>) {
        let (top, change) = (self.order - self.corner, self.free_change(y));
        let mut half = Mat::zeros(self.order, self.corner);
        matmul(&mut half, Accum::Replace, self.s_inverse.get(.., top..), &change, 1.0, self.par);
        matmul(&mut *y, Accum::Add, &half, self.x.get(top.., ..), -1.0, self.par);
        symmetrize(y);
        (change, half)
    }

    /// Factors the slack in `s_factor`, choosing its free corner on the way.
    fn factor_slack(&mut self) -> bool {
        let top = self.order - self.corner;
        let (mut a, _, mut b, mut corner) = self.s_factor.as_mut().split_at_mut(top, top);
        if !cholesky(a.as_mut(), Default::default(), self.par) {
            return false;
        }
        if self.corner == 0 {
            return true;
        }
        solve_lower_triangular_in_place(a.as_ref(), b.as_mut().transpose_mut(), self.par);
        let sigma = mean_diagonal(corner.as_mut()) - b.squared_norm_l2() / self.corner as f64;
        corner.fill(0.0);
        (0..self.corner).for_each(|r| corner[(r, r)] = sigma.sqrt());
        sigma > 0.0
    }

    /// Takes from the Schur complement what the free corner absorbs: with B_i the corner of H(A_i), that is
    /// (σ / λ) <B_i, B_j> less the same for their traces.
    fn eliminate_corner(&mut self, schur: &mut Mat<f64>) {
        let (top, ratio) = (self.order - self.corner, self.corner_ratio());
        let (x, s) = (self.x.get(.., top..), self.s_inverse.get(.., top..));
        matmul(&mut self.dx, Accum::Replace, x, x.transpose(), 1.0, self.par);
        matmul(&mut self.target, Accum::Replace, s, s.transpose(), 1.0, self.par);
        self.terms.add_schur(-ratio / 2.0, &self.dx, &self.target, schur);
        matmul(&mut self.dx, Accum::Replace, s, x.transpose(), 1.0, self.par);
        self.target.copy_from(self.dx.transpose());
        self.terms.add_schur(-ratio / 2.0, &self.dx, &self.target, schur);
        symmetrize(&mut self.dx);
        let mut traces = vec![0.0; self.weights.len()];
        self.terms.add_image(&self.dx, &mut traces);
        for c in (0..schur.ncols()).filter(|&c| traces[c] != 0.0) {
            axpy(&mut schur.col_as_slice_mut(c)[c..], ratio / self.corner as f64 * traces[c], &traces[c..]);
        }
    }

    /// The least eigenvalue of L^-1 Y L^-T, for a Y given by its product.
    fn least(&self, lower: &Mat<f64>, tolerance: f64, mut times: impl FnMut(&[f64], &mut [f64])) -> f64 {
        least_eigenvalue(self.order, tolerance, |v| {
            let (mut v, mut out) = (v.to_vec(), vec![0.0; v.len()]);
            solve_upper(lower, &mut v);
            times(&v, &mut out);
            solve_lower(lower, &mut out);
            out
        })
    }
}

fn dense_times(y: &Mat<f64>) -> impl FnMut(&[f64], &mut [f64]) {
    move |v, out| {
        matmul(
            ColMut::from_slice_mut(out).as_mat_mut(),
            Accum::Replace,
            y,
            ColRef::from_slice(v).as_mat(),
            1.0,
            Par::Seq,
        )
    }
}

impl Cone for Semidefinite {
    fn degree(&self) -> usize {
        self.order
    }

    fn scale_dual(&mut self, factor: f64) {
        self.x *= factor;
    }

    fn factor(&mut self, weights: &[f64]) -> bool {
        self.s_factor.fill(0.0);
        self.terms.add_combination(weights, &mut self.s_factor);
        self.x_factor.copy_from_triangular_lower(&self.x);
        if !self.factor_slack() || !cholesky(self.x_factor.as_mut(), Default::default(), self.par) {
            return false;
        }
        let (lower, upper) = (BlockStructure::TriangularLower, BlockStructure::TriangularUpper);
        invert_lower_triangular(self.product.as_mut(), self.s_factor.as_ref(), self.par);
        let (inverse, half) = (&mut self.s_inverse, &self.product);
        triangular::matmul(&mut *inverse, lower, Accum::Replace, half.transpose(), upper, half, lower, 1.0, self.par);
        for_lower(self.order, |r, c| inverse[(c, r)] = inverse[(r, c)]);
        true
    }

    fn add_image(&self, of: Part, image: &mut [f64]) {
        let matrix = match of {
            Part::Dual => &self.x,
            Part::Target => &self.target,
            Part::Step => &self.dx,
        };
        self.terms.add_image(matrix, image);
    }

    fn add_schur(&mut self, schur: &mut Mat<f64>) {
        self.terms.add_schur(1.0, &self.x, &self.s_inverse, schur);
        if self.corner > 0 {
            self.eliminate_corner(schur);
        }
    }

    fn aim(&mut self, centring: f64, trust: f64) {
        let mut target = std::mem::replace(&mut self.target, Mat::new());
        combine(&mut target, centring, &self.s_inverse, -1.0, &self.x);
        (0..self.order).for_each(|r| self.product[(r, r)] += self.rho);
        matmul(&mut target, Accum::Add, &self.product, &self.dx, -trust, self.par);
        symmetrize(&mut target);
        if self.corner > 0 {
            // The change that the target asks of the corner belongs to the corrector's dS.
            let (top, (change, _)) = (self.order - self.corner, self.project(&mut target));
            if let Some(d) = &mut self.d {
                d.get_mut(top.., top..).copy_from(&change);
            }
        }
        self.target = target;
    }

    fn begin(&mut self, rho: f64, stage: Stage) {
        (self.rho, self.stage) = (rho, stage);
        self.weights.fill(0.0);
        if let Some(d) = &mut self.d {
            let top = if stage.is_corrector { self.order - self.corner } else { self.order };
            d.get_mut(..top, ..).fill(0.0);
            d.get_mut(.., ..top).fill(0.0);
        }
        match stage.is_corrector {
            true => combine(&mut self.dx, 1.0, &self.target, -rho, &self.x),
            false => combine(&mut self.dx, -1.0, &self.x, -rho, &self.x),
        }
    }

    fn extend(&mut self, weights: &[f64]) {
        axpy(&mut self.weights, 1.0, weights);
        if let Some(d) = &mut self.d {
            // The target has served its purpose once a step has begun.
            let change = &mut self.target;
            change.fill(0.0);
            self.terms.add_combination(weights, change);
            matmul(&mut self.product, Accum::Replace, &self.s_inverse, &*change, 1.0, self.par);
            *d += &*change;
        } else {
            self.terms.multiply(&self.s_inverse, weights, &mut self.product);
        }
        let mut dx = std::mem::replace(&mut self.dx, Mat::new());
        if self.stage.is_late {
            // Near a solution the product with X cancels, and its rounding error would swamp X's small eigenvalues.
            // Taken one factor at a time, the error shrinks with them.
            let (full, lower, upper) =
                (BlockStructure::Rectangular, BlockStructure::TriangularLower, BlockStructure::TriangularUpper);
            triangular::matmul(
                &mut self.target,
                full,
                Accum::Replace,
                &self.product,
                full,
                &self.x_factor,
                lower,
                1.0,
                self.par,
            );
            triangular::matmul(
                &mut dx,
                full,
                Accum::Add,
                &self.target,
                full,
                self.x_factor.transpose(),
                upper,
                -1.0,
                self.par,
            );
        } else {
            matmul(&mut dx, Accum::Add, &self.product, &self.x, -1.0, self.par);
        }
        symmetrize(&mut dx);
        if self.corner > 0 {
            let (top, (change, half)) = (self.order - self.corner, self.project(&mut dx));
            let mut columns = self.product.get_mut(.., top..);
            columns += &half;
            if let Some(mut corner) = self.d.as_mut().map(|d| d.get_mut(top.., top..)) {
                corner += &change;
            }
        }
        self.dx = dx;
    }

    fn inverse_step(&self, rough: bool) -> f64 {
        let tolerance = if rough { 0.08 } else { 0.015 };
        let slack = || match &self.d {
            Some(d) => self.least(&self.s_factor, tolerance, dense_times(d)),
            None => {
                let (mut times, mut row) = (self.terms.multiplier::<1>(&self.weights), vec![]);
                self.least(&self.s_factor, tolerance, |v, out| {
                    row.clear();
                    row.extend_from_slice(v.as_chunks().0);
                    times(&mut row);
                    out.copy_from_slice(row.as_flattened());
                })
            }
        };
        let dual = || self.least(&self.x_factor, tolerance, dense_times(&self.dx));
        let (slack, dual) = if matches!(self.par, Par::Seq) { (slack(), dual()) } else { rayon::join(slack, dual) };
        (-self.rho - slack).max(-dual)
    }

    fn advance(&mut self, step: f64) {
        (0..self.order).for_each(|c| axpy(self.x.col_as_slice_mut(c), step, self.dx.col_as_slice(c)));
        // Rounding must not pull the corner away from a multiple of I.
        let top = self.order - self.corner;
        let mut corner = self.x.get_mut(top.., top..);
        let lambda = mean_diagonal(corner.as_mut());
        corner.fill(0.0);
        (0..self.corner).for_each(|r| corner[(r, r)] = lambda);
    }
}
