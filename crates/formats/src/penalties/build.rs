//! From a table of penalties to the parameters that have ADMM's iterates.

use std::collections::{BTreeSet, HashMap};

use cabra_model::internal::{SparseExt, StructureExt};
use cabra_model::relayed::free_prefix;
use cabra_model::scaled::power_of_two_above;
use cabra_model::{
    Error, ErrorKind, Matrices, Network, Parameters, Resolvent, Result, SparseMatrix, Structure,
    components, limits, text,
};

use super::{Penalty, PenaltyTable};
use crate::graph::spelling_note;

/// A relay's subvectors, and the penalty between it and each of its operators.
struct Star {
    uses: Vec<usize>,
    arms: Vec<(usize, f64)>,
}

impl PenaltyTable {
    pub(super) fn parameters(&self) -> Result<Parameters> {
        let uses = self.penalties.iter().map(|penalty| penalty.uses.len());
        limits::USES.check(uses.sum())?;
        let mut stars = self.stars();
        limits::OPERATORS.check(self.operators.len())?;
        limits::RELAYS.check(stars.len())?;
        let structure = self.structure(&stars)?;
        round_for_exact_sums(&mut stars)?;

        let mut links = vec![vec![]; self.subvectors.len()];
        for (relay, star) in (self.operators.len()..).zip(&stars) {
            for &k in &star.uses {
                let rows = |i: usize| (structure.row(i, k), structure.row(relay, k));
                links[k].extend(star.arms.iter().map(|&(i, rho)| (rows(i), rho)));
            }
        }
        let mut matrices = vec![];
        for (k, links) in links.into_iter().enumerate() {
            self.check_connected(&structure, k, &links)?;
            let n = structure.resolvents_of(k).len();
            let z = SparseMatrix::laplacian(n, links);
            let [reads, writes] =
                [(0, n), (n, 0)].map(|shape| SparseMatrix::from_entries(shape, []));
            matrices.push(Matrices::from_sparse(z.clone(), z, reads, writes)?);
        }
        Parameters::new(structure, matrices)?.with_steps(Some(1.0), Some(2.0 * self.relaxation))
    }

    /// How the table was understood, and why its relaxation may fail.
    pub(super) fn notes(&self) -> Vec<String> {
        let extent = if self.is_by_link() {
            text::count(self.penalties.len(), "link")
        } else {
            format!(
                "{} around a hub",
                text::count(self.operators.len(), "operator")
            )
        };
        let relaxation = text::number(self.relaxation);
        let mut notes = vec![format!(
            "read as ADMM's penalties for {extent}, with relaxation {relaxation}: \
             Z = W has the penalties, alpha is 1, and gamma is twice the relaxation"
        )];
        notes.extend(spelling_note(self.operators.iter()));
        if self.relaxation >= 1.0 {
            notes.push(format!(
                "the relaxation {relaxation} is out of range: ADMM is proven to converge below 1, \
                 and 0.5 is plain ADMM. If your solver has 1 for plain ADMM, halve its number"
            ));
        }
        notes
    }

    fn stars(&self) -> Vec<Star> {
        let arms = |penalty: &Penalty| -> Vec<(usize, f64)> {
            penalty.ends.iter().map(|&i| (i, penalty.rho)).collect()
        };
        if self.is_by_link() {
            let star = |penalty: &Penalty| Star {
                uses: penalty.uses.clone(),
                arms: arms(penalty),
            };
            return self.penalties.iter().map(star).collect();
        }
        let hub = |k| Star {
            uses: vec![k],
            arms: vec![],
        };
        let mut hubs: Vec<Star> = (0..self.subvectors.len()).map(hub).collect();
        for penalty in &self.penalties {
            hubs[penalty.uses[0]].arms.extend(arms(penalty));
        }
        hubs
    }

    fn structure(&self, stars: &[Star]) -> Result<Structure> {
        let mut uses = vec![BTreeSet::new(); self.operators.len()];
        for star in stars {
            for &(i, _) in &star.arms {
                uses[i].extend(&star.uses);
            }
        }
        if let Some(i) = uses.iter().position(BTreeSet::is_empty) {
            let message = format!("{} has no penalty", self.operators[i]);
            return Err(Error::new(ErrorKind::Invalid, message)
                .with_help("give it a row, or take it out of `operators`"));
        }
        let named = self.operators.iter().zip(uses);
        let mut resolvents: Vec<Resolvent> = named
            .map(|(name, uses)| Resolvent::new(name, Vec::from_iter(uses)))
            .collect();
        let prefix = free_prefix(self.operators.iter().map(String::as_str));
        for (at, star) in stars.iter().enumerate() {
            let mut relay = Resolvent::relay(format!("{prefix}{}", at + 1), star.uses.clone());
            if self.is_by_link() {
                relay.node = Some(self.operators[star.arms[0].0].clone());
            }
            resolvents.push(relay);
        }
        let structure = Structure::new(self.subvectors.clone(), resolvents, vec![])?
            .with_metrics(self.metrics.clone())?;
        if !self.is_by_link() {
            return Ok(structure);
        }
        let links = self.penalties.iter();
        let links = links.map(|link| ((link.ends[0], link.ends[1]), link.latency));
        structure.with_network(Network::with_latencies(&self.operators, links)?)
    }

    fn check_connected(
        &self,
        structure: &Structure,
        k: usize,
        links: &[((usize, usize), f64)],
    ) -> Result<()> {
        let users = structure.resolvents_of(k);
        let mut groups = components(users.len(), links.iter().map(|&(rows, _)| rows));
        if groups.len() == 1 {
            return Ok(());
        }
        for group in &mut groups {
            group.retain(|&row| users[row] < self.operators.len());
        }
        let mut message = "ADMM cannot reach consensus: the links are not connected".to_owned();
        if self.subvectors.len() > 1 {
            message += &format!(" for {}", self.subvectors[k]);
        }
        let groups = text::groups(&groups, &structure.resolvent_names(k));
        Err(Error::new(ErrorKind::Invalid, message)
            .with_detail(format!("{groups} have no link between them"))
            .with_help("add a link that joins the groups, or check how the nodes are spelled"))
    }
}

/// Moves the penalties in their last bits, so that every row of Z sums to zero exactly.
///
/// A sum of multiples of a power of two is exact while it is below 2^53 times that power.
fn round_for_exact_sums(stars: &mut [Star]) -> Result<()> {
    let mut diagonal: HashMap<(usize, usize), f64> = HashMap::new();
    for star in stars.iter() {
        for &k in &star.uses {
            for &(i, rho) in &star.arms {
                *diagonal.entry((i, k)).or_default() += rho;
            }
        }
    }
    for star in stars {
        let mut largest_sum: f64 = star.arms.iter().map(|(_, rho)| rho).sum();
        for &k in &star.uses {
            let sums = star.arms.iter().map(|&(i, _)| diagonal[&(i, k)]);
            largest_sum = sums.fold(largest_sum, f64::max);
        }
        let unit = f64::EPSILON * power_of_two_above(largest_sum);
        for (_, rho) in &mut star.arms {
            let rounded = (*rho / unit).round() * unit;
            if !rounded.is_normal() {
                let message = format!(
                    "the penalty {} is out of scale: double precision cannot hold it in a sum of {}",
                    text::number(*rho),
                    text::number(largest_sum)
                );
                return Err(Error::input(message).with_help("bring the penalties nearer to 1"));
            }
            *rho = rounded;
        }
    }
    Ok(())
}
