//! The state from which the iteration stays at a given solution.
//!
//! If every copy equals y, the resolvents have the values a and the forward steps the values b,
//! then a sweep changes nothing for
//!
//! ```text
//! s = (D - 2L) 1 y / alpha + a + Q b
//! ```
//!
//! For a mere estimate, the mean of that is taken out, so that s stays in the range of W.

use cabra_model::{Error, Result, Wiring};

use crate::cluster::Reduction;
use crate::hosted::Hosted;
use crate::layout::Layout;
use crate::sweep::{Operators, Sweep};

/// Stands in for the operators in one pass of a sweep, in which every resolvent returns y.
struct AtEstimate<'h, 'a> {
    hosted: &'h mut Hosted<'a>,
    layout: &'h Layout,
    estimate: &'h [Vec<f64>],
    /// Without the resolvents' values, those of the forward steps count as zero too.
    has_duals: bool,
}

impl Operators for AtEstimate<'_, '_> {
    fn apply(&mut self, operator: usize, input: &[f64], output: &mut [f64]) -> Result<()> {
        let copies = &self.layout.copies;
        if self.layout.is_resolvent(operator) {
            let subvectors = copies.subvector_of[copies.of(operator)].iter();
            let entries = subvectors.flat_map(|&k| &self.estimate[k]);
            for (x, y) in output.iter_mut().zip(entries) {
                *x = *y;
            }
        } else if self.has_duals {
            self.hosted.call(operator, input, output)?;
        }
        self.hosted.send(operator, output)
    }

    fn receive(&mut self, reader: Option<usize>, outputs: &mut [f64]) -> Result<()> {
        self.hosted.receive(reader, outputs)
    }
}

/// The state s. `estimate` has y for each subvector, and `duals` has a for each resolvent, in the
/// problem's order. A relay's value is zero. The forward steps are evaluated only if there are duals.
pub fn state(
    hosted: &mut Hosted,
    wiring: &Wiring,
    layout: &Layout,
    estimate: &[Vec<f64>],
    duals: Option<&[Vec<f64>]>,
) -> Result<Vec<f64>> {
    let resolvents = wiring.order.iter().filter(|&&i| i < layout.copies.listed);
    let lengths = (0..layout.copies.subvectors).map(|k| layout.solution_span(k).len());
    let estimate_fits = estimate.iter().map(Vec::len).eq(lengths);
    let duals_fit = duals.is_none_or(|duals| {
        let fits = |&i: &usize| duals[i].len() == layout.span_of(i).len();
        duals.len() == layout.copies.listed && resolvents.clone().all(fits)
    });
    if !(estimate_fits && duals_fit) {
        return Err(Error::input(
            "a warm start needs a vector for each subvector, and duals for each resolvent, \
             of the problem's dimensions",
        ));
    }

    let mut sweep = Sweep::new(layout);
    let mut operators = AtEstimate {
        hosted,
        layout,
        estimate,
        has_duals: duals.is_some(),
    };
    if let Err(error) = sweep.evaluate(wiring, layout, &mut operators) {
        return Err(hosted.blame(error, "the warm start"));
    }

    let mut values = vec![0.0; layout.length()];
    if let Some(duals) = duals {
        for &i in resolvents {
            values[layout.span_of(i)].copy_from_slice(&duals[i]);
            layout.divide(i, &wiring.metrics, &mut values[layout.span_of(i)]);
        }
    }
    let add_up = |totals: &mut [f64]| hosted.reduce(Reduction::Sum, totals);
    sweep.fit_state(wiring, layout, &values, add_up)?;
    Ok(sweep.state)
}
