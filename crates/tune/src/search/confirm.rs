//! Spends the last calls: it runs the result on the real operators, and corrects its steps.
//!
//! A model holds near the solution, and a run starts far from it. If the real run takes clearly more
//! sweeps than the models did, alpha and gamma are searched again on the real operators. Where there
//! are no models, that search is all the tuning there is.

use cabra_model::{Parameters, Result, Wiring};

use super::grid::{self, SCAN_STEP, Thoroughness};
use super::ranking::{Candidate, Ranking};
use super::searcher::Searcher;
use super::steps::Steps;
use crate::samples::count::Count;

/// A real run agrees with the models if it takes at most this many times their sweeps.
const AGREES: f64 = 1.15;
/// The best candidate may have this share of the calls that are left. The baselines get the rest.
const SHARE_OF_THE_BEST: f64 = 0.75;
/// A first run that does not look like arriving gets this share of a candidate's calls.
const SHARE_OF_FIRST_RUN: f64 = 0.3;
/// The search of the steps gets this share of what is then left. The rest is for its winner's run.
const SHARE_OF_SEARCH: f64 = 0.6;
/// That search is planned for this many runs.
const RUNS_OF_SEARCH: usize = 8;
/// A run of fewer sweeps than this tells nothing.
const SHORTEST_RUN: usize = 4;
/// Real runs cost too much to settle the scale more finely than this, in its logarithm.
const ON_REAL_OPERATORS: Thoroughness = Thoroughness {
    reach: 0,
    resolution: 0.1,
    cases: 1,
    moves_relaxation: true,
};

/// Replaces the figures of the best candidate and of the baselines by those of real runs, as far as
/// the calls allow. The baseline named `fixed` keeps its steps.
pub fn all(searcher: &mut Searcher, ranking: &mut Ranking, fixed: &str) -> Result<()> {
    searcher.pool.samples[0].operators.use_models(false);
    ranking.held_out = 1;
    if let Some(best) = &mut ranking.best {
        // Where calls are short, a figure that was seen matters more than the baselines'.
        let left = searcher.calls.left();
        let needed = Count::with_stay(AGREES * best.trial.sweeps).min(left as f64);
        let needed = if best.is_measured() { needed } else { 0.0 };
        let allowance = needed.max(SHARE_OF_THE_BEST * left as f64);
        confirm(searcher, best, allowance as usize, true)?;
    }
    let count = ranking.baselines.len();
    for (at, baseline) in ranking.baselines.iter_mut().enumerate() {
        let allowance = searcher.calls.left() / (count - at);
        confirm(searcher, baseline, allowance, baseline.trial.name != fixed)?;
    }
    Ok(())
}

/// Measures one candidate with at most `allowance` calls, and corrects its steps if it may.
fn confirm(
    searcher: &mut Searcher,
    candidate: &mut Candidate,
    allowance: usize,
    may_correct: bool,
) -> Result<()> {
    if allowance < SHORTEST_RUN {
        return Ok(());
    }
    let end = searcher.calls.made() + allowance;
    let expected = candidate.trial.sweeps;
    let ample = Count::with_stay(2.0 * expected);
    let share = (SHARE_OF_FIRST_RUN * allowance as f64) as usize;
    let may_arrive = Count::with_stay(expected) <= allowance as f64;
    let is_exact = candidate.is_measured() && !searcher.pool.samples[0].is_approximate;
    let most = if !may_correct || is_exact {
        allowance
    } else if may_arrive {
        (ample as usize).clamp(share, allowance)
    } else if candidate.is_measured() {
        share
    } else {
        share / 2
    };
    let first = run(searcher, &candidate.parameters, most.max(SHORTEST_RUN))?;
    record(searcher, candidate, &first);
    let agrees = expected.is_finite() && first.has_stayed() && first.sweeps() <= AGREES * expected;
    if may_correct && !agrees {
        correct(searcher, candidate, first, end)?;
    }
    Ok(())
}

/// Searches the steps with runs of one length, and gives the winner a full run. The calls made stay
/// within `end`.
fn correct(
    searcher: &mut Searcher,
    candidate: &mut Candidate,
    first: Count,
    end: usize,
) -> Result<()> {
    let left = |searcher: &Searcher| end.saturating_sub(searcher.calls.made());
    let for_search = (SHARE_OF_SEARCH * left(searcher) as f64) as usize;
    let reserve = left(searcher) - for_search;
    let length = first.errors.len().min(for_search / RUNS_OF_SEARCH);

    let matrices = candidate.parameters.clone();
    let steps = Steps::new(&matrices);
    let start = steps.point(candidate.trial.alpha, candidate.trial.gamma);
    let mut leader = (matrices.clone(), first.clone());
    let mut least = first.cut_at(length).sweeps();
    grid::walk((start, least), SCAN_STEP, &ON_REAL_OPERATORS, |point| {
        let most = length.min(Count::with_stay(least.ceil()) as usize);
        let is_affordable = length >= SHORTEST_RUN && left(searcher) >= reserve + most;
        let Some(parameters) = is_affordable.then(|| steps.proven(point)).flatten() else {
            return Ok(f64::INFINITY);
        };
        let count = run(searcher, &parameters, most)?;
        let sweeps = count.sweeps();
        if sweeps < least {
            least = sweeps;
            leader = (parameters, count);
        }
        Ok(sweeps)
    })?;

    let (parameters, mut count) = leader;
    let is_new = parameters != matrices;
    if !count.has_stayed() && left(searcher) > count.errors.len() {
        count = run(searcher, &parameters, left(searcher))?;
    }
    // Short runs can mislead, so new steps must also win over the length that both were run for.
    let common = count.errors.len().min(first.errors.len());
    let wins = if count.has_stayed() || first.has_stayed() {
        count.has_stayed() && (!first.has_stayed() || count.sweeps() < first.sweeps())
    } else {
        count.cut_at(common).sweeps() < first.cut_at(common).sweeps()
    };
    if wins || !is_new {
        candidate.trial.alpha = parameters.alpha().unwrap_or(f64::NAN);
        candidate.trial.gamma = parameters.gamma().unwrap_or(f64::NAN);
        candidate.parameters = parameters;
        record(searcher, candidate, &count);
    }
    Ok(())
}

/// A run on the first held-out sample's real operators.
fn run(searcher: &mut Searcher, parameters: &Parameters, most: usize) -> Result<Count> {
    let [alpha, gamma] = [parameters.alpha(), parameters.gamma()].map(|step| step.unwrap_or(1.0));
    let wiring = Wiring::new(parameters, searcher.copies, alpha, gamma);
    let sample = &mut searcher.pool.samples[0];
    (sample.real).run(&mut sample.operators, &wiring, most, None, searcher.clock)
}

fn record(searcher: &Searcher, candidate: &mut Candidate, count: &Count) {
    let sample = &searcher.pool.samples[0];
    if !count.errors.is_empty() {
        let is_direct = !sample.real.goes_by_spread(&sample.operators);
        candidate.record(std::slice::from_ref(count), is_direct);
    }
}
