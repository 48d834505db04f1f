//! What every part of the search works with.

use cabra_family::Topology;
use cabra_family::random::Random;

use crate::clock::Clock;
use crate::metric::choice::Choice;
use crate::samples::pool::Pool;
use crate::simulate::calls::Calls;
use crate::work;

pub struct Searcher<'a> {
    pub pool: Pool<'a>,
    /// The gamma that the method prescribes, if it does.
    pub fixed_gamma: Option<f64>,
    /// The metrics that are open, or that could be.
    pub choice: Option<&'a Choice<'a>>,
    pub calls: &'a Calls,
    pub clock: &'a Clock,
    pub random: Random,
}

impl Searcher<'_> {
    /// The most sweeps of one run with this topology.
    pub fn longest_run(&self, topology: &Topology) -> usize {
        work::sweeps_of_a_run(self.pool.work_of_a_sweep(topology))
    }
}
