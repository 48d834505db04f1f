//! The limit on exact arithmetic, which is also where that work is watched and stopped.
//!
//! Work is counted in products of 64-bit words, so a verdict does not depend on the machine.

use cabra_model::{Observer, Progress, Stage};
use num_bigint::BigInt;

use super::dyadic::Dyadic;

/// The allocation and bookkeeping around one product cost about as much as this many words.
const OVERHEAD: u64 = 100;
/// The observer hears of a long step again after this much work, which is some milliseconds.
const WORK_BETWEEN_REPORTS: u64 = 10_000_000;

/// How much work a proof may spend on exact elimination, where there is no slack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// Some milliseconds.
    Quick,
    /// Some seconds.
    Full,
}

impl Effort {
    /// The work that it allows.
    pub(super) fn words(self) -> u64 {
        match self {
            Self::Quick => 2_000_000,
            Self::Full => 4_000_000_000,
        }
    }
}

/// The work that is left. Its methods give `None` once that is spent, or the observer says stop.
pub struct Budget<'a> {
    left: u64,
    since_report: u64,
    /// The rows that are eliminated so far.
    step: usize,
    observer: &'a Observer,
}

impl<'a> Budget<'a> {
    pub fn new(words: u64, observer: &'a Observer) -> Self {
        Self {
            left: words,
            since_report: 0,
            step: 0,
            observer,
        }
    }

    /// Pays for a product, and gives it.
    pub fn product(&mut self, a: &BigInt, b: &BigInt) -> Option<BigInt> {
        let words = |x: &BigInt| x.bits() / u64::from(u64::BITS) + 1;
        let cost = OVERHEAD + words(a) * words(b);
        self.left = self.left.checked_sub(cost)?;
        self.since_report += cost;
        if self.since_report >= WORK_BETWEEN_REPORTS {
            self.report(self.step)?;
        }
        Some(a * b)
    }

    /// Likewise, for two dyadic numbers.
    pub fn dyadic_product(&mut self, a: &Dyadic, b: &Dyadic) -> Option<Dyadic> {
        Some(Dyadic {
            mantissa: self.product(&a.mantissa, &b.mantissa)?,
            exponent: a.exponent + b.exponent,
        })
    }

    /// Tells the observer that `step` rows are eliminated.
    pub fn report(&mut self, step: usize) -> Option<()> {
        self.step = step;
        self.since_report = 0;
        let progress = Progress::new(Stage::Proof, step, None);
        self.observer.report(progress).continue_value()
    }
}
