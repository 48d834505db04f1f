//! Solves a sample in few calls, with nothing known of its scale.
//!
//! Tuning need not be decentralized. So this is CABRA on a star, whatever the graph is, with
//! Anderson acceleration. It runs in rounds, after each of which the scales may change. Rounds are
//! short while a scale has far to go, and then double in length.

use cabra_family::{Family, Weights, candidates};
use cabra_model::internal::{MetricExt, StructureExt};
use cabra_model::vectors::{distance, largest};
use cabra_model::{Copies, Result, Structure};
use cabra_run::internal::Anderson;

use super::drift;
use super::estimate::{Estimate, repeated};
use super::scale::{Change, Scales};
use crate::clock::Clock;
use crate::metric::Metrics;
use crate::simulate::operators::Operators;
use crate::simulate::sweeper::Sweeper;

/// The sweeps of the first round.
const FIRST_ROUND: usize = 3;
/// The scales have settled once a round of this many sweeps leaves them as they are.
const SETTLING_ROUND: usize = 12;
/// A round of at least this many sweeps that leaves the spread as it was is a drift.
const LONG_ROUND: usize = 24;
/// The spread is as it was if it changed by less than this share.
const UNCHANGED: f64 = 1e-3;
/// Copies that agree to this many times the operators' noise can agree no better.
const AT_NOISE: f64 = 3.0;
/// A spread within this many times the noise ends the solve once a whole round has not halved it.
const NEAR_NOISE: f64 = 300.0;
/// The error of a solution is estimated from how far it has moved since the spread was this many
/// times larger.
const LOOK_BACK: f64 = 30.0;

/// How far to solve.
#[derive(Clone, Copy)]
pub struct Effort {
    /// The relative error at which to stop.
    pub accuracy: f64,
    /// The operators' error relative to the solution, or 0.
    pub noise: f64,
    /// A sweep counts as the most calls that it makes of one counted operator.
    pub most_sweeps: usize,
    /// Whether the scales may change, and a drift is followed up. Otherwise the sample is known.
    pub explores: bool,
}

/// The parameters that samples are solved with.
pub struct Solver {
    pub family: Family,
}

/// The course of one solve at one set of scales.
struct Progress {
    /// The last iterate that acceleration kept.
    latest: Estimate,
    /// Earlier spreads, each under a third of the one before, with the solutions then.
    milestones: Vec<(f64, Vec<f64>)>,
    is_done: bool,
}

impl Solver {
    pub fn new(structure: &Structure) -> Result<Self> {
        let plan = candidates::stars(structure)?;
        let family = Family::new(&Copies::new(structure), plan)?;
        Ok(Self { family })
    }

    /// The metrics that it solves in.
    pub fn metrics(&self) -> Metrics {
        self.family.structure().metrics().to_vec()
    }

    /// Every link has its subvector's scale, and gamma is near 1.
    fn weights(&self, scales: &Scales) -> Weights {
        let mut variables = self.family.variables();
        for k in variables.scales() {
            variables.values[k] = scales.of(k).ln();
        }
        self.family.weights(&variables)
    }

    /// The first sweeps from the state zero, without acceleration.
    pub fn plain_run(
        &self,
        operators: &mut Operators,
        scales: &Scales,
        sweeps: usize,
        clock: &Clock,
    ) -> Result<Vec<Estimate>> {
        let wiring = self.family.topology.wiring(&self.weights(scales));
        let mut sweeper = Sweeper::new(operators, &[], &wiring)?;
        let sweep = |_| {
            clock.check()?;
            sweeper.advance()?;
            Ok(Estimate::of(&sweeper))
        };
        (0..sweeps).map(sweep).collect()
    }

    /// The best estimate within the effort, from `start` or else from the state zero.
    pub fn solve(
        &self,
        operators: &mut Operators,
        shifts: &[f64],
        scales: &mut Scales,
        start: Option<&Estimate>,
        effort: Effort,
        clock: &Clock,
    ) -> Result<Estimate> {
        let calls = operators.calls;
        let before = start;
        let mut start = start.cloned();
        let mut left = effort.most_sweeps.max(1);
        let mut round = FIRST_ROUND;
        loop {
            let weights = self.weights(scales);
            let wiring = self.family.topology.wiring(&weights);
            let mut sweeper = Sweeper::new(operators, shifts, &wiring)?;
            if let Some(start) = &start {
                sweeper.start_at(&repeated(&sweeper.layout, &start.solution), &start.values)?;
            }
            let mut anderson = Anderson::default();
            let mut accelerated = |sweeper: &mut Sweeper| -> Result<Option<Estimate>> {
                clock.check()?;
                sweeper.advance()?;
                let estimate = Estimate::of(sweeper);
                if !(estimate.spread + largest(&estimate.values)).is_finite() {
                    return Err(sweeper.operators.blame_sample(drift::overflow()));
                }
                let residual = self.differences(sweeper, &weights);
                let is_kept = anderson.next(&mut sweeper.sweep.state, residual);
                Ok(is_kept.then_some(estimate))
            };

            let mut progress: Option<Progress> = None;
            let change = loop {
                clock.report_run()?;
                let mut first = progress.as_ref().map(|so_far| so_far.latest.clone());
                for _ in 0..round {
                    if left == 0 {
                        break;
                    }
                    let calls_before = calls.made();
                    let estimate = accelerated(&mut sweeper)?;
                    left = left.saturating_sub((calls.made() - calls_before).max(1));
                    let Some(estimate) = estimate else {
                        continue;
                    };
                    first.get_or_insert_with(|| estimate.clone());
                    let so_far = progress.get_or_insert_with(|| Progress::new(&estimate));
                    so_far.record(estimate, &sweeper, effort);
                    if so_far.is_done {
                        break;
                    }
                }
                // The first sweep at these scales is always kept.
                let (Some(first), Some(so_far)) = (first, &progress) else {
                    return Err(drift::overflow());
                };
                let latest = &so_far.latest;
                let noise = latest.noise(effort.noise);
                let has_stalled = latest.spread > first.spread / 2.0 && round >= LONG_ROUND;
                if so_far.is_done
                    || left == 0
                    || (has_stalled && latest.spread < NEAR_NOISE * noise)
                {
                    return Ok(latest.clone().or_error_like(before));
                }
                if effort.explores {
                    let change = scales.adapt(&first, latest, sweeper.operators, noise);
                    if change == Change::None && round >= SETTLING_ROUND {
                        scales.settle();
                    }
                    let is_steady = (latest.spread / first.spread - 1.0).abs() < UNCHANGED;
                    let is_suspect = match change {
                        Change::None => is_steady && round >= LONG_ROUND,
                        Change::Near | Change::Far => scales.are_suspect(),
                    };
                    if is_suspect && left > drift::SWEEPS {
                        left -= drift::SWEEPS;
                        drift::refuse_if_endless(&mut sweeper)?;
                    }
                    if change != Change::None {
                        start = Some(latest.clone());
                        break change;
                    }
                }
                round *= 2;
            };
            if change == Change::Near {
                round += round / 2;
            }
        }
    }

    /// The differences of the copies along the links, in the norm in which no sweep lengthens them.
    fn differences(&self, sweeper: &Sweeper, weights: &Weights) -> Vec<f64> {
        let mut all = Vec::with_capacity(sweeper.x().len());
        for (link, weight) in self.family.topology.links.iter().zip(&weights.v) {
            let [from, to] = [link.from, link.to].map(|end| &sweeper.x()[sweeper.layout.span(end)]);
            let root = weight.sqrt();
            let start = all.len();
            all.extend(from.iter().zip(to).map(|(a, b)| root * (a - b)));
            let k = sweeper.layout.copies.subvector_of[link.from];
            if let Some(metric) = &sweeper.wiring.metrics[k] {
                metric.whiten(&mut all[start..]);
            }
        }
        all
    }
}

impl Progress {
    fn new(first: &Estimate) -> Self {
        Self {
            latest: first.clone(),
            milestones: vec![],
            is_done: false,
        }
    }

    /// Estimates the error of the newest iterate, and whether that is the end.
    fn record(&mut self, mut estimate: Estimate, sweeper: &Sweeper, effort: Effort) {
        let spread = estimate.spread;
        let mut earlier = self.milestones.iter().rev();
        let moved = earlier
            .find(|(then, _)| *then > LOOK_BACK * spread)
            .map(|(then, solution)| distance(solution, &estimate.solution) / then);
        let noise = estimate.noise(effort.noise);
        let is_at_noise = spread <= AT_NOISE * noise;
        // The error has been so many times the spread, and is taken to be so still.
        let amplification = moved.or(is_at_noise.then_some(1.0));
        estimate.error = amplification.map_or(f64::INFINITY, |a| a.max(1.0) * spread.max(noise));

        // At a scale that is far too large, copies agree long before the values sum to zero.
        let is_balanced = || {
            largest(estimate.imbalance(&sweeper.layout))
                <= effort.accuracy * largest(&estimate.values)
        };
        let is_accurate = estimate.error <= effort.accuracy * estimate.size();
        self.is_done = is_at_noise || (is_accurate && is_balanced());
        if (self.milestones.last()).is_none_or(|(then, _)| 3.0 * spread < *then) {
            self.milestones.push((spread, estimate.solution.clone()));
        }
        self.latest = estimate;
    }
}
