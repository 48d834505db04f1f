//! What tuning found.

use cabra_model::Parameters;

use crate::options::Aim;

/// Tuned parameters, and how they compare.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tuning {
    /// Exactly valid parameters, with their alpha and gamma.
    pub parameters: Parameters,
    /// The result, then the plain choices that it is compared with. There are none if the search
    /// ended before it had measured a run, and the parameters are then not tuned.
    pub trials: Vec<Trial>,
    /// How many samples the trials were measured on. No weight was fitted to these.
    pub held_out: usize,
    /// What was made small.
    pub aim: Aim,
    /// The relative error that the trials count their sweeps to.
    pub tolerance: f64,
    /// The most calls that any operator got, of those that are [counted](crate::TuneOptions::calls).
    pub calls: usize,
    /// If the given matrices had to be rescaled, the alpha and gamma that give them the same iterates.
    pub steps_as_given: Option<(f64, f64)>,
    /// Whether the budget or the observer ended the search.
    pub stopped_early: bool,
    /// What was assumed, kept or left out.
    pub notes: Vec<String>,
}

/// One set of parameters on the held-out samples.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trial {
    /// Such as `tuned`, `default design`, `unit weights` or `ADMM`.
    pub name: &'static str,
    /// The mean number of sweeps until every copy is within the tolerance of the solution, to stay.
    pub sweeps: f64,
    /// Whether that is an estimate, and not what runs on the real operators were seen to take.
    pub is_estimate: bool,
    /// The steady-state time of a sweep. It is modelled, not measured.
    pub sweep_time: f64,
    /// The most calls of one resolvent in a sweep, on average. An inner iteration makes it more than
    /// 1, and then adds to the time of a sweep.
    pub calls_per_sweep: f64,
    /// Its alpha.
    pub alpha: f64,
    /// Its gamma.
    pub gamma: f64,
    /// For unit weights and ADMM, the weight of every link in W.
    pub weight: Option<f64>,
    /// Its order of evaluation, as [`Structure::order`](cabra_model::Structure::order) gives it.
    pub order: Vec<usize>,
    /// The relative error after each sweep, on one of those samples.
    pub errors: Vec<f64>,
}

impl Trial {
    /// The time to solution.
    pub fn time(&self) -> f64 {
        self.sweeps * self.sweep_time
    }
}
