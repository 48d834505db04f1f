//! A search over two numbers, with no derivatives: a scale, and how near gamma is to its limit.

use cabra_family::{Topology, Weights};
use cabra_model::Result;
use cabra_model::vectors::within;

use super::searcher::Searcher;

/// The first scan steps by half a decade.
const SCAN_STEP: f64 = std::f64::consts::LN_10 / 2.0;
/// The sweeps of a run in that scan.
const SCAN_SWEEPS: usize = 100;
/// The work of trying one point in that scan. Costly problems are tried on fewer cases.
const WORK_OF_A_POINT: f64 = 3e7;
/// A run says little about what happens after this many times its length: on a slow problem, all
/// scales look alike at first. The scan is then made again with longer runs.
const FARTHEST_FORECAST: f64 = 10.0;
/// Later runs get this many times the sweeps that the scan's best point is expected to take.
const HEADROOM: f64 = 2.0;
/// Beyond this logit, a share is too near 1 for more to matter.
pub const LARGEST_LOGIT: f64 = 6.0;
/// A point is better only below this share of the best one's sweeps. The scale does not matter to a
/// problem of sets alone, and rounding would lead it off.
const CLEARLY_FEWER: f64 = 1.0 - 1e-4;
/// A walk ends after this many moves at one step, so that a flat slope cannot lead it off for ever.
const MOST_MOVES: usize = 20;

/// The logarithm of a factor on the scale, and the logit of gamma's share of its limit.
#[derive(Clone, Copy)]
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

/// The point with the fewest sweeps, and those sweeps. `weights` gives `None` where nothing is proven.
pub fn minimize(
    searcher: &mut Searcher,
    topology: &Topology,
    start: Point,
    how: &Thoroughness,
    weights: impl Fn(Point) -> Option<Weights>,
) -> Result<(Point, f64)> {
    let longest = searcher.longest_run(topology);
    let affordable =
        WORK_OF_A_POINT / (SCAN_SWEEPS as f64 * searcher.pool.work_of_a_sweep(topology));
    let cases = within(affordable, [1.0, how.cases as f64]);
    let mut sweeps_at = |point: Point, most: usize| match weights(point) {
        Some(weights) => {
            searcher
                .pool
                .fitted_sweeps((topology, &weights), cases, most, searcher.clock)
        }
        None => Ok(f64::INFINITY),
    };

    let (promising, expected) = scan(start, how.reach, |point| sweeps_at(point, SCAN_SWEEPS))?;
    let most = within(HEADROOM * expected, [SCAN_SWEEPS as f64, longest as f64]);
    let (mut best, mut least) = if expected > FARTHEST_FORECAST * SCAN_SWEEPS as f64 {
        scan(start, how.reach, |point| sweeps_at(point, most))?
    } else {
        (promising, sweeps_at(promising, most)?)
    };

    let mut step = SCAN_STEP / 2.0;
    while step >= how.resolution {
        for _ in 0..MOST_MOVES {
            let from = least;
            for point in neighbours(best, step, how.moves_relaxation) {
                let sweeps = sweeps_at(point, most)?;
                if sweeps < CLEARLY_FEWER * least {
                    best = point;
                    least = sweeps;
                }
            }
            if least == from {
                break;
            }
        }
        step /= 2.0;
    }
    Ok((best, least))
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

fn neighbours(point: Point, step: f64, moves_relaxation: bool) -> Vec<Point> {
    /// The sweeps change about this many times more slowly with the logit than with the scale.
    const LOGIT_STEP: f64 = 3.0;

    let mut all = vec![];
    for signed in [step, -step] {
        all.push(Point {
            scale: point.scale + signed,
            ..point
        });
        if moves_relaxation {
            let relaxation = (point.relaxation + LOGIT_STEP * signed).min(LARGEST_LOGIT);
            all.push(Point {
                relaxation,
                ..point
            });
        }
    }
    all
}
