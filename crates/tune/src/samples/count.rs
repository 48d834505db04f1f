//! The sweeps that a run took to come within the tolerance, and to stay there.

/// A run must stay within the tolerance for this share of the sweeps that it took to get there. The
/// error of a linear program spirals, and may dip under the tolerance on its way round.
const SHARE_TO_STAY: f64 = 0.25;
/// It must stay for at least this many sweeps.
const LEAST_STAY: usize = 3;
/// A run that has stalled may yet pick up. So its pace counts as at least this share of its mean.
const LEAST_SHARE_OF_PACE: f64 = 0.2;

/// The errors of one run.
#[derive(Clone)]
pub struct Count {
    /// The relative error after each sweep.
    pub errors: Vec<f64>,
    /// The calls that each resolvent had in those sweeps.
    pub calls: Vec<usize>,
    tolerance: f64,
    /// The least error that can be told. It is the tolerance, unless noise or an inexact solution
    /// hides that, and then the rest is extrapolated.
    level: f64,
    /// The sweeps before the errors came under that level for good.
    before_arrival: usize,
}

impl Count {
    pub fn new(tolerance: f64, level: f64) -> Self {
        Self {
            errors: vec![],
            calls: vec![],
            tolerance,
            level: level.max(tolerance),
            before_arrival: 0,
        }
    }

    /// The sweeps that a run needs to show that it takes `sweeps`.
    pub fn with_stay(sweeps: f64) -> f64 {
        sweeps + (SHARE_TO_STAY * sweeps).max(LEAST_STAY as f64)
    }

    pub fn push(&mut self, error: f64) {
        self.errors.push(error);
        if error > self.level {
            self.before_arrival = self.errors.len();
        }
    }

    /// The same run, if it had been stopped after so many sweeps.
    pub fn cut_at(&self, sweeps: usize) -> Self {
        let mut cut = Self::new(self.tolerance, self.level);
        for &error in self.errors.iter().take(sweeps) {
            cut.push(error);
        }
        cut
    }

    /// Whether the run has stayed under its level for long enough.
    pub fn has_stayed(&self) -> bool {
        self.errors.len() as f64 >= Self::with_stay((self.before_arrival + 1) as f64)
    }

    /// Whether the count was seen, and is not an estimate.
    pub fn is_seen(&self) -> bool {
        self.has_stayed() && self.level == self.tolerance
    }

    /// The first of the sweeps that decide the count: those around the arrival, or else the last few.
    ///
    /// The sweep before the arrival is among them, since a run on sets may then have no error at all.
    pub fn first_decisive(&self) -> usize {
        let before_arrival = self.before_arrival.saturating_sub(1);
        if self.has_stayed() {
            before_arrival
        } else {
            before_arrival.min(Self::start_of_tail(self.errors.len()))
        }
    }

    /// Where the last eighth of a run of `length` sweeps starts, which is at least its last sweep.
    fn start_of_tail(length: usize) -> usize {
        (length - length / 8).saturating_sub(1)
    }

    /// The largest error toward the end of the first `length` sweeps, which passes over a dip, with
    /// the number of its sweep.
    fn peak_near(&self, length: usize) -> (f64, f64) {
        let tail = Self::start_of_tail(length)..length;
        let peak = tail.max_by(|&a, &b| self.errors[a].total_cmp(&self.errors[b]));
        peak.map_or((0.0, 1.0), |at| {
            ((at + 1) as f64, self.errors[at].max(f64::EPSILON))
        })
    }

    /// How much the logarithm of the error fell in each sweep, in the second half of the way.
    pub fn late_pace(&self) -> f64 {
        let made = self.errors.len().min(self.before_arrival + 1);
        let (last_sweep, last) = self.peak_near(made);
        // The logarithm here is -ln(error) for a small error, and stays positive for a large one.
        let overall = last.recip().ln_1p() / made as f64;
        if made < 2 {
            return overall;
        }
        let (middle_sweep, middle) = self.peak_near(made - made / 2);
        let late = (middle / last).ln() / (last_sweep - middle_sweep).max(1.0);
        late.max(LEAST_SHARE_OF_PACE * overall)
    }

    /// The sweeps to the tolerance, with a fraction for the last, so that small gains show. For a
    /// run that was cut short, the sweeps that it would take at its pace so far.
    pub fn sweeps(&self) -> f64 {
        let made = self.before_arrival;
        let Some(&arrived) = self.errors.get(made) else {
            if made == 0 {
                return f64::INFINITY;
            }
            let (sweep, error) = self.peak_near(made);
            let to_come = (error / self.tolerance).ln() / self.late_pace();
            return (sweep + to_come).max(made as f64);
        };
        let before = made.checked_sub(1).map_or(1.0, |last| self.errors[last]);
        let fraction = (before / self.level).ln() / (before / arrived.max(f64::EPSILON)).ln();
        let beyond_level = (self.level / self.tolerance).ln() / self.late_pace();
        made as f64 + fraction.clamp(f64::EPSILON, 1.0) + beyond_level
    }

    /// The sweeps to compare it with other runs by. For one that was cut short, its late pace is a
    /// poor guide: a spiral may just be turning, and a slow run has only seen its easiest errors. So the
    /// way that it has come counts as much.
    pub fn sweeps_to_compare(&self) -> f64 {
        if self.has_stayed() || self.errors.is_empty() {
            return self.sweeps();
        }
        let (sweep, error) = self.peak_near(self.errors.len());
        let at_mean_pace =
            sweep * self.tolerance.recip().ln() / error.recip().ln().max(f64::EPSILON);
        (self.sweeps() * at_mean_pace).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn count(errors: impl IntoIterator<Item = f64>) -> Count {
        let mut count = Count::new(1e-6, 0.0);
        errors.into_iter().for_each(|error| count.push(error));
        count
    }

    #[test]
    fn a_dip_under_the_tolerance_is_no_arrival() {
        let dipped = count([0.1, 1e-7, 1e-3, 1e-5, 1e-7, 1e-8, 1e-9, 1e-9]);
        assert!(dipped.is_seen() && !dipped.cut_at(3).has_stayed());
        assert!((dipped.sweeps() - 4.5).abs() < 1e-12);
    }

    #[test]
    fn a_run_that_is_far_ahead_and_pauses_beats_one_that_creeps() {
        let creeping = count((1..=60).map(|sweep| (-0.01 * f64::from(sweep)).exp()));
        let pausing = count((1..=60).map(|sweep| (-0.3 * f64::from(sweep.min(9))).exp()));
        assert!(creeping.sweeps() < 1.2 * pausing.sweeps());
        assert!(creeping.sweeps_to_compare() > 1.5 * pausing.sweeps_to_compare());
    }

    #[test]
    fn a_run_that_was_cut_short_is_estimated_from_its_pace() {
        let short = count((1..=40).map(|sweep| 10f64.powf(-0.05 * f64::from(sweep))));
        assert!(!short.is_seen() && (short.sweeps() - 120.0).abs() < 1e-9);
    }
}
