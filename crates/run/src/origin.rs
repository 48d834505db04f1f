//! The sizes of a problem's own, for a run whose solution is zero or whose values all are.
//!
//! They come from one call of each operator at the origin, with the run's own metric. So they
//! scale with the problem's units, and do not depend on where the run started.

use cabra_model::vectors::{dot, largest};
use cabra_model::{Result, Wiring};

use crate::cluster::Reduction;
use crate::hosted::Hosted;
use crate::layout::Layout;
use crate::sweep::Sweep;
use crate::units::Units;

/// What the operators give for an input of zero.
pub struct Origin {
    outputs: Vec<f64>,
    /// The size of each operator's value in that call.
    values: Vec<f64>,
    /// The same, in the operator's own units.
    own_values: Vec<f64>,
    /// Whether every value is zero, so that the origin solves the problem.
    pub is_solution: bool,
}

impl Origin {
    /// The origin that `known` holds, after the operators are called if it holds none yet.
    pub fn once<'k>(
        known: &'k mut Option<Self>,
        wiring: &Wiring,
        layout: &Layout,
        hosted: &mut Hosted,
    ) -> Result<&'k Self> {
        match known {
            Some(origin) => Ok(origin),
            None => Ok(known.insert(Self::new(wiring, layout, hosted)?)),
        }
    }

    fn new(wiring: &Wiring, layout: &Layout, hosted: &mut Hosted) -> Result<Self> {
        let mut outputs = vec![0.0; layout.length()];
        let mut values = vec![0.0; layout.copies.operators()];
        let mut own_values = values.clone();
        let mut has_value = [0.0];
        for operator in layout.without_relays(&wiring.order) {
            let output = &mut outputs[layout.span_of(operator)];
            let input = vec![0.0; output.len()];
            let called = hosted.call_aside(operator, &input, output);
            // A gradient may have no value at the origin, and then says nothing of the sizes.
            let has_failed = called.is_err() || largest(&*output).is_infinite();
            if has_failed && !layout.is_resolvent(operator) {
                output.fill(0.0);
                has_value = [1.0];
                continue;
            }
            called?;
            let mut value = vec![];
            for copy in layout.copies.of(operator) {
                let weight = wiring.diagonal.get(copy).unwrap_or(&1.0);
                value.extend(outputs[layout.span(copy)].iter().map(|x| weight * x));
            }
            values[operator] = largest(&value);
            layout.multiply(operator, &wiring.metrics, &mut value, &mut vec![]);
            own_values[operator] = largest(&value);
            if values[operator] > 0.0 {
                has_value = [1.0];
            }
        }
        hosted.reduce(Reduction::Max, &mut has_value)?;
        Ok(Self {
            outputs,
            values,
            own_values,
            is_solution: has_value == [0.0],
        })
    }

    /// A length over which some resolvent is curved: its output moves, and so does its value.
    ///
    /// From the origin to the last sweep, let the input move by p and the output by x. The length is
    /// x'(p - x) / |p|. That is zero for a linear cost, whose output a long step sends anywhere.
    /// Under a metric, it counts only as far as that inner product confirms it.
    pub fn length(
        &self,
        sweep: &Sweep,
        wiring: &Wiring,
        layout: &Layout,
        hosted: &mut Hosted,
    ) -> Result<f64> {
        let mut longest = [0.0f64];
        let (mut weighted, mut scratch) = (vec![], vec![]);
        for &i in wiring.order.iter().filter(|&&i| i < layout.copies.listed) {
            let span = layout.span_of(i);
            let input = &sweep.inputs[span.clone()];
            let pairs = sweep.outputs[span.clone()].iter().zip(&self.outputs[span]);
            let moves = pairs.map(|(now, at_origin)| now - at_origin);
            let product: f64 = moves.clone().zip(input).map(|(x, p)| x * (p - x)).sum();
            let size = dot(input, input).sqrt();
            let mut length = product / size;
            if hosted.has_metric(i) {
                weighted.clear();
                weighted.extend(moves.clone().zip(input).map(|(x, p)| p - x));
                layout.multiply(i, &wiring.metrics, &mut weighted, &mut scratch);
                let product: f64 = moves.zip(&weighted).map(|(x, value)| x * value).sum();
                input.clone_into(&mut weighted);
                layout.multiply(i, &wiring.metrics, &mut weighted, &mut scratch);
                length = length.min(size * product / dot(input, &weighted));
            }
            if length.is_finite() {
                longest[0] = longest[0].max(length);
            }
        }
        hosted.reduce(Reduction::Max, &mut longest)?;
        Ok(longest[0])
    }

    /// The size of the values of the faintest of these operators that has any, for points of the
    /// size `size_of_x`. It is infinite if none has.
    pub fn least_value(
        &self,
        units: Units,
        size_of_x: f64,
        operators: impl Iterator<Item = usize>,
        hosted: &mut Hosted,
    ) -> Result<f64> {
        let mut inverse = [0.0f64];
        for operator in operators {
            let stated = hosted.size_of_values(operator, size_of_x);
            let value = match units {
                Units::Own => self.own_values[operator].max(stated),
                Units::OfSweep => {
                    self.values[operator].max(stated / hosted.size_of_metric(operator))
                }
            };
            if value > 0.0 {
                inverse[0] = inverse[0].max(value.recip());
            }
        }
        hosted.reduce(Reduction::Max, &mut inverse)?;
        Ok(inverse[0].recip())
    }
}
