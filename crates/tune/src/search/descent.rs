//! Refines a family's variables, and its open metrics, by stochastic gradient descent.
//!
//! Each step runs a few problems to the tolerance, and descends on the logarithm of their sweeps.
//!
//! With sets or an l1 norm, a few problems in a hundred take ten times the usual sweeps, because a
//! constraint only just binds. Weights that are fitted to the usual problems starve the links that
//! those few need. So slow problems are drawn more often, and no link may fall far below its start.

use cabra_family::random::Random;
use cabra_family::{Family, Variables};
use cabra_model::Result;
use cabra_model::internal::StructureExt;
use cabra_model::vectors::within;
use rand::RngExt;

use super::adam::Adam;
use super::grid::LARGEST_LOGIT;
use super::searcher::Searcher;
use crate::metric::shape::{self, Shapes};
use crate::samples::count::Count;
use crate::simulate::adjoint::{MetricSlopes, Tape};

/// A link's weight stays within e to this power of its subvector's scale, and so does a route's share.
const LARGEST_SHAPE: f64 = 8.0;
/// With nonsmooth operators, a link keeps this share of the start's mean weight, and its θ stays
/// above a half. That costs up to a fifth more sweeps on the usual problems, and saves up to two
/// thirds on the slowest.
const SHARE_KEPT_IF_NONSMOOTH: f64 = 0.5;
/// For each unit that a metric may move in a step, it returns this share of the way to its start. It
/// has many more entries than a few samples can settle, and so keeps only what gains steadily.
const PULL: f64 = 0.1;
/// A run gets this many times the sweeps that its problem last took.
const HEADROOM: f64 = 6.0;
/// A descent ends early once its runs have been this many times as long as was planned.
const OVERRUN: f64 = 2.0;
/// Every run is allowed at least this many sweeps.
const SHORTEST_RUN: f64 = 20.0;
/// The most numbers that a run keeps for its backward pass, of inputs and of outputs each.
const LONGEST_TAPE: usize = 16_000_000;
/// A step of the descent averages over one problem for each of this many runs in the whole descent.
const RUNS_FOR_EACH_PROBLEM: f64 = 600.0;
/// The most problems that one step averages over.
const LARGEST_BATCH: f64 = 6.0;

/// A family's variables on their way down.
pub struct Descent {
    pub variables: Variables,
    shapes: Shapes,
    /// The logarithm of each subvector's scale at the start.
    first_scales: Vec<f64>,
    /// The sweeps that each problem took when it was last run.
    sweeps: Vec<f64>,
    /// The length of a run at the start, which the runs were planned for.
    expected_sweeps: f64,
}

impl Descent {
    /// Starts from variables that take about `sweeps` on each of the problems that are fitted to.
    pub fn new(searcher: &Searcher, family: &Family, variables: Variables, sweeps: f64) -> Self {
        let variables = family.tied(&variables);
        Self {
            shapes: Shapes::new(family.structure(), searcher.choice),
            first_scales: variables.values[variables.scales()].to_vec(),
            variables,
            expected_sweeps: Count::with_stay(sweeps),
            sweeps: vec![sweeps; searcher.pool.fitted.len()],
        }
    }

    /// Makes so many runs. A variable moves by about `first_rate` in the first step, and by nearly
    /// nothing in the last. The family moves to the new metrics.
    pub fn refine(
        &mut self,
        searcher: &mut Searcher,
        family: &mut Family,
        runs: usize,
        first_rate: f64,
    ) -> Result<()> {
        let batch = within(runs as f64 / RUNS_FOR_EACH_PROBLEM, [1.0, LARGEST_BATCH]);
        let longest = searcher
            .longest_run(&family.topology)
            .min(LONGEST_TAPE / searcher.pool.coordinates(&family.topology));
        let steps = runs / batch;
        let mut adam = Adam::new(self.variables.values.len());
        let mut adam_of_metrics = Adam::new(self.shapes.values.len());
        let mut tape = Tape::default();
        let allowed_sweeps = OVERRUN * runs as f64 * self.expected_sweeps;
        let mut sweeps_made = 0;
        for step in 0..steps {
            let progress = (step as f64 / steps as f64).max(sweeps_made as f64 / allowed_sweeps);
            if progress >= 1.0 {
                break;
            }
            let wiring = family.topology.wiring(&family.weights(&self.variables));
            let mut by_weights = family.topology.zero_weights();
            let mut by_metrics = MetricSlopes::zeros(family.structure().metrics());
            for _ in 0..batch {
                let at = self.draw(&mut searcher.random);
                let most = within(HEADROOM * self.sweeps[at], [SHORTEST_RUN, longest as f64]);
                let (case, operators) = searcher.pool.fitted_case(at);
                let (count, by_wiring) = case.slope(
                    operators,
                    &wiring,
                    most,
                    &mut tape,
                    &mut by_metrics,
                    searcher.clock,
                )?;
                sweeps_made += count.errors.len();
                self.sweeps[at] = count.sweeps().min(longest as f64);
                if let Some(by_wiring) = by_wiring {
                    by_weights.add(&family.topology.pull_back(&by_wiring));
                }
            }
            let rate = first_rate * (1.0 + (std::f64::consts::PI * progress).cos()) / 2.0;
            let by_variables = family.pull_back(&self.variables, &by_weights);
            if let Some(choice) = searcher.choice.filter(|_| !self.shapes.values.is_empty()) {
                let by_steepness = family.by_steepness(&self.variables, &by_weights);
                let (structure, layout) = (family.structure(), searcher.pool.layout());
                shape::add_through_betas(
                    &mut by_metrics,
                    &by_steepness,
                    structure,
                    choice,
                    layout,
                )?;
                let mut step = vec![0.0; self.shapes.values.len()];
                adam_of_metrics.step(&mut step, self.shapes.pull_back(&by_metrics)?, rate);
                let moved = self.shapes.after(&step, 1.0 - PULL * rate)?;
                // A step to a metric that is too near to singular is not taken.
                if let Ok(structure) = choice.apply(structure, moved.metrics()?) {
                    *family = family.in_metrics_of(structure);
                    self.shapes = moved;
                }
            }
            adam.step(&mut self.variables.values, by_variables, rate);
            self.keep_in_range(searcher.pool.trusted_radius());
            if searcher.pool.is_nonsmooth {
                self.keep_links_strong(family);
                let wiring = family.topology.wiring(&family.weights(&self.variables));
                let excess = searcher.pool.excess_scale(&wiring);
                self.variables = self.variables.clone().scaled(-excess);
            }
        }
        Ok(())
    }

    /// No scale's logarithm moves further than `radius` from its start.
    fn keep_in_range(&mut self, radius: f64) {
        for (scale, first) in self.variables.values.iter_mut().zip(&self.first_scales) {
            *scale = scale.clamp(first - radius, first + radius);
        }
        let ranges = [
            (self.variables.shapes(), LARGEST_SHAPE),
            (self.variables.relaxations(), LARGEST_LOGIT),
            (self.variables.shares(), LARGEST_SHAPE),
        ];
        for (range, largest) in ranges {
            for value in &mut self.variables.values[range] {
                *value = value.clamp(-largest, largest);
            }
        }
    }

    fn keep_links_strong(&mut self, family: &Family) {
        let variables = &mut self.variables;
        for (link, at) in family.links.iter().zip(variables.shapes()) {
            let growth = variables.values[link.subvector] - self.first_scales[link.subvector];
            variables.values[at] = variables.values[at].max(SHARE_KEPT_IF_NONSMOOTH.ln() - growth);
        }
        for at in variables.relaxations() {
            variables.values[at] = variables.values[at].max(0.0);
        }
    }

    /// A problem, with a chance in proportion to the square of its sweeps. The descent is then on
    /// their mean square.
    fn draw(&self, random: &mut Random) -> usize {
        let chances: Vec<f64> = self
            .sweeps
            .iter()
            .map(|sweeps| sweeps.max(1.0).powi(2))
            .collect();
        let mut left = random.random::<f64>() * chances.iter().sum::<f64>();
        for (at, chance) in chances.iter().enumerate() {
            left -= chance;
            if left <= 0.0 {
                return at;
            }
        }
        chances.len() - 1
    }
}
