//! One subvector's share of a spec.

use std::sync::Arc;

use cabra_model::{Error, Method, Objective, Pattern, Result, Source, spectrum};

use crate::expr::{Formula, Scope, Sense, parse_objective};
use crate::limits::{SPARSE_DESIGNS, fits_sdp};

/// What is minimised where a spec states no objective.
const DEFAULT_OBJECTIVE: &str = "lambda_max(Z)";

/// An objective, parsed.
#[derive(Clone)]
pub struct Aim {
    pub formula: Arc<Formula>,
    pub sense: Sense,
    /// Whether the user wrote it.
    pub is_stated: bool,
    /// Whether it says the same as the default, whoever wrote it.
    pub is_like_default: bool,
}

impl Aim {
    pub fn by_default() -> Result<Self> {
        let source = Source::new(DEFAULT_OBJECTIVE, "the default objective");
        Ok(Self {
            formula: Arc::new(parse_objective(&source)?),
            sense: Sense::Minimize,
            is_stated: false,
            is_like_default: true,
        })
    }

    pub fn stated(objective: &Objective) -> Result<Self> {
        let formula = parse_objective(objective.source())?;
        let sense = match objective {
            Objective::Maximize(_) => Sense::Maximize,
            _ => Sense::Minimize,
        };
        let default = Self::by_default()?;
        Ok(Self {
            is_like_default: sense == default.sense && formula.has_same_tree(&default.formula),
            formula: Arc::new(formula),
            sense,
            is_stated: true,
        })
    }

    /// The objective's value at a cost. A cost is always minimised, so it is the negative of an
    /// objective that is maximised. For a sum of squares it is the root.
    pub fn value_at(&self, cost: f64) -> f64 {
        match self.sense {
            Sense::Minimize if self.is_squared_cost() => cost.max(0.0).powi(2),
            Sense::Minimize => cost,
            Sense::Maximize => -cost,
        }
    }

    /// Whether the objective is the square of the cost.
    pub fn is_squared_cost(&self) -> bool {
        self.sense == Sense::Minimize && self.formula.is_sum_of_squares()
    }
}

/// All that the design of one subvector depends on.
#[derive(Clone)]
pub struct Task<'a> {
    /// The subvector. A task that several share is that of the first.
    pub k: usize,
    pub scope: Scope<'a>,
    /// The allowed entries, as far as the task's purpose and method need them listed.
    pub pattern: Arc<Pattern>,
    /// The number of pairs that may be linked, whether or not they are listed.
    pub links_allowed: usize,
    /// The spec's own c in lambda_2(W) >= c, if it has one.
    pub stated_connectivity: Option<f64>,
    pub aim: Aim,
    pub constraints: Vec<Arc<Formula>>,
    pub method: Method,
    /// The block of each of its resolvents, if there are blocks.
    pub blocks: Option<Vec<usize>>,
}

impl Task<'_> {
    /// The c in lambda_2(W) >= c. By default it is that of a path with unit weights.
    pub fn connectivity(&self) -> f64 {
        self.stated_connectivity
            .unwrap_or_else(|| spectrum::path_connectivity(self.pattern.n))
    }

    /// The same, but with the default in place of a stated 0.
    pub fn positive_connectivity(&self) -> f64 {
        if self.connectivity() > 0.0 {
            self.connectivity()
        } else {
            spectrum::path_connectivity(self.pattern.n)
        }
    }

    pub fn has_default_objective(&self) -> bool {
        self.aim.is_like_default
    }

    pub fn all_constraints(&self) -> Vec<&Formula> {
        self.constraints.iter().map(Arc::as_ref).collect()
    }

    /// The constraints, and then the objective.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let all = self.constraints.iter().chain([&self.aim.formula]);
        all.map(Arc::as_ref)
    }

    pub fn mentions(&self, name: &str) -> bool {
        self.formulas().any(|formula| formula.mentions(name))
    }

    /// The refusal of a closed form that cannot serve this task.
    pub fn misfit(&self, reason: impl AsRef<str>) -> Error {
        let help = if fits_sdp(self.pattern.n, self.scope.betas.len()) {
            "`method: sdp` fits any connected graph and any convex constraints"
        } else {
            SPARSE_DESIGNS
        };
        Error::infeasible(format!(
            "`method: {}` does not fit {}: {}",
            self.method.name(),
            self.scope.subvector,
            reason.as_ref()
        ))
        .with_help(help)
    }
}
