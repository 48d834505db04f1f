//! What only this project's crates do with a structure.

use std::ops::RangeInclusive;

use super::{Structure, index_sets};
use crate::error::{Error, Result};
use crate::metric::Metric;
use crate::operator::{Forward, Resolvent};
use crate::{limits, order, text};

/// The index arithmetic that only this project's crates need.
pub trait StructureExt: Sized {
    /// Refuses a structure whose matrices are too large to be held dense.
    fn check_dense(&self) -> Result<()>;
    /// The position in the network of an operator's `node`.
    fn site(&self, node: &Option<String>) -> Option<usize>;
    /// Settles a forward step's cutoff and node.
    fn place(&mut self, j: usize, cutoff: Option<usize>, node: Option<String>);
    /// The paper's s(i, k): resolvent `i`'s row in the matrices of a subvector that it uses.
    fn row(&self, i: usize, k: usize) -> usize;
    /// The paper's t(j, k): forward step `j`'s row in the K of a subvector that it uses.
    fn forward_row(&self, j: usize, k: usize) -> usize;
    /// The paper's s^k_j: how many of I_k lie at or before a cutoff.
    fn split(&self, k: usize, cutoff: usize) -> usize;
    /// The cutoffs that leave each of the step's subvectors a resolvent to read, and one to write
    /// to.
    fn cutoff_range(&self, j: usize) -> RangeInclusive<usize>;
    /// One dimension for each subvector, from one for each or one for all. They must fit the metrics.
    fn dimensions(&self, given: &[usize]) -> Result<Vec<usize>>;
    /// For each subvector, the dimension of its metric, or else the `given` one.
    fn dimensions_or(&self, given: usize) -> Vec<usize>;
    /// The same operators, with the resolvents evaluated in the order of `rows`, which is a
    /// permutation. Cutoffs keep their values.
    fn reordered(&self, rows: &[usize]) -> Self;
    /// Whether the order of evaluation differs from the spec's.
    fn is_reordered(&self) -> bool;
    /// The operators in the order in which a problem lists them. If any moves, the cutoffs are
    /// dropped.
    fn in_spec_order(&self) -> Self;
    /// The same operators, with no graph and no nodes.
    fn without_network(&self) -> Self;

    /// The number of resolvents that a problem lists, which are those that are no relays.
    fn listed(&self) -> usize;

    /// Whether any resolvent is a relay.
    fn has_relays(&self) -> bool;

    /// The same subvectors, metrics, forward steps and graph, with these resolvents.
    fn with_resolvents(&self, resolvents: Vec<Resolvent>) -> Result<Self>;

    /// The operators of a problem, in its order. Relays are left out.
    fn without_relays(&self) -> Result<Self>;

    /// Every subvector's metric.
    fn metrics(&self) -> &[Option<Metric>];

    /// The same operators and constants, with no metrics.
    fn without_metrics(&self) -> Self;

    /// Whether any subvector has a metric.
    fn has_metric(&self) -> bool;

    /// The operators, for their constants to be changed.
    fn operators_mut(&mut self) -> (&mut [Resolvent], &mut [Forward]);
}

impl StructureExt for Structure {
    fn listed(&self) -> usize {
        self.resolvents.iter().filter(|a| !a.is_relay).count()
    }

    fn has_relays(&self) -> bool {
        self.resolvents.iter().any(|a| a.is_relay)
    }

    fn with_resolvents(&self, resolvents: Vec<Resolvent>) -> Result<Self> {
        Ok(Self {
            network: self.network.clone(),
            metrics: self.metrics.clone(),
            ..Self::new(self.subvectors.clone(), resolvents, self.forwards.clone())?
        })
    }

    fn without_relays(&self) -> Result<Self> {
        let mut listed = self.in_spec_order();
        if self.has_relays() {
            listed
                .forwards
                .iter_mut()
                .for_each(|step| step.cutoff = None);
        }
        listed.with_resolvents(listed.resolvents[..self.listed()].to_vec())
    }

    fn metrics(&self) -> &[Option<Metric>] {
        &self.metrics
    }

    fn without_metrics(&self) -> Self {
        Self {
            metrics: vec![None; self.metrics.len()],
            ..self.clone()
        }
    }

    fn has_metric(&self) -> bool {
        self.metrics.iter().any(Option::is_some)
    }

    fn operators_mut(&mut self) -> (&mut [Resolvent], &mut [Forward]) {
        (&mut self.resolvents, &mut self.forwards)
    }

    fn check_dense(&self) -> Result<()> {
        let mut entries: usize = 0;
        for (resolvents, forwards) in self.resolvents_of.iter().zip(&self.forwards_of) {
            let (n, m) = (resolvents.len(), forwards.len());
            limits::ORDER.check(n.max(m))?;
            // Z and W have n² entries each, and K and Q have n m.
            entries = entries.saturating_add(2 * n * (n + m));
        }
        limits::ENTRIES.check(entries)
    }

    fn site(&self, node: &Option<String>) -> Option<usize> {
        self.network.as_ref()?.position(node.as_ref()?)
    }

    fn place(&mut self, j: usize, cutoff: Option<usize>, node: Option<String>) {
        self.forwards[j].cutoff = cutoff;
        self.forwards[j].node = node;
    }

    fn row(&self, i: usize, k: usize) -> usize {
        self.split(k, i)
    }

    fn forward_row(&self, j: usize, k: usize) -> usize {
        self.forwards_of(k).partition_point(|&other| other < j)
    }

    fn split(&self, k: usize, cutoff: usize) -> usize {
        self.resolvents_of(k).partition_point(|&i| i < cutoff)
    }

    fn cutoff_range(&self, j: usize) -> RangeInclusive<usize> {
        let sets = || self.forwards[j].uses.iter().map(|&k| self.resolvents_of(k));
        let least = sets().map(|users| users[0] + 1).max();
        let most = sets().map(|users| users[users.len() - 1]).min();
        least.unwrap_or(1)..=most.unwrap_or(0)
    }

    fn dimensions(&self, given: &[usize]) -> Result<Vec<usize>> {
        let p = self.subvectors.len();
        if given.contains(&0) {
            return Err(Error::input("a dimension must be at least 1"));
        }
        if given.len() != p && given.len() != 1 {
            let message = format!(
                "there are {} for {}",
                text::count(given.len(), "dimension"),
                text::count(p, "subvector")
            );
            return Err(
                Error::input(message).with_help("give one for each subvector, or one for all")
            );
        }
        let dimensions: Vec<usize> = given.iter().copied().cycle().take(p).collect();
        for (k, &dimension) in dimensions.iter().enumerate() {
            if let Some(metric) = self.metric(k).filter(|own| own.dimension() != dimension) {
                return Err(Error::input(format!(
                    "{} has {}, but its metric is for {}",
                    self.subvectors[k],
                    text::count(dimension, "coordinate"),
                    metric.dimension()
                ))
                .with_help("a metric serves only problems of its own dimension"));
            }
        }
        let coordinates_of = |k: usize| {
            let copies = self.resolvents_of(k).len() + self.forwards_of(k).len();
            dimensions[k].saturating_mul(copies)
        };
        let coordinates = (0..p).map(coordinates_of).fold(0, usize::saturating_add);
        limits::COORDINATES.check(coordinates)?;
        Ok(dimensions)
    }

    fn dimensions_or(&self, given: usize) -> Vec<usize> {
        let of = |own: &Option<Metric>| own.as_ref().map_or(given, Metric::dimension);
        self.metrics.iter().map(of).collect()
    }

    fn reordered(&self, rows: &[usize]) -> Self {
        let positions = self.order();
        let mut moved = self.clone();
        for (resolvent, &row) in moved.resolvents.iter_mut().zip(rows) {
            resolvent.clone_from(&self.resolvents[row]);
            resolvent.position = Some(positions[row]);
        }
        order::drop_needless_positions(&mut moved.resolvents);
        let uses = moved.resolvents.iter().map(|a| &a.uses);
        moved.resolvents_of = index_sets(self.subvectors.len(), uses);
        moved
    }

    fn is_reordered(&self) -> bool {
        self.resolvents[0].position.is_some()
    }

    fn in_spec_order(&self) -> Self {
        if !self.is_reordered() {
            return self.clone();
        }
        let mut structure = self.reordered(&order::inverse(&self.order()));
        for step in &mut structure.forwards {
            step.cutoff = None;
        }
        structure
    }

    fn without_network(&self) -> Self {
        let mut structure = self.clone();
        structure.network = None;
        for resolvent in &mut structure.resolvents {
            resolvent.node = None;
        }
        for step in &mut structure.forwards {
            step.node = None;
        }
        structure
    }
}
