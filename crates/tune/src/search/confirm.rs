//! Spends the last calls: it runs the result on the real operators, and corrects its steps.
//!
//! A model holds near the solution, and a run starts far from it. If the real run takes clearly more
//! sweeps than the models did, alpha and gamma are searched again on the real operators. Where there
//! are no models, that search is all the tuning there is.

use cabra_model::{Parameters, Result};

use super::attempt::{Attempt, steps_of};
use super::grid::{self, SCAN_STEP, Thoroughness};
use super::playoff;
use super::ranking::{Candidate, Evidence, Ranking};
use super::searcher::Searcher;
use super::settling;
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
/// The models have misled the search if its result takes this many times their sweeps.
const MISLED: f64 = 2.0;
/// A baseline is plainly slower once its run is this many times as long as the best one's.
const LONGEST_BESIDE_THE_BEST: usize = 8;
/// A run of fewer sweeps than this tells nothing.
const SHORTEST_RUN: usize = 4;
/// Real runs cost too much to settle the scale more finely than this, in its logarithm.
const ON_REAL_OPERATORS: Thoroughness = Thoroughness {
    reach: 0,
    resolution: 0.1,
    cases: 1,
    moves_relaxation: true,
};
/// Where nothing carries over between samples, one sample's short runs say little. They favour a large
/// gamma, which then spirals, so only the scale is searched.
const ON_ONE_OF_UNLIKE_SAMPLES: Thoroughness = Thoroughness {
    reach: 0,
    resolution: 0.1,
    cases: 1,
    moves_relaxation: false,
};
/// New steps must then be this many times faster.
const BEYOND_LUCK: f64 = 1.3;

/// Replaces the figures of the best candidate and of the baselines by those of real runs, as far as
/// the calls allow. The baseline named `fixed` keeps its steps.
pub fn all(searcher: &mut Searcher, ranking: &mut Ranking, fixed: &str) -> Result<()> {
    searcher.pool.samples[0].operators.use_models(false);
    ranking.held_out = 1;
    ranking.evidence = Evidence::OneSample;
    let Some(best) = &mut ranking.best else {
        return Ok(());
    };
    let (expected, as_found) = (best.trial.sweeps, best.parameters.clone());
    let for_playoff = playoff::calls_to_keep(searcher);
    let open = |searcher: &Searcher| searcher.calls.left().saturating_sub(for_playoff);
    let allowance = (SHARE_OF_THE_BEST * open(searcher) as f64) as usize;
    let Some(mut leader) = explored(searcher, best, allowance, true)? else {
        return Ok(());
    };

    // Where calls are short, a figure that was seen matters more than the baselines'. But if the
    // models have misled the search, a baseline may be the one to finish.
    let is_in_doubt = !leader.count.has_stayed() && best.trial.sweeps > MISLED * expected;
    let mut reserve = 0;
    if is_in_doubt {
        reserve = open(searcher) / 2;
    } else {
        finish(searcher, &mut leader, best, open(searcher))?;
    }
    let count = ranking.baselines.len();
    let as_run = best.clone();
    let mut unfinished = vec![];
    let time = |own: &Candidate| own.real_cost(ranking.aim).unwrap_or(f64::INFINITY);
    for (at, baseline) in ranking.baselines.iter_mut().enumerate() {
        if baseline.parameters == as_found {
            baseline.take_run_of(&as_run);
            continue;
        }
        let allowance = open(searcher).saturating_sub(reserve) / (count - at);
        let end = searcher.calls.made() + allowance;
        let may_correct = baseline.trial.name != fixed;
        let Some(mut attempt) = explored(searcher, baseline, allowance, may_correct)? else {
            continue;
        };
        let left = end.saturating_sub(searcher.calls.made());
        finish(searcher, &mut attempt, baseline, left)?;
        if is_in_doubt && baseline.is_eligible && time(baseline) < time(best) {
            (*best, leader) = (baseline.clone(), attempt);
        } else if !attempt.count.has_stayed() {
            unfinished.push((at, attempt));
        }
    }
    playoff::decide(searcher, ranking)?;
    finish_the_leader(searcher, ranking, &mut leader)?;
    if for_playoff > 0 {
        let longest = LONGEST_BESIDE_THE_BEST * leader.length();
        finish_baselines(searcher, ranking, unfinished, longest)?;
    }
    Ok(())
}

/// Gives the leader's run all the calls that are left, unless the playoff chose another candidate.
fn finish_the_leader(
    searcher: &mut Searcher,
    ranking: &mut Ranking,
    leader: &mut Attempt,
) -> Result<()> {
    if let Some(best) = &mut ranking.best
        && best.parameters == leader.parameters
    {
        finish(searcher, leader, best, searcher.calls.left())?;
        best.share_run_with(&mut ranking.baselines);
    }
    Ok(())
}

/// Spends what the playoff has left on the baselines' runs that were cut short, each with its
/// baseline's position. None goes past `longest` sweeps.
fn finish_baselines(
    searcher: &mut Searcher,
    ranking: &mut Ranking,
    unfinished: Vec<(usize, Attempt)>,
    longest: usize,
) -> Result<()> {
    for (at, mut attempt) in unfinished {
        let baseline = &mut ranking.baselines[at];
        let wanted = longest.saturating_sub(attempt.length());
        let calls = wanted.min(searcher.calls.left());
        finish(searcher, &mut attempt, baseline, calls)?;
        baseline.share_run_with(ranking.best.as_mut_slice());
    }
    Ok(())
}

/// Begins a candidate's run, and corrects its steps if it may and must. It plans for `allowance`
/// calls, and leaves some of them for finishing. `None` if no run is worth its calls.
fn explored(
    searcher: &mut Searcher,
    candidate: &mut Candidate,
    allowance: usize,
    may_correct: bool,
) -> Result<Option<Attempt>> {
    let end = searcher.calls.made() + allowance;
    let expected = candidate.trial.sweeps;
    let has_exact_models = candidate.is_measured() && !searcher.pool.samples[0].is_approximate;
    let cannot_arrive = Count::with_stay(expected) > searcher.calls.left() as f64;
    if allowance < SHORTEST_RUN || (has_exact_models && cannot_arrive) {
        return Ok(None);
    }

    let share = (SHARE_OF_FIRST_RUN * allowance as f64) as usize;
    let ample = Count::with_stay(AGREES * expected);
    let length = if !candidate.is_measured() {
        share / 2
    } else if ample <= allowance as f64 {
        share.max(ample as usize)
    } else {
        share
    };
    let parameters = candidate.parameters.clone();
    let mut attempt = Attempt::new(searcher, parameters, length.max(SHORTEST_RUN))?;
    attempt.record(searcher, candidate)?;
    let agrees = expected.is_finite() && candidate.trial.sweeps <= AGREES * expected;
    if may_correct && !(agrees && searcher.pool.judges_scale) {
        attempt = corrected(searcher, attempt, end.saturating_sub(searcher.calls.made()))?;
        attempt.record(searcher, candidate)?;
    }
    Ok(Some(attempt))
}

/// Continues a candidate's run for at most so many calls.
fn finish(
    searcher: &mut Searcher,
    attempt: &mut Attempt,
    candidate: &mut Candidate,
    calls: usize,
) -> Result<()> {
    if calls == 0 || attempt.count.has_stayed() {
        return Ok(());
    }
    attempt.resume(searcher, calls)?;
    attempt.record(searcher, candidate)
}

/// Searches the steps with runs of one length, in a share of `allowance` calls.
fn corrected(searcher: &mut Searcher, first: Attempt, allowance: usize) -> Result<Attempt> {
    let for_search = (SHARE_OF_SEARCH * allowance as f64) as usize;
    let end = searcher.calls.made() + for_search;
    let length = first.length().min(for_search / RUNS_OF_SEARCH);
    if length < SHORTEST_RUN {
        return Ok(first);
    }

    // A rival has its own gamma, whatever the spec's method is.
    let is_fixed = |gamma: &f64| first.parameters.gamma() == Some(*gamma);
    let steps = Steps::new(&first.parameters, searcher.fixed_gamma.filter(is_fixed));
    let (alpha, gamma) = steps_of(&first.parameters);
    let mut least = first.count.cut_at(length).sweeps();
    let mut leader = None;
    let start = (steps.point(alpha, gamma), least);
    let (how, least_gain) = match searcher.pool.judges_scale {
        true => (&ON_REAL_OPERATORS, 1.0),
        false => (&ON_ONE_OF_UNLIKE_SAMPLES, BEYOND_LUCK),
    };
    grid::walk(start, SCAN_STEP, how, |point| {
        let most = length.min(Count::with_stay(least.ceil()) as usize);
        let is_affordable = searcher.calls.made() + most <= end;
        let settles = |own: &Parameters| settling::lower_gamma(&searcher.pool, own).is_none();
        let proven = is_affordable.then(|| steps.proven(point)).flatten();
        let Some(parameters) = proven.filter(settles) else {
            return Ok(f64::INFINITY);
        };
        let attempt = Attempt::new(searcher, parameters, most)?;
        let sweeps = attempt.count.sweeps();
        if sweeps < least {
            least = sweeps;
            leader = Some(attempt);
        }
        Ok(sweeps)
    })?;

    // Short runs can mislead, so new steps must also win over the length of the first run.
    let Some(mut leader) = leader else {
        return Ok(first);
    };
    let behind = first.length() - leader.length();
    leader.resume(searcher, behind.min(allowance - for_search))?;
    let rival = match leader.count.has_stayed() {
        true => first.count.sweeps(),
        false => first.count.cut_at(leader.length()).sweeps(),
    };
    let wins = least_gain * leader.count.sweeps() < rival;
    Ok(if wins { leader } else { first })
}
