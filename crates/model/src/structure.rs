//! Operators, the subvectors that they use, and the index sets that follow.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use crate::error::{Error, Result};
use crate::metric::Metric;
use crate::network::Network;
use crate::operator::{Forward, Resolvent};
use crate::{limits, order, text};

/// Who uses which subvector, in what order, and where.
#[derive(Clone, Debug, PartialEq)]
pub struct Structure {
    subvectors: Vec<String>,
    resolvents: Vec<Resolvent>,
    forwards: Vec<Forward>,
    network: Option<Network>,
    /// One for each subvector.
    metrics: Vec<Option<Metric>>,
    resolvents_of: Vec<Vec<usize>>,
    forwards_of: Vec<Vec<usize>>,
}

impl Structure {
    /// Checks names, selections, betas and cutoffs, and sorts each `uses`.
    ///
    /// The resolvents are in evaluation order.
    pub fn new(
        subvectors: Vec<String>,
        mut resolvents: Vec<Resolvent>,
        mut forwards: Vec<Forward>,
    ) -> Result<Self> {
        let p = subvectors.len();
        let n = resolvents.len();
        if p == 0 || n == 0 {
            return Err(Error::input(
                "there must be at least one subvector and two resolvents",
            ));
        }
        check_names(subvectors.iter(), "subvectors")?;
        let resolvent_names = resolvents.iter().map(|a| &a.name);
        let forward_names = forwards.iter().map(|b| &b.name);
        check_names(resolvent_names.chain(forward_names), "operators")?;
        for (i, resolvent) in resolvents.iter_mut().enumerate() {
            resolvent
                .sort_and_check(p)
                .map_err(|error| error.at(format!("resolvents[{}]", i + 1)))?;
        }
        order::check_positions(&mut resolvents)?;
        order::put_relays_last(&mut resolvents);
        for (j, step) in forwards.iter_mut().enumerate() {
            step.sort_and_check(p, n)
                .map_err(|error| error.at(format!("forwards[{}]", j + 1)))?;
        }
        let structure = Self {
            resolvents_of: index_sets(p, resolvents.iter().map(|a| &a.uses)),
            forwards_of: index_sets(p, forwards.iter().map(|b| &b.uses)),
            subvectors,
            resolvents,
            forwards,
            network: None,
            metrics: vec![None; p],
        };
        structure.check_index_sets()?;
        Ok(structure)
    }

    /// Refuses a subvector with fewer than two resolvents.
    fn check_index_sets(&self) -> Result<()> {
        for (k, name) in self.subvectors.iter().enumerate() {
            if self.resolvents_of(k).len() < 2 {
                let who = match self.resolvent_names(k).first() {
                    Some(only) => format!("only {only}"),
                    None => "no resolvent".into(),
                };
                let message =
                    format!("{name} is used by {who}, and CABRA needs at least two resolvents");
                return Err(Error::infeasible(message).with_help(format!(
                    "add {name} to `uses` of another resolvent; a zero operator will do"
                )));
            }
        }
        Ok(())
    }

    /// `n` resolvents and a forward step for each beta, all on `p` subvectors, with the names that
    /// a spec file gives by default.
    pub fn all_on(p: usize, n: usize, betas: &[f64]) -> Result<Self> {
        limits::SUBVECTORS.check(p)?;
        limits::OPERATORS.check(n.max(betas.len()))?;
        limits::USES.check(p.saturating_mul(n + betas.len()))?;
        let all = || (0..p).collect();
        let subvectors = (1..=p).map(|k| format!("y{k}")).collect();
        let resolvents = (1..=n)
            .map(|i| Resolvent::new(format!("A{i}"), all()))
            .collect();
        let forwards = (1..=betas.len())
            .map(|j| Forward::new(format!("B{j}"), all(), betas[j - 1]))
            .collect();
        Self::new(subvectors, resolvents, forwards)
    }

    /// The subvector with this name or, failing that, with this position counted from 1.
    pub fn find_subvector(&self, name: &str) -> Result<usize> {
        let names = &self.subvectors;
        if let Some(k) = names.iter().position(|other| other == name) {
            return Ok(k);
        }
        if let Ok(position) = name.parse::<usize>()
            && (1..=names.len()).contains(&position)
        {
            return Ok(position - 1);
        }
        Err(Error::input(format!("there is no subvector `{name}`"))
            .with_help(text::suggest(name, names.iter().map(String::as_str))))
    }

    /// The subvectors' names.
    pub fn subvectors(&self) -> &[String] {
        &self.subvectors
    }

    /// The resolvents, in evaluation order.
    pub fn resolvents(&self) -> &[Resolvent] {
        &self.resolvents
    }

    /// For each resolvent in evaluation order, its position in the spec.
    ///
    /// A problem lists its operators in the spec's order. So with one subvector, row r of Z
    /// belongs to the problem's resolvent `order()[r]`. Relays have the positions after those.
    pub fn order(&self) -> Vec<usize> {
        let rows = self.resolvents.iter().enumerate();
        rows.map(|(row, a)| a.position.unwrap_or(row)).collect()
    }

    /// The forward steps.
    pub fn forwards(&self) -> &[Forward] {
        &self.forwards
    }

    /// The paper's I_k: the resolvents that use subvector `k`, ascending.
    ///
    /// It is empty if there is no such subvector.
    pub fn resolvents_of(&self, k: usize) -> &[usize] {
        self.resolvents_of.get(k).map_or(&[], Vec::as_slice)
    }

    /// The paper's J_k: the forward steps that use subvector `k`, ascending.
    ///
    /// It is empty if there is no such subvector.
    pub fn forwards_of(&self, k: usize) -> &[usize] {
        self.forwards_of.get(k).map_or(&[], Vec::as_slice)
    }

    /// Attaches the graph. Nodes are named by id, and the spec's resolvent i sits on the i-th if it
    /// names none.
    pub fn with_network(mut self, network: Network) -> Result<Self> {
        let ids = network.ids();
        for (i, resolvent) in self.resolvents.iter_mut().enumerate() {
            if resolvent.node.is_some() {
                continue;
            }
            let Some(id) = ids.get(resolvent.position.unwrap_or(i)) else {
                let name = &resolvent.name;
                let message = format!("{name} has no node: the graph has only {}", ids.len());
                return Err(Error::input(message)
                    .at(format!("resolvents[{}]", i + 1))
                    .with_help("give it a `node`; operators may share one"));
            };
            resolvent.node = Some(id.clone());
        }
        let of_resolvents = self.resolvents.iter().filter_map(|a| a.node.as_ref());
        let of_forwards = self.forwards.iter().filter_map(|b| b.node.as_ref());
        let mut nodes = of_resolvents.chain(of_forwards);
        if let Some(id) = nodes.find(|id| network.position(id).is_none()) {
            return Err(Error::input(format!(
                "the graph has no node with the id `{id}`"
            )));
        }
        self.network = Some(network);
        Ok(self)
    }

    /// The graph, if there is one. Without it all may talk.
    pub fn network(&self) -> Option<&Network> {
        self.network.as_ref()
    }

    /// Gives each subvector its metric, or `None` for the plain inner product.
    ///
    /// No `beta`, `mu` or `lipschitz` changes: they must be measured in these metrics already.
    /// [`Spec::with_metrics`](crate::Spec::with_metrics) converts them.
    pub fn with_metrics(mut self, metrics: Vec<Option<Metric>>) -> Result<Self> {
        if metrics.len() != self.subvectors.len() {
            return Err(Error::input(format!(
                "there are {} for {}",
                text::count(metrics.len(), "metric"),
                text::count(self.subvectors.len(), "subvector")
            )));
        }
        self.metrics = metrics;
        Ok(self)
    }

    /// Subvector `k`'s metric, if it has one.
    pub fn metric(&self, k: usize) -> Option<&Metric> {
        self.metrics.get(k)?.as_ref()
    }

    /// The paper's beta_k: the betas of the forward steps that use subvector `k`.
    pub fn betas(&self, k: usize) -> Vec<f64> {
        self.forwards_of(k)
            .iter()
            .map(|&j| self.forwards[j].beta)
            .collect()
    }

    /// The names of I_k, which go with the rows of subvector `k`'s Z and W.
    pub fn resolvent_names(&self, k: usize) -> Vec<&str> {
        self.resolvents_of(k)
            .iter()
            .map(|&i| self.resolvents[i].name.as_str())
            .collect()
    }

    /// The names of J_k, which go with the rows of subvector `k`'s K.
    pub fn forward_names(&self, k: usize) -> Vec<&str> {
        self.forwards_of(k)
            .iter()
            .map(|&j| self.forwards[j].name.as_str())
            .collect()
    }
}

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
    /// Whether both have the same operators on the same subvectors, whatever they are called.
    fn same_selection(&self, other: &Self) -> bool;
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

    fn same_selection(&self, other: &Self) -> bool {
        let own = self.in_spec_order();
        let other = other.in_spec_order();
        own.resolvents_of == other.resolvents_of && own.forwards_of == other.forwards_of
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

/// Refuses a name that is repeated, or that cannot be printed.
fn check_names<'a>(names: impl Iterator<Item = &'a String>, what: &str) -> Result<()> {
    let mut seen = HashSet::new();
    for name in names {
        if name.is_empty() || name.contains(char::is_control) {
            return Err(Error::input(format!(
                "the name {name:?} among the {what} is empty or has a control character"
            )));
        }
        if !seen.insert(name) {
            return Err(Error::input(format!("two {what} are named `{name}`"))
                .with_help("give each its own name"));
        }
    }
    Ok(())
}

/// For each of `p` subvectors, the operators whose `uses` has it.
fn index_sets<'a>(p: usize, uses: impl Iterator<Item = &'a Vec<usize>>) -> Vec<Vec<usize>> {
    let mut sets = vec![vec![]; p];
    for (operator, subvectors) in uses.enumerate() {
        for &k in subvectors {
            sets[k].push(operator);
        }
    }
    sets
}

#[cfg(test)]
mod tests {
    use super::*;

    fn zero_based(positions: &[usize]) -> Vec<usize> {
        positions.iter().map(|position| position - 1).collect()
    }

    fn papers_example() -> Structure {
        let subvectors = (1..=5).map(|k| format!("y{k}")).collect();
        let resolvents = vec![
            Resolvent::new("A1", zero_based(&[3, 4, 5])),
            Resolvent::new("A2", zero_based(&[2, 3])),
            Resolvent::new("A3", zero_based(&[1, 2, 5])),
            Resolvent::new("A4", zero_based(&[1, 4, 5])),
        ];
        let forwards = vec![
            Forward::new("B1", zero_based(&[4, 5]), 1.0),
            Forward::new("B2", zero_based(&[3, 5]), 1.0),
            Forward::new("B3", zero_based(&[1, 4, 5]), 1.0),
        ];
        Structure::new(subvectors, resolvents, forwards).unwrap()
    }

    #[test]
    fn index_sets_and_cutoffs_match_the_papers_table() {
        let s = papers_example();
        let sets: [&[usize]; 5] = [&[3, 4], &[2, 3], &[1, 2], &[1, 4], &[1, 3, 4]];
        for (k, set) in sets.iter().enumerate() {
            assert_eq!(s.resolvents_of(k), zero_based(set));
            assert_eq!(s.forwards_of(k).len(), [1, 0, 1, 2, 3][k]);
        }
        assert_eq!([0, 1, 2].map(|j| s.cutoff_range(j)), [1..=3, 1..=1, 3..=3]);
        let table: [(usize, usize, &[usize]); 7] = [
            (1, 4, &[1]),
            (1, 5, &[1, 2]),
            (2, 3, &[1]),
            (2, 5, &[1]),
            (3, 1, &[1]),
            (3, 4, &[1]),
            (3, 5, &[2]),
        ];
        for (j, k, valid) in table {
            let mut splits: Vec<usize> = s
                .cutoff_range(j - 1)
                .map(|cutoff| s.split(k - 1, cutoff))
                .collect();
            splits.dedup();
            assert_eq!(splits, valid, "j = {j}, k = {k}");
        }
    }
}
