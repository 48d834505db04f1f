//! What a verification finds.

use std::collections::BTreeSet;

use cabra_model::Error;

use crate::check::{Check, Condition, Status};
use crate::rescale::Rescaling;
use crate::steps::Convergence;

/// An error lists this many faults. The report itself has the rest.
const SHOWN_FAULTS: usize = 3;

/// Every check, and the verdict that follows.
#[derive(Clone, Debug)]
pub struct Report {
    checks: Vec<Check>,
    gamma_limit: Option<f64>,
    rescaling: Option<Rescaling>,
}

impl Report {
    pub(crate) fn new(
        checks: Vec<Check>,
        gamma_limit: Option<f64>,
        rescaling: Option<Rescaling>,
    ) -> Self {
        Self {
            checks,
            gamma_limit,
            rescaling,
        }
    }

    /// Whether every condition holds.
    pub fn is_valid(&self) -> bool {
        self.checks
            .iter()
            .all(|check| check.status == Status::Holds)
    }

    /// Whether the iteration is proven to converge: the set is valid, or is so after a
    /// [rescaling](Self::rescaling) and has its steps in the proven range. A step that was neither
    /// given nor stored is taken to be small enough.
    pub fn converges(&self) -> bool {
        let is_proven = |found: Rescaling| {
            matches!(
                found.convergence,
                Convergence::Proven | Convergence::ForSmallSteps
            )
        };
        self.is_valid() || self.rescaling.is_some_and(is_proven)
    }

    /// The conditions that fail, each once.
    pub fn failed(&self) -> Vec<Condition> {
        self.conditions_with(Status::Fails)
    }

    /// The conditions that a proof left open, each once.
    pub fn undecided(&self) -> Vec<Condition> {
        self.conditions_with(Status::Undecided)
    }

    /// Every check.
    pub fn checks(&self) -> &[Check] {
        &self.checks
    }

    /// The limit on gamma, if a step was checked.
    pub fn gamma_limit(&self) -> Option<f64> {
        self.gamma_limit
    }

    /// For matrices that fail only Z ⪰ W or Z ⪰ U, the valid ones with the same iterates, and
    /// whether both converge.
    pub fn rescaling(&self) -> Option<&Rescaling> {
        self.rescaling.as_ref()
    }

    fn conditions_with(&self, status: Status) -> Vec<Condition> {
        let matching = self.checks.iter().filter(|check| check.status == status);
        let conditions: BTreeSet<Condition> = matching.map(|check| check.condition).collect();
        conditions.into_iter().collect()
    }
}

/// What only this project's crates do with a report.
pub trait ReportExt: Sized {
    /// Adds checks against a spec.
    fn extend(&mut self, checks: Vec<Check>);
    /// Adds the first few faults to an error.
    fn explain(&self, error: Error) -> Error;
    /// Adds the fault of the steps, and its mend, to an error.
    fn explain_steps(&self, error: Error) -> Error;
}

impl ReportExt for Report {
    fn extend(&mut self, checks: Vec<Check>) {
        if checks.iter().any(|check| check.status != Status::Holds) {
            self.rescaling = None;
        }
        self.checks.extend(checks);
    }

    fn explain(&self, mut error: Error) -> Error {
        let fault = |check: &Check| {
            let witness = check.witness.as_ref()?;
            Some(format!("{}: {witness}", check.condition.name()))
        };
        for line in self.checks.iter().filter_map(fault).take(SHOWN_FAULTS) {
            error = error.with_detail(line);
        }
        error
    }

    fn explain_steps(&self, error: Error) -> Error {
        let is_of_steps = |check: &&Check| check.condition == Condition::Step;
        if let Some(check) = self.checks.iter().find(is_of_steps)
            && let Some(witness) = &check.witness
            && let Some(mend) = &check.mend
        {
            return error.with_detail(format!("{witness}: {mend}"));
        }
        error
    }
}
