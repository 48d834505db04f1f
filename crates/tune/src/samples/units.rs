//! Finds the units of the coordinates, where resolvents are constraints and so have no curvature.
//!
//! A coordinate's weight should be about |Δa| / |Δx| over a run, as [a subvector's scale](super::scale)
//! is. That ratio changes with the coordinate's unit just as a curvature does. It is read off short
//! runs from the state zero, each with the weights that the one before gave.

use cabra_model::vectors::{geometric_mean, largest};
use cabra_model::{Matrix, Metric, Result};

use super::solve::Solver;
use super::study::Study;
use crate::metric::choice::{Choice, Kind};
use crate::metric::mean::Units;
use crate::simulate::operators::Operators;

/// The sweeps of one run.
const SWEEPS: usize = 20;
/// The most runs.
const MOST_RUNS: usize = 12;
/// A weight becomes this share of its ratio. One that is far too large sees only the constraints, which
/// have no scale, so its ratio is about itself. This share then brings it down.
const SHARE_OF_RATIO: f64 = 0.2;
/// A run changes a weight by at most this factor.
const LARGEST_CHANGE: f64 = 30.0;
/// No further run is made once the weights of each subvector change alike, to within this factor.
const SETTLED: f64 = 2.0;
/// Units are unlike if the typical weight is this many times off its subvector's mean. The ratios are
/// rough, and constraints can lead a few of them far astray, so milder differences are left to a descent.
const UNLIKE: f64 = 5.0;
/// The first sweep's move from zero counts with this share of its square. It says little of the
/// operators, but keeps the ratio finite for a coordinate that never moves again.
const SHARE_OF_FIRST_MOVE: f64 = 0.01;

impl Study<'_> {
    /// The units of each subvector whose metric is open, if they are unlike. It makes no run
    /// that would leave fewer than `reserve` sweeps until `end`.
    pub(super) fn find_units(
        &self,
        operators: &mut Operators,
        choice: &Choice,
        reserve: usize,
        end: usize,
    ) -> Result<Option<Units>> {
        let mut units = self.present_weights(choice);
        for _ in 0..MOST_RUNS {
            if self.sweeps_until(operators, end) < reserve + SWEEPS {
                break;
            }
            let Ok(solver) = self.solver_in(&units, choice) else {
                break;
            };
            let ratios = self.ratios(&solver, operators)?;
            let mut is_settled = true;
            for (k, weights) in units.iter_mut().enumerate() {
                let Some(weights) = weights else { continue };
                let changes = changes(&ratios[operators.layout.solution_span(k)]);
                is_settled &= largest(factors_from_mean(&changes)) <= SETTLED;
                (weights.iter_mut().zip(changes)).for_each(|(weight, change)| *weight *= change);
            }
            if is_settled {
                break;
            }
        }
        // Their size becomes their subvector's scale, which is the whole ratio.
        (units.iter_mut().flatten().flatten()).for_each(|weight| *weight /= SHARE_OF_RATIO);
        Ok(Some(units).filter(are_unlike))
    }

    /// The units that the solver's metrics show, unless they are alike.
    pub(super) fn present_units(&self, choice: &Choice) -> Option<Units> {
        Some(self.present_weights(choice)).filter(are_unlike)
    }

    /// The diagonal of each open metric in the solver, times its subvector's scale.
    fn present_weights(&self, choice: &Choice) -> Units {
        let metrics = self.solver.metrics();
        let weights = |(k, &dimension): (usize, &usize)| {
            choice.kind(k, Kind::Full)?;
            let identity = || Matrix::identity(dimension, dimension);
            let matrix = metrics[k].as_ref().map_or_else(identity, Metric::to_matrix);
            Some((matrix.diagonal() * self.scales.of(k)).as_slice().to_vec())
        };
        choice.dimensions.iter().enumerate().map(weights).collect()
    }

    /// A solver whose metrics, times the scales, are these weights.
    fn solver_in(&self, units: &Units, choice: &Choice) -> Result<Solver> {
        let mut metrics = self.solver.metrics();
        for (k, weights) in units.iter().enumerate() {
            if let Some(weights) = weights {
                let entries = weights.iter().map(|weight| weight / self.scales.of(k));
                metrics[k] = Some(Metric::diagonal(entries.collect())?);
            }
        }
        Solver::new(&choice.apply(self.structure, metrics)?)
    }

    /// For each coordinate of the solution, |Δa| / |Δx| over its weight in the solver.
    fn ratios(&self, solver: &Solver, operators: &mut Operators) -> Result<Vec<f64>> {
        let layout = operators.layout.clone();
        let run = solver.plain_run(operators, self.scales, SWEEPS, self.clock)?;
        let mut squares = vec![[0.0; 2]; layout.solution_length()];
        for copy in layout.copies.of_resolvents() {
            let scale = self.scales.of(layout.copies.subvector_of[copy]);
            for (at, c) in layout.span(copy).zip(layout.solution_span_of(copy)) {
                let [of_x, of_values] = &mut squares[c];
                *of_x += squared_moves(run.iter().map(|sweep| sweep.copies[at]));
                *of_values += squared_moves(run.iter().map(|sweep| sweep.values[at] / scale));
            }
        }
        let ratio = |[of_x, of_values]: [f64; 2]| (of_values / of_x).sqrt();
        Ok(squares.into_iter().map(ratio).collect())
    }
}

fn are_unlike(units: &Units) -> bool {
    let with_several = units.iter().flatten().filter(|own| own.len() > 1);
    let factors = with_several.flat_map(|own| factors_from_mean(own));
    geometric_mean(factors).is_some_and(|typical| typical >= UNLIKE)
}

/// The sum of the squared moves of a number that starts from zero.
fn squared_moves(path: impl Iterator<Item = f64>) -> f64 {
    let (mut sum, mut last, mut share) = (0.0, 0.0, SHARE_OF_FIRST_MOVE);
    for value in path {
        sum += share * (value - last).powi(2);
        (last, share) = (value, 1.0);
    }
    sum
}

/// The factors on one subvector's weights. A coordinate that did not move at all follows the others.
fn changes(ratios: &[f64]) -> Vec<f64> {
    let limited =
        |ratio: &f64| (SHARE_OF_RATIO * ratio).clamp(LARGEST_CHANGE.recip(), LARGEST_CHANGE);
    let typical = geometric_mean(ratios.iter().map(limited)).unwrap_or(1.0);
    let or_typical = |change: f64| if change.is_nan() { typical } else { change };
    ratios.iter().map(limited).map(or_typical).collect()
}

/// The factor, of 1 or more, between each of these numbers and their geometric mean.
fn factors_from_mean(numbers: &[f64]) -> impl Iterator<Item = f64> {
    let mean = geometric_mean(numbers.iter().copied()).unwrap_or(1.0);
    (numbers.iter()).map(move |number| (number / mean).max(mean / number))
}
