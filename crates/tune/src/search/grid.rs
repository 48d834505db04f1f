//! A search over two numbers, with no derivatives: a scale, and how near gamma is to its limit.

use cabra_family::{Topology, Weights};
use cabra_model::vectors::within;
use cabra_model::{Result, Wiring};

use super::searcher::Searcher;
use crate::work;

/// A scan steps by half a decade.
pub const SCAN_STEP: f64 = std::f64::consts::LN_10 / 2.0;
/// The sweeps of a run in the first scan.
const SCAN_SWEEPS: usize = 100;
/// A run says little about what happens after this many times its length: on a slow problem, all
/// scales look alike at first. The scan is then made again with longer runs.
const FARTHEST_FORECAST: f64 = 10.0;
/// Later runs get this many times the sweeps that the scan's best point is expected to take.
const HEADROOM: f64 = 2.5;
/// Beyond this logit, a share is too near 1 for more to matter.
pub const LARGEST_LOGIT: f64 = 6.0;
/// The sweeps change about this many times more slowly with that logit than with the scale.
const LOGIT_STEP: f64 = 3.0;
/// A point is better only below this share of the best one's sweeps. The scale does not matter to a
/// problem of sets alone, and rounding would lead it off.
const CLEARLY_FEWER: f64 = 1.0 - 1e-4;
/// A scale that is past its trusted range by less than this, in its logarithm, is on its edge.
const ROUNDING: f64 = 1e-9;
/// A walk makes at most this many moves of one kind, so that a flat slope cannot lead it off.
const MOST_MOVES: usize = 8;

/// The logarithm of a factor on the scale, and the logit of gamma's share of its limit.
#[derive(Clone, Copy, PartialEq)]
pub struct Point {
    pub scale: f64,
    pub relaxation: f64,
}

/// How hard to search.
pub struct Thoroughness {
    /// The steps of the first scan, to either side.
    pub reach: i32,
    /// The step in the scale at which the search ends.
    pub resolution: f64,
    /// The most problems that each point is tried on.
    pub cases: usize,
    pub moves_relaxation: bool,
}

/// The point with the fewest sweeps on the pool's problems, and those sweeps. `weights` gives `None`
/// where nothing is proven. If the pool has no problems, it is the start.
pub fn minimize(
    searcher: &mut Searcher,
    topology: &Topology,
    start: Point,
    how: &Thoroughness,
    weights: impl Fn(Point) -> Option<Weights>,
) -> Result<(Point, f64)> {
    if !searcher.pool.is_filled() {
        return Ok((start, f64::INFINITY));
    }
    let longest = searcher.longest_run(topology);
    let work_of_a_sweep = searcher.pool.work_of_a_sweep(topology);
    let cases = |most: usize| {
        let work = if most > SCAN_SWEEPS {
            work::OF_A_LATER_POINT
        } else {
            work::OF_A_POINT
        };
        within(
            work / (most as f64 * work_of_a_sweep),
            [1.0, how.cases as f64],
        )
    };
    let excess = |searcher: &Searcher, wiring: &Wiring| searcher.pool.excess_scale(wiring);
    let at_start = weights(start).map_or(0.0, |own| excess(searcher, &topology.wiring(&own)));
    let start = Point {
        scale: start.scale - at_start,
        ..start
    };
    let mut sweeps_at = |point: Point, most: usize| {
        let wiring = weights(point).map(|own| topology.wiring(&own));
        match wiring.filter(|own| point == start || excess(searcher, own).abs() <= ROUNDING) {
            Some(wiring) => {
                (searcher.pool).fitted_sweeps(&wiring, cases(most), most, searcher.clock)
            }
            None => Ok(f64::INFINITY),
        }
    };
    let (promising, expected) = scan(start, how.reach, |point| sweeps_at(point, SCAN_SWEEPS))?;
    let most = within(HEADROOM * expected, [SCAN_SWEEPS as f64, longest as f64]);
    let best = if expected > FARTHEST_FORECAST * SCAN_SWEEPS as f64 {
        scan(start, how.reach, |point| sweeps_at(point, most))?
    } else if most > SCAN_SWEEPS {
        (promising, sweeps_at(promising, most)?)
    } else {
        (promising, expected)
    };
    walk(best, SCAN_STEP / 2.0, how, |point| sweeps_at(point, most))
}

/// The best of the scales within `reach` steps to either side of the start, and its sweeps.
fn scan(
    start: Point,
    reach: i32,
    mut sweeps_at: impl FnMut(Point) -> Result<f64>,
) -> Result<(Point, f64)> {
    let mut best = start;
    let mut least = sweeps_at(start)?;
    for step in (1..=reach).flat_map(|step| [-step, step]) {
        let point = Point {
            scale: start.scale + f64::from(step) * SCAN_STEP,
            ..start
        };
        let sweeps = sweeps_at(point)?;
        if sweeps < CLEARLY_FEWER * least {
            best = point;
            least = sweeps;
        }
    }
    Ok((best, least))
}

/// Moves one number at a time for as long as that helps, with steps that halve down to the
/// resolution. It starts from a point with its sweeps, and gives the best of those that it tried.
pub fn walk(
    (mut best, mut least): (Point, f64),
    mut step: f64,
    how: &Thoroughness,
    mut sweeps_at: impl FnMut(Point) -> Result<f64>,
) -> Result<(Point, f64)> {
    while step >= how.resolution {
        let moves = [(step, 0.0), (0.0, LOGIT_STEP * step)];
        for &(of_scale, of_relaxation) in &moves[..1 + usize::from(how.moves_relaxation)] {
            let from = best;
            for sign in [1.0, -1.0] {
                for _ in 0..MOST_MOVES {
                    let point = Point {
                        scale: best.scale + sign * of_scale,
                        relaxation: (best.relaxation - sign * of_relaxation).min(LARGEST_LOGIT),
                    };
                    let sweeps = if point == best {
                        least
                    } else {
                        sweeps_at(point)?
                    };
                    if sweeps >= CLEARLY_FEWER * least {
                        break;
                    }
                    (best, least) = (point, sweeps);
                }
                if best != from {
                    break;
                }
            }
        }
        step /= 2.0;
    }
    Ok((best, least))
}
