//! Anderson acceleration of a fixed-point iteration s → F(s), with a safeguard.
//!
//! It takes the combination of the last few iterates whose residual would be least if F were
//! affine, and applies F to that. A plain step never makes the residual longer. So a combination
//! that does is dropped, and plain steps go on from the point before it.

use std::collections::VecDeque;

use cabra_model::Matrix;
use cabra_model::vectors::{add_multiple, dot, largest, within};

/// The least and the most steps that are remembered.
const MEMORY: [f64; 2] = [3.0, 40.0];
/// The most numbers that those steps may hold, which is 64 MB.
const MOST_NUMBERS: f64 = 8e6;
/// This is added to the diagonal of the normal equations, which is 1.
const REGULARISATION: f64 = 1e-10;
/// A step that changes the residual by less than this share of its length tells nothing about F.
const LEAST_CHANGE: f64 = 1e-7;
/// A combination lies at most this many times the state's size from the plain step.
const LONGEST_JUMP: f64 = 10.0;
/// Each dropped combination doubles the plain steps before the next, up to this many.
const LONGEST_PAUSE: usize = 16;

/// F(s) and the residual at one iterate, or their changes in one step.
struct Pair {
    image: Vec<f64>,
    residual: Vec<f64>,
}

/// What acceleration remembers of the iteration.
#[derive(Default)]
pub struct Anderson {
    /// The last iterate that was kept.
    last: Option<Pair>,
    /// The steps up to it, oldest first, each scaled so that its residual has length 1.
    steps: VecDeque<Pair>,
    /// For each step, the inner products of its residual with those of the steps up to it.
    products: VecDeque<VecDeque<f64>>,
    /// Whether the present iterate is a combination, and not a plain step.
    is_combination: bool,
    /// The plain steps that the last dropped combination cost, and those of them that are left.
    pause: usize,
    pause_left: usize,
}

impl Anderson {
    /// Replaces `image`, which is F of the present iterate, by the next iterate. False if the
    /// present one is dropped.
    pub fn next(&mut self, image: &mut [f64], residual: Vec<f64>) -> bool {
        if let Some(last) = &self.last
            && self.is_combination
        {
            self.is_combination = false;
            let is_shorter = dot(&residual, &residual) < dot(&last.residual, &last.residual);
            if !is_shorter {
                image.copy_from_slice(&last.image);
                self.steps.clear();
                self.products.clear();
                self.pause = (2 * self.pause).clamp(1, LONGEST_PAUSE);
                self.pause_left = self.pause;
                return false;
            }
            self.pause /= 2;
        }
        self.keep(image, residual);
        self.combine(image);
        true
    }

    /// Keeps the present iterate, whose image under F this is.
    pub(crate) fn keep(&mut self, image: &[f64], residual: Vec<f64>) {
        let present = Pair {
            image: image.to_vec(),
            residual,
        };
        if let Some(last) = self.last.take() {
            self.remember(last, &present);
        }
        self.last = Some(present);
        self.is_combination = false;
    }

    /// Adds the best combination to `image`, which is that of the last iterate, unless it pauses.
    fn combine(&mut self, image: &mut [f64]) {
        if self.pause_left > 0 {
            self.pause_left -= 1;
        } else if let Some(jump) = self.last.as_ref().and_then(|last| self.jump(last)) {
            let share = (LONGEST_JUMP * largest(&*image) / largest(&jump)).min(1.0);
            add_multiple(image, share, &jump);
            self.is_combination = true;
        }
    }

    /// Sets `next` to the next iterate, after a constant has been added to F. The steps that are
    /// remembered still hold.
    pub(crate) fn go_on_after(&mut self, of_image: &[f64], of_residual: &[f64], next: &mut [f64]) {
        let Some(last) = &mut self.last else {
            return;
        };
        add_multiple(&mut last.image, 1.0, of_image);
        add_multiple(&mut last.residual, 1.0, of_residual);
        next.copy_from_slice(&last.image);
        // A call may have failed at a combination.
        self.is_combination = false;
        self.combine(next);
    }

    /// Whether the present iterate is a plain step that has not shortened the residual.
    pub(crate) fn has_stalled_at(&self, residual: &[f64]) -> bool {
        let is_no_longer =
            |last: &Pair| dot(&last.residual, &last.residual) <= dot(residual, residual);
        !self.is_combination && self.last.as_ref().is_some_and(is_no_longer)
    }

    /// Turns the pair before `present` into the step between them, and keeps that.
    fn remember(&mut self, mut step: Pair, present: &Pair) {
        add_multiple(&mut step.image, -1.0, &present.image);
        add_multiple(&mut step.residual, -1.0, &present.residual);
        let length = dot(&step.residual, &step.residual).sqrt();
        let least = LEAST_CHANGE * dot(&present.residual, &present.residual).sqrt();
        if !(length.is_normal() && length > least) {
            return;
        }
        for entry in step.image.iter_mut().chain(&mut step.residual) {
            *entry /= length;
        }
        let numbers = (step.image.len() + step.residual.len()) as f64;
        if self.steps.len() >= within(MOST_NUMBERS / numbers, MEMORY) {
            self.steps.pop_front();
            self.products.pop_front();
            for row in &mut self.products {
                row.pop_front();
            }
        }
        let earlier = self
            .steps
            .iter()
            .map(|old| dot(&old.residual, &step.residual));
        self.products.push_back(earlier.chain([1.0]).collect());
        self.steps.push_back(step);
    }

    /// What the best combination adds to the plain step.
    fn jump(&self, present: &Pair) -> Option<Vec<f64>> {
        let count = self.steps.len();
        let entry = |r: usize, c: usize| {
            self.products[r.max(c)][r.min(c)] + REGULARISATION * f64::from(r == c)
        };
        let along = |r: usize, _| -dot(&self.steps[r].residual, &present.residual);
        let normal_equations = Matrix::from_fn(count, count, entry).cholesky()?;
        let weights = normal_equations.solve(&Matrix::from_fn(count, 1, along));
        let mut jump = vec![0.0; present.image.len()];
        for (step, &weight) in self.steps.iter().zip(&weights) {
            add_multiple(&mut jump, weight, &step.image);
        }
        largest(&jump).is_normal().then_some(jump)
    }
}
