//! ADMM and its kin as CABRA: resolvents that talk only to relays, which are zero operators.
//!
//! With W = Z, and with a weight w between a resolvent and its relay, these have the same iterates:
//!
//! | method | relays | translation |
//! |---|---|---|
//! | relaxed ADMM on a graph | one on each link, with one w to both ends | rho = w / alpha, relaxation = gamma / 2 |
//! | consensus ADMM, or PPXA | one hub for each subvector | the same; weights = w / Σw, tau = alpha / Σw |
//! | progressive hedging | that hub, with A_s = p_s ∂f_s | w_s P_jj = alpha p_s rho_j, gamma = 1 |
//!
//! The relays run last, and take no time. So all resolvents run at once, and a sweep has one stage.

use std::collections::{BTreeMap, HashSet};

use crate::allowed::Allowed;
use crate::error::{Error, Result};
use crate::flow;
use crate::goal::Method;
use crate::operator::Resolvent;
use crate::spec::Spec;
use crate::structure::{Structure, StructureExt};
use crate::{limits, text};

/// The key in `data` that gives each scenario's probability.
const PROBABILITY: &str = "probability";

/// Whether the links of ADMM may have different penalties.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Penalties {
    /// Each link has its own.
    #[default]
    Each,
    /// All have one, for solvers that take a single number.
    Shared,
}

/// Operators with relays among them, and who talks to which.
#[derive(Clone, Debug)]
pub struct Relayed {
    /// The resolvents in the spec's order, and then the relays.
    pub structure: Structure,
    /// Each resolvent with each of its relays, as rows of that structure. Such a pair is linked in
    /// every subvector that both use.
    pub pairs: Vec<(usize, usize)>,
}

impl Relayed {
    /// That of a spec with `method: admm` or `method: hedging`, and otherwise `None`.
    pub fn of(spec: &Spec) -> Result<Option<Self>> {
        let structure = spec.structure();
        let own_method = |k: usize| Some((k, spec.own_goal(k)?.method?));
        let mut own_methods = (0..structure.subvectors().len()).filter_map(own_method);
        let method = spec.goal().method.unwrap_or_default();
        let differs = |&(_, own): &(usize, Method)| {
            own != method && (own.has_relays() || method.has_relays())
        };
        if let Some((k, _)) = own_methods.find(differs) {
            return Err(Error::input(
                "`admm` and `hedging` are methods for all subvectors together",
            )
            .at(format!(
                "per_subvector.{}.method",
                structure.subvectors()[k]
            ))
            .with_help("state `method` only at the top of the spec"));
        }
        if spec.penalties() == Penalties::Shared {
            require_admm(spec)?;
        }
        if !method.has_relays() {
            return Ok(None);
        }
        let refusal = |what: &str, key: &str| {
            Error::input(format!("`method: {}` cannot have {what}", method.name())).at(key)
        };
        if !structure.forwards().is_empty() {
            return Err(refusal("forward steps", "forwards")
                .with_detail(
                    "it reaches every term through its resolvent, and has no gradient step",
                )
                .with_help("make them resolvents, or leave out `method`"));
        }
        if spec.block_of().is_some() {
            return Err(refusal("`blocks`", "blocks")
                .with_help("leave them out: all its resolvents run at once"));
        }
        if method == Method::Hedging && structure.network().is_some() {
            return Err(refusal("a graph", "graph")
                .with_detail("progressive hedging averages over all scenarios in every sweep")
                .with_help("leave out `graph`, or use `method: admm`"));
        }
        Self::new(structure).map(Some)
    }

    /// A relay on each link of the graph, or without a graph one for each subvector. Resolvents on one
    /// node count as linked. Any relays that the structure has are dropped.
    pub fn new(structure: &Structure) -> Result<Self> {
        let listed = structure.without_relays()?;
        let n = listed.resolvents().len();
        // For each relay, its resolvents and its subvectors.
        let mut relays: Vec<(Vec<usize>, Vec<usize>)> = vec![];
        if listed.network().is_some() {
            let links = shared_subvectors(&listed)?.into_iter();
            relays.extend(links.map(|((a, b), uses)| (vec![a, b], uses)));
        } else {
            let subvectors = 0..listed.subvectors().len();
            relays.extend(subvectors.map(|k| (listed.resolvents_of(k).to_vec(), vec![k])));
        }
        limits::RELAYS.check(relays.len())?;
        let of_resolvents = listed.resolvents().iter().map(|a| a.uses.len());
        let of_relays = relays.iter().map(|(_, uses)| uses.len());
        limits::USES.check(of_resolvents.chain(of_relays).sum())?;
        let prefix = free_prefix(flow::operator_names(&listed));
        let mut resolvents = listed.resolvents().to_vec();
        let mut pairs = vec![];
        for (at, (ends, uses)) in relays.into_iter().enumerate() {
            let mut relay = Resolvent::relay(format!("{prefix}{}", at + 1), uses);
            if listed.network().is_some() {
                relay.node.clone_from(&resolvents[ends[0]].node);
            }
            resolvents.push(relay);
            pairs.extend(ends.into_iter().map(|i| (i, n + at)));
        }
        Ok(Self {
            structure: listed.with_resolvents(resolvents)?,
            pairs,
        })
    }

    /// For each subvector, the pairs that it links, as rows of its matrices and in ascending order.
    pub fn links(&self) -> Vec<Vec<(usize, usize)>> {
        let structure = &self.structure;
        let mut links = vec![vec![]; structure.subvectors().len()];
        for &(i, relay) in &self.pairs {
            for &k in &structure.resolvents()[relay].uses {
                links[k].push((structure.row(i, k), structure.row(relay, k)));
            }
        }
        links.iter_mut().for_each(|own| own.sort_unstable());
        links
    }
}

/// Refuses a spec that states `penalties`, unless it has `method: admm`.
pub fn require_admm(spec: &Spec) -> Result<()> {
    if spec.goal().method == Some(Method::Admm) {
        return Ok(());
    }
    Err(Error::input("`penalties` applies only to `method: admm`")
        .at("penalties")
        .with_help("state that method, or leave the key out"))
}

/// For each pair of resolvents that may talk, the subvectors that both use.
fn shared_subvectors(structure: &Structure) -> Result<BTreeMap<(usize, usize), Vec<usize>>> {
    let mut shared: BTreeMap<(usize, usize), Vec<usize>> = BTreeMap::new();
    let mut uses = 0;
    for k in 0..structure.subvectors().len() {
        let allowed = Allowed::new(structure, None, k);
        limits::LINKS.check(allowed.link_count())?;
        uses += allowed.link_count();
        limits::USES.check(uses)?;
        let pattern = allowed.links();
        pattern.require_connected(structure, None, k)?;
        let users = structure.resolvents_of(k);
        for (a, b) in pattern.z {
            shared.entry((users[a], users[b])).or_default().push(k);
        }
    }
    Ok(shared)
}

/// `R`, repeated until no operator's name is that and a number.
pub fn free_prefix<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let stem = |name: &str| {
        name.trim_end_matches(|c: char| c.is_ascii_digit())
            .to_owned()
    };
    let taken: HashSet<String> = names.into_iter().map(stem).collect();
    let mut prefix = "R".to_owned();
    while taken.contains(&prefix) {
        prefix.push('R');
    }
    prefix
}

/// Each resolvent's probability in `method: hedging`, in the spec's order. They sum to one.
pub fn probabilities(spec: &Spec) -> Result<Vec<f64>> {
    let n = spec.structure().listed();
    for (k, name) in spec.structure().subvectors().iter().enumerate() {
        if spec
            .own_goal(k)
            .is_some_and(|own| own.data.contains_key(PROBABILITY))
        {
            return Err(
                Error::input("a scenario has one probability for all subvectors")
                    .at(format!("per_subvector.{name}.data.{PROBABILITY}"))
                    .with_help("state it under `data` at the top of the spec"),
            );
        }
    }
    let Some(stated) = spec.goal().data.get(PROBABILITY) else {
        return Ok(vec![1.0 / n as f64; n]);
    };
    let is_vector = stated.nrows() == 1 || stated.ncols() == 1;
    let total = stated.sum();
    let fault = if !is_vector || stated.len() != n {
        format!(
            "has {}, but there are {n} resolvents",
            text::count(stated.len(), "number")
        )
    } else if !stated.iter().all(|p| *p > 0.0 && (p / total).is_normal()) {
        "has an entry that is not a positive number".to_owned()
    } else {
        return Ok(stated.iter().map(|p| p / total).collect());
    };
    Err(Error::input(format!("`{PROBABILITY}` {fault}"))
        .at(format!("data.{PROBABILITY}"))
        .with_help("give a vector with one positive probability for each scenario"))
}
