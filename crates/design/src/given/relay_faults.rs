//! Where given parameters are not the ADMM or the progressive hedging that a spec asks for.

use std::collections::BTreeMap;

use cabra_model::internal::{SparseExt, StructureExt};
use cabra_model::relayed::probabilities;
use cabra_model::{Allowed, Method, Parameters, Penalties, Result, Spec, Structure, text};

use crate::tasks::score::CONSTRAINT_TOLERANCE;

/// Snapping moves a weight by less than this share of the sum of all weights at its relay.
const SNAPPING: f64 = 1e-14;

/// For each relay of a subvector, by its row, the row and the weight of each resolvent linked to it.
type Stars = BTreeMap<usize, Vec<(usize, f64)>>;

/// The first way in which the parameters depart from the spec's `method` and `penalties`.
///
/// `asked` has the parameters' operators in their order, on the spec's graph. A link of that graph may
/// go unused.
pub fn find(
    parameters: &Parameters,
    spec: &Spec,
    asked: &Structure,
    gamma: Option<f64>,
    tolerance: f64,
) -> Result<Option<String>> {
    let method = spec.goal().method.unwrap_or_default();
    let is_hedging = method == Method::Hedging;
    let rules = Rules {
        parameters,
        asked,
        probabilities: is_hedging.then(|| probabilities(spec)).transpose()?,
        is_shared: spec.penalties() == Penalties::Shared,
        tolerance,
    };
    let of_gamma = gamma
        .filter(|&gamma| is_hedging && !rules.agree(gamma, 1.0))
        .map(|gamma| format!("gamma is {}, not 1", text::exact(gamma)));
    let fault = rules.check().err().or(of_gamma);
    Ok(fault.map(|fault| format!("the spec says `method: {}`, but {fault}", method.name())))
}

struct Rules<'a> {
    parameters: &'a Parameters,
    asked: &'a Structure,
    /// In the spec's order, for progressive hedging.
    probabilities: Option<Vec<f64>>,
    is_shared: bool,
    tolerance: f64,
}

impl Rules<'_> {
    fn agree(&self, a: f64, b: f64) -> bool {
        (a - b).abs() <= self.tolerance * a.abs().max(b.abs())
    }

    fn check(&self) -> Result<(), String> {
        if !self.asked.has_relays() {
            return Err("the parameters have no relays".into());
        }
        let positions = self.asked.order();
        // The first weight of each group that must have only one: a link's relay, or `None` for all.
        let mut penalties = BTreeMap::new();
        for k in 0..self.asked.subvectors().len() {
            let stars = self.stars(k)?;
            self.check_shape(k, &stars)?;
            let users = self.asked.resolvents_of(k);
            for (&relay, ends) in &stars {
                if let Some(probabilities) = &self.probabilities {
                    self.check_shares(k, ends, |s| probabilities[positions[users[s]]])?;
                } else if self.is_shared || self.asked.network().is_some() {
                    let group = (!self.is_shared).then_some(users[relay]);
                    for &(_, weight) in ends {
                        let first = *penalties.entry(group).or_insert(weight);
                        self.check_equal(group, first, weight)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Subvector `k`'s links, if W is Z and each joins a resolvent to a relay that follows it.
    fn stars(&self, k: usize) -> Result<Stars, String> {
        let x = self.parameters.subvector(k);
        let (z, name) = (x.sparse_z(), &self.asked.subvectors()[k]);
        let floor = self.tolerance * z.amax();
        if z.plus(-1.0, x.sparse_w()).amax() > floor {
            return Err(format!("W is not Z in {name}"));
        }
        let users = self.asked.resolvents_of(k);
        let resolvent = |s: usize| &self.asked.resolvents()[users[s]];
        let mut stars = Stars::new();
        for (a, b, entry) in z.entries().filter(|(a, b, entry)| a < b && *entry != 0.0) {
            if resolvent(b).is_relay && !resolvent(a).is_relay {
                stars.entry(b).or_default().push((a, -entry));
            } else if entry.abs() > floor {
                return Err(format!(
                    "in {name} the link between {} and {} is not from a resolvent to a later relay",
                    resolvent(a).name,
                    resolvent(b).name
                ));
            }
        }
        Ok(stars)
    }

    /// On a graph each relay joins the two ends of a link. Without one there is a single hub.
    fn check_shape(&self, k: usize, stars: &Stars) -> Result<(), String> {
        let name = &self.asked.subvectors()[k];
        if self.asked.network().is_none() {
            return match stars.len() {
                1 => Ok(()),
                count => Err(format!("{name} has {count} relays, and not one for all")),
            };
        }
        let allowed = Allowed::new(self.asked, None, k);
        for (&relay, ends) in stars {
            if !matches!(ends[..], [(a, _), (b, _)] if allowed.in_z((a, b))) {
                let relay = self.asked.resolvent_names(k)[relay];
                return Err(format!(
                    "in {name} the relay {relay} does not join the two ends of a link"
                ));
            }
        }
        Ok(())
    }

    fn check_shares(
        &self,
        k: usize,
        ends: &[(usize, f64)],
        probability: impl Fn(usize) -> f64,
    ) -> Result<(), String> {
        let total: f64 = ends.iter().map(|&(_, weight)| weight).sum();
        let total_probability: f64 = ends.iter().map(|&(s, _)| probability(s)).sum();
        for &(s, weight) in ends {
            let (share, asked) = (weight / total, probability(s) / total_probability);
            if (share - asked).abs() > self.tolerance.max(CONSTRAINT_TOLERANCE) * asked + SNAPPING {
                return Err(format!(
                    "in {} the share of {} in the weights is {}, and in the probability {}",
                    self.asked.subvectors()[k],
                    self.asked.resolvent_names(k)[s],
                    text::number(share),
                    text::number(asked)
                ));
            }
        }
        Ok(())
    }

    /// Two weights of the link that has this relay or, without one, of any links.
    fn check_equal(&self, relay: Option<usize>, a: f64, b: f64) -> Result<(), String> {
        if self.agree(a, b) {
            return Ok(());
        }
        let weights = format!("the weights {} and {}", text::exact(a), text::exact(b));
        Err(match relay {
            Some(i) => format!(
                "the link of {} has {weights}",
                self.asked.resolvents()[i].name
            ),
            None => format!("{weights} are not the one of `penalties: shared`"),
        })
    }
}
