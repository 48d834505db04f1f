//! The plans that are worth trying.

use std::collections::BTreeSet;

use cabra_design::{Stages, place_forwards};
use cabra_model::internal::{StructureExt, inverse_permutation};
use cabra_model::{Result, Spec, Structure};

use super::Plan;
use super::cut::between_sides;
use super::pairs::{self, Pairs};
use crate::random::Random;

/// The random cuts that are tried with all the links, and with each cheaper set of them.
const CUTS: usize = 8;
const CUTS_OF_CHEAPER_LINKS: usize = 2;
/// Slow links are dropped in steps, each to this share of the last one's cost or less.
const CHEAPER: f64 = 0.75;
/// The most such steps, apart from the last, which leaves only what connectivity needs.
const MOST_STEPS: usize = 3;

/// The spec's order with every link. `None` if the links that Z and W share are not connected.
pub fn plain(spec: &Spec) -> Result<Option<Plan>> {
    pairs::check_count(spec.structure(), spec.block_of())?;
    let pairs = Pairs::new(spec.structure(), spec.block_of());
    let structure = place_forwards(spec.structure(), spec.block_of())?;
    let is_connected = pairs.reconnect(&mut vec![true; pairs.ends.len()]);
    Ok(is_connected.then(|| Plan::new(structure, &pairs.ends, f64::INFINITY)))
}

/// A plan for the same operators that heeds no graph: each subvector's first resolvent is linked to
/// all its others. That is ADMM's pattern, and serves to solve the samples.
pub fn stars(structure: &Structure) -> Result<Plan> {
    let free = structure.without_network();
    let mut pairs = BTreeSet::new();
    for k in 0..free.subvectors().len() {
        if let [hub, leaves @ ..] = free.resolvents_of(k) {
            pairs.extend(leaves.iter().map(|&leaf| (*hub, leaf)));
        }
    }
    let placed = place_forwards(&free, None)?;
    Ok(Plan::new(placed, &Vec::from_iter(pairs), f64::INFINITY))
}

/// Plans whose sweeps are shorter than the plain one's, by their order or by leaving links out.
pub fn shorter(spec: &Spec, may_reorder: bool, random: &mut Random) -> Vec<Plan> {
    let pairs = Pairs::new(spec.structure(), spec.block_of());
    let n = spec.structure().resolvents().len();
    // Stated cutoffs and blocks hold most resolvents in their places.
    let is_order_fixed = !may_reorder || Stages::is_held(spec.structure(), spec.block_of());
    let mut plans: Vec<Plan> = vec![];
    for (step, limit) in cost_limits(&pairs).into_iter().enumerate() {
        let cheap = pairs.costs.partition_point(|&cost| cost <= limit);
        let mut subsets = vec![vec![true; cheap]];
        for _ in 0..if step == 0 {
            CUTS
        } else {
            CUTS_OF_CHEAPER_LINKS
        } {
            subsets.push(between_sides(
                n,
                &pairs.ends[..cheap],
                is_order_fixed,
                random,
            ));
        }
        for (at, mut kept) in subsets.into_iter().enumerate() {
            kept.resize(pairs.ends.len(), false);
            pairs.reconnect(&mut kept);
            let links = pairs.select(&kept);
            let stages = may_reorder.then(|| {
                let mut stages = Stages::new(spec.structure(), spec.block_of(), &links);
                // Which side goes first matters too, and is left to chance.
                if !is_order_fixed && at % 2 == 1 {
                    stages.reverse();
                }
                stages
            });
            // An order may leave some forward step without a cutoff.
            if let Ok(plan) = staged(spec, stages.as_ref(), &links, limit / 2.0)
                && !plans.contains(&plan)
            {
                plans.push(plan);
            }
        }
    }
    plans
}

/// Plans with every link, in a colouring's order and in its reverse.
pub fn coloured(spec: &Spec) -> Vec<Plan> {
    let links = Pairs::new(spec.structure(), spec.block_of()).ends;
    let mut stages = Stages::new(spec.structure(), spec.block_of(), &links);
    let mut plans = Vec::from_iter(staged(spec, Some(&stages), &links, f64::INFINITY).ok());
    stages.reverse();
    plans.extend(staged(spec, Some(&stages), &links, f64::INFINITY).ok());
    plans.dedup();
    plans
}

/// The plan with these links, in the order of the stages, or else in the spec's.
fn staged(
    spec: &Spec,
    stages: Option<&Stages>,
    links: &[(usize, usize)],
    detour: f64,
) -> Result<Plan> {
    let Some(stages) = stages else {
        let structure = place_forwards(spec.structure(), spec.block_of())?;
        return Ok(Plan::new(structure, links, detour));
    };
    let structure = stages.apply(spec.structure(), spec.block_of())?;
    let row_of = inverse_permutation(&stages.order());
    let moved: Vec<_> = links.iter().map(|&(a, b)| (row_of[a], row_of[b])).collect();
    Ok(Plan::new(structure, &moved, detour))
}

/// The costs above which links are left out, from none to all that connectivity can spare.
fn cost_limits(pairs: &Pairs) -> Vec<f64> {
    let mut needed = vec![false; pairs.ends.len()];
    pairs.reconnect(&mut needed);
    let costs = pairs.costs.iter().zip(needed);
    let least = costs
        .filter(|(_, is_needed)| *is_needed)
        .fold(0.0, |_, (&cost, _)| cost);

    let mut limits: Vec<f64> = vec![];
    for &cost in pairs.costs.iter().rev().filter(|&&cost| cost > least) {
        let is_next = limits.last().is_none_or(|last| cost <= CHEAPER * last);
        if is_next && limits.len() <= MOST_STEPS {
            limits.push(cost);
        }
    }
    limits.push(least);
    limits
}
