//! The candidates so far, measured on problems that they were not fitted to.

use cabra_analyze::Schedule;
use cabra_family::Topology;
use cabra_model::text::{count, rounded};
use cabra_model::vectors::{largest, mean};
use cabra_model::{Parameters, Result};

use super::attempt::wiring_of;
use super::searcher::Searcher;
use super::settling;
use crate::options::Aim;
use crate::samples::count::Count;
use crate::tuning::Trial;
use crate::work;

/// Parameters with their steps, and how they did.
#[derive(Clone)]
pub struct Candidate {
    pub parameters: Parameters,
    /// On the held-out samples. Its sweeps are infinite until a run is made.
    pub trial: Trial,
    /// The mean sweeps on those samples and their perturbations, which tell candidates apart better.
    pub mean_sweeps: f64,
    /// The mean calls of a resolvent in a sweep, which an inner iteration raises above 1.
    mean_calls: f64,
    /// The factor on its cost by which `auto` prefers a simpler kind of metric.
    handicap: f64,
    /// Whether it may be the result, and is not only there for comparison.
    pub is_eligible: bool,
    /// Its run on the real operators, if that followed a search on their models.
    pub real_run: Option<Count>,
}

impl Candidate {
    /// Parameters that have not been run. They have their steps.
    pub fn untried(parameters: Parameters) -> Self {
        let trial = Trial {
            name: "tuned",
            sweeps: f64::INFINITY,
            is_estimate: true,
            calls_per_sweep: 1.0,
            sweep_time: Schedule::new(&parameters, 0.0).period,
            alpha: parameters.alpha().unwrap_or(f64::NAN),
            gamma: parameters.gamma().unwrap_or(f64::NAN),
            weight: None,
            order: parameters.structure().order(),
            errors: vec![],
        };
        Self {
            parameters,
            trial,
            mean_sweeps: f64::INFINITY,
            mean_calls: 1.0,
            handicap: 1.0,
            is_eligible: true,
            real_run: None,
        }
    }

    /// Runs parameters on the held-out problems, if the pool has any. Their gamma is lowered if the
    /// run would [settle](super::settling) too late.
    pub fn measured(
        searcher: &mut Searcher,
        mut parameters: Parameters,
        topology: &Topology,
    ) -> Result<Self> {
        if let Some(gamma) = settling::lower_gamma(&searcher.pool, &parameters) {
            let alpha = parameters.alpha();
            parameters = parameters.with_steps(alpha, Some(gamma))?;
        }
        let mut candidate = Self::untried(parameters);
        if let Some(choice) = searcher.choice.filter(|choice| !choice.is_hypothetical) {
            candidate.handicap = choice.handicap(candidate.parameters.structure());
        }
        if !searcher.pool.is_filled() {
            return Ok(candidate);
        }
        let wiring = wiring_of(&candidate.parameters);
        let most = searcher.longest_run(topology);
        let pool = &mut searcher.pool;
        let counts = pool.held_out_counts(&wiring, pool.held_out.len(), most, searcher.clock)?;
        candidate.mean_sweeps = mean(&counts.iter().map(Count::sweeps).collect::<Vec<_>>());
        candidate.record(&counts[..pool.held_out_samples], pool.is_direct());
        Ok(candidate)
    }

    /// Runs the held-out samples for longer, if the work allows and a run on them was cut short. An
    /// early pace overstates the later one, since the fast part of the error goes first.
    pub fn measure_to_the_end(&mut self, searcher: &mut Searcher) -> Result<()> {
        let wiring = wiring_of(&self.parameters);
        let topology = Topology::of(&self.parameters, &wiring.copies)?;
        let usual = searcher.longest_run(&topology);
        let pool = &mut searcher.pool;
        let most =
            work::sweeps_of_the_last_run(pool.work_of_a_sweep(&topology)) / pool.held_out_samples;
        if self.is_measured() && Count::with_stay(self.trial.sweeps) > usual as f64 && most > usual
        {
            let counts =
                pool.held_out_counts(&wiring, pool.held_out_samples, most, searcher.clock)?;
            self.record(&counts, pool.is_direct());
            self.trial.errors.truncate(usual);
        }
        Ok(())
    }

    /// Takes its trial's figures from these runs. They are direct if the real operators made them,
    /// and a known solution judged them.
    pub fn record(&mut self, counts: &[Count], is_direct: bool) {
        let whole: Vec<f64> = counts.iter().map(|count| count.sweeps().ceil()).collect();
        self.trial.sweeps = mean(&whole);
        self.trial.is_estimate = !(is_direct && counts.iter().all(Count::is_seen));
        self.trial.errors = counts[0].errors.clone();
        let sweeps = counts.iter().map(|count| count.errors.len()).sum::<usize>();
        let calls_of = |position: usize| {
            let calls = counts.iter().filter_map(|count| count.calls.get(position));
            (calls.sum::<usize>() as f64 / sweeps as f64).max(1.0)
        };
        let calls: Vec<f64> = self.trial.order.iter().copied().map(calls_of).collect();
        if largest(&calls) != self.trial.calls_per_sweep {
            self.trial.calls_per_sweep = largest(&calls);
            self.mean_calls = mean(&calls);
            self.trial.sweep_time = Schedule::with_calls(&self.parameters, 0.0, &calls).period;
        }
    }

    /// What so many of its sweeps cost under an aim.
    pub fn cost(&self, aim: Aim, sweeps: f64) -> f64 {
        let calls = if aim == Aim::Sweeps {
            self.mean_calls
        } else {
            1.0
        };
        self.handicap * cost(aim, sweeps * calls, self.trial.sweep_time)
    }

    /// Takes the steps and the figures of another with the same matrices.
    pub fn take_run_of(&mut self, other: &Self) {
        let kept = (self.trial.name, self.is_eligible);
        *self = other.clone();
        (self.trial.name, self.is_eligible) = kept;
    }

    /// Gives its figures to those of the others that have the same parameters.
    pub fn share_run_with(&self, others: &mut [Self]) {
        for other in others {
            if other.parameters == self.parameters {
                other.take_run_of(self);
            }
        }
    }

    /// Whether its real run came as near to the solution as can be told, and stayed.
    pub fn has_arrived(&self) -> bool {
        self.real_run.as_ref().is_some_and(Count::has_stayed)
    }

    /// The cost to compare its real run with others by, if it had one.
    pub fn real_cost(&self, aim: Aim) -> Option<f64> {
        Some(self.cost(aim, self.real_run.as_ref()?.sweeps_to_compare()))
    }

    /// How far its real run came, if that is short of the tolerance.
    fn end_if_cut_short(&self) -> Option<String> {
        let errors = &self.real_run.as_ref()?.errors;
        let error = rounded(*errors.last().filter(|_| !self.has_arrived())?, 1);
        let sweeps = count(errors.len(), "sweep");
        Some(format!("after {sweeps}, at an error of {error}"))
    }

    /// What to tell the user if it is the result, and its run was cut short.
    pub fn note_if_cut_short(&self) -> Option<String> {
        Some(format!(
            "the calls ran out for the result's run {}; its figure is a forecast that may be many \
             times too low, and more calls would show the true one",
            self.end_if_cut_short()?
        ))
    }

    pub fn is_measured(&self) -> bool {
        !self.trial.errors.is_empty()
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

/// What the candidates have been compared on.
#[derive(Clone, Copy, PartialEq)]
pub enum Evidence {
    /// The held-out problems, with built-in operators or with models.
    FreeRuns,
    /// Those, and then the real operators of one sample.
    OneSample,
    /// The real operators of several samples. The best candidate is the one that won there.
    SeveralSamples,
}

pub struct Ranking {
    pub aim: Aim,
    /// The candidate with the least cost on all the held-out problems.
    pub best: Option<Candidate>,
    /// The plain choices that it is compared with.
    pub baselines: Vec<Candidate>,
    /// How many samples the trials are measured on.
    pub held_out: usize,
    pub evidence: Evidence,
    pub notes: Vec<String>,
}

impl Ranking {
    pub fn new(aim: Aim, notes: Vec<String>) -> Self {
        Self {
            aim,
            best: None,
            baselines: vec![],
            held_out: 0,
            evidence: Evidence::FreeRuns,
            notes,
        }
    }

    /// Its cost on all the held-out problems.
    pub fn cost(&self, candidate: &Candidate) -> f64 {
        candidate.cost(self.aim, candidate.mean_sweeps)
    }

    pub fn offer(&mut self, candidate: Candidate) {
        let is_better = |best: &Candidate| self.cost(&candidate) < self.cost(best);
        if self.best.as_ref().is_none_or(is_better) {
            self.best = Some(candidate);
        }
    }

    pub fn offer_baseline(&mut self, name: &'static str, mut candidate: Candidate) {
        self.offer(candidate.clone());
        candidate.trial.name = name;
        self.baselines.push(candidate);
    }

    /// Adds a baseline of another kind than the spec asks for, which cannot be the result.
    pub fn add_rival(&mut self, name: &'static str, mut candidate: Candidate) {
        candidate.trial.name = name;
        candidate.is_eligible = false;
        self.baselines.push(candidate);
    }

    /// Its cost on the samples that are reported.
    pub fn reported_cost(&self, candidate: &Candidate) -> f64 {
        candidate.cost(self.aim, candidate.trial.sweeps)
    }

    /// The best candidate, or a baseline that beat it on the samples that are reported.
    pub fn winner(&self) -> Option<&Candidate> {
        let mut winner = self.best.as_ref()?;
        for baseline in &self.baselines {
            if baseline.is_eligible && self.displaces(baseline, winner) {
                winner = baseline;
            }
        }
        Some(winner)
    }

    fn displaces(&self, baseline: &Candidate, winner: &Candidate) -> bool {
        let on_samples = self.reported_cost(baseline) / self.reported_cost(winner);
        match self.evidence {
            Evidence::FreeRuns => {
                // One sample may be a lucky one, so its perturbations count as much as it does.
                let on_all = self.cost(baseline) / self.cost(winner);
                let is_as_sure = winner.trial.is_estimate || !baseline.trial.is_estimate;
                is_as_sure && on_samples * on_all < 1.0
            }
            // A real run outweighs the models. A forecast from one that was cut short does not.
            Evidence::OneSample => on_samples < 1.0 && baseline.has_arrived(),
            Evidence::SeveralSamples => false,
        }
    }

    /// What to tell the user if a baseline's figure is better than the winner's, and it still lost.
    pub fn note_if_beaten(&self) -> Option<String> {
        let least = self.reported_cost(self.winner()?);
        let is_faster = |own: &&Candidate| own.is_eligible && self.reported_cost(own) < least;
        let why = |own: &Candidate| {
            let name = own.trial.name;
            if let Some(end) = own.end_if_cut_short() {
                return Some(format!(
                    "the row `{name}` is only a forecast, from a run that ended {end}"
                ));
            }
            let elsewhere = match self.evidence {
                Evidence::SeveralSamples => "the other samples",
                _ => "perturbed copies of them",
            };
            (own.has_arrived() || !own.trial.is_estimate).then(|| {
                format!(
                    "the row `{name}` is faster on the held-out samples, but loses more than that \
                     on {elsewhere}"
                )
            })
        };
        self.baselines.iter().filter(is_faster).find_map(why)
    }
}
