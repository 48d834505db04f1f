//! Solves the samples, with no solution given and with nothing known of their scale.

use cabra_family::{Family, Variables};
use cabra_model::text::rounded;
use cabra_model::vectors::add_multiple;
use cabra_model::{Error, Result};

use super::case::Case;
use super::limit::{Limit, distance};
use crate::clock::Clock;
use crate::simulate::operators::Operators;
use crate::simulate::sweeper::Sweeper;

/// The first round tries each power of ten up to this far from the guessed scale.
const DECADES: i32 = 5;
/// The sweeps of each run in the first round. Each later round is `LONGER` times as long.
const FIRST_ROUND: usize = 100;
const LONGER: usize = 4;
/// A problem like one that has been solved gets this many times its sweeps.
const PATIENCE: usize = 20;
/// Runs from this many times the solution's size away show whether it is the only one.
const OTHER_START: f64 = 4.0;
/// Two limits that are further apart than this, relatively, are different solutions.
const SAME_SOLUTION: f64 = 3e-7;
/// A shifted problem whose iterates stay below this share of the sample's was solved at the start.
const TRIVIAL: f64 = 1e-6;

/// Parameters that heed no graph, and serve only to find solutions.
pub struct Reference<'f> {
    pub family: &'f Family,
    pub variables: Variables,
    /// The most sweeps that one run may take.
    pub most_sweeps: usize,
    /// The sweeps that the last sample took.
    pub sweeps: usize,
}

impl Reference<'_> {
    /// The run with the scale multiplied by `factor`.
    fn run(
        &self,
        operators: &mut Operators,
        shifts: &[f64],
        factor: f64,
        most: usize,
        clock: &Clock,
    ) -> Result<Limit> {
        clock.report_run()?;
        let variables = self
            .variables
            .clone()
            .moved(self.variables.scales(), factor.ln());
        let weights = self.family.weights(&variables);
        let wiring = self.family.topology.wiring(&weights);
        let mut sweeper = Sweeper::new(operators, shifts, &wiring)?;
        Limit::of(&mut sweeper, most.min(self.most_sweeps), clock)
    }

    /// Solves a sample as it was given, or says why it has no solution.
    pub fn solve(&mut self, operators: &mut Operators, clock: &Clock) -> Result<Case> {
        let mut limit = self.run(operators, &[], 1.0, PATIENCE * self.sweeps, clock)?;
        if !limit.has_settled() {
            limit = self.search(operators, clock)?;
        }
        if !limit.is_usable() {
            return Err(operators.blame_sample(unsolved(&limit)));
        }
        self.sweeps = limit.sweeps;
        let is_unique = self.is_unique(operators, &limit, clock)?;
        Ok(Case::new(operators.number, vec![], limit, is_unique))
    }

    /// Whether runs from two opposite starts end where this one did. Shifting all operators together
    /// gives the same problem from another start.
    fn is_unique(&self, operators: &mut Operators, limit: &Limit, clock: &Clock) -> Result<bool> {
        for sign in [1.0, -1.0] {
            // Cosines of whole numbers make a direction that favours no sum or difference.
            let entry = |at: usize| sign * OTHER_START * limit.size * (at as f64).cos();
            let offset: Vec<f64> = (0..operators.layout.solution_length()).map(entry).collect();
            let shifts = operators.spread_over(0..operators.layout.copies.count(), &offset);
            let mut other = self.run(operators, &shifts, 1.0, PATIENCE * self.sweeps, clock)?;
            add_multiple(&mut other.solution, -1.0, &offset);
            let apart = distance(&limit.solution, &other.solution) / limit.size;
            if other.is_usable() && apart > SAME_SOLUTION {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Solves a sample with its operators shifted. `None` if that leaves it without a solution, or
    /// makes the start one.
    pub fn solve_shifted(
        &self,
        original: &Case,
        operators: &mut Operators,
        shifts: Vec<f64>,
        clock: &Clock,
    ) -> Result<Option<Case>> {
        let limit = self.run(operators, &shifts, 1.0, PATIENCE * self.sweeps, clock)?;
        let case = |limit| Case::new(original.sample, shifts, limit, original.is_unique);
        let tells_something = limit.is_usable() && limit.size > TRIVIAL * original.size;
        Ok(tells_something.then(|| case(limit)))
    }

    /// Moves the scale to where the sample settles, in rounds of ever longer runs.
    fn search(&mut self, operators: &mut Operators, clock: &Clock) -> Result<Limit> {
        let mut decades = DECADES;
        let mut most = FIRST_ROUND;
        loop {
            let mut factor = 1.0;
            let mut best = self.run(operators, &[], factor, most, clock)?;
            for other in (-decades..=decades).filter(|&power| power != 0) {
                let other = 10f64.powi(other);
                let limit = self.run(operators, &[], other, most, clock)?;
                if is_better(&limit, &best) {
                    best = limit;
                    factor = other;
                }
            }
            self.variables = self
                .variables
                .clone()
                .moved(self.variables.scales(), factor.ln());
            if best.has_settled() || most >= self.most_sweeps {
                return Ok(best);
            }
            decades = 1;
            most *= LONGER;
        }
    }
}

fn is_better(limit: &Limit, other: &Limit) -> bool {
    if limit.has_settled() && other.has_settled() {
        limit.sweeps < other.sweeps
    } else {
        limit.unrest() < other.unrest()
    }
}

/// The refusal for a sample whose best run did not settle.
fn unsolved(limit: &Limit) -> Error {
    /// An unrest below this is taken for slow convergence, and one above it for none.
    const SLOW: f64 = 1e-3;

    let after = format!("after {} sweeps at the best scale", limit.sweeps);
    let (cause, mend) = if !limit.unrest().is_finite() {
        (
            "its iterates overflow, or stop being numbers".to_owned(),
            "check that each operator is monotone, and that no forward step's beta is too large",
        )
    } else if limit.unrest() < SLOW && limit.drift > SLOW * limit.spread {
        (
            format!(
                "{after} it is still a relative {} from rest",
                rounded(limit.unrest(), 2)
            ),
            "tuning needs eight digits of the solution: a little regularisation gives them sooner",
        )
    } else if limit.spread > limit.drift {
        (
            format!(
                "{after} its copies are still a relative {} apart",
                rounded(limit.spread, 2)
            ),
            "check that its sets have a point in common",
        )
    } else {
        (
            format!("{after} its iterates are still on the move"),
            "check that the problem has a solution, and that its objective is bounded below",
        )
    };
    Error::infeasible("CABRA does not converge on this sample")
        .with_detail(cause)
        .with_help(mend)
}
