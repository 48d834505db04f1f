//! The settings of a verification.

use cabra_model::{Observer, Parameters, semidefinite};

/// The default tolerance, relative to the matrices' scale. It is far above rounding error, and far
/// below a typed digit.
pub const DEFAULT_TOLERANCE: f64 = semidefinite::DEFAULT_TOLERANCE;

/// How to verify.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct VerifyOptions {
    /// How far a condition may be missed, relative to the scale of its matrices.
    pub tolerance: f64,
    /// Judge the doubles as they are, with no tolerance.
    pub exact: bool,
    /// An alpha to check. The default is the stored one, if there is one.
    pub alpha: Option<f64>,
    /// A gamma to check, likewise. It needs an alpha, unless there is no forward step. Parameters
    /// that store only a gamma are checked at alpha = 1.
    pub gamma: Option<f64>,
    /// Watches a proof, and can stop it.
    pub observer: Observer,
    /// Whether to find the margin of an inequality that is known to hold without it.
    pub(crate) needs_margins: bool,
}

impl Default for VerifyOptions {
    fn default() -> Self {
        Self {
            tolerance: DEFAULT_TOLERANCE,
            exact: false,
            alpha: None,
            gamma: None,
            observer: Observer::default(),
            needs_margins: true,
        }
    }
}

impl VerifyOptions {
    /// The options of a proof.
    pub fn exact() -> Self {
        Self {
            exact: true,
            ..Self::default()
        }
    }

    /// These options, with the parameters' own steps where they give none.
    pub(crate) fn or_stored_steps(&self, parameters: &Parameters) -> Self {
        Self {
            alpha: self.alpha.or(parameters.alpha()),
            gamma: self.gamma.or(parameters.gamma()),
            ..self.clone()
        }
    }

    /// The tolerance, which a proof replaces by zero.
    pub(crate) fn tolerance_in_force(&self) -> f64 {
        if self.exact { 0.0 } else { self.tolerance }
    }
}
