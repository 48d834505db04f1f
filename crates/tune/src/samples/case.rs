//! One solved problem, and the sweeps that some weights take on it.

use cabra_model::Result;
use cabra_model::Wiring;

use super::limit::{Limit, distance};
use crate::clock::Clock;
use crate::simulate::adjoint::Tape;
use crate::simulate::operators::Operators;
use crate::simulate::sweeper::Sweeper;

/// Sweeps are counted until every copy is this near the solution, beside its largest entry.
pub const TOLERANCE: f64 = 1e-6;
/// Where the solution is not unique, a run may take this many times longer to show its own.
const TO_ITS_OWN_LIMIT: usize = 3;

/// A sample, as it was given or with its operators shifted.
pub struct Case {
    pub sample: usize,
    /// As `Operators::apply` takes them.
    pub shifts: Vec<f64>,
    pub solution: Vec<f64>,
    /// What errors are relative to.
    pub size: f64,
    /// If not, each run is measured against the solution that it tends to.
    pub is_unique: bool,
}

/// How one run went.
pub struct Count {
    /// The relative error after each sweep.
    pub errors: Vec<f64>,
    /// What the last sweep's x must lose to be a solution.
    pub miss: Vec<f64>,
}

impl Case {
    pub fn new(sample: usize, shifts: Vec<f64>, limit: Limit, is_unique: bool) -> Self {
        Self {
            sample,
            shifts,
            solution: limit.solution,
            size: limit.size,
            is_unique,
        }
    }

    /// Runs to the tolerance, or for `most` sweeps. The sweeper that comes back is at the last one.
    pub fn run<'s, 'a>(
        &'s self,
        operators: &'s mut Operators<'a>,
        wiring: &'s Wiring,
        most: usize,
        mut tape: Option<&mut Tape>,
        clock: &Clock,
    ) -> Result<(Count, Sweeper<'s, 'a>)> {
        clock.report_run()?;
        let mut target = operators.spread(&self.solution);
        // No error can be told from zero more finely than the target is known.
        let mut least_error = 0.0;
        if !self.is_unique {
            let mut ahead = Sweeper::new(operators, &self.shifts, wiring)?;
            let limit = Limit::of(&mut ahead, TO_ITS_OWN_LIMIT * most, clock)?;
            target = operators.spread(&limit.solution);
            least_error = limit.unrest();
        }

        let mut sweeper = Sweeper::new(operators, &self.shifts, wiring)?;
        let mut errors = vec![];
        while errors.len() < most {
            clock.check()?;
            sweeper.advance()?;
            if let Some(tape) = &mut tape {
                tape.record(&sweeper.sweep);
            }
            let error = (distance(sweeper.x(), &target) / self.size).max(least_error);
            errors.push(error);
            if error <= TOLERANCE || error.is_infinite() {
                break;
            }
        }
        if !self.is_unique {
            // The limit moves with the weights, but the copies' distance from their mean falls as
            // fast, and has a plain derivative.
            target = sweeper
                .operators
                .spread(&sweeper.operators.mean(&sweeper.sweep.outputs));
        }
        let miss = sweeper
            .x()
            .iter()
            .zip(target)
            .map(|(x, target)| x - target)
            .collect();
        Ok((Count { errors, miss }, sweeper))
    }
}

impl Count {
    pub fn has_arrived(&self) -> bool {
        self.errors.last().is_some_and(|&error| error <= TOLERANCE)
    }

    /// How much the logarithm of the error fell in each sweep of the run's second half.
    ///
    /// A run that has stalled may yet pick up. So this is at least a share of its pace overall.
    pub fn late_pace(&self) -> f64 {
        const LEAST_SHARE: f64 = 0.2;

        let made = self.errors.len();
        let last = self
            .errors
            .last()
            .map_or(1.0, |last| last.max(f64::EPSILON));
        // The logarithm here is -ln(error) for a small error, and stays positive for a large one.
        let overall = last.recip().ln_1p() / made as f64;
        if made < 2 {
            return overall;
        }
        let late = (self.errors[made - 1 - made / 2] / last).ln() / (made / 2) as f64;
        late.max(LEAST_SHARE * overall)
    }

    /// The sweeps to the tolerance, with a fraction for the last, so that small gains show. For a
    /// run that was cut short, the sweeps that it would take at its pace so far.
    pub fn sweeps(&self) -> f64 {
        let made = self.errors.len() as f64;
        let (before, last) = match self.errors[..] {
            [.., before, last] => (before, last),
            [only] => (1.0, only),
            [] => return f64::INFINITY,
        };
        if !self.has_arrived() {
            return made + (last / TOLERANCE).ln() / self.late_pace();
        }
        let last = last.max(f64::EPSILON);
        made - (TOLERANCE / last).ln() / (before / last).ln()
    }
}
