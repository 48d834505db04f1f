//! A seeded test problem for any structure, whose solution comes from conjugate gradients and not
//! from CABRA.

use std::ops::Range;

use cabra_model::internal::StructureExt;
use cabra_model::vectors::{add_multiple, dot};
use cabra_model::{Error, Result, Structure};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::problem::{ForwardOperator, Problem, ResolventOperator};

/// The entries of d, as shares of the curvature.
const DIAGONAL: Range<f64> = 0.1..0.5;
/// |u|² as a share of the curvature. With the largest d it makes up the whole.
const COUPLING: f64 = 0.5;
/// The entries of h, likewise. Their mean is not zero, so that the solution is not near zero.
const SHIFT: Range<f64> = -0.5..1.0;
/// The preconditioned matrix has a condition number of at most six, so this many steps of
/// conjugate gradients are plenty.
const MOST_STEPS: usize = 200;
/// A squared residual that has fallen by this factor is far below rounding error.
const SOLVED: f64 = 1e-40;

/// x → (diag(d) + u u') x - h, which couples all its coordinates at a cost linear in their number.
struct Coupled {
    d: Vec<f64>,
    u: Vec<f64>,
    h: Vec<f64>,
}

impl Coupled {
    /// Its eigenvalues lie between a tenth of `curvature` and `curvature`.
    fn random(random: &mut ChaCha8Rng, dimension: usize, curvature: f64) -> Self {
        let mut draw = |shares: Range<f64>| -> Vec<f64> {
            (0..dimension)
                .map(|_| curvature * random.random_range(shares.clone()))
                .collect()
        };
        let d = draw(DIAGONAL);
        let direction = draw(-1.0..1.0);
        let h = draw(SHIFT);
        let factor = (COUPLING * curvature / dot(&direction, &direction)).sqrt();
        let u = direction.iter().map(|entry| entry * factor).collect();
        Self { d, u, h }
    }

    /// (diag(d) + u u') x.
    fn times(&self, x: &[f64]) -> Vec<f64> {
        let along = dot(&self.u, x);
        (0..x.len())
            .map(|c| self.d[c] * x[c] + self.u[c] * along)
            .collect()
    }
}

impl ForwardOperator for Coupled {
    fn is_built_in(&self) -> bool {
        true
    }

    fn prepare(&mut self, dimension: usize) -> Result<()> {
        if dimension != self.d.len() {
            return Err(Error::input(
                "the test problem was made for another structure",
            ));
        }
        Ok(())
    }

    fn evaluate(&mut self, input: &[f64], output: &mut [f64]) {
        let along = dot(&self.u, input);
        for (c, value) in output.iter_mut().enumerate() {
            *value = self.d[c] * input[c] + self.u[c] * along - self.h[c];
        }
    }
}

impl ResolventOperator for Coupled {
    fn is_built_in(&self) -> bool {
        true
    }

    fn prepare(&mut self, metric: &[f64]) -> Result<()> {
        ForwardOperator::prepare(self, metric.len())
    }

    /// Solves (E + u u') x = h + metric × point with E = diag(d + metric). By the Sherman-Morrison
    /// formula, x = y - E⁻¹u (u'y) / (1 + u'E⁻¹u), where y is the solution without u.
    fn resolve(&mut self, metric: &[f64], point: &mut [f64]) {
        let diagonal = |c: usize| self.d[c] + metric[c];
        for (c, x) in point.iter_mut().enumerate() {
            *x = (self.h[c] + metric[c] * *x) / diagonal(c);
        }
        let squares = self.u.iter().enumerate().map(|(c, u)| u * u / diagonal(c));
        let along = dot(&self.u, point) / (1.0 + squares.sum::<f64>());
        for (c, x) in point.iter_mut().enumerate() {
            *x -= along * self.u[c] / diagonal(c);
        }
    }
}

/// An operator, with the coordinates of the whole unknown that it acts on.
struct Term {
    coordinates: Vec<usize>,
    operator: Coupled,
}

impl Term {
    fn random(random: &mut ChaCha8Rng, uses: &[usize], dimension: usize, curvature: f64) -> Self {
        let of_subvector = |k: &usize| k * dimension..(k + 1) * dimension;
        Self {
            coordinates: uses.iter().flat_map(of_subvector).collect(),
            operator: Coupled::random(random, uses.len() * dimension, curvature),
        }
    }

    /// The term's matrix times its own coordinates of `whole`.
    fn times(&self, whole: &[f64]) -> Vec<f64> {
        let own: Vec<f64> = self.coordinates.iter().map(|&at| whole[at]).collect();
        self.operator.times(&own)
    }
}

impl Problem {
    /// Random strongly convex quadratics with this structure and its betas, and a known solution.
    pub fn seeded(structure: &Structure, dimension: usize, seed: u64) -> Result<Self> {
        let structure = &structure.in_spec_order();
        let p = structure.dimensions(&[dimension])?.len();
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let curvature = typical_curvature(structure);
        let mut terms = vec![];
        for resolvent in structure.resolvents() {
            terms.push(Term::random(random, &resolvent.uses, dimension, curvature));
        }
        for step in structure.forwards() {
            terms.push(Term::random(random, &step.uses, dimension, 1.0 / step.beta));
        }

        let solution = solve(&terms, p * dimension);
        let mut problem = Self::new(&[dimension]);
        problem.solution = Some(solution.chunks(dimension).map(<[f64]>::to_vec).collect());
        for (position, term) in terms.into_iter().enumerate() {
            if position < structure.resolvents().len() {
                problem.add_resolvent(term.operator);
            } else {
                problem.add_forward(term.operator);
            }
        }
        Ok(problem)
    }
}

/// The geometric mean of the forward steps' 1 / beta, or 1 if there are none.
fn typical_curvature(structure: &Structure) -> f64 {
    let steps = structure.forwards();
    let logarithms: f64 = steps.iter().map(|step| step.beta.ln()).sum();
    (-logarithms / steps.len().max(1) as f64).exp()
}

/// Adds up a vector from each term, each on the term's own coordinates.
fn total(terms: &[Term], length: usize, vector_of: impl Fn(&Term) -> Vec<f64>) -> Vec<f64> {
    let mut total = vec![0.0; length];
    for term in terms {
        for (&at, value) in term.coordinates.iter().zip(vector_of(term)) {
            total[at] += value;
        }
    }
    total
}

/// The zero of the sum, by conjugate gradients with a diagonal preconditioner.
fn solve(terms: &[Term], length: usize) -> Vec<f64> {
    let diagonal = total(terms, length, |term| term.operator.d.clone());
    let mut residual = total(terms, length, |term| term.operator.h.clone());
    let mut x = vec![0.0; length];
    let mut direction = vec![0.0; length];
    let mut first_square = None;
    let mut last_square = 1.0;
    for _ in 0..MOST_STEPS {
        let scaled: Vec<f64> = residual.iter().zip(&diagonal).map(|(r, d)| r / d).collect();
        let square = dot(&residual, &scaled);
        let first_square = *first_square.get_or_insert(square);
        if square <= SOLVED * first_square {
            break;
        }
        for (direction, scaled) in direction.iter_mut().zip(&scaled) {
            *direction = scaled + square / last_square * *direction;
        }
        let image = total(terms, length, |term| term.times(&direction));
        let step = square / dot(&direction, &image);
        add_multiple(&mut x, step, &direction);
        add_multiple(&mut residual, -step, &image);
        last_square = square;
    }
    x
}
