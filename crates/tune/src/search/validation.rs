//! Whether a fit to models of constraints carries over to other problems.
//!
//! Such a model knows only the constraints that bind at its sample's solution. On a power grid those
//! change little from one load to the next, and a fit gains on all loads. In a linear program they
//! may all change, and a fit that is fast on its samples is many times slower on the next problem.
//! So a short fit is made without each sample in turn, and is tried on that sample. A few
//! samples can pass that test by chance, so a linear program is also told by its models.

use cabra_family::Family;
use cabra_model::Result;

use super::contender::Contender;
use super::searcher::Searcher;

/// The most samples that are left out in turn.
const MOST_FOLDS: usize = 4;
/// A fit carries over if it leaves less than this share of the sweeps on most samples.
const CLEAR_GAIN: f64 = 0.9;
/// Among constraints alone, a fit is risky if it takes this many times the sweeps on some sample.
const LARGEST_LOSS: f64 = 2.0;
/// A risky fit must leave less than this share on most samples.
const LARGE_GAIN: f64 = 0.6;

/// It is taken to, unless the models miss constraints and there are several samples to show otherwise.
pub fn carries_over(searcher: &mut Searcher, family: &Family) -> Result<bool> {
    let samples = searcher.pool.samples.len();
    if !searcher.pool.misses_constraints || samples < 2 {
        return Ok(true);
    }
    if searcher.pool.moves_between_vertices() {
        return Ok(false);
    }
    let mut shares = vec![];
    for sample in 0..samples.min(MOST_FOLDS) {
        let usual = searcher.pool.leave_out(sample);
        let share = share_left_by_a_fit(searcher, family);
        searcher.pool.restore(usual);
        shares.push(share?);
    }
    shares.sort_by(f64::total_cmp);
    let (median, worst) = (shares[shares.len() / 2], shares[shares.len() - 1]);
    let is_risky = worst >= LARGEST_LOSS && searcher.pool.is_mostly_constraints();
    Ok(median < if is_risky { LARGE_GAIN } else { CLEAR_GAIN })
}

/// The sweeps on the held-out problems after a short fit, over those before it.
fn share_left_by_a_fit(searcher: &mut Searcher, family: &Family) -> Result<f64> {
    let mut contender = Contender::with_even_weights(searcher, family)?;
    let before = contender.measured(searcher)?.mean_sweeps;
    contender.try_out(searcher)?;
    Ok(contender.sweeps / before)
}
