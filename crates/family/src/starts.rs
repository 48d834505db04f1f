//! First values for a family's variables.
//!
//! Z / alpha has the units of the operators' curvature. So each start has a shape, from a closed form
//! or an SDP, and in each subvector a scale that makes the mean of its diagonal a few times the mean
//! curvature there.

use cabra_design::{DesignOptions, design, estimated_seconds};
use cabra_model::internal::SparseExt;
use cabra_model::vectors::{geometric_mean, mean};
use cabra_model::{Copies, Goal, Network, Observer, Resolvent, Result, Spec, Structure};

use crate::family::{Family, Link, Variables};

/// The mean diagonal over the mean curvature. On sparse networks the best is from 2 to 10.
const DIAGONAL_OVER_CURVATURE: f64 = 3.0;
/// The logit of θ = 0.9, which is gamma = 1.8.
pub const FIRST_RELAXATION: f64 = 2.2;
/// A link starts with at least this share of the mean weight. From zero it could not grow.
const LIGHTEST_SHARE: f64 = 0.05;

/// Equal weights on all links of all subvectors, at a scale of 1.
fn unit(family: &Family) -> Variables {
    let variables = family.variables();
    let relaxations = variables.relaxations();
    variables.moved(relaxations, FIRST_RELAXATION)
}

/// Equal weights within each subvector. `curvatures` has a value, or 0, for every copy but those of
/// relays.
pub fn by_curvature(family: &Family, copies: &Copies, curvatures: &[f64]) -> Variables {
    shaped(family, copies, curvatures, &vec![1.0; family.links.len()])
}

/// Equal weights on all links of all subvectors, at the geometric mean of the subvectors' scales.
/// That suits subvectors in the same units, whose own scales are hard to tell where constraints bind.
pub fn at_one_scale(family: &Family, copies: &Copies, curvatures: &[f64]) -> Variables {
    let each = by_curvature(family, copies, curvatures);
    unit(family).scaled(mean(&each.values[each.scales()]))
}

/// Each link by its two ends' curvatures: the first step of Sinkhorn's scaling to them.
pub fn by_ends(family: &Family, copies: &Copies, curvatures: &[f64]) -> Variables {
    let targets = targets(family, copies, curvatures);
    let weight = |link: &Link| {
        let own = &targets[link.subvector];
        (own[link.rows.0] * own[link.rows.1]).sqrt()
    };
    shaped(
        family,
        copies,
        curvatures,
        &family.links.iter().map(weight).collect::<Vec<_>>(),
    )
}

/// Roughly the seconds that [`designed`] takes.
pub fn seconds_to_design(family: &Family) -> Result<f64> {
    const DESIGNS: f64 = 3.0;

    Ok(DESIGNS * estimated_seconds(&links_alone(family)?, None))
}

/// The designs for the least resistance, the least trace, and the paper's diagonal scaling with the
/// curvatures as its targets. One that the solver fails on is left out.
pub fn designed(
    family: &Family,
    copies: &Copies,
    curvatures: &[f64],
    observer: Observer,
) -> Result<Vec<Variables>> {
    let spec = Spec::new(links_alone(family)?);
    let positive = || {
        Goal::new()
            .subject_to("offdiag(W) <= 0")
            .with_connectivity(0.0)
    };
    let resistance = positive()
        .minimize("resistance(W)")
        .subject_to("trace(W) == n");
    let trace = positive().minimize("trace(W)").with_connectivity(1.0);
    let mut scaling = spec.clone().with_goal(
        positive()
            .minimize("resistance(W)")
            .subject_to("diag(W) <= 1 + d"),
    )?;
    for (k, own) in targets(family, copies, curvatures).into_iter().enumerate() {
        scaling = scaling.with_own_goal(k, Goal::new().with_vector("d", &own))?;
    }

    let mut options = DesignOptions::default();
    options.observer = observer;
    let mut starts = vec![];
    for spec in [
        spec.clone().with_goal(resistance)?,
        spec.with_goal(trace)?,
        scaling,
    ] {
        let found = design(&spec, &options);
        options.observer.check()?;
        if let Ok(found) = found {
            let weight = |link: &Link| {
                let (a, b) = link.rows;
                -found
                    .parameters
                    .subvector(link.subvector)
                    .sparse_w()
                    .at(a, b)
            };
            let weights: Vec<f64> = family.links.iter().map(weight).collect();
            starts.push(shaped(family, copies, curvatures, &weights));
        }
    }
    Ok(starts)
}

/// The plan's resolvents on a graph of the plan's links, with no forward steps.
fn links_alone(family: &Family) -> Result<Structure> {
    let structure = family.structure();
    let bare = |a: &Resolvent| Resolvent::new(a.name.clone(), a.uses.clone());
    let resolvents: Vec<Resolvent> = structure.resolvents().iter().map(bare).collect();
    let network = Network::new(resolvents.iter().map(|a| &a.name), family.plan.pairs())?;
    Structure::new(structure.subvectors().to_vec(), resolvents, vec![])?.with_network(network)
}

/// For each subvector, the curvature at each row of its Z over the mean there. It is 1 for an
/// operator that has none.
fn targets(family: &Family, copies: &Copies, curvatures: &[f64]) -> Vec<Vec<f64>> {
    let mut all = vec![];
    for k in 0..copies.subvectors {
        let rows = copies.of_rows(family.structure(), k);
        let own: Vec<f64> = rows
            .into_iter()
            .map(|copy| *curvatures.get(copy).unwrap_or(&0.0))
            .collect();
        let mean = mean(&own);
        all.push(
            own.into_iter()
                .map(|x| if x > 0.0 { x / mean } else { 1.0 })
                .collect(),
        );
    }
    all
}

/// For each subvector, the sum of all the operators' curvatures over the number of its resolvents.
/// A subvector with none gets the others' typical value.
pub fn mean_curvatures(structure: &Structure, copies: &Copies, curvatures: &[f64]) -> Vec<f64> {
    let mut means = vec![0.0; copies.subvectors];
    for (&k, curvature) in copies.subvector_of.iter().zip(curvatures) {
        means[k] += curvature / structure.resolvents_of(k).len() as f64;
    }
    let typical = geometric_mean(means.iter().copied()).unwrap_or(1.0);
    means
        .into_iter()
        .map(|mean| if mean > 0.0 { mean } else { typical })
        .collect()
}

/// Links in proportion to `weights` within each subvector, at that subvector's scale.
fn shaped(family: &Family, copies: &Copies, curvatures: &[f64], weights: &[f64]) -> Variables {
    let structure = family.structure();
    let mut totals = vec![0.0; copies.subvectors];
    let mut counts = vec![0.0; copies.subvectors];
    for (link, weight) in family.links.iter().zip(weights) {
        totals[link.subvector] += weight.max(0.0);
        counts[link.subvector] += 1.0;
    }

    let mut variables = unit(family);
    for (k, curvature) in mean_curvatures(structure, copies, curvatures)
        .into_iter()
        .enumerate()
    {
        let degree = 2.0 * counts[k] / structure.resolvents_of(k).len() as f64;
        variables.values[k] = (DIAGONAL_OVER_CURVATURE * curvature / degree).ln();
    }
    for ((link, weight), at) in family.links.iter().zip(weights).zip(variables.shapes()) {
        let share = weight * counts[link.subvector] / totals[link.subvector];
        variables.values[at] = share.max(LIGHTEST_SHARE).ln();
    }
    variables
}
