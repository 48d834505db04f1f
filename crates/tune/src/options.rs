//! How to tune.

use std::time::Duration;

use cabra_model::{Error, Observer, Result};

/// The most calls of a user's own operator, unless the options say otherwise.
const DEFAULT_CALLS: usize = 3000;
/// Below this tolerance, a sample cannot be solved accurately enough in doubles.
const LEAST_TOLERANCE: f64 = 1e-12;

/// What tuning makes small.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Aim {
    /// The sweeps times the steady-state time of a sweep, from the operators' times and the links'
    /// latencies.
    #[default]
    Time,
    /// The sweeps alone, as suits a run in one process.
    Sweeps,
}

/// How to tune.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TuneOptions {
    /// What to make small.
    pub aim: Aim,
    /// Stop after this long, with the best result so far. The result then depends on the machine.
    pub budget: Option<Duration>,
    /// The relative error that a run is to reach. The default is 1e-6.
    pub tolerance: f64,
    /// The most calls of any one operator, over all samples.
    ///
    /// The default is 3,000 for your own operators. Built-in ones are counted only if a limit is
    /// given and the samples have no others.
    pub calls: Option<usize>,
    /// It has no effect: `calls` limits what your operators cost.
    pub call_time: Duration,
    /// The seed of every random choice. The default is 1.
    pub seed: u64,
    /// Watches the search. Cancelling it gives the best result so far, and no error.
    pub observer: Observer,
}

impl Default for TuneOptions {
    fn default() -> Self {
        Self {
            aim: Aim::default(),
            budget: None,
            tolerance: 1e-6,
            calls: None,
            call_time: Duration::ZERO,
            seed: 1,
            observer: Observer::default(),
        }
    }
}

impl TuneOptions {
    pub(crate) fn most_calls(&self) -> usize {
        self.calls.unwrap_or(DEFAULT_CALLS)
    }

    pub(crate) fn check(&self) -> Result<()> {
        if !(LEAST_TOLERANCE..1.0).contains(&self.tolerance) {
            let message =
                format!("the tolerance must be at least {LEAST_TOLERANCE:e}, and below 1");
            return Err(Error::input(message).with_help("it is a relative error, such as 1e-4"));
        }
        if self.calls == Some(0) {
            return Err(Error::input(
                "tuning needs at least one call of each operator",
            ));
        }
        Ok(())
    }
}
