//! The count of each operator's calls, over all samples, and its limit.

use std::cell::Cell;

use cabra_model::{Error, ErrorKind, Result};

pub struct Calls {
    made: Vec<Cell<usize>>,
    /// The most calls of one operator.
    pub limit: usize,
}

impl Calls {
    pub fn new(operators: usize, limit: usize) -> Self {
        Self {
            made: vec![Cell::new(0); operators],
            limit,
        }
    }

    /// Counts a call that is about to be made. Past the limit it is an error of the kind
    /// `Cancelled`, which ends the search with its best result so far.
    pub fn spend(&self, operator: usize) -> Result<()> {
        let made = &self.made[operator];
        if made.get() >= self.limit {
            return Err(Error::new(ErrorKind::Cancelled, "the calls are spent"));
        }
        made.set(made.get() + 1);
        Ok(())
    }

    /// Whether this is the error of a call past the limit.
    pub fn has_refused(&self, error: &Error) -> bool {
        error.kind() == ErrorKind::Cancelled && self.left() == 0
    }

    /// The most calls that any operator has had.
    pub fn made(&self) -> usize {
        self.made.iter().map(Cell::get).max().unwrap_or(0)
    }

    /// The calls that every operator still has.
    pub fn left(&self) -> usize {
        self.limit - self.made()
    }
}
