//! Where a run ends up, told from the run alone.

use cabra_model::Result;
use cabra_model::vectors::largest;

use crate::clock::Clock;
use crate::simulate::sweeper::Sweeper;

/// A run has settled once it moves less than this, and its copies agree as well. That is three digits
/// beyond the error that sweeps are counted to.
const SETTLED: f64 = 1e-9;
/// Operators with errors of their own may get no further than this, which still serves.
const NEARLY_SETTLED: f64 = 1e-7;
/// The run is compared with itself each time that its length has grown by this factor.
const LOOK_BACK: f64 = 1.25;
/// A solution this small beside the iterates on the way is zero, and is measured by their size.
const ZERO: f64 = 1e-6;

pub struct Limit {
    /// The mean of each subvector's copies.
    pub solution: Vec<f64>,
    /// What errors are relative to.
    pub size: f64,
    /// How far the copies lie from their mean, relatively.
    pub spread: f64,
    /// How far that mean has moved since it was last looked at, relatively.
    pub drift: f64,
    pub sweeps: usize,
}

impl Limit {
    /// Sweeps until the run settles, but no more than `most` times.
    pub fn of(sweeper: &mut Sweeper, most: usize, clock: &Clock) -> Result<Self> {
        let mut limit = Self {
            solution: vec![0.0; sweeper.operators.layout.solution_length()],
            size: 0.0,
            spread: f64::INFINITY,
            drift: f64::INFINITY,
            sweeps: 0,
        };
        let mut peak = f64::MIN_POSITIVE;
        while limit.sweeps < most && limit.unrest() > SETTLED && peak.is_finite() {
            let next = (LOOK_BACK * limit.sweeps as f64) as usize + 2;
            // A short last stretch would show too little drift.
            let next = if next as f64 * LOOK_BACK > most as f64 {
                most
            } else {
                next
            };
            for _ in limit.sweeps..next {
                clock.check()?;
                sweeper.advance()?;
            }
            peak = peak.max(largest(sweeper.x().iter().copied()));
            limit.look(sweeper, next, peak);
        }
        Ok(limit)
    }

    fn look(&mut self, sweeper: &Sweeper, sweeps: usize, peak: f64) {
        let solution = sweeper.operators.mean(&sweeper.sweep.outputs);
        let own_size = largest(solution.iter().copied());
        self.size = if own_size > ZERO * peak {
            own_size
        } else {
            peak
        };
        self.spread = distance(sweeper.x(), &sweeper.operators.spread(&solution)) / self.size;
        self.drift = distance(&solution, &self.solution) / self.size;
        self.solution = solution;
        self.sweeps = sweeps;
    }

    /// The larger of spread and drift. It is infinite if the run has broken down.
    pub fn unrest(&self) -> f64 {
        largest([self.spread, self.drift])
    }

    pub fn has_settled(&self) -> bool {
        self.unrest() <= SETTLED
    }

    pub fn is_usable(&self) -> bool {
        self.unrest() <= NEARLY_SETTLED
    }
}

/// The largest difference between two vectors' entries.
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    largest(a.iter().zip(b).map(|(a, b)| a - b))
}
