//! The best alpha and gamma for matrices that stay as they are.

use cabra_family::Topology;
use cabra_family::starts::{FIRST_RELAXATION, mean_curvatures};
use cabra_model::internal::{ParametersExt, SparseExt};
use cabra_model::text::rounded;
use cabra_model::vectors::geometric_mean;
use cabra_model::{Copies, Parameters, Result};

use super::grid::{self, LARGEST_LOGIT, Point, Thoroughness};
use super::ranking::Candidate;
use super::searcher::Searcher;

/// The digits of the steps, so that they can be typed again.
const DIGITS: usize = 4;

/// For a plain choice that the result is only compared with.
pub const FOR_COMPARISON: Thoroughness = Thoroughness {
    reach: 5,
    resolution: 0.1,
    cases: 3,
    moves_relaxation: true,
};
/// Where the steps are all that is tuned.
pub const AS_THE_RESULT: Thoroughness = Thoroughness {
    reach: 8,
    resolution: 0.004,
    cases: 16,
    moves_relaxation: true,
};

/// The steps of valid matrices, as points of a search. The scale is that of 1 / alpha.
pub struct Steps<'a> {
    parameters: &'a Parameters,
    /// Without forward steps, the limit on gamma is the same for every alpha.
    common_limit: Option<f64>,
    /// The gamma of every point, if a method prescribes it.
    fixed_gamma: Option<f64>,
}

impl<'a> Steps<'a> {
    pub fn new(parameters: &'a Parameters, fixed_gamma: Option<f64>) -> Self {
        let has_forwards = !parameters.structure().forwards().is_empty();
        Self {
            parameters,
            fixed_gamma,
            common_limit: (!has_forwards).then(|| parameters.gamma_limit(1.0)),
        }
    }

    fn limit(&self, alpha: f64) -> f64 {
        self.common_limit
            .unwrap_or_else(|| self.parameters.gamma_limit(alpha))
    }

    /// The point of these steps.
    pub fn point(&self, alpha: f64, gamma: f64) -> Point {
        let logit = -(self.limit(alpha) / gamma - 1.0).ln();
        Point {
            scale: -alpha.ln(),
            relaxation: logit.min(LARGEST_LOGIT),
        }
    }

    /// The point at which Z / alpha is near these curvatures, which has one for each copy.
    pub fn likely(&self, curvatures: &[f64]) -> Point {
        let copies = &Copies::new(self.parameters.structure());
        let curvatures = mean_curvatures(self.parameters.structure(), copies, curvatures);
        let ratios = self
            .parameters
            .matrices()
            .zip(curvatures)
            .map(|(x, curvature)| x.sparse_z().trace() / x.sparse_z().rows() as f64 / curvature);
        let mut alpha = geometric_mean(ratios).unwrap_or(1.0);
        if self.common_limit.is_none() {
            alpha = alpha.min(cabra_run::always_safe_steps(self.parameters).0);
        }
        Point {
            scale: -alpha.ln(),
            relaxation: FIRST_RELAXATION,
        }
    }

    /// Alpha and gamma at a point, if it has any.
    pub fn at(&self, point: Point) -> Option<(f64, f64)> {
        let alpha = short((-point.scale).exp());
        let gamma = short(self.limit(alpha) / (1.0 + (-point.relaxation).exp()));
        let gamma = self.fixed_gamma.unwrap_or(gamma);
        (alpha.is_normal() && gamma > 0.0).then_some((alpha, gamma))
    }

    /// The matrices with a point's steps, if those are proven.
    pub fn proven(&self, point: Point) -> Option<Parameters> {
        let (alpha, gamma) = self.at(point)?;
        let is_proven = self.parameters.admits(alpha, gamma, self.limit(alpha));
        let with_steps = self.parameters.clone().with_steps(Some(alpha), Some(gamma));
        with_steps.ok().filter(|_| is_proven)
    }
}

/// Valid parameters with the steps that are safe on any problem.
pub fn safe(parameters: &Parameters, fixed_gamma: Option<f64>) -> Result<Parameters> {
    let (alpha, gamma) = cabra_run::always_safe_steps(parameters);
    (parameters.clone()).with_steps(Some(alpha), fixed_gamma.or(Some(gamma)))
}

/// Valid parameters with their best steps, measured on the held-out problems.
pub fn best(
    searcher: &mut Searcher,
    parameters: &Parameters,
    how: &Thoroughness,
) -> Result<Candidate> {
    let copies = &Copies::new(parameters.structure());
    let topology = Topology::of(parameters, copies)?;
    let unit_weights = topology.weights_of(parameters, copies);
    let steps = Steps::new(parameters, searcher.fixed_gamma);
    let start = steps.likely(&searcher.pool.curvatures);
    let weights_at = |point| {
        let (alpha, gamma) = steps.at(point)?;
        Some(unit_weights.with_steps(alpha, gamma))
    };
    let (point, _) = grid::minimize(searcher, &topology, start, how, weights_at)?;
    let parameters = steps
        .proven(point)
        .map_or_else(|| safe(parameters, searcher.fixed_gamma), Ok)?;
    Candidate::measured(searcher, parameters, &topology)
}

fn short(step: f64) -> f64 {
    rounded(step, DIGITS).parse().unwrap_or(step)
}
