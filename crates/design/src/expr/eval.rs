//! Walks a formula for one subvector.

use std::collections::BTreeMap;
use std::ops::Range;

use cabra_conic::{Affine, Cone, Program};
use cabra_model::{Error, Matrix, Result, Source, text};

use super::functions::{self, require_psd, require_symmetric, spectrum};
use super::value::{Axis, Curvature, Value};
use super::{Formula, Kind, Node, Operator, Relation, point_at};

/// The names that `data` may not take.
pub const RESERVED: [&str; 10] = ["Z", "W", "K", "Q", "I", "ones", "beta", "n", "m", "pi"];

/// What names mean for one subvector, apart from its four matrices.
pub struct Scope<'a> {
    pub subvector: &'a str,
    pub resolvents: Vec<&'a str>,
    pub forwards: Vec<&'a str>,
    pub betas: Vec<f64>,
    pub data: BTreeMap<&'a str, &'a Matrix>,
}

pub struct Evaluator<'a> {
    pub(super) scope: &'a Scope<'a>,
    /// Z, W, K and Q.
    matrices: &'a [Affine; 4],
    /// Receives the variables and constraints that functions need.
    pub program: Program,
    /// Factors by which Z would have to grow to match the constants that it is compared with, each with whether the
    /// comparison forces it to.
    pub sizes: Vec<(f64, bool)>,
    /// The innermost term that failed.
    culprit: Option<Range<usize>>,
}

pub fn constant(matrix: &Matrix) -> Affine {
    Affine::from_fn(matrix.nrows(), matrix.ncols(), |r, c| matrix[(r, c)])
}

impl<'a> Evaluator<'a> {
    pub fn new(scope: &'a Scope<'a>, matrices: &'a [Affine; 4], program: Program) -> Self {
        Self { scope, matrices, program, sizes: vec![], culprit: None }
    }

    /// Whether the matrices hold variables.
    pub(super) fn is_symbolic(&self) -> bool {
        !self.matrices[0].is_constant()
    }

    /// The scalar to minimise: the formula, negated if it is maximised.
    pub fn objective(&mut self, formula: &Formula, maximize: bool) -> Result<Affine> {
        self.explained(&formula.source, |this| {
            let value = this.value(&formula.first)?;
            match (value.shape(), value.curvature, maximize) {
                ((1, 1), Curvature::Convex(_), true) | ((1, 1), Curvature::Concave(_), false) => {
                    let (verb, kind, other) = if maximize {
                        ("maximized", "concave", "minimize")
                    } else {
                        ("minimized", "convex", "maximize")
                    };
                    Err(Error::input(format!(
                        "the objective is {}, so it cannot be {verb}",
                        value.curvature.describe()
                    ))
                    .help(format!("only a {kind} objective can be {verb}: use `{other}`, or change the term's sign")))
                }
                ((1, 1), ..) => Ok(value.matrix.scaled(if maximize { -1.0 } else { 1.0 })),
                _ => Err(Error::input(format!("the objective is {}, but must be a scalar", value.describe()))
                    .help("reduce it with `sum`, `max`, `trace` or `norm`")),
            }
        })
    }

    /// Adds a constraint to the program.
    pub fn impose(&mut self, formula: &Formula) -> Result<()> {
        self.compare(formula, |this, relation, mut gap, [left, right]| {
            let size = left.max(right);
            this.note_size(&gap, relation == Relation::Equal || gap.matrix.constant().iter().any(|&x| x < 0.0));
            // A resistance is large where Z is small, so a solver's last digits would show as a miss.
            if gap.curvature == Curvature::Concave("resistance") {
                this.sizes
                    .extend(Some((gap.matrix.largest_weight() / size, true)).filter(|(ratio, _)| ratio.is_normal()));
                gap = gap.plus(Affine::scalar(-2e-7 * size).into())?;
            }
            match relation {
                Relation::Equal => this.program.require(Cone::Zero, gap.matrix),
                Relation::AtMost | Relation::AtLeast => this.program.require(Cone::NonNegative, gap.matrix),
                Relation::Below | Relation::Above => require_psd(&mut this.program, gap.matrix),
            }
            Ok(())
        })
    }

    /// By how much constant matrices miss a constraint: in its own units, and relative to what it compares.
    ///
    /// A comparison with zero has no size of its own, and is measured against `natural`.
    pub fn violation(&mut self, formula: &Formula, natural: f64) -> Result<(f64, f64)> {
        let mut worst = (0.0, 0.0);
        self.compare(formula, |_, relation, gap, sides| {
            let miss = match relation {
                _ if gap.matrix.constant().iter().any(|x| x.is_nan()) => f64::INFINITY,
                Relation::Equal => gap.matrix.largest_constant(),
                Relation::AtMost | Relation::AtLeast => {
                    gap.matrix.constant().iter().fold(0.0, |most, x| f64::max(most, -x))
                }
                Relation::Below | Relation::Above => -spectrum(&gap.matrix)?.first().unwrap_or(&0.0),
            };
            let size = sides.into_iter().filter(|side| side.is_finite()).fold(0.0, f64::max);
            let relative = miss / size.max(if sides.contains(&0.0) { natural } else { 1e-3 * natural });
            if relative > worst.1 {
                worst = (miss, relative);
            }
            Ok(())
        })?;
        Ok(worst)
    }

    /// Calls `each` with every relation, the gap that it makes zero or non-negative, and the sizes of its two sides.
    fn compare(
        &mut self,
        formula: &Formula,
        mut each: impl FnMut(&mut Self, Relation, Value, [f64; 2]) -> Result<()>,
    ) -> Result<()> {
        self.explained(&formula.source, |this| {
            let mut left = this.value(&formula.first)?;
            for (relation, node) in &formula.comparisons {
                let right = this.value(node)?;
                let sides = [&left, &right].map(|side| side.matrix.largest_constant());
                let (small, large) = if matches!(relation, Relation::AtMost | Relation::Below) {
                    (left, right.clone())
                } else {
                    (right.clone(), left)
                };
                let is_entrywise = matches!(relation, Relation::AtMost | Relation::AtLeast);
                let refused = match (small.curvature, large.curvature) {
                    (Curvature::Affine, Curvature::Affine) => None,
                    (side, Curvature::Affine) | (_, side) if !is_entrywise => {
                        Some((side, "==, << and >> need affine sides"))
                    }
                    (side @ Curvature::Concave(_), _) => Some((side, "a concave term can be bounded only from below")),
                    (_, side @ Curvature::Convex(_)) => Some((side, "a convex term can be bounded only from above")),
                    _ => None,
                };
                if let Some((side, rule)) = refused {
                    return Err(Error::input(format!(
                        "this constraint is not convex: one side is {}",
                        side.describe()
                    ))
                    .help(rule));
                }
                let gap = large.plus(small.scaled(-1.0))?;
                if matches!(relation, Relation::Below | Relation::Above) {
                    require_symmetric(this, &gap, "the semidefinite order")?;
                }
                each(this, *relation, gap, sides)?;
                left = right;
            }
            Ok(())
        })
    }

    fn explained<T>(&mut self, source: &Source, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        work(self).map_err(|error| {
            let (n, m) = (self.scope.resolvents.len(), self.scope.forwards.len());
            point_at(source, &self.culprit.take().unwrap_or(0..source.text.len()), error)
                .detail(format!("for {}, where n = {n} and m = {m}", self.scope.subvector))
        })
    }

    pub(super) fn note_size(&mut self, value: &Value, is_forced: bool) {
        let ratio = value.matrix.largest_constant() / value.matrix.largest_weight();
        if value.sized && ratio.is_normal() {
            self.sizes.push((ratio, is_forced));
        }
    }

    pub(super) fn value(&mut self, node: &Node) -> Result<Value> {
        let value = self.unmarked(node).and_then(|value| match self.is_symbolic() && !value.matrix.is_finite() {
            true => Err(Error::input("a number in this term overflows")),
            false => Ok(value),
        });
        value.inspect_err(|_| _ = self.culprit.get_or_insert(node.span.clone()))
    }

    fn unmarked(&mut self, node: &Node) -> Result<Value> {
        match &node.kind {
            Kind::Number(x) => Ok(Affine::scalar(*x).into()),
            Kind::Name(name) => self.name(name),
            Kind::Negate(inner) => Ok(self.value(inner)?.scaled(-1.0)),
            Kind::Transpose(inner) => Ok(self.value(inner)?.transposed()),
            Kind::Index(inner, indices) => self.value(inner).and_then(|value| self.index(&value, indices)),
            Kind::Call(name, arguments) => {
                let function = functions::find(name)?;
                let arguments = arguments.iter().map(|argument| self.value(argument)).collect::<Result<_>>()?;
                function.apply(self, arguments)
            }
            Kind::Chain(first, rest) => rest.iter().try_fold(self.value(first)?, |left, (operator, next)| {
                let right = self.value(next)?;
                let result = match operator {
                    Operator::Add => left.plus(right),
                    Operator::Subtract => left.plus(right.scaled(-1.0)),
                    Operator::Multiply => left.times(right),
                    Operator::Divide => left.over(&right),
                    Operator::Product => left.product(right),
                };
                result.inspect_err(|_| self.culprit = Some(first.span.start..next.span.end))
            }),
        }
    }

    fn name(&self, name: &str) -> Result<Value> {
        let (scope, n) = (self.scope, self.scope.resolvents.len());
        let (a, b, other) = (Axis::Resolvents, Axis::Forwards, Axis::Unknown);
        let (matrix, axes) = match name {
            "Z" => (self.matrices[0].clone(), [a, a]),
            "W" => (self.matrices[1].clone(), [a, a]),
            "K" => (self.matrices[2].clone(), [b, a]),
            "Q" => (self.matrices[3].clone(), [a, b]),
            "I" => (Affine::identity(n), [a, a]),
            "ones" => (Affine::from_fn(n, 1, |_, _| 1.0), [a, other]),
            "beta" => (Affine::from_fn(scope.betas.len(), 1, |t, _| scope.betas[t]), [b, other]),
            "n" => (Affine::scalar(n as f64), [other; 2]),
            "m" => (Affine::scalar(scope.betas.len() as f64), [other; 2]),
            "pi" => (Affine::scalar(std::f64::consts::PI), [other; 2]),
            _ => {
                let known = RESERVED.into_iter().chain(scope.data.keys().copied());
                let unknown = || {
                    Error::input(format!("unknown name `{name}`")).help(
                        format!("{}; other names come from `data`", text::suggest(name, known)).replace("?; o", "? O"),
                    )
                };
                (constant(scope.data.get(name).ok_or_else(unknown)?), [other; 2])
            }
        };
        let is_laplacian = matches!(name, "Z" | "W");
        Ok(Value { axes, sized: is_laplacian, psd: is_laplacian, ..matrix.into() })
    }
}
