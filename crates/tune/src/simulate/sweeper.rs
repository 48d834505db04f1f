//! A run on one sample, sweep by sweep.

use std::rc::Rc;

use cabra_model::{Copies, Result, Wiring};
use cabra_run::internal::{self, Layout, Sweep};

use super::operators::Operators;

/// A sample's operators, each moved from A(x) to A(x - shift), and any relays.
struct Shifted<'s, 'a> {
    copies: &'s Copies,
    operators: &'s mut Operators<'a>,
    shifts: &'s [f64],
}

impl internal::Operators for Shifted<'_, '_> {
    #[inline]
    fn apply(&mut self, operator: usize, input: &[f64], output: &mut [f64]) -> Result<()> {
        if self.copies.is_relay(operator) {
            output.copy_from_slice(input);
            return Ok(());
        }
        self.operators.apply(operator, self.shifts, input, output)
    }
}

/// Stands in for operators whose outputs are known.
struct Known<'k> {
    layout: &'k Layout,
    outputs: &'k [f64],
}

impl internal::Operators for Known<'_> {
    fn apply(&mut self, operator: usize, _: &[f64], output: &mut [f64]) -> Result<()> {
        output.copy_from_slice(&self.outputs[self.layout.span_of(operator)]);
        Ok(())
    }
}

/// A run in progress.
pub struct Sweeper<'s, 'a> {
    pub operators: &'s mut Operators<'a>,
    /// As `Operators::apply` takes them.
    pub shifts: &'s [f64],
    pub wiring: &'s Wiring,
    pub layout: Rc<Layout>,
    pub sweep: Sweep,
}

impl<'s, 'a> Sweeper<'s, 'a> {
    /// Prepares the operators, and starts from the state zero.
    pub fn new(
        operators: &'s mut Operators<'a>,
        shifts: &'s [f64],
        wiring: &'s Wiring,
    ) -> Result<Self> {
        operators.prepare(wiring)?;
        let layout = operators.layout_of(&wiring.copies);
        Ok(Self {
            sweep: Sweep::new(&layout),
            operators,
            shifts,
            wiring,
            layout,
        })
    }

    /// Starts from the state at which the resolvents give `x` and all operators have these values.
    pub fn start_at(&mut self, x: &[f64], values: &[f64]) -> Result<()> {
        let split = self.layout.length_of_resolvents();
        let outputs = [&x[..split], &values[split..]].concat();
        let mut known = Known {
            layout: &self.layout,
            outputs: &outputs,
        };
        self.sweep.state.fill(0.0);
        self.sweep.evaluate(self.wiring, &self.layout, &mut known)?;
        self.sweep
            .fit_state(self.wiring, &self.layout, values, |_| Ok(()))
    }

    /// The outputs of the problem's resolvents in the last sweep.
    pub fn x(&self) -> &[f64] {
        &self.sweep.outputs[..self.operators.layout.length_of_resolvents()]
    }

    /// Calls every operator once, and updates the state.
    pub fn advance(&mut self) -> Result<()> {
        let mut shifted = Shifted {
            copies: &self.layout.copies,
            operators: self.operators,
            shifts: self.shifts,
        };
        self.sweep
            .evaluate(self.wiring, &self.layout, &mut shifted)?;
        self.sweep.update(self.wiring, &self.layout);
        Ok(())
    }

    /// The value of every operator in the last sweep, resolvents and forward steps alike.
    pub fn values(&self) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.layout.length());
        for copy in self.layout.copies.of_resolvents() {
            values.extend(self.sweep.values(self.wiring, &self.layout, copy));
        }
        values.extend(&self.sweep.outputs[values.len()..]);
        values
    }
}
