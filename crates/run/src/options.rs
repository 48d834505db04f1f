//! The settings of a run.

use cabra_model::Observer;

/// A form of the algorithm. All have the same iterates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// The state is z, which is updated with a factor M of W.
    Reduced,
    /// The state is v = -M'z, which is updated with W.
    #[default]
    Expanded,
    /// The expanded form, in which every message must keep to the graph's links, and is counted.
    Decentralized,
}

/// How to run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RunOptions {
    /// The step that scales the operators.
    ///
    /// The default is the parameters' own. If they have none, it is 1, or more if Z dominates U with much to spare. Without forward steps any
    /// alpha is safe, and the default is the mean of Z's diagonal. Unless `force` is set, it is
    /// lowered where a Z that does not dominate U needs that.
    pub alpha: Option<f64>,
    /// The step that updates the state. The default is the parameters' own, or else 0.9 of the
    /// proven limit.
    pub gamma: Option<f64>,
    /// The form of the algorithm.
    pub form: Form,
    /// The field behind [`sweeps`](Self::sweeps) and [`set_sweeps`](Self::set_sweeps).
    pub iterations: usize,
    /// The residual at which to stop. With 0, every sweep is made.
    pub tolerance: f64,
    /// Keep the residual, and the error if it is known, of every sweep.
    pub history: bool,
    /// Run parameters that are not valid, even if they are not proven to converge.
    pub force: bool,
    /// An estimate of each subvector to [start from](crate::Iteration::warm_start). The default is
    /// v = 0.
    pub start: Option<Vec<Vec<f64>>>,
    /// With `start`, an estimate of each resolvent's operator's value there.
    pub duals: Option<Vec<Vec<f64>>>,
    /// Is told the residual of each sweep, and can stop the run there.
    pub observer: Observer,
}

impl RunOptions {
    /// The most sweeps to make.
    pub fn sweeps(&self) -> usize {
        self.iterations
    }

    /// Sets the most sweeps to make.
    pub fn set_sweeps(&mut self, sweeps: usize) {
        self.iterations = sweeps;
    }
}

impl Default for RunOptions {
    fn default() -> Self {
        Self {
            alpha: None,
            gamma: None,
            form: Form::default(),
            iterations: 100_000,
            tolerance: 1e-8,
            history: false,
            force: false,
            start: None,
            duals: None,
            observer: Observer::default(),
        }
    }
}
