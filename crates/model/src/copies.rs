//! A number for each operator's copy of each subvector that it uses.

use std::ops::Range;

use crate::structure::{Structure, StructureExt};

/// Operators are numbered as in a problem: the resolvents in the spec's order, then the forward
/// steps. Any relays come between the two. So the numbers stay the same in whatever order the resolvents are evaluated.
#[derive(Clone, Debug)]
pub struct Copies {
    /// The number of resolvents, with the relays.
    pub resolvents: usize,
    /// The number of them that a problem lists.
    pub listed: usize,
    /// The number of subvectors.
    pub subvectors: usize,
    /// Each copy's subvector.
    pub subvector_of: Vec<usize>,
    /// Each copy's operator.
    pub operator_of: Vec<usize>,
    /// Where each operator's copies start, and then their count.
    starts: Vec<usize>,
}

impl Copies {
    /// Numbers the copies of a structure's operators.
    pub fn new(structure: &Structure) -> Self {
        let mut uses: Vec<&[usize]> = vec![&[]; structure.resolvents().len()];
        for (resolvent, position) in structure.resolvents().iter().zip(structure.order()) {
            uses[position] = &resolvent.uses;
        }
        uses.extend(structure.forwards().iter().map(|step| &step.uses[..]));

        let mut starts = vec![0];
        let mut subvector_of = vec![];
        let mut operator_of = vec![];
        for (operator, own) in uses.into_iter().enumerate() {
            subvector_of.extend(own);
            operator_of.resize(subvector_of.len(), operator);
            starts.push(subvector_of.len());
        }
        Self {
            resolvents: structure.resolvents().len(),
            listed: structure.listed(),
            subvectors: structure.subvectors().len(),
            subvector_of,
            operator_of,
            starts,
        }
    }

    /// The number of operators.
    pub fn operators(&self) -> usize {
        self.starts.len() - 1
    }

    /// Whether an operator is a relay.
    #[inline]
    pub fn is_relay(&self, operator: usize) -> bool {
        (self.listed..self.resolvents).contains(&operator)
    }

    /// The number that an operator other than a relay has among those of a problem.
    pub fn in_problem(&self, operator: usize) -> usize {
        match operator.checked_sub(self.resolvents) {
            Some(j) => self.listed + j,
            None => operator,
        }
    }

    /// The number of copies.
    pub fn count(&self) -> usize {
        self.subvector_of.len()
    }

    /// One operator's copies, with their subvectors ascending.
    #[inline]
    pub fn of(&self, operator: usize) -> Range<usize> {
        self.starts[operator]..self.starts[operator + 1]
    }

    /// The resolvents' copies, which are the x of the iteration.
    pub fn of_resolvents(&self) -> Range<usize> {
        0..self.starts[self.resolvents]
    }

    /// An operator's copy of a subvector that it uses.
    pub fn find(&self, operator: usize, k: usize) -> usize {
        let own = self.of(operator);
        own.start + self.subvector_of[own].partition_point(|&other| other < k)
    }

    /// The copies that go with the rows of subvector `k`'s Z.
    pub fn of_rows(&self, structure: &Structure, k: usize) -> Vec<usize> {
        let position = |i: usize| structure.resolvents()[i].position.unwrap_or(i);
        let users = structure.resolvents_of(k).iter();
        users.map(|&i| self.find(position(i), k)).collect()
    }

    /// The copies that go with the rows of subvector `k`'s K.
    pub fn of_steps(&self, structure: &Structure, k: usize) -> Vec<usize> {
        let steps = structure.forwards_of(k).iter();
        steps.map(|&j| self.find(self.resolvents + j, k)).collect()
    }
}
