//! Finds the metric to solve and probe the samples in, before the first of them is solved.
//!
//! An ill-conditioned sample could take all the calls to solve, and its models would be blind to its
//! weakest directions. So a few sweeps give a point to measure the mean curvature at, and the solve
//! goes on in that metric. That is repeated while it changes the metric much. Where constraints hide the
//! curvature, [the units](super::units) take its place.

use cabra_model::constants::steepest;
use cabra_model::vectors::geometric_mean;
use cabra_model::{Metric, Result};

use super::estimate::Estimate;
use super::probe::{CALLS_FOR_NOISE, CALLS_FOR_SHAPE, Probe};
use super::study::{ROUGH, Solver, Study};
use crate::metric::Metrics;
use crate::metric::choice::{Choice, Kind};
use crate::metric::mean::MeanCurvature;
use crate::simulate::operators::Operators;

/// The most sweeps before each measurement. They need only find the scale.
const SWEEPS_OF_A_ROUND: usize = 40;
/// The most times that the metric changes.
const MOST_ROUNDS: usize = 4;
/// A metric is kept if the curvature has at most this condition number in it.
const WELL_CONDITIONED: f64 = 10.0;
/// If it has at most this one, it is measured accurately, and needs no further round.
const WELL_MEASURED: f64 = 1e3;

impl Study<'_> {
    /// Sets the solver's metrics, and gives an estimate to go on from. It leaves at least half of the
    /// calls until `end`.
    pub(super) fn precondition(
        &mut self,
        operators: &mut Operators,
        choice: &Choice,
        start: Option<Estimate>,
        end: usize,
    ) -> Result<Estimate> {
        let layout = operators.layout.clone();
        let lengths = (0..layout.copies.resolvents).map(|i| layout.span_of(i).len());
        let calls_to_measure = CALLS_FOR_NOISE + CALLS_FOR_SHAPE + lengths.max().unwrap_or(0);
        let reserve = self.sweeps_until(operators, end) / 2;
        let first = SWEEPS_OF_A_ROUND.min(reserve);
        let mut estimate = self.solve(operators, start.as_ref(), ROUGH, 0.0, first)?;
        let mut has_sought_units = false;
        let mut found = None;
        for _ in 0..MOST_ROUNDS {
            if self.sweeps_until(operators, end) < reserve + calls_to_measure {
                break;
            }
            let mut mean = self.mean_curvature(operators, &estimate, choice)?;
            if mean.is_hidden() && !has_sought_units {
                has_sought_units = true;
                found = self.find_units(operators, choice, reserve, end)?;
            }
            if let Some(units) = found.clone().or_else(|| self.present_units(choice)) {
                self.units = units;
            }
            mean.units.clone_from(&self.units);
            let old = self.solver.metrics();
            let new = mean.metrics(choice, choice.levels()[0], mean.floor());
            let condition = largest_condition(&new, &old);
            let structure = choice.apply(self.structure, new.clone());
            let Some(structure) = structure.ok().filter(|_| condition > WELL_CONDITIONED) else {
                break;
            };
            self.solver = Solver::new(&structure)?;
            for k in 0..new.len() {
                let kind = choice.kind(k, choice.levels()[0]).unwrap_or(Kind::Identity);
                if let Some((_, size)) = mean.with_size(k, kind, mean.floor()) {
                    self.scales.restart(k, size);
                }
            }
            estimate = estimate.moved_between(&old, &new, &layout);
            if condition <= WELL_MEASURED {
                break;
            }
            estimate = self.solve(operators, Some(&estimate), ROUGH, 0.0, SWEEPS_OF_A_ROUND)?;
        }
        if let Some(units) = found {
            // Runs from zero show the scale better than a solve does, where outputs come to stand still.
            let size = |own: &Option<Vec<f64>>| geometric_mean(own.iter().flatten().copied());
            let sizes: Vec<Option<f64>> = units.iter().map(size).collect();
            self.scales.settle_at(&sizes);
        } else if let Some(units) = self.present_units(choice) {
            self.units = units;
        }
        Ok(estimate)
    }

    fn mean_curvature(
        &mut self,
        operators: &mut Operators,
        estimate: &Estimate,
        choice: &Choice,
    ) -> Result<MeanCurvature> {
        let layout = operators.layout.clone();
        let (noises, _) = self.noises(operators, estimate)?;
        let frames = self.frames(estimate, operators);
        let mut mean = MeanCurvature::new(choice);
        for i in 0..layout.copies.resolvents {
            self.clock.check()?;
            if mean.needs(i, &layout) {
                let mut probe = Probe::new(operators, i, &frames)?;
                mean.add(
                    i,
                    probe.curvature(noises.of_operators[i])?.as_ref(),
                    &layout,
                );
            }
        }
        mean.add_forwards(choice, &layout);
        Ok(mean)
    }
}

/// The largest condition number that one of the new metrics has in the old one.
fn largest_condition(new: &Metrics, old: &Metrics) -> f64 {
    let condition = |new: &Metric, old: &Option<Metric>| {
        let identity = || Metric::diagonal(vec![1.0; new.dimension()]).ok();
        let old = old.clone().or_else(identity)?;
        Some(steepest(&new.to_matrix(), &old)?.0 * steepest(&old.to_matrix(), new)?.0)
    };
    let changed = new.iter().zip(old).filter(|(new, old)| new != old);
    let each = changed.filter_map(|(new, old)| condition(new.as_ref()?, old));
    each.fold(1.0, f64::max)
}
