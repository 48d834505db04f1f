//! One solved problem, and a run on it.
//!
//! The error of a sweep is the largest distance of a copy from the solution. A problem with many
//! solutions has no such distance, since a run may end at any of them. There the error is how far
//! the copies lie from their mean, times [`Case::stiffness`].

use cabra_model::vectors::{add_multiple, distance, dot};
use cabra_model::{Result, Wiring};
use cabra_run::internal::Layout;

use super::count::Count;
use super::estimate::{mean_of_copies, repeated};
use crate::clock::Clock;
use crate::simulate::adjoint::{MetricSlopes, Tape, gradient};
use crate::simulate::operators::Operators;
use crate::simulate::sweeper::Sweeper;

/// A run has come to rest once its copies agree to this share of the tolerance.
const AT_REST: f64 = 1e-3;
/// A run's distance from the solution has stalled if the second half of the run has not halved it.
const STALLED: f64 = 0.5;
/// The spread of a stalled run is looked at once in this many sweeps, since that takes a pass.
const SWEEPS_BETWEEN_LOOKS: usize = 8;
/// Two steps of the state are the same if they differ by this share.
const SAME_STEP: f64 = 0.1;

/// A sample, as it was given or with its operators shifted.
#[derive(Clone)]
pub struct Case {
    /// Its sample's place in the pool.
    pub sample: usize,
    /// As `Operators::apply` takes them.
    pub shifts: Vec<f64>,
    /// `None` if it was not found.
    pub solution: Option<Vec<f64>>,
    /// What errors are relative to.
    pub size: f64,
    pub tolerance: f64,
    /// The least relative error that can be told from the error of the solution, and from noise.
    pub level: f64,
    /// The least relative spread that can be told from noise.
    pub noise_level: f64,
    /// For each subvector, a diagonal entry of Z / alpha that is ample for this sample.
    pub ample_scales: Vec<f64>,
}

/// A run that may be continued.
#[derive(Clone, Default)]
pub struct Run {
    /// The relative error after each sweep.
    pub errors: Vec<f64>,
    /// The calls that each resolvent had in them.
    calls: Vec<usize>,
    /// The state after the last of them. It is empty before the first.
    state: Vec<f64>,
    /// The state before the last of them, if its calls counted.
    earlier_state: Vec<f64>,
}

impl Run {
    /// Whether these operators would have moved the state in the last sweep as it did move.
    pub fn is_matched_by(&self, operators: &mut Operators, wiring: &Wiring) -> Result<bool> {
        if self.earlier_state.is_empty() {
            return Ok(false);
        }
        let mut sweeper = Sweeper::new(operators, &[], wiring)?;
        sweeper.sweep.state.clone_from(&self.earlier_state);
        sweeper.advance()?;
        let step = distance(&self.state, &self.earlier_state);
        Ok(distance(&sweeper.sweep.state, &self.state) <= SAME_STEP * step)
    }
}

impl Case {
    /// Whether runs are measured by their spread, and not against a solution.
    pub fn goes_by_spread(&self, operators: &Operators) -> bool {
        self.solution.is_none() || operators.distance_of_other_end.is_some()
    }

    /// The solution in every copy, unless runs are measured by their spread.
    fn target(&self, operators: &Operators) -> Option<Vec<f64>> {
        let solution = self.solution.as_ref()?;
        (!self.goes_by_spread(operators)).then(|| repeated(&operators.layout, solution))
    }

    /// Runs until the error has stayed within the tolerance, or for `most` sweeps.
    pub fn run(
        &self,
        operators: &mut Operators,
        wiring: &Wiring,
        most: usize,
        tape: Option<&mut Tape>,
        clock: &Clock,
    ) -> Result<Count> {
        self.resume(&mut Run::default(), operators, wiring, most, tape, clock)
    }

    /// Continues a run likewise, for `most` sweeps more. A sweep counts as the most calls that it makes
    /// of one counted operator.
    pub fn resume(
        &self,
        run: &mut Run,
        operators: &mut Operators,
        wiring: &Wiring,
        most: usize,
        mut tape: Option<&mut Tape>,
        clock: &Clock,
    ) -> Result<Count> {
        clock.report_run()?;
        let layout = operators.layout.clone();
        let stiffness = self.stiffness(&layout, wiring);
        let spread = |x: &[f64]| stiffness * distance(x, &consensus(&layout, x)) / self.size;
        let target = self.target(operators);
        let level = if target.is_some() {
            self.level
        } else {
            self.noise_level
        };
        let mut count = Count::new(self.tolerance, level);
        run.errors.iter().for_each(|&error| count.push(error));
        let end = run.errors.len() + most;
        let calls = operators.calls;
        let (is_counted, last_call) = (operators.are_calls_counted(), calls.made() + most);
        run.calls.resize(operators.tallies.len(), 0);
        operators.tallies.clone_from(&run.calls);
        let mut sweeper = Sweeper::new(operators, &self.shifts, wiring)?;
        if !run.state.is_empty() {
            sweeper.sweep.state.clone_from(&run.state);
        }
        if let Some(tape) = &mut tape {
            tape.clear();
        }
        while count.errors.len() < end && !count.has_stayed() {
            clock.check()?;
            if is_counted && calls.made() >= last_call {
                break;
            }
            let before = is_counted.then(|| sweeper.sweep.state.clone());
            match sweeper.advance() {
                Err(error) if calls.has_refused(&error) && !count.errors.is_empty() => break,
                advanced => advanced?,
            }
            run.earlier_state = before.unwrap_or_default();
            if let Some(tape) = &mut tape {
                tape.record(&sweeper.sweep);
            }
            let error = match &target {
                Some(target) => distance(sweeper.x(), target) / self.size,
                None => spread(sweeper.x()),
            };
            count.push(error);
            if error.is_infinite() {
                break;
            }

            let made = count.errors.len();
            let has_stalled = error
                > level
                    .max(self.tolerance)
                    .max(STALLED * count.errors[made / 2]);
            let at_rest = (AT_REST * self.tolerance).max(self.noise_level);
            // Under a linear cost that all share, the copies agree while they still travel.
            let has_moved = (error - count.errors[made.saturating_sub(2)]).abs() > at_rest;
            if target.is_some()
                && !has_moved
                && has_stalled
                && made.is_multiple_of(SWEEPS_BETWEEN_LOOKS)
                && spread(sweeper.x()) <= at_rest
            {
                operators.distance_of_other_end = Some(error);
                // Calls that count are not made up for.
                let most = match is_counted {
                    true => last_call.saturating_sub(calls.made()),
                    false => most,
                };
                *run = Run::default();
                return self.resume(run, operators, wiring, most, tape, clock);
            }
        }
        run.errors.clone_from(&count.errors);
        run.state = sweeper.sweep.state;
        run.calls.clone_from(&operators.tallies);
        count.calls.clone_from(&run.calls);
        Ok(count)
    }

    /// How many times the weights exceed ample ones, or 1. Large weights hold the copies together
    /// far from any solution, so a small spread then shows that much less.
    fn stiffness(&self, layout: &Layout, wiring: &Wiring) -> f64 {
        let ratios = self.ratios(layout, wiring);
        (dot(&ratios, &ratios) / ratios.len() as f64)
            .sqrt()
            .max(1.0)
    }

    /// Each copy's diagonal entry over the ample one.
    pub fn ratios(&self, layout: &Layout, wiring: &Wiring) -> Vec<f64> {
        let copies = wiring.diagonal.iter().zip(&layout.copies.subvector_of);
        copies
            .map(|(entry, &k)| entry / self.ample_scales[k])
            .collect()
    }

    /// A run, and the gradient of the logarithm of its sweeps. There is none if the run ends exactly
    /// on the solution, or breaks down. That by the metrics is added to `by_metrics`.
    ///
    /// The count is a whole number, so the gradient is that of the errors in the sweeps that decide
    /// it, over the pace at which they fall.
    pub fn slope(
        &self,
        operators: &mut Operators,
        wiring: &Wiring,
        most: usize,
        tape: &mut Tape,
        by_metrics: &mut MetricSlopes,
        clock: &Clock,
    ) -> Result<(Count, Option<Wiring>)> {
        let count = self.run(operators, wiring, most, Some(tape), clock)?;
        let layout = operators.layout.clone();
        let target = self.target(operators);
        let miss = |outputs: &[f64]| {
            let mut x = outputs[..layout.length_of_resolvents()].to_vec();
            match &target {
                Some(target) => add_multiple(&mut x, -1.0, target),
                None => add_multiple(&mut x, -1.0, &consensus(&layout, outputs)),
            }
            x
        };
        let first = count.first_decisive();
        let mut sweeper = Sweeper::new(operators, &self.shifts, wiring)?;
        let misses = tape.outputs(&sweeper.layout).skip(first).map(miss);
        let squares: f64 = misses.map(|miss| dot(&miss, &miss)).sum();
        let log_sweeps_by_log_error = (count.late_pace() * (first + 1) as f64).recip();
        let weight = log_sweeps_by_log_error / squares;
        if !weight.is_normal() {
            return Ok((count, None));
        }

        let add_slope = |sweep: usize, outputs: &[f64], by_outputs: &mut [f64]| {
            if sweep >= first {
                add_multiple(by_outputs, weight, &miss(outputs));
            }
        };
        let mut by_wiring = gradient(&mut sweeper, tape, add_slope, by_metrics, self.size, clock)?;
        if target.is_none() && self.stiffness(&layout, wiring) > 1.0 {
            let ratios = self.ratios(&layout, wiring);
            let share = log_sweeps_by_log_error / dot(&ratios, &ratios);
            for (copy, ratio) in ratios.iter().enumerate() {
                by_wiring.diagonal[copy] += share * ratio.powi(2) / wiring.diagonal[copy];
            }
        }
        Ok((count, Some(by_wiring)))
    }
}

/// Every copy replaced by the mean of its subvector's.
fn consensus(layout: &Layout, x: &[f64]) -> Vec<f64> {
    repeated(layout, &mean_of_copies(layout, x))
}
