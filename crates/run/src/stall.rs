//! Why a run's residual has stopped falling, where the run shows that.
//!
//! With exact operators and steps in range, x'W x never rises. If it does rise while the residual
//! makes no headway, then errors in the operators' outputs are as large as what is left to gain.

use cabra_model::text::rounded;

use crate::residual::Measure;

/// The residual makes headway whenever it falls to this share of what it was at the last headway.
const HEADWAY: f64 = 0.1;
/// x'W x has risen if it grew by this factor, which rounding in its own sum cannot explain.
const RISE: f64 = 1.001;
/// So many rises without headway show noise.
const LEAST_RISES: usize = 3;
/// A residual above this is not near a solution, and its rises have another cause than noise.
const LARGEST_NOISE: f64 = 0.1;
/// Noise below this multiple of the residual's rounding error is that of doubles.
const NEAR_ROUNDING: f64 = 1e3;

/// The sweeps since the residual last made headway.
pub struct Stall {
    last: Measure,
    residual_at_headway: f64,
    rises: usize,
    /// The sum of the logarithms of the residual at those rises.
    logarithms: f64,
}

impl Stall {
    pub fn new() -> Self {
        Self {
            last: Measure::UNKNOWN,
            residual_at_headway: f64::INFINITY,
            rises: 0,
            logarithms: 0.0,
        }
    }

    pub fn record(&mut self, measure: Measure) {
        if measure.residual < HEADWAY * self.residual_at_headway {
            self.residual_at_headway = measure.residual;
            self.rises = 0;
            self.logarithms = 0.0;
        } else if measure.disagreement > RISE * self.last.disagreement {
            self.rises += 1;
            self.logarithms += measure.residual.ln();
        }
        self.last = measure;
    }

    /// What keeps the residual above the tolerance, if anything is known to. Noise shows only if
    /// convergence `is_proven`.
    pub fn cause(&self, tolerance: f64, is_proven: bool) -> Option<String> {
        let of_copies = self.last.rounding_of_copies;
        let of_values = self.last.rounding_of_values;
        let rounding = of_copies.max(of_values);
        let level = (self.logarithms / self.rises as f64).exp();
        let is_noisy = is_proven && self.rises >= LEAST_RISES && level < LARGEST_NOISE;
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
