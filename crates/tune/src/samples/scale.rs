//! The scale of each subvector: the size of Z / alpha that suits a sample.
//!
//! It has the units of a curvature, and is read off a run as |Δa| / |Δx|, the change of the
//! operators' values over that of their outputs. If it is too small, the outputs stand still while
//! the values creep toward their solution, and if it is too large the reverse. So the ratio points
//! the right way for sets and linear costs too, which have no curvature.

use cabra_model::Structure;
use cabra_model::internal::{MetricExt, StructureExt};
use cabra_model::vectors::{dot, geometric_mean};

use super::estimate::Estimate;
use crate::simulate::operators::Operators;

/// A scale within this factor of the ratio is left as it is.
const NEAR_ENOUGH: f64 = 4.0;
/// The first change of a scale is by at most this factor, and later ones by at most its square.
const FIRST_FACTOR: f64 = 10.0;
/// A scale moves no further than this factor from its first value.
const FARTHEST: f64 = 1e20;
/// A scale that has moved by this factor may be chasing a drift that has no end.
const SUSPECT: f64 = 1e6;
/// Changes below this many times the operators' noise say nothing.
const ABOVE_NOISE: f64 = 100.0;

/// The search for one subvector's scale. All fields but `scale` are logarithms of factors.
#[derive(Clone)]
struct Search {
    scale: f64,
    /// The sum of the changes so far.
    travelled: f64,
    last_change: f64,
    /// The limit on the next change. Each turn halves it, so that the search settles.
    limit: f64,
    has_turned: bool,
}

/// How the scales changed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    None,
    Near,
    /// Some scale has much further to go.
    Far,
}

/// The scales of all subvectors.
#[derive(Clone)]
pub struct Scales {
    /// One for each subvector, or one for all.
    searches: Vec<Search>,
    /// The scales as they were when they first settled.
    settled: Option<Vec<f64>>,
    /// Whether a run has been consulted.
    pub is_measured: bool,
}

impl Scales {
    /// A first guess, from the constants that the spec and built-in operators state, or else 1.
    pub fn guessed(structure: &Structure, sample: Option<&Operators>) -> Self {
        let listed = structure.in_spec_order();
        let of_subvector = |k: usize| {
            let mut constants: Vec<f64> = listed.betas(k).into_iter().map(f64::recip).collect();
            let extremes = listed.metric(k).and_then(MetricExt::extremes);
            let size_of_metric = extremes.map_or(1.0, |(_, most)| most);
            for &i in listed.resolvents_of(k) {
                let resolvent = &listed.resolvents()[i];
                constants.extend(resolvent.mu.into_iter().chain(resolvent.lipschitz));
                constants.extend(sample.map(|sample| sample.stated_curvature(i) / size_of_metric));
            }
            geometric_mean(constants)
        };
        let guesses: Vec<Option<f64>> = (0..listed.subvectors().len()).map(of_subvector).collect();
        let typical = geometric_mean(guesses.iter().flatten().copied()).unwrap_or(1.0);
        let search = |guess: Option<f64>| Search::new(guess.unwrap_or(typical));
        Self {
            searches: guesses.into_iter().map(search).collect(),
            settled: None,
            is_measured: false,
        }
    }

    /// From now on all subvectors have one scale, which spares an inner iteration to a resolvent
    /// that takes only one step.
    pub fn tie(&mut self) {
        self.searches.truncate(1);
    }

    /// Starts the search for subvector `k`'s scale anew, from this one.
    pub fn restart(&mut self, k: usize, scale: f64) {
        let at = self.search_of(k);
        self.searches[at] = Search::new(scale);
        self.settled = None;
    }

    /// Remembers the scales, unless they have settled before.
    pub fn settle(&mut self) {
        let scales = || self.searches.iter().map(|search| search.scale).collect();
        self.settled = self.settled.take().or_else(|| Some(scales()));
    }

    /// Remembers these instead, for the subvectors that have one.
    pub fn settle_at(&mut self, scales: &[Option<f64>]) {
        let is_tied = self.searches.len() == 1;
        let settled = |(k, search): (usize, &Search)| {
            let own = if is_tied { scales } else { &scales[k..=k] };
            geometric_mean(own.iter().flatten().copied()).unwrap_or(search.scale)
        };
        self.settled = Some(self.searches.iter().enumerate().map(settled).collect());
    }

    /// Goes back to those. Near a vertex the outputs stand still, and the scales then climb by orders.
    /// That helps to finish a solve, but does not suit a run from the start.
    pub fn return_to_settled(&mut self) {
        if let Some(settled) = &self.settled {
            self.searches = settled.iter().copied().map(Search::new).collect();
        }
    }

    fn search_of(&self, k: usize) -> usize {
        k.min(self.searches.len() - 1)
    }

    /// Subvector `k`'s scale.
    pub fn of(&self, k: usize) -> f64 {
        self.searches[self.search_of(k)].scale
    }

    /// Whether some scale has moved so far that the sample may have no solution.
    pub fn are_suspect(&self) -> bool {
        (self.searches.iter()).any(|search| search.travelled.abs() >= SUSPECT.ln())
    }

    /// Moves each scale toward the ratio between two sweeps. `noise` is the error of an output.
    pub fn adapt(
        &mut self,
        old: &Estimate,
        new: &Estimate,
        sample: &Operators,
        noise: f64,
    ) -> Change {
        let layout = &sample.layout;
        let mut squares = vec![[0.0; 2]; self.searches.len()];
        for (copy, &k) in layout.copies.subvector_of.iter().enumerate() {
            let [of_x, of_values] = &mut squares[self.search_of(k)];
            let squared_change = |old: &[f64], new: &[f64], unit: f64| {
                let pairs = layout.span(copy).map(|at| (new[at] - old[at]) / unit);
                let change: Vec<f64> = pairs.collect();
                match &sample.metrics[k] {
                    Some(metric) => metric.square(&change),
                    None => dot(&change, &change),
                }
            };
            *of_values += squared_change(&old.values, &new.values, self.of(k));
            if layout.copies.of_resolvents().contains(&copy) {
                *of_x += squared_change(&old.copies, &new.copies, 1.0);
            }
        }
        self.is_measured = true;
        let mut most = Change::None;
        for (search, [of_x, of_values]) in self.searches.iter_mut().zip(squares) {
            if (of_x + of_values).sqrt() > ABOVE_NOISE * noise {
                most = most.max(search.move_by((of_values / of_x).ln() / 2.0));
            }
        }
        most
    }
}

impl Search {
    fn new(scale: f64) -> Self {
        Self {
            scale,
            travelled: 0.0,
            last_change: 0.0,
            limit: FIRST_FACTOR.ln(),
            has_turned: false,
        }
    }

    /// `wanted` is the logarithm of the ratio over the scale.
    fn move_by(&mut self, wanted: f64) -> Change {
        let is_turn = wanted * self.last_change < 0.0;
        let limit = if is_turn {
            self.limit / 2.0
        } else {
            self.limit
        };
        let change = wanted.clamp(-limit, limit);
        let is_small = wanted.abs() <= NEAR_ENOUGH.ln() || limit <= NEAR_ENOUGH.ln() / 2.0;
        if wanted.is_nan() || is_small || (self.travelled + change).abs() > FARTHEST.ln() {
            return Change::None;
        }
        self.scale *= change.exp();
        self.travelled += change;
        self.last_change = change;
        self.has_turned |= is_turn;
        self.limit = limit;
        if self.has_turned || change == wanted {
            return Change::Near;
        }
        self.limit = 2.0 * FIRST_FACTOR.ln();
        Change::Far
    }
}
