//! What every part of the search works with.

use crate::clock::Clock;
use crate::samples::pool::Pool;
use cabra_family::Topology;
use cabra_family::random::Random;
use cabra_model::Copies;
use cabra_model::vectors::within;

/// The work of one run, and the least and the most sweeps that it gets. A run that needs more is
/// judged by how far it has come.
const WORK_OF_A_RUN: f64 = 2e8;
const SWEEPS_OF_A_RUN: [f64; 2] = [500.0, 5000.0];

pub struct Searcher<'a> {
    pub pool: Pool<'a>,
    pub copies: &'a Copies,
    pub clock: &'a Clock,
    pub random: Random,
}

impl Searcher<'_> {
    /// The most sweeps of one run on this topology.
    pub fn longest_run(&self, topology: &Topology) -> usize {
        within(
            WORK_OF_A_RUN / self.pool.work_of_a_sweep(topology),
            SWEEPS_OF_A_RUN,
        )
    }
}
