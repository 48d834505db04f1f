//! A bound on the worst-case factor, as a smooth function of weights and multipliers.
//!
//! Take the differences between two runs, at alpha = 1 and with V = gamma W. A sweep turns the state
//! s into s - V x, and the operators' values are a = s - (D - 2L) x - Q b. With the multipliers λ of
//! their inequalities q, the factor is at most ρ if, in every subvector and wherever 1's = 0,
//!
//! ```text
//! P = 2 s'x - x'V x - Σ λ q(x, a) - Σ λ q(K x, b)   >=   (1 - ρ²) s'V⁺s.
//! ```
//!
//! So 1 - ρ² is the least eigenvalue δ of the one form against the other. The bound to be made small
//! is ρ² / (1 - ρ²) = 1 / δ - 1, whose logarithm tells factors apart both near 0 and near 1. Its
//! largest value over all eigenvalues is smoothed by a p-norm.
//!
//! P must also be positive definite where s = 0, and δ may give no sign that this is about to fail.
//! A barrier, -ln det of that corner of P, keeps a descent from getting stuck at that boundary.
//!
//! The coordinates are x, then b, then s without its last entry. A relay has a = 0, which gives its x
//! from the others. P is taken on that subspace, in the coordinates that are left free.

use cabra_conic::trailing_eigenpairs;
use cabra_family::{Topology, Weights};
use cabra_model::Copies;
use cabra_model::vectors::dot;
use cabra_model::{Matrix, Structure};

use crate::assumptions::{Inequality, inequalities};
use crate::block::{Block, blocks};
use crate::multipliers::{Combination, combine};
use crate::preconditioner::Metric;
use crate::relays::Relays;

/// An eigenvalue with less than this share of the p-norm is left out of the gradient.
const NEGLIGIBLE_SHARE: f64 = 1e-9;
/// Below this, ρ² is rounding error.
const LEAST_ODDS: f64 = 1e-14;

/// A barrier's weight, for all of its rows together, times the power of the p-norm. The bound that
/// is reached is worse by about that weight, so it falls as the smoothing does.
const BARRIER_TIMES_POWER: f64 = 0.1;

/// A linear function of the coordinates.
pub type Linear = Vec<(usize, f64)>;

/// The forms of one topology.
pub struct Form {
    pub blocks: Vec<Block>,
    pub inequalities: Vec<Inequality>,
    /// For each operator, the places of its inequalities.
    of_operator: Vec<Vec<usize>>,
    pub zero_weights: Weights,
}

/// The bound at one point.
pub struct Bound {
    /// The logarithm of the p-norm, plus the barriers.
    pub value: f64,
    /// The factor itself, with no smoothing.
    pub factor: f64,
    pub by_weights: Weights,
    /// The gradient by the multipliers' variables.
    pub by_multipliers: Vec<f64>,
}

impl Form {
    pub fn new(copies: &Copies, structure: &Structure, topology: &Topology) -> Self {
        let inequalities = inequalities(structure);
        let mut of_operator = vec![vec![]; copies.operators()];
        for (at, inequality) in inequalities.iter().enumerate() {
            of_operator[inequality.operator].push(at);
        }
        Self {
            blocks: blocks(copies, structure, topology),
            inequalities,
            of_operator,
            zero_weights: topology.zero_weights(),
        }
    }

    /// Roughly what one call of `bound` takes on an ordinary machine. It follows from sizes alone, so
    /// that a design does not depend on the machine.
    pub fn seconds(&self) -> f64 {
        const FOR_EACH_BLOCK: f64 = 1e-5;
        const FOR_EACH_ENTRY: f64 = 4e-8;
        const FOR_EACH_CUBE: f64 = 1.5e-10;
        const FOR_EACH_PRODUCT: f64 = 4e-9;

        let of = |block: &Block| {
            let order = (block.n + block.members()) as f64;
            let products = (block.n * (block.links.len() + block.kq.len())) as f64;
            FOR_EACH_BLOCK
                + FOR_EACH_ENTRY * order.powi(2)
                + FOR_EACH_CUBE * order.powi(3)
                + FOR_EACH_PRODUCT * products
        };
        self.blocks.iter().map(of).sum()
    }

    /// The weight of a barrier with one row for each copy of an operator.
    pub fn barrier_weight(&self, power: f64) -> f64 {
        let rows: usize = self.blocks.iter().map(Block::members).sum();
        BARRIER_TIMES_POWER / power / rows as f64
    }

    /// `multipliers` has their variables. `None` if they prove no factor below 1.
    pub fn bound(&self, weights: &Weights, multipliers: &[f64], power: f64) -> Option<Bound> {
        let combination = combine(&self.inequalities, multipliers);
        let mut parts = vec![];
        for block in &self.blocks {
            let part = Part::new(block, weights, &combination);
            let pairs = part.eigenpairs()?;
            parts.push((part, pairs));
        }

        let odds = |delta: f64| (delta.recip() - 1.0).max(LEAST_ODDS);
        let deltas = || {
            parts
                .iter()
                .flat_map(|(_, pairs)| pairs.values.iter().copied())
        };
        let least = deltas().fold(f64::INFINITY, f64::min);
        if !(least > 0.0 && least.is_normal()) {
            return None;
        }
        let term = |delta: f64| (odds(delta) / odds(least)).powf(power);
        let total: f64 = deltas().map(term).sum();
        let mut bound = Bound {
            value: odds(least).ln() + total.ln() / power,
            factor: (1.0 - least).max(0.0).sqrt(),
            by_weights: self.zero_weights.clone(),
            by_multipliers: vec![0.0; multipliers.len()],
        };
        let barrier_weight = self.barrier_weight(power);
        for (part, pairs) in &parts {
            self.add_barrier(part, barrier_weight, &mut bound)?;
            let vectors = pairs.vectors.chunks(part.p.nrows());
            for (&delta, vector) in pairs.values.iter().zip(vectors) {
                let share = term(delta) / total;
                if share > NEGLIGIBLE_SHARE {
                    self.add_gradient(
                        part,
                        vector,
                        share / (delta * odds(delta)),
                        delta,
                        &mut bound,
                    );
                }
            }
        }
        Some(bound)
    }

    /// Adds `weight` times -ln det of P at s = 0. If that corner is L L', the gradient is the sum of
    /// those of -P at the rows of L⁻¹.
    fn add_barrier(&self, part: &Part, weight: f64, bound: &mut Bound) -> Option<()> {
        let members = part.block.members() - part.block.relays.len();
        let corner = part.p.view((0, 0), (members, members)).into_owned();
        let factor = corner.cholesky()?;
        bound.value -= weight * factor.ln_determinant();
        let identity = Matrix::identity(members, members);
        let inverse = factor.l_dirty().solve_lower_triangular(&identity)?;
        let vectors = inverse.transpose().resize_vertically(part.p.nrows(), 0.0);
        for vector in vectors.as_slice().chunks(part.p.nrows()) {
            self.add_gradient(part, vector, weight, f64::INFINITY, bound);
        }
        Some(())
    }

    /// The metric of the multipliers' variables at a point. A subvector whose P is not positive
    /// definite adds nothing to it.
    pub fn metric(&self, weights: &Weights, multipliers: &[f64]) -> Metric {
        let combination = combine(&self.inequalities, multipliers);
        let mut terms = vec![];
        for block in &self.blocks {
            let Some(gram) = Part::new(block, weights, &combination).gram(weights) else {
                continue;
            };
            // Each variable's place, its member, and its derivative as a matrix on input and output.
            let mut variables = vec![];
            for (member, &operator) in block.operators.iter().enumerate() {
                for &at in &self.of_operator[operator] {
                    let q = combination.derivatives[at];
                    let entries = [-q.input, q.cross / 2.0, q.cross / 2.0, -q.output];
                    let matrix = Matrix::from_row_slice(2, 2, &entries);
                    variables.push((at, member, matrix.fixed_view::<2, 2>(0, 0).into_owned()));
                }
            }
            for &(row, a, of_row) in &variables {
                for &(column, b, of_column) in &variables {
                    let between = gram.fixed_view::<2, 2>(2 * a, 2 * b);
                    let product = of_row * between * of_column * between.transpose();
                    terms.push((row, column, product.trace()));
                }
            }
        }
        Metric::new(multipliers.len(), &terms)
    }

    /// Adds `weight` times the gradient of δ s'V⁺s - P at an eigenvector, which is that of -ln δ.
    /// A vector with s = 0 has an infinite δ.
    fn add_gradient(
        &self,
        part: &Part,
        vector: &[f64],
        weight: f64,
        delta: f64,
        bound: &mut Bound,
    ) {
        let block = part.block;
        let vector = &part.relays.completed(vector);
        // The derivative of each member's Σ λ q by the sum that its edges feed: a or K x.
        let mut slopes = vec![];
        for (member, &operator) in block.operators.iter().enumerate() {
            let own = vector[member];
            let fed: f64 = part.fed[member]
                .iter()
                .map(|&(at, factor)| factor * vector[at])
                .sum();
            let is_resolvent = member < block.n;
            let (input, output) = if is_resolvent { (own, fed) } else { (fed, own) };
            let sum = part.combination.sum(operator);
            let square = if is_resolvent { sum.output } else { sum.input };
            slopes.push(sum.cross * own - 2.0 * square * fed);
            for &at in &self.of_operator[operator] {
                let derivative = part.combination.derivatives[at];
                bound.by_multipliers[at] += weight * derivative.at(input, output);
            }
        }
        for relay in block.relays.clone() {
            slopes[relay] = part.slope_of_relay(relay, vector);
        }
        for link in &block.links {
            let (a, b) = (link.from, link.to);
            let by_z = slopes[b] * (2.0 * vector[a] - vector[b]) - slopes[a] * vector[a];
            bound.by_weights.z[link.at] += weight * by_z;
            // Since P y = δ N y, this is δ times the difference of V⁺s along the link.
            let difference = vector[a] - vector[b];
            let drop = difference - (slopes[a] - slopes[b]) / 2.0;
            bound.by_weights.v[link.at] += weight * (difference.powi(2) - drop.powi(2) / delta);
        }
        for entry in &block.kq {
            bound.by_weights.kq[entry.at] += weight * slopes[entry.to] * vector[entry.from];
        }
    }
}

/// One subvector's form at one point.
struct Part<'a> {
    block: &'a Block,
    combination: &'a Combination,
    order: usize,
    /// For each resolvent its a, and for each forward step its K x.
    fed: Vec<Linear>,
    v: Matrix,
    relays: Relays,
    /// The matrix of P in the free coordinates, less an allowance for rounding.
    p: Matrix,
}

impl<'a> Part<'a> {
    fn new(block: &'a Block, weights: &Weights, combination: &'a Combination) -> Self {
        let mut fed: Vec<Linear> = vec![vec![]; block.members()];
        let mut diagonal = vec![0.0; block.n];
        for link in &block.links {
            diagonal[link.from] += weights.z[link.at];
            diagonal[link.to] += weights.z[link.at];
            fed[link.to].push((link.from, 2.0 * weights.z[link.at]));
        }
        for entry in &block.kq {
            fed[entry.to].push((entry.from, weights.kq[entry.at]));
        }
        for (row, &entry) in diagonal.iter().enumerate() {
            fed[row].push((row, -entry));
            fed[row].extend(state(block, row));
        }
        let relays = Relays::new(block.relays.clone(), &fed, &diagonal);

        let order = block.members() + block.n - 1;
        let v = block.laplacian(&weights.v);
        let mut p = (-&v).resize(order, order, 0.0);
        for (member, &operator) in block.operators.iter().enumerate() {
            let own = [(member, 1.0)];
            let fed = &fed[member][..];
            let (input, output) = if member < block.n {
                (&own[..], fed)
            } else {
                (fed, &own[..])
            };
            let sum = combination.sum(operator);
            add_product(&mut p, -sum.cross, input, output);
            add_product(&mut p, sum.input, input, input);
            add_product(&mut p, sum.output, output, output);
            if member < block.n {
                add_product(&mut p, 2.0, &state(block, member), &own);
            }
        }
        let mut p = relays.restrict(p);
        // With large weights, rounding alone can make P seem positive definite. Its errors are of
        // the order of this share of the diagonal.
        let rounding = order as f64 * f64::EPSILON;
        p.set_diagonal(&(p.diagonal() * (1.0 - rounding)));
        Self {
            block,
            combination,
            order,
            fed,
            v,
            relays,
            p,
        }
    }

    /// The multiplier of a relay's a = 0, with which P is stationary in the relay's x. It takes the
    /// place of the derivative of Σ λ q.
    fn slope_of_relay(&self, relay: usize, vector: &[f64]) -> f64 {
        let of_state = state(self.block, relay).into_iter();
        let state: f64 = of_state.map(|(at, sign)| sign * vector[at]).sum();
        let change = dot(self.v.column(relay).as_slice(), &vector[..self.block.n]);
        2.0 * (change - state) / self.relays.diagonal(relay)
    }

    /// The inner products under (P + Z)⁻¹ of each member's input and output, in that order.
    fn gram(&self, weights: &Weights) -> Option<Matrix> {
        let block = self.block;
        let z = block
            .laplacian(&weights.z)
            .resize(self.order, self.order, 0.0);
        let factor = (self.relays.restrict(z) + &self.p).cholesky()?;
        let mut columns = Matrix::zeros(self.order, 2 * block.members());
        for (member, fed) in self.fed.iter().enumerate() {
            let (input, output) = (2 * member, 2 * member + 1);
            let (of_own, of_fed) = if member < block.n {
                (input, output)
            } else {
                (output, input)
            };
            columns[(member, of_own)] = 1.0;
            for &(at, weight) in fed {
                columns[(at, of_fed)] += weight;
            }
        }
        let whitened = factor
            .l_dirty()
            .solve_lower_triangular(&self.relays.fold_rows(columns))?;
        Some(whitened.transpose() * whitened)
    }

    fn eigenpairs(&self) -> Option<cabra_conic::Eigenpairs> {
        // Without the last s, V⁺ is the inverse of V without its last row and column.
        let tail = self.block.n - 1;
        let grounded = self.v.view((0, 0), (tail, tail)).into_owned();
        trailing_eigenpairs(self.p.as_slice(), self.p.nrows(), grounded.as_slice(), tail)
    }
}

/// A resolvent's s. The last one's is minus the sum of the others.
fn state(block: &Block, row: usize) -> Linear {
    let first = block.members();
    if row + 1 < block.n {
        vec![(first + row, 1.0)]
    } else {
        (first..first + row).map(|at| (at, -1.0)).collect()
    }
}

/// Adds `weight` × `left` × `right` to a symmetric form.
fn add_product(form: &mut Matrix, weight: f64, left: &[(usize, f64)], right: &[(usize, f64)]) {
    for &(r, of_left) in left {
        for &(c, of_right) in right {
            let half = 0.5 * weight * of_left * of_right;
            form[(r, c)] += half;
            form[(c, r)] += half;
        }
    }
}
