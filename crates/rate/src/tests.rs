//! The bound's gradient is tested against finite differences, and its value against `analyze`.

use cabra_family::Family;
use cabra_family::Weights;
use cabra_family::candidates;
use cabra_family::random::{Random, normals};
use cabra_model::Copies;
use cabra_model::internal::StructureExt;
use cabra_model::relayed::Relayed;
use cabra_model::vectors::{add_multiple, dot};
use cabra_model::{Observer, OperatorClass, Penalties, Spec, Structure};
use rand::SeedableRng;

use crate::form::Form;
use crate::{free, guarantee, multipliers, step_barrier};

/// Operators of every class, on two subvectors with different users, and out of their order.
fn family() -> (Family, Copies) {
    let plain = Structure::all_on(2, 4, &[0.5, 0.25]).unwrap();
    let mut resolvents = plain.resolvents().to_vec();
    let mut forwards = plain.forwards().to_vec();
    for (i, resolvent) in resolvents.iter_mut().enumerate().skip(1) {
        resolvent.mu = Some(i as f64);
        resolvent.lipschitz = Some(8.0);
    }
    resolvents[1].class = Some(OperatorClass::Convex);
    resolvents[3].uses = vec![0];
    forwards[0].class = Some(OperatorClass::Convex);
    for step in &mut forwards {
        step.mu = Some(0.5);
    }
    let structure = Structure::new(plain.subvectors().to_vec(), resolvents, forwards).unwrap();
    let plan = candidates::plain(&Spec::new(structure.reordered(&[2, 0, 3, 1])));
    let copies = Copies::new(&structure);
    (
        Family::new(&copies, plan.unwrap().unwrap()).unwrap(),
        copies,
    )
}

/// ADMM with a hub for each subvector, on those resolvents.
fn family_with_relays() -> (Family, Copies) {
    let (plain, _) = family();
    let listed = plain.structure().in_spec_order();
    let structure = Structure::new(
        listed.subvectors().to_vec(),
        listed.resolvents().to_vec(),
        vec![],
    );
    let relayed = Relayed::new(&structure.unwrap()).unwrap();
    let copies = Copies::new(&relayed.structure);
    (Family::admm(relayed, Penalties::Each).unwrap(), copies)
}

#[test]
fn the_bound_at_its_best_multipliers_is_the_factor_that_analyze_finds() {
    check_value(family());
    check_value(family_with_relays());
}

fn check_value((family, copies): (Family, Copies)) {
    let families = [family];
    let best = free::best(&families, &copies, &Observer::default()).unwrap();
    let parameters = families[0].parameters(&best.variables()).unwrap();
    let checked = guarantee::factor(&parameters, &Observer::default()).unwrap();
    assert!(checked < best.point.factor + 2e-4 && best.point.factor < checked + 2e-3);
}

#[test]
fn the_gradients_of_bound_and_barrier_match_finite_differences() {
    check_gradients(family());
    check_gradients(family_with_relays());
}

fn check_gradients((family, copies): (Family, Copies)) {
    const STEP: f64 = 1e-6;

    let form = Form::new(&copies, family.structure(), &family.topology);
    let variables = family.variables();
    let weights = family.weights(&variables.clone().moved(variables.scales(), 2.0));
    let multipliers = multipliers::first(&form.inequalities, &form.blocks);
    let random = &mut Random::seed_from_u64(1);
    let [z, v, kq, of_multipliers] =
        [&weights.z, &weights.v, &weights.kq, &multipliers].map(|list| normals(random, list.len()));
    let along = |by: &Weights| dot(&by.z, &z) + dot(&by.v, &v) + dot(&by.kq, &kq);

    let values_and_slopes = |step: f64| {
        let mut weights = weights.clone();
        let mut multipliers = multipliers.clone();
        add_multiple(&mut weights.z, step, &z);
        add_multiple(&mut weights.v, step, &v);
        add_multiple(&mut weights.kq, step, &kq);
        add_multiple(&mut multipliers, step, &of_multipliers);
        let bound = form.bound(&weights, &multipliers, 4.0).unwrap();
        let slope = along(&bound.by_weights) + dot(&bound.by_multipliers, &of_multipliers);
        let mut by_weights = form.zero_weights.clone();
        let barrier = step_barrier::barrier(&form.blocks, &weights, 1.0, &mut by_weights).unwrap();
        [(bound.value, slope), (barrier, along(&by_weights))]
    };
    let [below, here, above] = [-STEP, 0.0, STEP].map(values_and_slopes);
    for at in 0..2 {
        let difference = (above[at].0 - below[at].0) / (2.0 * STEP);
        assert!(
            (difference / here[at].1 - 1.0).abs() < 1e-4,
            "{difference} against {}",
            here[at].1
        );
    }
}
