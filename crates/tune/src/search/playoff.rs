//! Chooses among the leading candidates by real runs on all the samples.
//!
//! Models of constraints show nothing of a run's way to the solution, and that way differs much from
//! one problem to the next. So neither they nor a real run on one sample can tell which is fastest.

use cabra_model::Result;
use cabra_model::vectors::largest;

use super::attempt::wiring_of;
use super::ranking::{Candidate, Evidence, Ranking};
use super::searcher::Searcher;
use crate::samples::count::Count;
use crate::samples::study::Studied;

/// A candidate drops out once it is this many times slower than the leader, in the mean.
const BEHIND: f64 = 1.5;
/// A run is cut short at this many times the calls of the longest run on the first sample.
const HEADROOM: f64 = 2.0;
/// A run that is cut short is judged by its pace, which takes this many calls to show.
const ENOUGH_FOR_A_PACE: f64 = 150.0;
/// The playoff gets this share of the calls that the samples' study has left.
const SHARE_OF_CALLS: f64 = 0.35;

/// A candidate, and the sum of the logarithms of its costs on the samples so far.
struct Entrant {
    candidate: Candidate,
    log_cost: f64,
}

/// The calls to keep for it. The first sample may be far slower than the others, and would take all.
pub fn calls_to_keep(searcher: &Searcher) -> usize {
    let share = SHARE_OF_CALLS * f64::from(is_needed(searcher));
    (share * searcher.calls.left() as f64) as usize
}

fn is_needed(searcher: &Searcher) -> bool {
    searcher.pool.misses_constraints && searcher.pool.samples.len() > 1
}

/// Makes the winner the ranking's best, if the calls allow for at least one further sample.
pub fn decide(searcher: &mut Searcher, ranking: &mut Ranking) -> Result<()> {
    if !is_needed(searcher) {
        return Ok(());
    }
    let mut entrants = entrants(ranking);
    for sample in 1..searcher.pool.samples.len() {
        let least = (entrants.iter().map(|own| own.log_cost)).fold(f64::INFINITY, f64::min);
        entrants.retain(|own| own.log_cost - least <= sample as f64 * BEHIND.ln());
        let longest = largest(entrants.iter().map(|own| calls_of_a_run(&own.candidate)));
        let share = searcher.calls.left() as f64 / entrants.len() as f64;
        if entrants.len() < 2 || share < longest.min(ENOUGH_FOR_A_PACE) {
            break;
        }
        let most = share.min(HEADROOM * longest) as usize;
        for entrant in &mut entrants {
            let sweeps = sweeps_on(searcher, &entrant.candidate, sample, most)?;
            entrant.log_cost += entrant.candidate.cost(ranking.aim, sweeps).ln();
        }
        let winner = entrants
            .iter()
            .min_by(|a, b| a.log_cost.total_cmp(&b.log_cost));
        ranking.best = winner.map(|own| own.candidate.clone());
        ranking.evidence = Evidence::SeveralSamples;
    }
    Ok(())
}

/// The distinct candidates that may be the result.
fn entrants(ranking: &Ranking) -> Vec<Entrant> {
    let mut entrants: Vec<Entrant> = vec![];
    for candidate in ranking.best.iter().chain(&ranking.baselines) {
        let is_another = |other: &Entrant| other.candidate.parameters != candidate.parameters;
        if let Some(cost) = candidate.real_cost(ranking.aim)
            && candidate.is_eligible
            && entrants.iter().all(is_another)
        {
            entrants.push(Entrant {
                log_cost: cost.ln(),
                candidate: candidate.clone(),
            });
        }
    }
    entrants
}

/// The calls of a run that is like its run on the first sample.
fn calls_of_a_run(candidate: &Candidate) -> f64 {
    Count::with_stay(candidate.trial.sweeps) * candidate.trial.calls_per_sweep
}

/// The sweeps of a real run, of at most so many calls, on one of the samples.
fn sweeps_on(
    searcher: &mut Searcher,
    candidate: &Candidate,
    sample: usize,
    most: usize,
) -> Result<f64> {
    let Studied {
        real, operators, ..
    } = &mut searcher.pool.samples[sample];
    operators.use_models(false);
    let wiring = wiring_of(&candidate.parameters);
    Ok(real
        .run(operators, &wiring, most, None, searcher.clock)?
        .sweeps_to_compare())
}
