//! More problems like a sample, made by moving its operators.
//!
//! An operator with curvature is shifted, to A(x - δ), which for a least-squares term is another
//! right-hand side. Sets and corners stay where they are, so the problem keeps a solution, while the
//! constraints that bind at it change. If no operator has curvature, all are shifted together, which
//! is the same problem from another start.

use rand::RngExt;

use super::case::Case;
use crate::simulate::operators::Operators;
use cabra_family::random::{Random, normal};
use cabra_model::vectors::{dot, mean};

/// The new solution keeps about this share of the old one. The rest is random, and as large.
const KEPT: f64 = 0.5;
/// The random part is up to this many times larger still. Constraints draw a solution in, so the
/// samples' own sizes would make too few of them bind.
const WIDEST: f64 = 2.5;
/// Each operator also moves by itself, by this share, as if its data had other noise.
const OWN_NOISE: f64 = 0.05;
/// A coordinate below this share of the solution is held at zero by the problem, as an l1 norm
/// does, and is not moved.
const HELD_AT_ZERO: f64 = 1e-6;

/// Random shifts. `curvatures` has a value for every copy, of forward steps too.
pub fn shifts(
    case: &Case,
    operators: &Operators,
    curvatures: &[f64],
    random: &mut Random,
) -> Vec<f64> {
    let sizes = coordinate_sizes(case, operators);
    let fresh = (1.0 - KEPT * KEPT).sqrt() * WIDEST.powf(random.random());
    let mut common = vec![];
    for (x, size) in case.solution.iter().zip(&sizes) {
        common.push((KEPT - 1.0) * x + fresh * size * normal(random));
    }

    let copies = &operators.layout.copies;
    let any_is_smooth = curvatures.iter().any(|&curvature| curvature > 0.0);
    let noise = if any_is_smooth { OWN_NOISE } else { 0.0 };
    let mut shifts = vec![0.0; operators.layout.length()];
    for own in (0..copies.operators()).map(|operator| copies.of(operator)) {
        let is_smooth = curvatures[own.clone()]
            .iter()
            .any(|&curvature| curvature > 0.0);
        if any_is_smooth && !is_smooth {
            continue;
        }
        for copy in own {
            let in_solution = operators.layout.solution_span(copies.subvector_of[copy]);
            for (at, coordinate) in operators.layout.span(copy).zip(in_solution) {
                shifts[at] = common[coordinate] + noise * sizes[coordinate] * normal(random);
            }
        }
    }
    shifts
}

/// How large each coordinate of a solution is likely to be: between its subvector's size and that of
/// the whole.
fn coordinate_sizes(case: &Case, operators: &Operators) -> Vec<f64> {
    let is_free = |x: &f64| x.abs() > HELD_AT_ZERO * case.size;
    let mean_square =
        |part: &[f64]| dot(part, part) / part.iter().filter(|x| is_free(x)).count().max(1) as f64;
    if !case.solution.iter().any(is_free) {
        let size = if case.size > f64::MIN_POSITIVE {
            case.size
        } else {
            1.0
        };
        return vec![size; case.solution.len()];
    }
    let overall = mean_square(&case.solution);
    let mut sizes = vec![];
    for k in 0..operators.layout.copies.subvectors {
        let part = &case.solution[operators.layout.solution_span(k)];
        let size = mean(&[mean_square(part), overall]).sqrt();
        sizes.extend(part.iter().map(|x| if is_free(x) { size } else { 0.0 }));
    }
    sizes
}
