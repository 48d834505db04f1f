//! L-BFGS (Nocedal, 1980), for a function that has no value outside an open set.
//!
//! The line search only shortens its step, so it backs out of the set's complement as it backs off a
//! rise.

use std::collections::VecDeque;

use cabra_model::Result;
use cabra_model::vectors::{add_multiple, dot, largest};

/// The past steps that shape the next direction.
const MEMORY: usize = 40;
/// No variable moves further in one step. Most are logarithms.
const LONGEST_MOVE: f64 = 1.0;
/// A step must gain this share of what its slope promises.
const SUFFICIENT_GAIN: f64 = 1e-4;
/// A failed step is cut to this share of its length.
const CUT: f64 = 0.35;
/// A direction is given up after this many cuts, which leave less than 1e-11 of the step.
const MOST_CUTS: usize = 25;
/// The number of steps over which progress is judged.
const WINDOW: usize = 20;
/// The descent ends once the value falls by less than this in `WINDOW` steps.
const LEAST_GAIN: f64 = 2e-5;

pub struct Slope {
    pub value: f64,
    pub gradient: Vec<f64>,
}

/// A past step, and the change of the gradient along it.
struct Secant {
    step: Vec<f64>,
    change: Vec<f64>,
    curvature: f64,
}

/// Moves `point` downhill with at most about `most_calls` calls, and gives the calls made.
///
/// `precondition` multiplies a vector by a first estimate of the inverse Hessian, up to a scale.
pub fn minimize(
    point: &mut Vec<f64>,
    most_calls: usize,
    precondition: impl Fn(&mut [f64]),
    mut function: impl FnMut(&[f64]) -> Result<Option<Slope>>,
) -> Result<usize> {
    let mut calls = 1;
    let Some(mut here) = function(point)? else {
        return Ok(calls);
    };
    let mut secants = VecDeque::new();
    let mut values = vec![here.value];
    while calls < most_calls && !has_stalled(&values) {
        let direction = direction(&here.gradient, &secants, &precondition);
        let slope = dot(&direction, &here.gradient);
        let mut length = (LONGEST_MOVE / largest(direction.iter().copied())).min(1.0);
        let mut found = None;
        for _ in 0..MOST_CUTS {
            let mut trial = point.clone();
            add_multiple(&mut trial, length, &direction);
            calls += 1;
            let enough = here.value + SUFFICIENT_GAIN * length * slope;
            if let Some(there) = function(&trial)?.filter(|there| there.value < enough) {
                found = Some((trial, there));
                break;
            }
            length *= CUT;
        }
        let Some((trial, there)) = found else { break };

        let step: Vec<f64> = direction.iter().map(|entry| length * entry).collect();
        let mut change = there.gradient.clone();
        add_multiple(&mut change, -1.0, &here.gradient);
        let curvature = dot(&step, &change);
        if curvature > 0.0 && curvature.is_normal() {
            secants.push_front(Secant {
                step,
                change,
                curvature,
            });
            secants.truncate(MEMORY);
        }
        values.push(there.value);
        *point = trial;
        here = there;
    }
    Ok(calls)
}

fn has_stalled(values: &[f64]) -> bool {
    let last = values.len() - 1;
    last >= WINDOW && values[last - WINDOW] - values[last] < LEAST_GAIN
}

/// Minus the gradient, times the estimate of the inverse Hessian. The newest secant is first.
fn direction(
    gradient: &[f64],
    secants: &VecDeque<Secant>,
    precondition: impl Fn(&mut [f64]),
) -> Vec<f64> {
    let mut direction: Vec<f64> = gradient.iter().map(|entry| -entry).collect();
    let mut shares = vec![];
    for secant in secants {
        let share = dot(&secant.step, &direction) / secant.curvature;
        add_multiple(&mut direction, -share, &secant.change);
        shares.push(share);
    }
    precondition(&mut direction);
    if let Some(newest) = secants.front() {
        let mut image = newest.change.clone();
        precondition(&mut image);
        let scale = newest.curvature / dot(&newest.change, &image);
        for entry in &mut direction {
            *entry *= scale;
        }
    }
    for (secant, share) in secants.iter().zip(shares).rev() {
        let back = dot(&secant.change, &direction) / secant.curvature;
        add_multiple(&mut direction, share - back, &secant.step);
    }
    direction
}
