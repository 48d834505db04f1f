//! Operators, the subvectors that they use, and the index sets that follow.

mod internal;

use std::collections::HashSet;

pub use internal::StructureExt;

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
