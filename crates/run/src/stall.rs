//! Why a run's residual has stopped falling, where the run shows that.
//!
//! With exact operators and steps in range, x'W x never rises, and it falls whenever the copies'
//! differences change. If it rises, or stays while they swing back and forth, then errors in the
//! operators' outputs are as large as what is left to gain.

use cabra_model::text::rounded;

use crate::residual::Measure;

/// The residual makes headway whenever it falls to this share of what it was at the last headway.
const HEADWAY: f64 = 0.1;
/// x'W x has risen if it grew by more than this share.
const RISE: f64 = 1e-3;
/// It has stayed if it fell by less than this share.
const STAY: f64 = 1e-6;
/// The copies swing if their distances from the mean change by more than this share.
const SWING: f64 = 0.1;
/// Fewer sweeps than this with signs of noise are no evidence.
const LEAST_SIGNS: usize = 3;
/// Nor is less than this share of the sweeps since the last headway.
const LEAST_SHARE: f64 = 0.02;
/// A residual above this is not near a solution, and has another cause than noise.
const LARGEST_NOISE: f64 = 0.1;
/// Noise below this multiple of the residual's rounding error is that of doubles.
const NEAR_ROUNDING: f64 = 1e3;

/// The sweeps since the residual last made headway.
pub struct Stall {
    last: Measure,
    residual_at_headway: f64,
    sweeps: usize,
    /// Those of them that showed a sign of noise.
    signs: usize,
    /// The sum of the logarithms of the residual in those.
    logarithms: f64,
}

impl Stall {
    pub fn new() -> Self {
        Self {
            last: Measure::UNKNOWN,
            residual_at_headway: f64::INFINITY,
            sweeps: 0,
            signs: 0,
            logarithms: 0.0,
        }
    }

    pub fn record(&mut self, measure: Measure) {
        if measure.residual < HEADWAY * self.residual_at_headway {
            *self = Self {
                residual_at_headway: measure.residual,
                ..Self::new()
            };
        } else {
            let growth = measure.disagreement / self.last.disagreement - 1.0;
            self.sweeps += 1;
            if growth > RISE || (growth > -STAY && measure.swing > SWING) {
                self.signs += 1;
                self.logarithms += measure.residual.ln();
            }
        }
        self.last = measure;
    }

    /// What keeps the residual above the tolerance, if anything is known to. Noise shows only if
    /// convergence `is_proven`.
    pub fn cause(&self, tolerance: f64, is_proven: bool) -> Option<String> {
        let of_copies = self.last.rounding_of_copies;
        let of_values = self.last.rounding_of_values;
        let rounding = of_copies.max(of_values);
        let level = (self.logarithms / self.signs as f64).exp();
        let has_signs = self.signs >= LEAST_SIGNS.max((LEAST_SHARE * self.sweeps as f64) as usize);
        let is_noisy = is_proven && has_signs && level < LARGEST_NOISE;
        if is_noisy && level > NEAR_ROUNDING * rounding {
            return Some(format!(
                "the residual has stopped falling at about {}, because the operators are inexact: \
                 ask for a larger tolerance, or make them more accurate",
                rounded(level, 1)
            ));
        }
        if !is_noisy && rounding <= tolerance {
            return None;
        }
        let mend = if rounding < NEAR_ROUNDING * f64::EPSILON {
            "ask for a larger tolerance"
        } else if of_values > of_copies {
            "the steps are too short for these operators, so raise alpha or ask for a larger tolerance"
        } else {
            "the steps are too long for this solution, so lower alpha or ask for a larger tolerance"
        };
        let level = if is_noisy { level } else { rounding };
        Some(format!(
            "rounding error keeps the residual from falling below about {}: {mend}",
            rounded(level, 1)
        ))
    }
}
