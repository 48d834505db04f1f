//! The resolvent of a box, an l1 norm or a capped simplex in a full metric M.
//!
//! Each minimises (x - p)' M (x - p) / 2 + Σ f_c(x_c), perhaps under Σ x <= cap, where f_c is linear
//! on each of at most two intervals. This is the primal active-set method. A coordinate is either
//! fixed at the end of an interval, or free within one. x moves toward the minimiser on that face
//! until a constraint blocks it. At the minimiser, the constraint whose multiplier is most wrong is
//! released, which lowers the objective, so no face comes twice.
//!
//! The constraints do not depend on p, so the last x, its face and its factor start the next call.
//! While the face stays, a call costs about one product with M.

use cabra_model::vectors::{dot, largest};
use cabra_model::{Matrix, Metric};

use super::face_factor::FaceFactor;

/// A multiplier is wrong only past this share of the terms that it is the sum of. The share doubles
/// whenever the constraint is released again in one call, so that rounding cannot cause a cycle.
const ROUNDING: f64 = 2.0 * f64::EPSILON;

/// An interval on which a coordinate's function is linear.
#[derive(Clone, Copy, Debug)]
pub struct Piece {
    low: f64,
    high: f64,
    slope: f64,
}

impl Piece {
    /// The indicator of `low` <= x <= `high`, whose two pieces are the same.
    pub fn of_bounds(low: f64, high: f64) -> [Self; 2] {
        let slope = 0.0;
        [Self { low, high, slope }; 2]
    }

    /// The pieces of `weight` |x|, from left to right.
    pub fn of_absolute_value(weight: f64) -> [Self; 2] {
        if weight == 0.0 {
            return Self::of_bounds(f64::NEG_INFINITY, f64::INFINITY);
        }
        let piece = |low, high, slope| Self { low, high, slope };
        [
            piece(f64::NEG_INFINITY, 0.0, -weight),
            piece(0.0, f64::INFINITY, weight),
        ]
    }

    fn clip(&self, x: f64) -> f64 {
        x.max(self.low).min(self.high)
    }
}

/// What stops a move toward the minimiser on a face.
enum Obstacle {
    /// The bound of the free coordinate at this position in the factor.
    Bound(usize),
    Cap,
}

/// The solver for one metric, with the face of its last solution.
#[derive(Clone, Debug)]
pub struct ActiveSet {
    metric: Metric,
    /// Each coordinate's left and right piece.
    pieces: Vec<[Piece; 2]>,
    /// It is infinite where there is none. Otherwise 0 is feasible.
    cap: f64,
    /// A feasible point on the face. It is empty before the first call.
    x: Vec<f64>,
    /// The piece in which each coordinate is free, or `None` if it is fixed.
    free_in: Vec<Option<Piece>>,
    /// Whether Σ x = cap on the face. Some coordinate is then free.
    is_capped: bool,
    /// The factor of M on the free coordinates.
    factor: FaceFactor,
    /// The free coordinates of the minimiser on the face.
    target: Vec<f64>,
    /// How far each of them falls for a unit of the cap's multiplier.
    response: Vec<f64>,
    /// x - p.
    gap: Vec<f64>,
    /// The present value of `ROUNDING` for each coordinate.
    tolerances: Vec<f64>,
}

impl ActiveSet {
    /// The solver for this metric, or `None` if it is diagonal and needs none.
    pub fn new(
        metric: &Metric,
        pieces: impl Iterator<Item = [Piece; 2]>,
        cap: f64,
    ) -> Option<Box<Self>> {
        let order = metric.as_full()?.nrows();
        Some(Box::new(Self {
            metric: metric.clone(),
            pieces: pieces.collect(),
            cap,
            x: vec![],
            free_in: vec![None; order],
            is_capped: false,
            factor: FaceFactor::new(order),
            target: vec![],
            response: vec![],
            gap: vec![0.0; order],
            tolerances: vec![ROUNDING; order],
        }))
    }

    /// Replaces `point` by its resolvent, or by NaNs if that overflows.
    pub fn resolve(&mut self, point: &mut [f64]) {
        let metric = self.metric.clone();
        let is_finite = largest(&*point).is_finite();
        match metric.as_full() {
            Some(matrix) if is_finite && self.solve(matrix, point) => {
                point.copy_from_slice(&self.x);
            }
            _ => {
                self.x.clear();
                point.fill(f64::NAN);
            }
        }
    }

    /// Moves x to the solution. False if a number overflows.
    fn solve(&mut self, matrix: &Matrix, point: &[f64]) -> bool {
        if self.x.is_empty() {
            self.start(matrix, point);
        }
        self.tolerances.fill(ROUNDING);
        let mut cap_tolerance = ROUNDING;
        loop {
            let (price, size_of_price) = self.minimise_on_face(matrix, point);
            if largest(&self.target).is_infinite() {
                return false;
            }
            match self.advance() {
                Some(Obstacle::Bound(position)) => {
                    self.free_in[self.factor.coordinates()[position]] = None;
                    self.factor.remove(matrix, position);
                }
                Some(Obstacle::Cap) => self.is_capped = true,
                None if price < -cap_tolerance * size_of_price => {
                    self.is_capped = false;
                    cap_tolerance *= 2.0;
                }
                None => {
                    let Some((c, piece)) = self.most_wrong(matrix, price) else {
                        return true;
                    };
                    self.tolerances[c] *= 2.0;
                    self.free_in[c] = Some(piece);
                    self.factor.push(matrix, c);
                }
            }
        }
    }

    /// Starts from the solution for the diagonal of M, shrunk to fit under the cap.
    fn start(&mut self, matrix: &Matrix, point: &[f64]) {
        for (c, [left, right]) in self.pieces.iter().enumerate() {
            let least_on = |piece: &Piece| piece.clip(point[c] - piece.slope / matrix[(c, c)]);
            let is_right = least_on(right) > right.low;
            self.x.push(least_on(if is_right { right } else { left }));
        }
        let sum: f64 = self.x.iter().sum();
        if sum > self.cap {
            self.x.iter_mut().for_each(|x| *x *= self.cap / sum);
        }
        self.is_capped = false;
        self.factor.clear();
        for (c, &x) in self.x.iter().enumerate() {
            let surrounds = |piece: &Piece| piece.low < x && x < piece.high;
            self.free_in[c] = self.pieces[c].into_iter().find(surrounds);
            if self.free_in[c].is_some() {
                self.factor.push(matrix, c);
            }
        }
    }

    /// What the cap leaves for the free coordinates.
    fn room(&self) -> f64 {
        let entries = self.x.iter().zip(&self.free_in);
        let fixed = entries.filter(|(_, piece)| piece.is_none());
        self.cap - fixed.map(|(x, _)| x).sum::<f64>()
    }

    /// Sets the target. Returns the cap's multiplier there, and the size of its terms.
    fn minimise_on_face(&mut self, matrix: &Matrix, point: &[f64]) -> (f64, f64) {
        // The free coordinates of x are not read, so an earlier call leaves no error in the result.
        for (c, gap) in self.gap.iter_mut().enumerate() {
            *gap = self.free_in[c].map_or(self.x[c] - point[c], |_| 0.0);
        }
        let free = self.factor.coordinates();
        self.target.clear();
        self.target.extend(free.iter().map(|&c| {
            let slope = self.free_in[c].map_or(0.0, |piece| piece.slope);
            -slope - dot(column(matrix, c), &self.gap)
        }));
        self.factor.solve(&mut self.target);
        for (target, &c) in self.target.iter_mut().zip(free) {
            self.gap[c] = *target;
            *target += point[c];
        }
        if !self.is_capped {
            return (0.0, 0.0);
        }
        self.response.clear();
        self.response.resize(free.len(), 1.0);
        self.factor.solve(&mut self.response);
        let total_response: f64 = self.response.iter().sum();
        let room = self.room();
        let size = self.cap + self.target.iter().map(|entry| entry.abs()).sum::<f64>();
        let mut price = 0.0;
        // For a distant point the first pass cancels many digits, and the second restores the sum.
        for _ in 0..2 {
            let rise = (self.target.iter().sum::<f64>() - room) / total_response;
            for ((target, response), &c) in self.target.iter_mut().zip(&self.response).zip(free) {
                *target -= rise * response;
                self.gap[c] -= rise * response;
            }
            price += rise;
        }
        (price, size / total_response)
    }

    /// Moves x toward the target, as far as the constraints allow.
    fn advance(&mut self) -> Option<Obstacle> {
        let free = self.factor.coordinates();
        let clip = |c: usize, x: f64| self.free_in[c].map_or(x, |piece| piece.clip(x));
        let mut share = f64::INFINITY;
        let mut obstacle = None;
        // Under the cap a single free coordinate cannot move, and only rounding could block it.
        let can_move = !self.is_capped || free.len() > 1;
        for (position, (&c, &target)) in free.iter().zip(&self.target).enumerate() {
            let bound = clip(c, target);
            if can_move && bound != target {
                let reach = (bound - self.x[c]) / (target - self.x[c]);
                if reach < share {
                    (share, obstacle) = (reach, Some(Obstacle::Bound(position)));
                }
            }
        }
        if self.cap.is_finite() && !self.is_capped && !free.is_empty() {
            let room = self.room();
            let wanted: f64 = self.target.iter().sum();
            let used = free.iter().map(|&c| self.x[c]).sum::<f64>().min(room);
            let reach = (room - used) / (wanted - used);
            if wanted > room && reach < share {
                (share, obstacle) = (reach, Some(Obstacle::Cap));
            }
        }
        for (position, (&c, &target)) in free.iter().zip(&self.target).enumerate() {
            let moved = match obstacle {
                None => target,
                Some(Obstacle::Bound(blocked)) if blocked == position => target,
                Some(_) => self.x[c] + share * (target - self.x[c]),
            };
            self.x[c] = clip(c, moved);
        }
        obstacle
    }

    /// The fixed coordinate whose release gains most, and the piece that it would enter.
    fn most_wrong(&self, matrix: &Matrix, price: f64) -> Option<(usize, Piece)> {
        let mut best = None;
        let mut most_gain = 0.0;
        for c in (0..self.x.len()).filter(|&c| self.free_in[c].is_none()) {
            let column = column(matrix, c);
            let gradient = dot(column, &self.gap) + price;
            let [left, right] = self.pieces[c];
            let (descent, piece) = if self.x[c] < right.high && gradient + right.slope < 0.0 {
                (-gradient - right.slope, right)
            } else if self.x[c] > left.low {
                (gradient + left.slope, left)
            } else {
                continue;
            };
            let gain = descent / column[c].sqrt();
            if gain > most_gain {
                let terms = column.iter().zip(&self.gap).map(|(m, gap)| (m * gap).abs());
                if descent > self.tolerances[c] * (terms.sum::<f64>() + price.abs()) {
                    (most_gain, best) = (gain, Some((c, piece)));
                }
            }
        }
        best
    }
}

fn column(matrix: &Matrix, c: usize) -> &[f64] {
    &matrix.as_slice()[c * matrix.nrows()..][..matrix.nrows()]
}
