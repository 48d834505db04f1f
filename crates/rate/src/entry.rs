//! The steps of a design for the least contraction factor.

use cabra_design::{Design, DesignOptions};
use cabra_family::Family;
use cabra_family::candidates;
use cabra_family::exact;
use cabra_model::Copies;
use cabra_model::internal::{SpecExt, StructureExt};
use cabra_model::relayed::Relayed;
use cabra_model::{Error, Method, Observer, Order, Result, Spec};

use crate::descent::Found;
use crate::hull::{self, Starts};
use crate::{assumptions, free, guarantee};

/// The best gamma is often 2, which the proof for all monotone operators leaves out.
const LARGEST_GAMMA: f64 = 1.9999;

/// Designs parameters and their steps for a spec with `minimize: contraction`.
pub fn design(spec: &Spec, options: &DesignOptions) -> Result<Design> {
    let result = for_contraction(spec, options);
    options.observer.check()?;
    result.map_err(|error| spec.blame(error))
}

fn for_contraction(spec: &Spec, options: &DesignOptions) -> Result<Design> {
    let p = spec.structure().subvectors().len();
    let goals = || (0..p).filter_map(|k| spec.own_goal(k));
    if let Some(own) = goals().find_map(|goal| goal.objective.as_ref()) {
        return Err(
            Error::input("a subvector cannot have its own objective beside `contraction`")
                .at(own.source().place.clone())
                .with_help("the factor is that of all subvectors together; keep one of the two"),
        );
    }
    if spec.structure().has_relays() {
        return Err(Error::input("a spec cannot list relays")
            .with_help("leave them out: `method: admm` adds them"));
    }
    let relayed = Relayed::of(spec)?;
    let structure = relayed
        .as_ref()
        .map_or(spec.structure(), |own| &own.structure);
    structure.check_dense().map_err(|error| {
        error.with_help(
            "`minimize: contraction` needs dense matrices: leave it out, and use \
             `method: laplacian` or `tune`",
        )
    })?;
    assumptions::require_contraction(spec.structure())?;

    let goals = || goals().chain([spec.goal()]);
    let is_fixed = goals().any(|goal| goal.method.is_some_and(|method| method != Method::Sdp));
    let constraint = goals().find_map(|goal| goal.constraints.first());
    if let (Some(_), Some(constraint)) = (&relayed, constraint) {
        return Err(
            Error::input("the search for penalties cannot keep to `subject_to`")
                .at(constraint.place.clone())
                .with_help("leave it out; `penalties: shared` gives all links one penalty"),
        );
    }
    if let Some(family) = Family::with_relays(spec)? {
        let found = best_penalties(spec, family, &options.observer)?;
        return guaranteed(spec, &found, options);
    }
    let in_family = if is_fixed || constraint.is_some() {
        None
    } else {
        in_families(spec, &options.observer)?
    };
    let found = match in_family {
        Some(found) => widened(spec, found, options)?,
        None => under_constraints(spec, is_fixed, options)?,
    };
    guaranteed(spec, &found, options)
}

/// The design that a search ended at, made exact, with the factor that `analyze` finds for it.
fn guaranteed(spec: &Spec, found: &Found, options: &DesignOptions) -> Result<Design> {
    let parameters = exact(&found.parameters, spec)?;
    let factor = guarantee::factor(&parameters, &options.observer)?;
    if factor >= 1.0 {
        return Err(
            Error::solver("the factor is too near 1 to be shown to lie below it")
                .with_help("the operators' constants may differ by too many orders for doubles"),
        );
    }
    cabra_design::with_contraction(spec, parameters, factor, found.calls)
}

/// The best member of the family of ADMM or of progressive hedging.
fn best_penalties(spec: &Spec, mut family: Family, observer: &Observer) -> Result<Found> {
    if spec.goal().method == Some(Method::Admm) {
        family = family.with_largest_gamma(LARGEST_GAMMA);
    }
    let copies = &Copies::new(family.structure());
    best_in(&[family], copies, observer)
}

fn best_in(families: &[Family], copies: &Copies, observer: &Observer) -> Result<Found> {
    let best = free::best(families, copies, observer)?;
    Ok(best.point.found(best.family.parameters(&best.variables())?))
}

/// The best parameters that heed only graph, blocks and cutoffs. `None`
/// if the links that Z and W share are not connected.
fn in_families(spec: &Spec, observer: &Observer) -> Result<Option<Found>> {
    let Some(plain) = candidates::plain(spec)? else {
        return Ok(None);
    };
    let mut plans = vec![];
    if spec.order() == Some(Order::Auto) {
        plans = candidates::coloured(spec);
    }
    if plans.is_empty() {
        plans.push(plain);
    }
    let copies = &Copies::new(spec.structure());
    let mut families = vec![];
    for plan in plans {
        families.push(Family::new(copies, plan)?.with_largest_gamma(LARGEST_GAMMA));
    }
    best_in(&families, copies, observer).map(Some)
}

/// Lets a family's best leave that family, for any valid set with the same order and cutoffs.
fn widened(spec: &Spec, found: Found, options: &DesignOptions) -> Result<Found> {
    if !hull::is_affordable(spec, found.parameters.structure()) {
        return Ok(found);
    }
    let first = &exact(&found.parameters, spec)?;
    let mut wider = hull::best(
        spec,
        &Starts {
            first,
            free: None,
            is_fixed: false,
        },
        options,
    )?;
    wider.calls += found.calls;
    Ok(if wider.factor < found.factor {
        wider
    } else {
        found
    })
}

fn under_constraints(spec: &Spec, is_fixed: bool, options: &DesignOptions) -> Result<Found> {
    let first = &cabra_design::design(&spec.without_objective(), options)?.parameters;
    let mut free = None;
    if !is_fixed {
        free = in_families(
            &spec.with_structure(first.structure().clone()),
            &options.observer,
        )?;
    }
    let free = free.as_ref().map(|found| &found.parameters);
    hull::best(
        spec,
        &Starts {
            first,
            free,
            is_fixed,
        },
        options,
    )
}
