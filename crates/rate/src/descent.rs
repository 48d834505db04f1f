//! Finds weights and multipliers that prove a factor below 1, and descends on that factor.

use cabra_family::Weights;
use cabra_model::vectors::within;
use cabra_model::{Error, Observer, Parameters, Progress, Result, Stage};

use crate::form::{Bound, Form};
use crate::lbfgs::{self, Slope};
use crate::{multipliers, step_barrier};

/// The powers of the p-norm, from smooth to sharp. A descent takes them in turn.
pub const POWERS: [f64; 6] = [4.0, 16.0, 64.0, 256.0, 1024.0, 4096.0];
/// The scan for a start multiplies Z / alpha, from the operators' typical curvature, by e to each of
/// these powers. The best weights lie between mu and L, times a factor that grows with the graph.
const SCALES: std::ops::RangeInclusive<i32> = -15..=25;
/// The time for a whole descent, as `Form::seconds` counts it.
const SECONDS: f64 = 15.0;
/// The least and the most calls of the bound in a whole descent, however long each takes.
const CALLS: [f64; 2] = [300.0, 8000.0];
/// Each variable is pulled toward its start by this times its squared move, so that a weight that
/// hardly matters cannot drift off to where rounding swamps it.
const PULL: f64 = 2e-7;

/// The calls of this form's bound that a whole descent may make.
pub fn affordable_calls(form: &Form) -> usize {
    within(SECONDS / form.seconds(), CALLS)
}

/// Weights as a smooth function of some variables.
pub trait Chart {
    /// Whether all its points have their steps in the proven range.
    const IS_IN_RANGE: bool;

    fn weights(&self, variables: &[f64]) -> Weights;
    /// The gradient by the variables, from that by the weights.
    fn pull_back(&self, variables: &[f64], by_weights: &Weights) -> Vec<f64>;
    /// The variables with Z / alpha and W / alpha multiplied by e to this power.
    fn scaled(&self, variables: &[f64], power: f64) -> Vec<f64>;
}

/// A chart's variables, with multipliers that prove a factor for them.
#[derive(Clone)]
pub struct Point {
    pub variables: Vec<f64>,
    /// The multipliers' variables.
    multipliers: Vec<f64>,
    pub factor: f64,
    /// The calls of the bound that have led here.
    pub calls: usize,
}

/// The end of a search: parameters with their steps, which are valid but for rounding.
pub struct Found {
    pub parameters: Parameters,
    pub factor: f64,
    pub calls: usize,
}

impl Point {
    /// `parameters` are those that this point stands for.
    pub fn found(&self, parameters: Parameters) -> Found {
        Found {
            parameters,
            factor: self.factor,
            calls: self.calls,
        }
    }
}

pub struct Descent<'a, C> {
    pub form: &'a Form,
    pub chart: &'a C,
    pub observer: &'a Observer,
}

impl<C: Chart> Descent<'_, C> {
    fn bound(&self, variables: &[f64], multipliers: &[f64], power: f64) -> Option<Bound> {
        let weights = self.chart.weights(variables);
        let mut bound = self.form.bound(&weights, multipliers, power)?;
        if !C::IS_IN_RANGE {
            let weight = self.form.barrier_weight(power);
            bound.value +=
                step_barrier::barrier(&self.form.blocks, &weights, weight, &mut bound.by_weights)?;
        }
        Some(bound)
    }

    /// The bound at a point, if it has one.
    pub fn bound_at(&self, point: &Point, power: f64) -> Option<Bound> {
        self.bound(&point.variables, &point.multipliers, power)
    }

    /// The best multiple of these variables' weights.
    pub fn start(&self, variables: &[f64]) -> Result<Point> {
        let multipliers = multipliers::first(&self.form.inequalities, &self.form.blocks);
        let mut candidates = vec![];
        for power in SCALES {
            self.observer.check()?;
            let variables = self.chart.scaled(variables, f64::from(power));
            if let Some(bound) = self.bound(&variables, &multipliers, POWERS[0]) {
                candidates.push((bound.factor, variables));
            }
        }
        let best = candidates.into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
        let (factor, variables) = best.ok_or_else(|| {
            Error::solver("no parameters with a factor below 1 were found")
                .with_help("the operators' constants may differ by too many orders for doubles")
        })?;
        Ok(Point {
            variables,
            multipliers,
            factor,
            calls: 0,
        })
    }

    /// Descends at each of these powers in turn, with about so many calls of the bound in all.
    pub fn improve(&self, point: &mut Point, powers: &[f64], most_calls: usize) -> Result<()> {
        let count = point.variables.len();
        let start = [&point.variables[..], &point.multipliers].concat();
        let mut all = start.clone();
        let mut calls = 0;
        for (done, &power) in powers.iter().enumerate() {
            let mut step = point.calls + calls;
            let function = |all: &[f64]| {
                step += 1;
                let _ = self.observer.report(Progress::new(Stage::Rate, step, None));
                self.observer.check()?;
                Ok(self.slope(all, &start, count, power))
            };
            let allowance = most_calls.saturating_sub(calls) / (powers.len() - done);
            let weights = self.chart.weights(&all[..count]);
            let metric = self.form.metric(&weights, &all[count..]);
            let precondition = |vector: &mut [f64]| metric.solve(&mut vector[count..]);
            calls += lbfgs::minimize(&mut all, allowance, precondition, function)?;
        }
        point.multipliers = all.split_off(count);
        point.variables = all;
        point.calls += calls;
        point.factor = self
            .bound_at(point, POWERS[0])
            .map_or(1.0, |bound| bound.factor);
        Ok(())
    }

    /// `all` has the chart's `count` variables, and then those of the multipliers.
    fn slope(&self, all: &[f64], start: &[f64], count: usize, power: f64) -> Option<Slope> {
        let (variables, multipliers) = all.split_at(count);
        let bound = self.bound(variables, multipliers, power)?;
        let mut value = bound.value;
        let mut gradient = self.chart.pull_back(variables, &bound.by_weights);
        gradient.extend(bound.by_multipliers);
        for (slope, (now, first)) in gradient.iter_mut().zip(all.iter().zip(start)) {
            value += PULL * (now - first).powi(2);
            *slope += 2.0 * PULL * (now - first);
        }
        Some(Slope { value, gradient })
    }
}
