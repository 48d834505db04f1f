//! Adam (Kingma and Ba, 2015), with a guard against wild gradients.

use cabra_model::vectors::dot;

/// How much of its past the mean of the gradient keeps at each step.
const MOMENTUM: f64 = 0.9;
/// How much of its past the mean of the gradient's square keeps at each step.
const SQUARE_MOMENTUM: f64 = 0.99;
/// A gradient is cut to this many times the usual length. A run in which the binding constraints
/// change gives a wild one.
const LONGEST_GRADIENT: f64 = 2.0;
/// A variable with a gradient below this share of the typical one moves more slowly than the others.
const NEGLIGIBLE: f64 = 1e-2;

pub struct Adam {
    means: Vec<f64>,
    squares: Vec<f64>,
    /// The usual length of a gradient.
    length: Option<f64>,
    steps: i32,
}

impl Adam {
    pub fn new(count: usize) -> Self {
        Self {
            means: vec![0.0; count],
            squares: vec![0.0; count],
            length: None,
            steps: 0,
        }
    }

    /// Moves each value by up to about `rate`.
    pub fn step(&mut self, values: &mut [f64], gradient: Vec<f64>, rate: f64) {
        let length = dot(&gradient, &gradient).sqrt();
        if !length.is_normal() {
            return;
        }
        let usual = self.length.unwrap_or(length);
        let cut = length.min(LONGEST_GRADIENT * usual);
        self.length = Some(MOMENTUM * usual + (1.0 - MOMENTUM) * cut);
        self.steps += 1;

        let floor = NEGLIGIBLE * usual / (values.len() as f64).sqrt();
        // Both means start at zero, and these shares of them have been filled since.
        let filled = 1.0 - MOMENTUM.powi(self.steps);
        let filled_square = 1.0 - SQUARE_MOMENTUM.powi(self.steps);
        for (at, slope) in gradient.into_iter().enumerate() {
            let slope = slope * cut / length;
            self.means[at] += (1.0 - MOMENTUM) * (slope - self.means[at]);
            self.squares[at] += (1.0 - SQUARE_MOMENTUM) * (slope * slope - self.squares[at]);
            let size = (self.squares[at] / filled_square).sqrt() + floor;
            values[at] -= rate * self.means[at] / filled / size;
        }
    }
}
