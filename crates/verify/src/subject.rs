//! One subvector under examination.

use cabra_model::internal::ParametersExt;
use cabra_model::{Matrices, Observer, Parameters};

use crate::check::{Check, CheckExt, Condition};
use crate::options::VerifyOptions;

/// A subvector's matrices, the names for its witnesses, and how strictly to judge it.
pub struct Subject<'a> {
    k: usize,
    pub matrices: &'a Matrices,
    pub betas: Vec<f64>,
    /// The names that go with the rows of Z and W.
    pub resolvents: Vec<&'a str>,
    /// The names that go with the rows of K.
    pub forwards: Vec<&'a str>,
    /// The tolerance, which is zero in a proof.
    pub tolerance: f64,
    pub exact: bool,
    pub needs_margins: bool,
    /// Whether the matrices must not be made dense.
    pub is_large: bool,
    pub observer: &'a Observer,
}

impl<'a> Subject<'a> {
    pub fn new(parameters: &'a Parameters, k: usize, options: &'a VerifyOptions) -> Self {
        let structure = parameters.structure();
        Self {
            k,
            matrices: parameters.subvector(k),
            betas: structure.betas(k),
            resolvents: structure.resolvent_names(k),
            forwards: structure.forward_names(k),
            tolerance: options.tolerance_in_force(),
            exact: options.exact,
            needs_margins: options.needs_margins,
            is_large: parameters.is_large(k),
            observer: &options.observer,
        }
    }

    /// A check of this subvector that holds.
    pub fn holds(&self, condition: Condition, margin: Option<f64>) -> Check {
        Check::holds(condition, Some(self.k), margin)
    }
}
