//! The one entry point: presolve, choose a solver, and fall back on the other.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use crate::standard::Standard;
use crate::{Program, clarabel, require_memory, schur};

/// Which interior-point solver to use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Solver {
    /// Clarabel for small problems, otherwise the cheaper by estimate; if one fails, the other.
    #[default]
    Auto,
    /// Clarabel, whose memory grows with the fourth power of a matrix's order.
    Clarabel,
    /// The Schur-complement solver.
    Schur,
}

impl Solver {
    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Clarabel => "clarabel",
            Self::Schur => "schur",
        }
    }
}

/// How small the relative gap and residuals must be.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Precision {
    /// For a problem whose optimum may not be attained.
    Forgiving,
    /// Enough for seven digits.
    #[default]
    Usual,
    /// As far as the solver can get.
    Utmost,
}

impl Precision {
    /// The error at which a solver stops.
    pub(crate) fn aim(self) -> f64 {
        if self == Self::Utmost { 1e-11 } else { 5e-8 }
    }

    /// The error that is accepted from a solver that can get no further.
    fn enough(self) -> f64 {
        if self == Self::Forgiving { 1e-4 } else { 1e-6 }
    }
}

/// Told the iteration's number and the relative gap.
pub type Progress = Arc<dyn Fn(usize, f64) + Send + Sync>;

/// How to solve.
#[derive(Clone, Default)]
pub struct Options {
    /// The solver.
    pub solver: Solver,
    /// Called once in each iteration.
    pub progress: Option<Progress>,
    /// How accurate the solution must be.
    pub precision: Precision,
}

/// An optimal point.
#[derive(Clone, Debug)]
pub struct Solution {
    /// The variables.
    pub point: Vec<f64>,
    /// The objective there.
    pub objective: f64,
    /// The solver that found it.
    pub solver: Solver,
    /// Its iterations.
    pub iterations: usize,
}

/// Why there is no solution.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    /// No point meets the constraints.
    #[error("the problem is infeasible")]
    Infeasible,
    /// The objective falls without end.
    #[error("the problem is unbounded")]
    Unbounded,
    /// The solver would not fit in memory.
    #[error("it needs about {:.1} GB of memory, and {}", needed / 1e9,
        available.map_or("this process may not have that much".into(), |bytes| format!("{:.1} GB are free", bytes / 1e9)))]
    TooLarge {
        /// Bytes needed.
        needed: f64,
        /// Bytes available, if that is known.
        available: Option<f64>,
    },
    /// The solver stopped short of an answer.
    #[error("{0}")]
    Failed(String),
}

/// How far a point is from optimal, in the units of the standard form.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Accuracy {
    /// A bound on the distance between the primal and dual objectives.
    pub gap: f64,
    pub objective: f64,
    /// The larger of the relative primal and dual residuals.
    pub residual: f64,
}

impl Accuracy {
    /// Objectives smaller than this count as zero, and their gap as absolute.
    const FLOOR: f64 = 1e-3;

    pub fn error(self) -> f64 {
        let error = (self.gap / self.objective.abs().max(Self::FLOOR)).max(self.residual);
        if (self.gap + self.objective + self.residual).is_finite() { error } else { f64::INFINITY }
    }

    pub fn is_enough(self, precision: Precision) -> bool {
        let enough = precision.enough();
        self.error() <= enough || (self.gap <= 10.0 * enough * Self::FLOOR && self.residual <= enough)
    }
}

/// Substituting a longer equality would fill the coefficient matrices in.
const LONGEST_SUBSTITUTED: usize = 2;
/// A solver is no fallback if one iteration would take longer than this, in seconds.
const SLOWEST_FALLBACK: f64 = 3.0;

/// Solves a program. The same program always gives the same answer on one machine.
pub fn solve(program: &Program, options: &Options) -> Result<Solution, Error> {
    let standard = Standard::new(program, LONGEST_SUBSTITUTED)?;
    let size = standard.size();
    let attempt = |standard: &Standard, solver: Solver| {
        require_memory(size.bytes(solver))?;
        let run = || match solver {
            _ if standard.variables == 0 && standard.blocks.is_empty() => Ok((vec![], 0)),
            Solver::Clarabel => clarabel::solve(standard, options),
            _ => schur::solve(standard, options),
        };
        let panicked = |_| Err(Error::Failed(format!("the {} solver broke down", solver.name())));
        let (point, iterations) = catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(panicked)?;
        let objective = standard.objective.at(&point) * standard.objective_scale;
        Ok(Solution { point: standard.recover(&point), objective, solver, iterations })
    };
    let first = size.choose(options.solver);
    let other = if first == Solver::Schur { Solver::Clarabel } else { Solver::Schur };
    let verdict = match attempt(&standard, first) {
        Err(error @ (Error::Failed(_) | Error::TooLarge { .. }))
            if options.solver == Solver::Auto && size.seconds(other) < SLOWEST_FALLBACK =>
        {
            attempt(&standard, other)
                .map_err(|second| if matches!(second, Error::TooLarge { .. }) { error } else { second })
        }
        verdict => verdict,
    };
    // A direction of endless descent proves nothing unless some point is feasible.
    if matches!(verdict, Err(Error::Unbounded)) {
        let feasibility = Standard { objective: Default::default(), ..standard };
        if let Err(Error::Infeasible) = attempt(&feasibility, first) {
            return Err(Error::Infeasible);
        }
    }
    verdict
}
