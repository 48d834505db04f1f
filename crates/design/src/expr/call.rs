//! Calls a function of the table: checks its arguments, and gives its result a curvature.

use cabra_conic::Affine;
use cabra_model::{Error, Result};

use super::context::Context;
use super::curvature::Curvature;
use super::kinks::{Kink, Minimizer, Treatment};
use super::matrix::filled;
use super::table::{Conic, Definition, Function, Growth};
use super::value::Value;

/// One call in a formula.
pub struct Call {
    pub function: &'static Function,
    /// Where the call starts in the formula's text, which tells it from the others.
    pub at: usize,
}

impl Call {
    pub fn apply(&self, context: &mut Context, arguments: Vec<Value>) -> Result<Value> {
        let name = self.function.name;
        let (conic, curvature, sign) = match self.function.definition {
            Definition::Affine(apply) => return apply(&self.as_one_argument(arguments)?),
            Definition::OfSeveral(apply) => return apply(arguments),
            Definition::Convex(conic) => (conic, Curvature::Convex(name), 1.0),
            Definition::Concave(conic) => (conic, Curvature::Concave(name), 1.0),
            Definition::Opposite(conic) => (conic, Curvature::Concave(name), -1.0),
        };
        let mut x = self.as_one_argument(arguments)?;
        self.require_composable(curvature, x.curvature)?;
        context.require_finite(&x, &format!("the argument of `{name}`"))?;
        if sign < 0.0 {
            x = x.scaled(sign);
        }

        // K and Q are empty without forward steps, and then cost nothing.
        let matrix = if x.entry_count() == 0 {
            self.constant_result(&x, 0.0)
        } else {
            self.treated(context, conic, &x)?.scaled(sign)
        };
        let mut result = Value::from(matrix);
        result.has_scale = x.has_scale && self.function.growth == Growth::Proportional;
        if self.function.is_entrywise {
            result.axes = x.axes;
        }
        if !result.matrix.is_constant() {
            result.curvature = curvature;
        }
        Ok(result)
    }

    /// A number, in the shape that the call has on this argument.
    fn constant_result(&self, x: &Value, number: f64) -> Affine {
        if self.function.is_entrywise {
            filled(x.rows(), x.columns(), number)
        } else {
            Affine::scalar(number)
        }
    }

    /// The only argument, or all of a monotone function's as one column.
    fn as_one_argument(&self, mut arguments: Vec<Value>) -> Result<Value> {
        if arguments.len() == 1 {
            return Ok(arguments.remove(0));
        }
        if self.function.is_monotone {
            return Value::stacked(&arguments);
        }
        Err(Error::input(format!(
            "`{}` takes one argument, not {}",
            self.function.name,
            arguments.len()
        )))
    }

    /// Refuses an argument that would leave the call's own curvature unknown.
    fn require_composable(&self, own: Curvature, argument: Curvature) -> Result<()> {
        match (own, argument) {
            (_, Curvature::Affine) => Ok(()),
            (Curvature::Convex(_), Curvature::Convex(_))
            | (Curvature::Concave(_), Curvature::Concave(_))
                if self.function.is_monotone =>
            {
                Ok(())
            }
            _ => Err(Error::input(format!(
                "`{}` needs an affine argument, but this one is {}",
                self.function.name,
                argument.describe()
            ))),
        }
    }

    /// The conic form or, in an objective, what the call's treatment puts in its place. A kink that
    /// has no treatment is recorded.
    fn treated(&self, context: &mut Context, conic: Conic, x: &Value) -> Result<Affine> {
        let Some(treatments) = &context.treatments else {
            return conic(context, x);
        };
        let treatment = treatments.get(&self.at).copied();
        let minimizer = self.function.minimizer;
        let Some(mut kink) =
            minimizer.and_then(|minimizer| Kink::new(minimizer, &x.matrix, self.at))
        else {
            return conic(context, x);
        };
        if minimizer == Some(Minimizer::Zero) {
            context.note_target(x, |_| true);
        }

        let least = self.constant_result(x, kink.least);
        match treatment {
            Some(Treatment::Held { margin }) => {
                kink.hold(&mut context.program, margin);
                Ok(least)
            }
            Some(Treatment::Lighter(share)) => {
                let value = conic(context, x)?;
                Ok(least.scaled(1.0 - share).plus(share, &value))
            }
            None => {
                let value = conic(context, x)?;
                kink.variables = value.terms().iter().map(|term| term.variable).collect();
                context.kinks.push(kink);
                Ok(value)
            }
        }
    }
}
