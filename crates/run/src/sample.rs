//! A seeded test problem for any structure, whose solution comes from conjugate gradients and not
//! from CABRA.
//!
//! With a metric P = F F', the problem is drawn and solved in the variables F'x, in which the metric
//! is the identity.

use std::ops::Range;

use cabra_model::internal::{Block, MetricExt, StructureExt};
use cabra_model::vectors::{add_multiple, dot};
use cabra_model::{Error, Matrix, Metric, Result, Structure};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::problem::{Accepts, ForwardOperator, Problem, ResolventOperator};

/// The entries of d, as shares of the curvature.
const DIAGONAL: Range<f64> = 0.1..0.5;
/// |u|² as a share of the curvature. With the largest d it makes up the whole.
const COUPLING: f64 = 0.5;
/// The entries of h, likewise. Their mean is not zero, so that the solution is not near zero.
const SHIFT: Range<f64> = -0.5..1.0;
/// The preconditioned matrix has a condition number of at most six, so this many steps of
/// conjugate gradients are plenty.
const MOST_STEPS: usize = 200;
/// A squared residual that has fallen by this factor is far below rounding error.
const SOLVED: f64 = 1e-40;

/// x → (diag(d) + u u') x - h, which couples all its coordinates at a cost linear in their number.
struct Coupled {
    d: Vec<f64>,
    u: Vec<f64>,
    h: Vec<f64>,
}

impl Coupled {
    /// Its eigenvalues lie between a tenth of `curvature` and `curvature`.
    fn random(random: &mut ChaCha8Rng, dimension: usize, curvature: f64) -> Self {
        let mut draw = |shares: Range<f64>| -> Vec<f64> {
            (0..dimension)
                .map(|_| curvature * random.random_range(shares.clone()))
                .collect()
        };
        let d = draw(DIAGONAL);
        let direction = draw(-1.0..1.0);
        let h = draw(SHIFT);
        let factor = (COUPLING * curvature / dot(&direction, &direction)).sqrt();
        let u = direction.iter().map(|entry| entry * factor).collect();
        Self { d, u, h }
    }

    /// (diag(d) + u u') x.
    fn times(&self, x: &[f64]) -> Vec<f64> {
        let along = dot(&self.u, x);
        (0..x.len())
            .map(|c| self.d[c] * x[c] + self.u[c] * along)
            .collect()
    }
}

impl ForwardOperator for Coupled {
    fn is_built_in(&self) -> bool {
        true
    }

    fn prepare(&mut self, dimension: usize) -> Result<()> {
        check_dimension(dimension, self.d.len())
    }

    fn evaluate(&mut self, input: &[f64], output: &mut [f64]) {
        let along = dot(&self.u, input);
        for (c, value) in output.iter_mut().enumerate() {
            *value = self.d[c] * input[c] + self.u[c] * along - self.h[c];
        }
    }
}

impl ResolventOperator for Coupled {
    fn is_built_in(&self) -> bool {
        true
    }

    fn prepare(&mut self, metric: &[f64]) -> Result<()> {
        ForwardOperator::prepare(self, metric.len())
    }

    /// Solves (E + u u') x = h + metric × point with E = diag(d + metric). By the Sherman-Morrison
    /// formula, x = y - E⁻¹u (u'y) / (1 + u'E⁻¹u), where y is the solution without u.
    fn resolve(&mut self, metric: &[f64], point: &mut [f64]) {
        let diagonal = |c: usize| self.d[c] + metric[c];
        for (c, x) in point.iter_mut().enumerate() {
            *x = (self.h[c] + metric[c] * *x) / diagonal(c);
        }
        let squares = self.u.iter().enumerate().map(|(c, u)| u * u / diagonal(c));
        let along = dot(&self.u, point) / (1.0 + squares.sum::<f64>());
        for (c, x) in point.iter_mut().enumerate() {
            *x -= along * self.u[c] / diagonal(c);
        }
    }
}

fn check_dimension(asked: usize, own: usize) -> Result<()> {
    if asked != own {
        return Err(Error::input(
            "the test problem was made for another structure",
        ));
    }
    Ok(())
}

/// The F with F F' = P, for a metric P.
enum Root {
    Diagonal(Vec<f64>),
    Lower(Matrix),
}

impl Root {
    fn of(metric: &Metric) -> Result<Self> {
        metric.require_positive_definite()?;
        Ok(match metric.as_diagonal() {
            Some(entries) => Self::Diagonal(entries.iter().map(|entry| entry.sqrt()).collect()),
            None => Self::Lower(metric.factor().unwrap_or_default()),
        })
    }

    /// F x.
    fn times(&self, x: &[f64]) -> Vec<f64> {
        match self {
            Self::Diagonal(roots) => roots.iter().zip(x).map(|(root, x)| root * x).collect(),
            Self::Lower(factor) => (factor * Matrix::from_column_slice(x.len(), 1, x))
                .data
                .into(),
        }
    }

    /// F diag(d) F'.
    fn around(&self, d: &[f64]) -> Result<Metric> {
        match self {
            Self::Diagonal(_) => Metric::diagonal(self.times(&self.times(d))),
            Self::Lower(factor) => {
                let scaled = factor.map_with_location(|_, c, entry| entry * d[c]);
                Metric::symmetrized(&(scaled * factor.transpose()))
            }
        }
    }

    /// The x with F'x = y.
    fn unknown(&self, y: &[f64]) -> Vec<f64> {
        match self {
            Self::Diagonal(roots) => y.iter().zip(roots).map(|(y, root)| y / root).collect(),
            Self::Lower(factor) => {
                let mut x = Matrix::from_column_slice(y.len(), 1, y);
                factor.tr_solve_lower_triangular_unchecked_mut(&mut x);
                x.data.into()
            }
        }
    }
}

/// x → F A(F'x) for a [`Coupled`] A, which is (S + u u') x - h with a positive definite S.
///
/// Its constants in the metric F F' are those that A has without one.
struct Transformed {
    s: Metric,
    u: Vec<f64>,
    h: Vec<f64>,
    prepared: Option<Prepared>,
}

/// What every resolvent in one metric M needs.
struct Prepared {
    metric: Metric,
    /// E = S + M.
    sum: Metric,
    /// E⁻¹u / (1 + u'E⁻¹u).
    correction: Vec<f64>,
}

impl Transformed {
    fn new(operator: &Coupled, root: &Root) -> Result<Self> {
        Ok(Self {
            s: root.around(&operator.d)?,
            u: root.times(&operator.u),
            h: root.times(&operator.h),
            prepared: None,
        })
    }
}

impl ForwardOperator for Transformed {
    fn is_built_in(&self) -> bool {
        true
    }

    fn prepare(&mut self, dimension: usize) -> Result<()> {
        check_dimension(dimension, self.h.len())
    }

    fn evaluate(&mut self, input: &[f64], output: &mut [f64]) {
        self.s.multiply(input, output);
        add_multiple(output, dot(&self.u, input), &self.u);
        add_multiple(output, -1.0, &self.h);
    }
}

impl ResolventOperator for Transformed {
    fn is_built_in(&self) -> bool {
        true
    }

    fn accepts(&self) -> Accepts {
        Accepts::AnyMetric
    }

    fn prepare(&mut self, metric: &[f64]) -> Result<()> {
        self.prepare_in_metric(&Metric::diagonal(metric.to_vec())?)
    }

    fn prepare_in_metric(&mut self, metric: &Metric) -> Result<()> {
        check_dimension(metric.dimension(), self.h.len())?;
        let sum = match (self.s.as_diagonal(), metric.as_diagonal()) {
            (Some(s), Some(m)) => Metric::diagonal(s.iter().zip(m).map(|(s, m)| s + m).collect())?,
            _ => Metric::full(self.s.to_matrix() + metric.to_matrix())?,
        };
        let mut correction = self.u.clone();
        sum.divide(&mut correction);
        let divisor = 1.0 + dot(&self.u, &correction);
        correction.iter_mut().for_each(|entry| *entry /= divisor);
        self.prepared = Some(Prepared {
            metric: metric.clone(),
            sum,
            correction,
        });
        Ok(())
    }

    /// As that of [`Coupled`], in the metric that was prepared.
    fn resolve(&mut self, _metric: &[f64], point: &mut [f64]) {
        let Some(prepared) = &self.prepared else {
            return point.fill(f64::NAN);
        };
        let given = point.to_vec();
        prepared.metric.multiply(&given, point);
        add_multiple(point, 1.0, &self.h);
        prepared.sum.divide(point);
        add_multiple(point, -dot(&self.u, point), &prepared.correction);
    }

    fn resolve_in_metric(&mut self, _metric: &Metric, point: &mut [f64]) -> Result<()> {
        self.try_resolve(&[], point)
    }
}

/// An operator, with the coordinates of the whole unknown that it acts on.
struct Term {
    uses: Vec<usize>,
    coordinates: Vec<usize>,
    operator: Coupled,
}

impl Term {
    /// `spans` has each subvector's coordinates.
    fn random(
        random: &mut ChaCha8Rng,
        uses: &[usize],
        spans: &[Range<usize>],
        curvature: f64,
    ) -> Self {
        let coordinates: Vec<usize> = uses.iter().flat_map(|&k| spans[k].clone()).collect();
        Self {
            uses: uses.to_vec(),
            operator: Coupled::random(random, coordinates.len(), curvature),
            coordinates,
        }
    }

    /// The term's matrix times its own coordinates of `whole`.
    fn times(&self, whole: &[f64]) -> Vec<f64> {
        let own: Vec<f64> = self.coordinates.iter().map(|&at| whole[at]).collect();
        self.operator.times(&own)
    }
}

impl Problem {
    /// Random strongly convex quadratics with this structure and its betas, and a known solution.
    ///
    /// A subvector with a metric takes that one's dimension, and the betas hold in it. Relays are left
    /// out, so the problem is the same with and without them.
    pub fn seeded(structure: &Structure, dimension: usize, seed: u64) -> Result<Self> {
        let structure = &structure.in_spec_order();
        let dimensions = structure.dimensions(&structure.dimensions_or(dimension))?;
        let mut spans = vec![];
        let mut length = 0;
        for dimension in &dimensions {
            spans.push(length..length + dimension);
            length += dimension;
        }
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let curvature = typical_curvature(structure);
        let mut terms = vec![];
        let listed = structure.listed();
        for resolvent in &structure.resolvents()[..listed] {
            terms.push(Term::random(random, &resolvent.uses, &spans, curvature));
        }
        for step in structure.forwards() {
            terms.push(Term::random(random, &step.uses, &spans, 1.0 / step.beta));
        }

        let whole = solve(&terms, length);
        let mut solution = vec![];
        for (k, span) in spans.into_iter().enumerate() {
            solution.push(match structure.metric(k) {
                Some(metric) => Root::of(metric)?.unknown(&whole[span]),
                None => whole[span].to_vec(),
            });
        }
        let mut problem = Self::new(&dimensions);
        problem.solution = Some(solution);
        for (position, term) in terms.into_iter().enumerate() {
            let is_resolvent = position < listed;
            if term.uses.iter().all(|&k| structure.metric(k).is_none()) {
                problem.add_either(is_resolvent, term.operator);
                continue;
            }
            let block = |&k: &usize| Block {
                weight: 1.0,
                metric: structure.metric(k).cloned(),
                dimension: dimensions[k],
            };
            let blocks: Vec<Block> = term.uses.iter().map(block).collect();
            let root = Root::of(&Metric::joined(&blocks)?)?;
            problem.add_either(is_resolvent, Transformed::new(&term.operator, &root)?);
        }
        Ok(problem)
    }

    fn add_either(
        &mut self,
        is_resolvent: bool,
        operator: impl ResolventOperator + ForwardOperator + 'static,
    ) {
        if is_resolvent {
            self.add_resolvent(operator);
        } else {
            self.add_forward(operator);
        }
    }
}

/// The geometric mean of the forward steps' 1 / beta, or 1 if there are none.
fn typical_curvature(structure: &Structure) -> f64 {
    let steps = structure.forwards();
    let logarithms: f64 = steps.iter().map(|step| step.beta.ln()).sum();
    (-logarithms / steps.len().max(1) as f64).exp()
}

/// Adds up a vector from each term, each on the term's own coordinates.
fn total(terms: &[Term], length: usize, vector_of: impl Fn(&Term) -> Vec<f64>) -> Vec<f64> {
    let mut total = vec![0.0; length];
    for term in terms {
        for (&at, value) in term.coordinates.iter().zip(vector_of(term)) {
            total[at] += value;
        }
    }
    total
}

/// The zero of the sum, by conjugate gradients with a diagonal preconditioner.
fn solve(terms: &[Term], length: usize) -> Vec<f64> {
    let diagonal = total(terms, length, |term| term.operator.d.clone());
    let mut residual = total(terms, length, |term| term.operator.h.clone());
    let mut x = vec![0.0; length];
    let mut direction = vec![0.0; length];
    let mut first_square = None;
    let mut last_square = 1.0;
    for _ in 0..MOST_STEPS {
        let scaled: Vec<f64> = residual.iter().zip(&diagonal).map(|(r, d)| r / d).collect();
        let square = dot(&residual, &scaled);
        let first_square = *first_square.get_or_insert(square);
        if square <= SOLVED * first_square {
            break;
        }
        for (direction, scaled) in direction.iter_mut().zip(&scaled) {
            *direction = scaled + square / last_square * *direction;
        }
        let image = total(terms, length, |term| term.times(&direction));
        let step = square / dot(&direction, &image);
        add_multiple(&mut x, step, &direction);
        add_multiple(&mut residual, -step, &image);
        last_square = square;
    }
    x
}
