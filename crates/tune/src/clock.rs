//! When the search must stop, and who is told how it is going.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::time::Instant;

use cabra_model::{Error, ErrorKind, Observer, Progress, Result, Stage};

use crate::options::TuneOptions;

/// The parts of the search, as the observer counts them.
#[derive(Clone, Copy)]
pub enum Part {
    Samples,
    Starts,
    Refinement,
    Comparison,
    Confirmation,
}

const PARTS: usize = Part::Confirmation as usize + 1;

pub struct Clock {
    observer: Observer,
    deadline: Option<Instant>,
    part: Cell<Part>,
    /// The runs made in this part.
    runs: Cell<usize>,
}

impl Clock {
    pub fn new(options: &TuneOptions) -> Self {
        Self {
            observer: options.observer.clone(),
            deadline: options
                .budget
                .and_then(|budget| Instant::now().checked_add(budget)),
            part: Cell::new(Part::Samples),
            runs: Cell::new(0),
        }
    }

    pub fn begin(&self, part: Part) {
        self.part.set(part);
        self.runs.set(0);
    }

    /// An error of the kind `Cancelled` once the search must stop. It is cheap enough for each sweep.
    pub fn check(&self) -> Result<()> {
        if is_past(self.deadline) {
            return Err(Error::new(ErrorKind::Cancelled, "the budget is spent"));
        }
        self.observer.check()
    }

    /// Tells the observer of one more run.
    pub fn report_run(&self) -> Result<()> {
        let step = self.runs.replace(self.runs.get() + 1);
        let progress = Progress::new(Stage::Tune, step, None);
        let _ = self
            .observer
            .report(progress.of_parts(self.part.get() as usize, PARTS));
        self.check()
    }

    /// The observer for a design that is part of the search.
    pub fn observer(&self) -> Observer {
        let outer = self.observer.clone();
        let deadline = self.deadline;
        Observer::new(move |progress| {
            if is_past(deadline) {
                return ControlFlow::Break(());
            }
            outer.report(*progress)
        })
    }
}

fn is_past(deadline: Option<Instant>) -> bool {
    deadline.is_some_and(|deadline| Instant::now() >= deadline)
}
