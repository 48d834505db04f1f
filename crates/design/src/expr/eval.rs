//! Walks a formula for one subvector.

use std::ops::Range;

use cabra_conic::{Affine, Program};
use cabra_model::{Error, Result};

use super::call::Call;
use super::context::Context;
use super::curvature::Curvature;
use super::index::Indexer;
use super::kinks::Treatments;
use super::matrix::AffineMatrices;
use super::scope::Scope;
use super::syntax::{Argument, Formula, Kind, Node, Operator, point_at};
use super::value::Value;
use super::{arguments, constants, entrywise, habits, links, table};

/// Which way an objective is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sense {
    Minimize,
    Maximize,
}

pub struct Evaluator<'a> {
    scope: &'a Scope<'a>,
    matrices: &'a AffineMatrices,
    pub context: Context,
    /// Where the innermost term that failed stands in the text.
    failed_term: Option<Range<usize>>,
}

impl<'a> Evaluator<'a> {
    /// `program` has the variables of the matrices, if they hold any.
    pub fn new(scope: &'a Scope<'a>, matrices: &'a AffineMatrices, program: Program) -> Self {
        let is_symbolic = !matrices.z.is_constant();
        Self {
            scope,
            matrices,
            context: Context::new(program, is_symbolic),
            failed_term: None,
        }
    }

    /// Makes a formula the program's objective, with some of its terms replaced. The kinks of the
    /// others are recorded.
    pub fn optimize(
        &mut self,
        formula: &Formula,
        sense: Sense,
        treatments: Treatments,
    ) -> Result<()> {
        self.context.treatments = Some(treatments);
        let cost = self.cost(formula, sense);
        self.context.treatments = None;
        self.context.program.minimize(cost?);
        self.context.bound_used_moduli();
        Ok(())
    }

    /// The scalar to minimise: the formula, negated if it is maximised. A sum of squares that is
    /// minimised gives its root.
    pub fn cost(&mut self, formula: &Formula, sense: Sense) -> Result<Affine> {
        self.within(formula, |this| {
            if sense == Sense::Minimize && formula.is_sum_of_squares() {
                let Some(root) = this.root_of_squares(&formula.first)? else {
                    let message = "a sum of squares can be minimized only if each \
                                   weight is a scalar that is not negative";
                    return Err(Error::input(message));
                };
                return Ok(root.matrix);
            }
            let value = this.value(&formula.first)?;
            this.context.require_finite(&value, "an objective")?;
            require_objective(&value, sense)?;
            let sign = match sense {
                Sense::Minimize => 1.0,
                Sense::Maximize => -1.0,
            };
            Ok(value.matrix.scaled(sign))
        })
    }

    /// Does some work on a formula, and marks the term at fault in any error.
    pub(super) fn within<T>(
        &mut self,
        formula: &Formula,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let scope = self.scope;
        self.context.has_infinity = formula.names.iter().any(|name| scope.is_infinite(name));
        work(self).map_err(|error| {
            let span = self.failed_term.take().unwrap_or(formula.span());
            point_at(&formula.source, span, error).with_detail(format!(
                "for {}, where n = {} and m = {}",
                scope.subvector,
                scope.resolvents.len(),
                scope.forwards.len()
            ))
        })
    }

    /// A node's value. If it has none, and no node inside it is to blame, it is marked as the failed term.
    pub(super) fn value(&mut self, node: &Node) -> Result<Value> {
        let result = self.compute(node);
        if result.is_err() && self.failed_term.is_none() {
            self.failed_term = Some(node.span.clone());
        }
        result
    }

    fn compute(&mut self, node: &Node) -> Result<Value> {
        let value = match &node.kind {
            Kind::Number(x) => Affine::scalar(*x).into(),
            Kind::Name(name) => self.scope.value_of(name, self.matrices)?,
            Kind::Link(name) => {
                let value = links::link(self.scope, name)?;
                self.context.has_infinity |= !value.matrix.is_finite();
                value
            }
            Kind::Negate(inner) => self.value(inner)?.scaled(-1.0),
            Kind::Transpose(inner) => self.value(inner)?.transposed(),
            Kind::Index(inner, indices) => {
                let whole = self.value(inner)?;
                let mut indexer = Indexer {
                    scope: self.scope,
                    evaluate: &mut |index| self.value(index),
                };
                indexer.select(&whole, indices)?
            }
            Kind::Call(name, arguments) => self.call(name, arguments, node.span.start)?,
            Kind::Chain(first, rest) => self.chain(first, rest)?,
        };
        self.context.require_numbers(&value)?;
        Ok(value)
    }

    fn call(&mut self, name: &str, arguments: &[Argument], at: usize) -> Result<Value> {
        let function = table::find(name).map_err(|unknown| {
            if self.scope.data.contains_key(name) {
                habits::round_brackets(name, &vec!["1"; arguments.len()].join(", "))
            } else {
                unknown
            }
        })?;
        let (function, arguments) = arguments::resolve(function, arguments)?;
        let mut values = vec![];
        for argument in arguments {
            values.push(self.value(argument)?);
        }
        Call { function, at }.apply(&mut self.context, values)
    }

    /// Applies operators from the left. If one fails, the chain up to there is the failed term.
    fn chain(&mut self, first: &Node, rest: &[(Operator, Node)]) -> Result<Value> {
        let mut left = self.value(first)?;
        for (operator, next) in rest {
            let right = self.value(next)?;
            let result = match operator {
                Operator::Add => left.plus(right),
                Operator::Subtract => left.plus(right.scaled(-1.0)),
                Operator::Multiply => left.times(right),
                Operator::MultiplyEntries => entrywise::product(left, right),
                Operator::Divide => entrywise::quotient(left, right),
                Operator::Power => constants::power(left, right),
                Operator::Product => left.product(right),
            };
            if result.is_err() {
                self.failed_term = Some(first.span.start..next.span.end);
            }
            left = result?;
        }
        Ok(left)
    }
}

/// Refuses an objective that is no scalar, or that is curved the wrong way.
fn require_objective(value: &Value, sense: Sense) -> Result<()> {
    if !value.is_scalar() {
        let shape = value.describe();
        let message = format!("the objective is {shape}, but must be a scalar");
        let help = "reduce it with `sum`, `max`, `trace` or `norm`";
        return Err(Error::input(message).with_help(help));
    }
    let wrong_way = |verb: &str, needed: &str, other_key: &str| {
        let curvature = value.curvature.describe();
        let message = format!("the objective is {curvature}, so it cannot be {verb}");
        Error::input(message).with_help(format!(
            "only a {needed} objective can be {verb}: use `{other_key}`, or change the term's sign"
        ))
    };
    match (value.curvature, sense) {
        (Curvature::Convex(_), Sense::Maximize) => {
            Err(wrong_way("maximized", "concave", "minimize"))
        }
        (Curvature::Concave(_), Sense::Minimize) => {
            Err(wrong_way("minimized", "convex", "maximize"))
        }
        _ => Ok(()),
    }
}
