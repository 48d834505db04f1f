//! The candidates so far, measured on problems that they were not fitted to.

use cabra_family::{Topology, Weights};
use cabra_model::vectors::mean;
use cabra_model::{Parameters, Result};

use super::searcher::Searcher;
use crate::options::Aim;
use crate::samples::case::Count;
use crate::tuning::Trial;

/// Parameters with their steps, and how they did.
#[derive(Clone)]
pub struct Entry {
    pub parameters: Parameters,
    pub trial: Trial,
    /// The mean sweeps with their fractions, which tell two entries of the same whole count apart.
    fine_sweeps: f64,
}

impl Entry {
    pub fn measure(
        searcher: &mut Searcher,
        parameters: Parameters,
        (topology, weights): (&Topology, &Weights),
        sweep_time: f64,
    ) -> Result<Self> {
        let most = searcher.longest_run(topology);
        let mut counts =
            searcher
                .pool
                .held_out_counts((topology, weights), most, searcher.clock)?;
        let fine: Vec<f64> = counts.iter().map(Count::sweeps).collect();
        let whole: Vec<f64> = fine.iter().map(|sweeps| sweeps.ceil()).collect();
        let trial = Trial {
            name: "tuned",
            sweeps: mean(&whole),
            is_estimate: !counts.iter().all(Count::has_arrived),
            sweep_time,
            alpha: parameters.alpha().unwrap_or(f64::NAN),
            gamma: parameters.gamma().unwrap_or(f64::NAN),
            errors: counts.swap_remove(0).errors,
        };
        Ok(Self {
            parameters,
            trial,
            fine_sweeps: mean(&fine),
        })
    }
}

/// What a number of sweeps costs under an aim. If sweeps take no time, only their number counts.
pub fn cost(aim: Aim, sweeps: f64, sweep_time: f64) -> f64 {
    if aim == Aim::Sweeps {
        sweeps
    } else {
        sweeps * sweep_time.max(f64::MIN_POSITIVE)
    }
}

pub struct Board {
    pub aim: Aim,
    pub best: Option<Entry>,
    /// The plain choices, which the best is never worse than.
    pub baselines: Vec<Trial>,
    pub held_out: usize,
    pub notes: Vec<String>,
}

impl Board {
    pub fn new(aim: Aim) -> Self {
        Self {
            aim,
            best: None,
            baselines: vec![],
            held_out: 0,
            notes: vec![],
        }
    }

    /// Lower is better: first by whole sweeps, as they are reported, and then by their fractions.
    pub fn rank(&self, entry: &Entry) -> [f64; 2] {
        [entry.trial.sweeps, entry.fine_sweeps]
            .map(|sweeps| cost(self.aim, sweeps, entry.trial.sweep_time))
    }

    pub fn offer(&mut self, entry: Entry) {
        if self
            .best
            .as_ref()
            .is_none_or(|best| self.rank(&entry) < self.rank(best))
        {
            self.best = Some(entry);
        }
    }

    pub fn offer_baseline(&mut self, name: &'static str, entry: Entry) {
        self.baselines.push(Trial {
            name,
            ..entry.trial.clone()
        });
        self.offer(entry);
    }
}
