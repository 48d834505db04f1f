//! What can be learnt of an operator by calling it: its curvature, whether its derivative is
//! symmetric, and whether it has corners.

use cabra_family::random::{Random, normals};
use cabra_model::Result;
use cabra_model::vectors::{add_multiple, dot, geometric_mean};

use super::limit::distance;
use crate::clock::Clock;
use crate::simulate::operators::Operators;

/// The metrics that are tried are the powers of 100 from the first of these down to the second.
const METRIC_POWERS: [i32; 2] = [9, -7];
/// The length of a finite difference, beside a point of size 1. The operator's own error must stay
/// well below this times `NOTICEABLE`.
const STEP: f64 = 1e-3;
/// A resolvent has met its operator's curvature once it damps a change by this share.
const NOTICEABLE: f64 = 1e-4;
/// A smooth operator damps 100 times less at the metric before. One that damped less than this
/// share has a corner, and no curvature.
const SUDDEN: f64 = 1e-3;
/// An operator with more subvectors than this has several of them moved at once.
const MOST_PROBES: usize = 32;
/// A derivative with this relative asymmetry is not taken for symmetric.
const ASYMMETRIC: f64 = 1e-3;

/// The curvature of each resolvent's operator in each of its subvectors, by copy. It is 0 for an
/// operator that has none, as a set or an l1 norm.
///
/// Under the metric m, a resolvent damps a change of its input by the share κ / (m + κ).
pub fn curvatures(
    operators: &mut Operators,
    random: &mut Random,
    clock: &Clock,
) -> Result<Vec<f64>> {
    let mut all = vec![];
    for resolvent in 0..operators.layout.copies.resolvents {
        let length = operators.layout.span_of(resolvent).len();
        let point = normals(random, length);
        let direction: Vec<f64> = normals(random, length)
            .into_iter()
            .map(f64::signum)
            .collect();
        let mut found: Vec<Option<f64>> = vec![None; operators.layout.copies.of(resolvent).len()];
        let mut before = vec![0.0; found.len()];
        for power in (METRIC_POWERS[1]..=METRIC_POWERS[0]).rev() {
            clock.check()?;
            let metric = 100f64.powi(power);
            operators.prepare_one(resolvent, |_| metric)?;
            let damping = dampings(operators, resolvent, &point, &direction)?;
            for (at, &share) in damping.iter().enumerate() {
                if found[at].is_none() && share > NOTICEABLE {
                    let is_smooth = before[at] > SUDDEN * share && share < 1.0;
                    found[at] = Some(if is_smooth {
                        metric * share / (1.0 - share)
                    } else {
                        0.0
                    });
                }
            }
            if found.iter().all(Option::is_some) {
                break;
            }
            before = damping;
        }
        all.extend(found.into_iter().map(|curvature| curvature.unwrap_or(0.0)));
    }
    Ok(all)
}

/// For each of a resolvent's copies, the share by which it damps a change of that copy's input.
fn dampings(
    operators: &mut Operators,
    resolvent: usize,
    point: &[f64],
    direction: &[f64],
) -> Result<Vec<f64>> {
    let copies = operators.layout.copies.of(resolvent);
    let start = operators.layout.span_of(resolvent).start;
    let spans: Vec<_> = copies
        .map(|copy| {
            operators.layout.span(copy).start - start..operators.layout.span(copy).end - start
        })
        .collect();
    let mut dampings = vec![0.0; spans.len()];
    for first in 0..spans.len().min(MOST_PROBES) {
        let group = || (first..spans.len()).step_by(MOST_PROBES);
        let mut change = vec![0.0; point.len()];
        for span in group().map(|at| spans[at].clone()) {
            change[span.clone()].copy_from_slice(&direction[span]);
        }
        let response = derivative(operators, resolvent, point, &change)?;
        for at in group() {
            let span = spans[at].clone();
            dampings[at] =
                1.0 - dot(&change[span.clone()], &response[span.clone()]) / span.len() as f64;
        }
    }
    Ok(dampings)
}

/// Sets `is_symmetric` for every operator. `curvatures` are as that function gives them.
pub fn test_symmetry(
    operators: &mut Operators,
    curvatures: &[f64],
    random: &mut Random,
) -> Result<()> {
    for operator in 0..operators.layout.copies.operators() {
        if let Some(own) = curvatures.get(operators.layout.copies.of(operator)) {
            let metric = geometric_mean(own.iter().copied()).unwrap_or(1.0);
            operators.prepare_one(operator, |_| metric)?;
        }
        let length = operators.layout.span_of(operator).len();
        let [point, u, w] = std::array::from_fn(|_| normals(random, length));
        let along_u = derivative(operators, operator, &point, &u)?;
        let along_w = derivative(operators, operator, &point, &w)?;
        let asymmetry = (dot(&u, &along_w) - dot(&w, &along_u)).abs();
        let size = dot(&along_u, &along_u).max(dot(&along_w, &along_w)).sqrt();
        operators.is_symmetric[operator] = asymmetry <= ASYMMETRIC * size;
    }
    Ok(())
}

/// Whether some resolvent has no curvature, and yet is not affine as that of the zero operator is.
pub fn has_corners(
    operators: &mut Operators,
    curvatures: &[f64],
    random: &mut Random,
) -> Result<bool> {
    /// The derivative is compared at zero and at these multiples of a random point.
    const DISTANCES: [f64; 4] = [1.0, -1.0, 1e4, -1e4];

    let metric = geometric_mean(curvatures.iter().copied()).unwrap_or(1.0);
    for resolvent in 0..operators.layout.copies.resolvents {
        if !curvatures[operators.layout.copies.of(resolvent)].contains(&0.0) {
            continue;
        }
        operators.prepare_one(resolvent, |_| metric)?;
        let length = operators.layout.span_of(resolvent).len();
        let direction = normals(random, length);
        let change = normals(random, length);
        let at_zero = derivative(operators, resolvent, &vec![0.0; length], &change)?;
        for factor in DISTANCES {
            let point: Vec<f64> = direction.iter().map(|entry| factor * entry).collect();
            let there = derivative(operators, resolvent, &point, &change)?;
            if distance(&there, &at_zero) > NOTICEABLE {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

fn derivative(
    operators: &mut Operators,
    operator: usize,
    point: &[f64],
    change: &[f64],
) -> Result<Vec<f64>> {
    let mut moved = point.to_vec();
    add_multiple(&mut moved, STEP, change);
    let mut before = vec![0.0; point.len()];
    let mut after = vec![0.0; point.len()];
    operators.apply(operator, &[], point, &mut before)?;
    operators.apply(operator, &[], &moved, &mut after)?;
    Ok(after
        .iter()
        .zip(before)
        .map(|(after, before)| (after - before) / STEP)
        .collect())
}
