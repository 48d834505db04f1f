//! The worst-case contraction factor, by performance estimation (Ryu, Taylor, Bergeling and
//! Giselsson, 2020).
//!
//! Take the differences between two runs in v, x and the forward outputs b. Each assumption on an
//! operator says that a quadratic form in them is non-negative, summed over the subvectors that the
//! operator uses. The factor is ρ if, for each subvector, ρ²|z|² - |z⁺|² less some non-negative
//! multiples of those forms is positive semidefinite. That is the dual of the SDP over one Gram
//! matrix for each subvector, and it is convex in gamma too.
//!
//! Working with v = -M'z in place of z keeps the forms sparse: |z|² = v'W⁺v, and |z⁺|² = |z|² - 2γ
//! v'x + γ² x'W x.

mod block;
mod class;
mod failure;
mod unknowns;

use std::collections::HashSet;
use std::sync::Arc;

use cabra_conic::{self as conic, Cone, Precision, Program, Solution};
use cabra_model::internal::ParametersExt;
use cabra_model::{Error, ErrorKind, Matrix, Observer, Parameters, Progress, Result, Stage, text};

use block::Block;
pub use class::Class;
use failure::failure;
use unknowns::Unknowns;

/// The most decimals of a factor that are printed.
const DECIMALS: usize = 7;
/// An allowance for the rounding in the program's own numbers, relative to the factor's square or
/// to 1.
const ROUNDING: f64 = 1e-13;

/// The factor by which one sweep shrinks the distance between two values of z, at worst.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Contraction {
    /// The factor on the norm.
    pub factor: f64,
    /// An estimate of how far the true factor may be from it.
    pub error: f64,
    /// The gamma that it holds for.
    pub gamma: f64,
}

impl Contraction {
    /// The factor, to the most decimals on which all values within its error agree.
    pub fn right_digits(&self) -> String {
        let round = |x: f64, decimals: usize| format!("{x:.decimals$}");
        let least = (self.factor - self.error).max(0.0);
        let most = self.factor + self.error;
        match (0..=DECIMALS).rfind(|&decimals| round(least, decimals) == round(most, decimals)) {
            Some(decimals) => round(self.factor, decimals),
            None => format!(
                "{} ± {}",
                text::number(self.factor),
                text::rounded(self.error, 1)
            ),
        }
    }
}

/// The factor for this gamma or, without one, the least factor and its gamma.
pub fn contraction(
    parameters: &Parameters,
    alpha: f64,
    gamma: Option<f64>,
    class: &Class,
    observer: &Observer,
) -> Result<Contraction> {
    let structure = parameters.structure();
    require_reach(parameters)?;
    let mut program = Program::default();
    let unknowns = Unknowns::new(&mut program, parameters, alpha, gamma, class)?;
    // Subvectors with the same matrices and the same operators have the same form.
    let mut seen = HashSet::new();
    for (k, alike) in parameters.distinct().1.into_iter().enumerate() {
        let is_new = seen.insert((alike, structure.resolvents_of(k), structure.forwards_of(k)));
        if is_new {
            program.require(Cone::PSD, Block::matrix(parameters, k, alpha, &unknowns)?);
        }
    }
    program.minimize(unknowns.excess.clone());

    let solution = solve(&program, observer)?;
    let gamma = gamma.unwrap_or_else(|| unknowns.gamma.at(&solution.point)[0] / unknowns.w_over_z);

    // The gap bounds the square from below only. A point that misses the constraints a little may
    // undercut it.
    let square = 1.0 + solution.objective;
    let miss = if is_feasible(&program, &solution.point) {
        0.0
    } else {
        solution.error
    };
    let undercut = miss * solution.objective.abs().max(unknowns.pace) + ROUNDING * square.max(1.0);
    let root = |square: f64| square.max(0.0).sqrt();
    let factor = root(square);
    let least = root(square - solution.gap - undercut);
    let most = root(square.max(0.0) + undercut);
    Ok(Contraction {
        factor,
        error: (factor - least).max(most - factor),
        gamma,
    })
}

/// Whether the point meets every constraint, and so proves its factor. Each constraint is a
/// symmetric matrix, or a multiplier as a matrix of order one.
fn is_feasible(program: &Program, point: &[f64]) -> bool {
    program.constraints().iter().all(|(_, constraint)| {
        let (order, _) = constraint.shape();
        let upper = Matrix::from_vec(order, order, constraint.at(point));
        // The factorisation reads only the lower triangle.
        upper.transpose().cholesky().is_some()
    })
}

/// Refuses a set whose quadratic forms, which are dense, could not even be written down.
fn require_reach(parameters: &Parameters) -> Result<()> {
    if !(0..parameters.matrices().len()).any(|k| parameters.is_large(k)) {
        return Ok(());
    }
    let message =
        "the contraction factor needs an SDP with dense matrices, and this set is too large";
    Err(Error::new(ErrorKind::Limit, message).with_help(
        "without the operators' constants, the steps, schedule and traffic are found at any size; \
         a run shows the rate on one problem",
    ))
}

/// Solves as accurately as possible or, if that fails, roughly.
fn solve(program: &Program, observer: &Observer) -> Result<Solution> {
    let watcher = observer.clone();
    let progress: conic::Progress = Arc::new(move |step, gap| {
        watcher.report(Progress::new(Stage::Contraction, step, Some(gap)))
    });
    let solve_to = |precision| {
        let options = conic::Options {
            precision,
            progress: Some(progress.clone()),
            ..Default::default()
        };
        conic::solve(program, &options)
    };
    let solution = solve_to(Precision::Utmost).or_else(|_| solve_to(Precision::Forgiving));
    observer.check()?;
    solution.map_err(failure)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_digits_within_the_error_are_printed() {
        let digits = |factor, error| {
            Contraction {
                factor,
                error,
                gamma: 1.0,
            }
            .right_digits()
        };
        assert_eq!(digits(0.83521234, 1e-12), "0.8352123");
        assert_eq!(digits(0.50004, 1e-4), "0.500");
        assert_eq!(digits(2e-5, 2e-5), "0.0000");
    }
}
