//! A run on the real operators, which can be continued while there are calls for it.

use cabra_family::Topology;
use cabra_model::{Copies, Parameters, Result, Wiring};

use super::ranking::Candidate;
use super::searcher::Searcher;
use crate::samples::case::Run;
use crate::samples::count::Count;
use crate::samples::study::Studied;

/// Parameters, and their run on the first held-out sample's real operators.
pub struct Attempt {
    pub parameters: Parameters,
    run: Run,
    pub count: Count,
}

/// Their alpha and gamma.
pub fn steps_of(parameters: &Parameters) -> (f64, f64) {
    let [alpha, gamma] = [parameters.alpha(), parameters.gamma()].map(|step| step.unwrap_or(1.0));
    (alpha, gamma)
}

/// Their wiring with those steps.
pub fn wiring_of(parameters: &Parameters) -> Wiring {
    let (alpha, gamma) = steps_of(parameters);
    Wiring::new(
        parameters,
        &Copies::new(parameters.structure()),
        alpha,
        gamma,
    )
}

impl Attempt {
    /// A run of at most so many sweeps.
    pub fn new(searcher: &mut Searcher, parameters: Parameters, most: usize) -> Result<Self> {
        let mut attempt = Self {
            parameters,
            run: Run::default(),
            count: Count::new(0.0, 0.0),
        };
        attempt.resume(searcher, most)?;
        Ok(attempt)
    }

    /// The sweeps made so far.
    pub fn length(&self) -> usize {
        self.count.errors.len()
    }

    /// Makes at most so many sweeps more.
    pub fn resume(&mut self, searcher: &mut Searcher, most: usize) -> Result<()> {
        if most == 0 || self.count.has_stayed() {
            return Ok(());
        }
        let wiring = wiring_of(&self.parameters);
        let Studied {
            real, operators, ..
        } = &mut searcher.pool.samples[0];
        self.count = real.resume(
            &mut self.run,
            operators,
            &wiring,
            most,
            None,
            searcher.clock,
        )?;
        Ok(())
    }

    /// Gives the candidate these steps and their figures.
    pub fn record(&self, searcher: &mut Searcher, candidate: &mut Candidate) -> Result<()> {
        if self.run.errors.is_empty() {
            return Ok(());
        }
        let sample = &searcher.pool.samples[0];
        let is_direct = !sample.real.goes_by_spread(&sample.operators);
        (candidate.trial.alpha, candidate.trial.gamma) = steps_of(&self.parameters);
        candidate.parameters = self.parameters.clone();
        candidate.record(std::slice::from_ref(&self.count), is_direct);
        candidate.real_run = Some(self.count.clone());
        if is_direct
            && !self.count.has_stayed()
            && let Some(sweeps) = self.forecast(searcher)?
        {
            candidate.trial.sweeps = sweeps.ceil();
        }
        Ok(())
    }

    /// The sweeps of this run if the models finish it. There are none unless the run has come to
    /// where the models hold.
    fn forecast(&self, searcher: &mut Searcher) -> Result<Option<f64>> {
        let wiring = wiring_of(&self.parameters);
        let most = searcher.longest_run(&Topology::of(&self.parameters, &wiring.copies)?);
        let Some(on_models) = searcher.pool.held_out.first() else {
            return Ok(None);
        };
        let operators = &mut searcher.pool.samples[0].operators;
        operators.use_models(true);
        let mut sweeps = None;
        if self.run.is_matched_by(operators, &wiring)? {
            let run = &mut self.run.clone();
            let count = on_models.resume(run, operators, &wiring, most, None, searcher.clock)?;
            sweeps = Some(count.sweeps()).filter(|_| !on_models.goes_by_spread(operators));
        }
        operators.use_models(false);
        Ok(sweeps.filter(|sweeps| sweeps.is_finite()))
    }
}
