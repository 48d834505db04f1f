//! The matrix X of least spectral norm whose rows have given inner products: <x_j, a_j> = b_j.
//!
//! ADMM alternates between lowering the largest singular values and restoring those products. Its
//! multipliers y give the bound |X| >= y'b / |diag(y) A|_*, with the nuclear norm below.

use cabra_conic::dense;
use cabra_model::{Error, Matrix, Result};

use crate::errors::from_conic;
use crate::watch::Watch;

/// The relative gap in the norm at which to stop. That of its square is twice as large.
const SMALL_GAP: f64 = 1e-6;
/// The steps of the norm's proximal map that are tried in turn, for products of at most 1. Most
/// problems end at the first. Those in which many rows bind need the longer one.
const STEPS: [f64; 2] = [25.0, 200.0];
/// The most iterations with one step, before the next is tried.
const ITERATIONS_AT_A_STEP: usize = 2000;
/// Over-relaxation by this factor is the usual choice for ADMM.
const RELAXATION: f64 = 1.6;
/// The bound costs several iterations, so it is found once in this many.
const BETWEEN_CHECKS: usize = 25;

pub struct LeastNorm {
    pub matrix: Matrix,
    pub norm: f64,
    /// No matrix with these products has a smaller norm.
    pub bound: f64,
    pub iterations: usize,
}

/// `directions` has the rows a_j, none of which is zero. A norm of `enough` ends the search.
pub fn find(
    directions: &Matrix,
    products: &[f64],
    enough: f64,
    watch: &Watch,
) -> Result<LeastNorm> {
    if products.is_empty() {
        return Ok(LeastNorm {
            matrix: directions.clone(),
            norm: 0.0,
            bound: 0.0,
            iterations: 0,
        });
    }
    let lengths: Vec<f64> = directions.row_iter().map(|row| row.norm()).collect();
    let inverses: Vec<f64> = lengths.iter().map(|length| length.recip()).collect();
    let products: Vec<f64> = products
        .iter()
        .zip(&lengths)
        .map(|(b, length)| b / length)
        .collect();
    let unit = products.iter().copied().fold(0.0, f64::max);
    let mut state = State::new(
        with_rows_scaled(directions, &inverses),
        products.iter().map(|b| b / unit).collect(),
    );

    let mut best = LeastNorm {
        matrix: state.x.clone(),
        norm: f64::INFINITY,
        bound: 0.0,
        iterations: 0,
    };
    for step in STEPS {
        state.set_step(step);
        for _ in 0..ITERATIONS_AT_A_STEP / BETWEEN_CHECKS {
            for _ in 0..BETWEEN_CHECKS {
                watch.observer.check()?;
                state.advance()?;
            }
            best.iterations += BETWEEN_CHECKS;
            best.bound = best.bound.max(unit * state.bound());
            let norm = unit * state.norm()?;
            if norm < best.norm {
                best.norm = norm;
                best.matrix = &state.x * unit;
            }
            let gap = 1.0 - best.bound / best.norm;
            let _ = watch.report(best.iterations, gap);
            if gap <= SMALL_GAP || best.norm <= enough {
                return Ok(best);
            }
        }
    }
    if !best.norm.is_finite() {
        return Err(Error::solver(
            "the betas are so extreme that products overflow",
        ));
    }
    Ok(best)
}

/// The iteration, on directions of length 1.
struct State {
    directions: Matrix,
    products: Vec<f64>,
    /// It always has the right products.
    x: Matrix,
    /// Each row's multiplier, times the step.
    multipliers: Vec<f64>,
    step: f64,
}

impl State {
    fn new(directions: Matrix, products: Vec<f64>) -> Self {
        Self {
            x: with_rows_scaled(&directions, &products),
            multipliers: vec![0.0; products.len()],
            step: 1.0,
            directions,
            products,
        }
    }

    fn set_step(&mut self, step: f64) {
        for multiplier in &mut self.multipliers {
            *multiplier *= step / self.step;
        }
        self.step = step;
    }

    fn advance(&mut self) -> Result<()> {
        let pull = with_rows_scaled(&self.directions, &self.multipliers);
        let lowered = with_norm_lowered(&(&self.x + pull), self.step)?;
        let relaxed = lowered * RELAXATION + &self.x * (1.0 - RELAXATION);
        let lack = |j: usize| self.products[j] - relaxed.row(j).dot(&self.directions.row(j));
        let lacks: Vec<f64> = (0..self.products.len()).map(lack).collect();
        self.x = &relaxed + with_rows_scaled(&self.directions, &lacks);
        for (multiplier, lack) in self.multipliers.iter_mut().zip(lacks) {
            *multiplier += lack;
        }
        Ok(())
    }

    fn norm(&self) -> Result<f64> {
        let gram = &self.x * self.x.transpose();
        let squares = dense::eigenvalues(gram.as_slice(), gram.nrows()).map_err(from_conic)?;
        Ok(squares[squares.len() - 1].sqrt())
    }

    /// It is 0 where the singular values cannot be found.
    fn bound(&self) -> f64 {
        /// Each singular value takes a few sweeps.
        const SWEEPS_FOR_EACH: usize = 50;

        let gain: f64 = self
            .multipliers
            .iter()
            .zip(&self.products)
            .map(|(y, b)| y * b)
            .sum();
        let weighted = with_rows_scaled(&self.directions, &self.multipliers);
        match weighted.try_svd(
            false,
            false,
            f64::EPSILON,
            SWEEPS_FOR_EACH * self.products.len(),
        ) {
            Some(found) if gain > 0.0 => gain / found.singular_values.sum(),
            _ => 0.0,
        }
    }
}

fn with_rows_scaled(matrix: &Matrix, factors: &[f64]) -> Matrix {
    Matrix::from_fn(matrix.nrows(), matrix.ncols(), |r, c| {
        factors[r] * matrix[(r, c)]
    })
}

/// The proximal map of the spectral norm. It cuts the singular values off at the level above which
/// they sum to `step`.
fn with_norm_lowered(matrix: &Matrix, step: f64) -> Result<Matrix> {
    let gram = matrix * matrix.transpose();
    let order = gram.nrows();
    let pairs = cabra_conic::symmetric_eigenpairs(gram.as_slice(), order).map_err(from_conic)?;
    let values: Vec<f64> = pairs
        .values
        .iter()
        .map(|square| square.max(0.0).sqrt())
        .collect();
    let mut level = 0.0f64;
    let mut sum = 0.0;
    for (count, value) in (1u32..).zip(values.iter().rev()) {
        sum += value;
        level = level.max((sum - step) / f64::from(count));
    }

    let first = values.partition_point(|&value| value <= level);
    let above = Matrix::from_column_slice(order, order - first, &pairs.vectors[first * order..]);
    let excess: Vec<f64> = values[first..]
        .iter()
        .map(|value| 1.0 - level / value)
        .collect();
    Ok(matrix - &above * with_rows_scaled(&(above.transpose() * matrix), &excess))
}
