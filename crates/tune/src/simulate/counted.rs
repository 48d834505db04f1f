//! A resolvent whose calls are counted one by one, also those of an inner iteration.

use cabra_model::{Metric, Result};
use cabra_run::{Accepts, ResolventOperator};

use super::calls::Calls;

pub struct Counted<'c> {
    pub resolvent: &'c mut dyn ResolventOperator,
    /// What it is taken to accept, if that is less than it does.
    pub accepts: Option<Accepts>,
    /// Every call adds one to this.
    pub tally: &'c mut usize,
    /// The limit that its calls count toward, if they do, and its number there.
    pub account: Option<(&'c Calls, usize)>,
}

impl Counted<'_> {
    #[inline]
    fn count(&mut self) -> Result<()> {
        *self.tally += 1;
        match self.account {
            Some((calls, operator)) => calls.spend(operator),
            None => Ok(()),
        }
    }
}

impl ResolventOperator for Counted<'_> {
    fn accepts(&self) -> Accepts {
        self.accepts.unwrap_or_else(|| self.resolvent.accepts())
    }

    fn prepare(&mut self, metric: &[f64]) -> Result<()> {
        self.resolvent.prepare(metric)
    }

    fn prepare_in_metric(&mut self, metric: &Metric) -> Result<()> {
        self.resolvent.prepare_in_metric(metric)
    }

    fn resolve(&mut self, metric: &[f64], point: &mut [f64]) {
        if self.try_resolve(metric, point).is_err() {
            point.fill(f64::NAN);
        }
    }

    fn try_resolve(&mut self, metric: &[f64], point: &mut [f64]) -> Result<()> {
        self.count()?;
        self.resolvent.try_resolve(metric, point)
    }

    fn resolve_in_metric(&mut self, metric: &Metric, point: &mut [f64]) -> Result<()> {
        self.count()?;
        self.resolvent.resolve_in_metric(metric, point)
    }
}
