//! Refines a family's variables by stochastic gradient descent.
//!
//! Each step runs a few problems to the tolerance, and descends on the logarithm of their sweeps.
//!
//! With sets or an l1 norm, a few problems in a hundred take ten times the usual sweeps, because a
//! constraint only just binds. Weights that are fitted to the usual problems starve the links that
//! those few need. So slow problems are drawn more often, and no link may fall far below its start.

use cabra_family::Weights;
use cabra_family::random::Random;
use cabra_family::{Family, Variables};
use cabra_model::Result;
use cabra_model::vectors::within;
use cabra_model::vectors::{add_multiple, dot};
use rand::RngExt;

use super::adam::Adam;
use super::grid::LARGEST_LOGIT;
use super::searcher::Searcher;
use crate::samples::case::Count;
use crate::simulate::adjoint::{Tape, gradient};

/// A link's weight stays within e to this power of its subvector's scale, and so does a route's share.
const LARGEST_SHAPE: f64 = 8.0;
/// Where operators have corners, a link keeps this share of the start's mean weight, and its θ stays
/// above a half. In trials that cost up to a fifth more sweeps on the usual problems, and saved up to
/// two thirds on the slowest.
const SHARE_KEPT_FOR_CORNERS: f64 = 0.5;
/// A run gets this many times the sweeps that its problem last took, and at least the second.
const HEADROOM: f64 = 6.0;
const SHORTEST_RUN: f64 = 20.0;
/// The most numbers that a run keeps for its backward pass, of inputs and of outputs each.
const LONGEST_TAPE: usize = 16_000_000;
/// A descent of this many runs or more takes one more problem in each step, up to the second.
const RUNS_FOR_EACH_PROBLEM: f64 = 600.0;
const LARGEST_BATCH: f64 = 6.0;

/// One descent.
pub struct Stint {
    pub runs: usize,
    /// How far a variable moves in the first step. It falls to nearly nothing by the last.
    pub first_rate: f64,
}

/// A family's variables on their way down.
pub struct Descent {
    pub variables: Variables,
    /// The logarithm of each subvector's scale at the start.
    first_scales: Vec<f64>,
    /// The sweeps that each problem took when it was last run.
    sweeps: Vec<f64>,
}

impl Descent {
    /// Starts from variables that take about `sweeps` on each of the problems that are fitted to.
    pub fn new(searcher: &Searcher, variables: Variables, sweeps: f64) -> Self {
        Self {
            first_scales: variables.values[variables.scales()].to_vec(),
            variables,
            sweeps: vec![sweeps; searcher.pool.fitted.len()],
        }
    }

    pub fn refine(
        &mut self,
        searcher: &mut Searcher,
        family: &Family,
        stint: &Stint,
    ) -> Result<()> {
        let batch = within(
            stint.runs as f64 / RUNS_FOR_EACH_PROBLEM,
            [1.0, LARGEST_BATCH],
        );
        let longest = searcher
            .longest_run(&family.topology)
            .min(LONGEST_TAPE / searcher.pool.coordinates());
        let steps = stint.runs / batch;
        let mut adam = Adam::new(self.variables.values.len());
        let mut tape = Tape::default();
        for step in 0..steps {
            let weights = family.weights(&self.variables);
            let mut sum = vec![0.0; self.variables.values.len()];
            for _ in 0..batch {
                let at = self.draw(&mut searcher.random);
                let most = within(HEADROOM * self.sweeps[at], [SHORTEST_RUN, longest as f64]);
                let (count, by_weights) = slope(searcher, family, &weights, at, most, &mut tape)?;
                self.sweeps[at] = count.sweeps().min(longest as f64);
                add_multiple(
                    &mut sum,
                    1.0,
                    &family.pull_back(&self.variables, &by_weights),
                );
            }
            let progress = step as f64 / steps as f64;
            let rate = stint.first_rate * (1.0 + (std::f64::consts::PI * progress).cos()) / 2.0;
            adam.step(&mut self.variables.values, sum, rate);
            self.keep_in_range();
            if searcher.pool.has_corners {
                self.keep_links_strong(family);
            }
        }
        Ok(())
    }

    fn keep_in_range(&mut self) {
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
            variables.values[at] = variables.values[at].max(SHARE_KEPT_FOR_CORNERS.ln() - growth);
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

/// A run on one problem, and the gradient of the logarithm of its sweeps. That is zero if the run
/// ends exactly on the solution, or breaks down.
fn slope(
    searcher: &mut Searcher,
    family: &Family,
    weights: &Weights,
    at: usize,
    most: usize,
    tape: &mut Tape,
) -> Result<(Count, Weights)> {
    let clock = searcher.clock;
    let (case, operators) = searcher.pool.fitted_case(at);
    tape.clear();
    let wiring = family.topology.wiring(weights);
    let (count, mut sweeper) = case.run(operators, &wiring, most, Some(&mut *tape), clock)?;
    let scale = dot(&count.miss, &count.miss) * count.late_pace() * count.errors.len() as f64;
    if !scale.is_normal() {
        return Ok((count, family.topology.zero_weights()));
    }
    let add_slope = |sweep: usize, _: &[f64], by_outputs: &mut [f64]| {
        if sweep + 1 == count.errors.len() {
            add_multiple(by_outputs, scale.recip(), &count.miss);
        }
    };
    let by_wiring = gradient(&mut sweeper, tape, add_slope, case.size, clock)?;
    Ok((count, family.topology.pull_back(&by_wiring)))
}
