//! The best alpha and gamma for matrices that stay as they are.

use cabra_analyze::Schedule;
use cabra_family::Topology;
use cabra_family::starts::{FIRST_RELAXATION, mean_curvatures};
use cabra_model::internal::{ParametersExt, SparseExt};
use cabra_model::text::rounded;
use cabra_model::vectors::geometric_mean;
use cabra_model::{Parameters, Result};

use super::board::Entry;
use super::grid::{self, Point, Thoroughness};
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

/// Valid parameters with their best steps, measured on the held-out problems.
pub fn best(searcher: &mut Searcher, parameters: &Parameters, how: &Thoroughness) -> Result<Entry> {
    let topology = Topology::of(parameters, searcher.copies)?;
    let unit_weights = topology.weights_of(parameters, searcher.copies);
    let has_forwards = !parameters.structure().forwards().is_empty();
    // Without forward steps the limit on gamma is the same for every alpha.
    let common_limit = (!has_forwards).then(|| parameters.gamma_limit(1.0));
    let steps_at = |point: Point| {
        let alpha = short((-point.scale).exp());
        let limit = common_limit.unwrap_or_else(|| parameters.gamma_limit(alpha));
        let gamma = short(limit / (1.0 + (-point.relaxation).exp()));
        (alpha.is_normal() && gamma > 0.0).then_some((alpha, gamma))
    };

    let (safe_alpha, safe_gamma) = cabra_run::always_safe_steps(parameters);
    let mut alpha = likely_alpha(searcher, parameters);
    if has_forwards {
        alpha = alpha.min(safe_alpha);
    }
    let start = Point {
        scale: -alpha.ln(),
        relaxation: FIRST_RELAXATION,
    };
    let weights_at =
        |point| steps_at(point).map(|(alpha, gamma)| unit_weights.with_steps(alpha, gamma));
    let (point, _) = grid::minimize(searcher, &topology, start, how, weights_at)?;

    let is_proven = |&(alpha, gamma): &(f64, f64)| {
        parameters.admits(alpha, gamma, parameters.gamma_limit(alpha))
    };
    let (alpha, gamma) = steps_at(point)
        .filter(is_proven)
        .unwrap_or((safe_alpha, safe_gamma));
    as_they_are(
        searcher,
        parameters.clone().with_steps(Some(alpha), Some(gamma))?,
    )
}

/// Parameters with the steps that they have, measured on the held-out problems.
pub fn as_they_are(searcher: &mut Searcher, parameters: Parameters) -> Result<Entry> {
    let topology = Topology::of(&parameters, searcher.copies)?;
    let unit_weights = topology.weights_of(&parameters, searcher.copies);
    let [alpha, gamma] = [parameters.alpha(), parameters.gamma()].map(|step| step.unwrap_or(1.0));
    let weights = unit_weights.with_steps(alpha, gamma);
    let sweep_time = Schedule::new(&parameters, 0.0).period;
    Entry::measure(searcher, parameters, (&topology, &weights), sweep_time)
}

/// The alpha that brings Z's diagonal near the operators' curvature.
fn likely_alpha(searcher: &Searcher, parameters: &Parameters) -> f64 {
    let pool = &searcher.pool;
    let curvatures = mean_curvatures(parameters.structure(), searcher.copies, &pool.curvatures);
    let diagonals = parameters
        .matrices()
        .map(|x| x.sparse_z().trace() / x.sparse_z().rows() as f64);
    let ratios = diagonals
        .zip(curvatures)
        .map(|(diagonal, curvature)| diagonal / curvature);
    geometric_mean(ratios).unwrap_or(1.0) / pool.correction
}

fn short(step: f64) -> f64 {
    rounded(step, DIGITS).parse().unwrap_or(step)
}
