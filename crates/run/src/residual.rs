//! How far a sweep is from a solution, in a measure that no unit and no start can change.
//!
//! Each resolvent gives a point x_i and the value a_i of its operator there. At a solution the
//! copies agree, and the values sum to zero. With |·| for the largest entry,
//!
//! ```text
//! residual = max( |x_i - mean| / |mean|,  |Σ a_i + Σ b_j| / max(|a_i|, |b_j|) )
//! ```
//!
//! Three things keep that honest.
//!
//! - Each numerator includes its rounding error. A step that is too short to move a point, or so
//!   long that it swamps it, therefore proves nothing.
//! - Where the solution is zero, or all the values are, a denominator falls along with its
//!   numerator. It is then replaced by a [size of the problem's own](crate::origin).
//! - Sets can push against each other with any force, and so hide a faint objective. The sum must
//!   therefore also be small beside each value that has settled.
//!
//! Relays have no part in it, since the problem's own operators prove the solution. Only where a
//! forward step may have read them must their copies agree too.
//!
//! Under a metric, it is the larger of the residuals in both [`Units`].

use cabra_model::internal::MetricExt;
use cabra_model::vectors::{add_multiple, largest};
use cabra_model::{Result, Wiring};

use crate::cluster::Reduction;
use crate::hosted::Hosted;
use crate::layout::Layout;
use crate::origin::Origin;
use crate::sweep::Sweep;
use crate::units::{Units, sizes_of_columns};

/// A solution or a value below this share of the problem's own size is measured against that share.
const NEARLY_ZERO: f64 = 1e-2;
/// An operator's output has up to about this many times the rounding error of one addition.
const ROUNDINGS: f64 = 16.0;
/// A value below this many times its rounding error has too few right digits to steer by.
const FEW_DIGITS: f64 = 1e4;
/// A value has settled if its size changed by less than this share in the later half of the run.
const SETTLED: f64 = 1e-2;
/// It has also settled if the spread of the copies fell to less than this share in that time, while
/// the value lost under half as many digits. A value that tends to zero falls as the spread does.
const CLEAR_FALL: f64 = 1e-2;
/// The sum of the values may be this many times the tolerance beside the least settled one.
const LEEWAY: f64 = 100.0;

/// What one sweep showed.
#[derive(Clone, Copy)]
pub struct Measure {
    /// It is infinite once a number is not finite.
    pub residual: f64,
    /// The part of the residual that is due to rounding in the copies, which long steps raise.
    pub rounding_of_copies: f64,
    /// The part that is due to rounding in the values, which short steps raise.
    pub rounding_of_values: f64,
    /// See [`Sweep::disagreement`].
    pub disagreement: f64,
    /// The largest change in a copy's distance from the mean since the last measure, relative to the
    /// largest such distance.
    pub swing: f64,
}

impl Measure {
    /// The measure of a run that has broken down, or has not begun.
    pub const UNKNOWN: Self = Self {
        residual: f64::INFINITY,
        rounding_of_copies: 0.0,
        rounding_of_values: 0.0,
        disagreement: 0.0,
        swing: 0.0,
    };
}

/// The largest entries that one sweep had, over all operators.
#[derive(Default)]
struct Sizes {
    /// Of a copy's distance from the mean.
    spread: f64,
    /// Of the change in that distance since the last measure.
    change: f64,
    /// Of a resolvent's input.
    input: f64,
    /// Of that input times the metric, which has the units of a value.
    weighted_input: f64,
    /// Of the metric.
    metric: f64,
    value: f64,
    /// Of the inverse of a value's size.
    inverse_of_least: f64,
    /// The same, among the values that have settled.
    inverse_of_settled: f64,
}

/// A size now, and as it was earlier in the run.
#[derive(Clone, Copy, Default)]
struct Past {
    now: f64,
    /// When the count of measures was last a power of two.
    recent: f64,
    /// At the power before that, which is in the first half of the run.
    earlier: f64,
}

impl Past {
    /// `count` is that of the measures so far, with this one.
    fn record(&mut self, size: f64, count: usize) {
        self.now = size;
        if count.is_power_of_two() {
            self.earlier = if count == 1 { size } else { self.recent };
            self.recent = size;
        }
    }

    /// The share of its earlier size that is left.
    fn fall(self) -> f64 {
        self.now / self.earlier
    }
}

/// Measures one sweep after another. It allocates only when it first needs the [`Origin`].
pub struct Residual {
    of_sweep: InUnits,
    /// It is there only under a metric.
    own: Option<InUnits>,
    origin: Option<Origin>,
}

impl Residual {
    pub fn new(wiring: &Wiring, layout: &Layout, tolerance: f64) -> Self {
        let in_units = |units| InUnits::new(units, wiring, layout, tolerance);
        let has_metric = wiring.metrics.iter().any(Option::is_some);
        Self {
            of_sweep: in_units(Units::OfSweep),
            own: has_metric.then(|| in_units(Units::Own)),
            origin: None,
        }
    }

    /// Forgets the sweeps so far, since a warm start has replaced the state.
    pub fn restart(&mut self) {
        self.of_sweep.measured = 0;
        if let Some(own) = &mut self.own {
            own.measured = 0;
        }
    }

    /// The mean of each subvector's copies in the last sweep that was measured, end to end.
    pub fn means(&self) -> &[f64] {
        &self.of_sweep.sums[..self.of_sweep.sums.len() / 2]
    }

    /// Measures the sweep that has just been evaluated.
    pub fn measure(
        &mut self,
        sweep: &Sweep,
        wiring: &Wiring,
        layout: &Layout,
        hosted: &mut Hosted,
    ) -> Result<Measure> {
        let origin = &mut self.origin;
        let measure = (self.of_sweep).measure(sweep, wiring, layout, hosted, origin)?;
        let Some(own) = &mut self.own else {
            return Ok(measure);
        };
        let other = own.measure(sweep, wiring, layout, hosted, origin)?;
        let means = &self.of_sweep.sums;
        let mut disagreement =
            [sweep.disagreement_in_metric(wiring, layout, means, &mut own.scratch)];
        hosted.reduce(Reduction::Sum, &mut disagreement)?;
        Ok(Measure {
            residual: measure.residual.max(other.residual),
            rounding_of_values: measure.rounding_of_values.max(other.rounding_of_values),
            disagreement: disagreement[0],
            ..measure
        })
    }
}

/// The residual with the values in one kind of units.
struct InUnits {
    units: Units,
    /// For each subvector whose values are multiplied by its metric, the sizes of that one's columns.
    columns: Vec<Option<Vec<f64>>>,
    /// Room for two copies.
    scratch: [Vec<f64>; 2],
    /// For each subvector, the weight of one copy in the mean.
    shares: Vec<f64>,
    /// The means of the copies, then the sums of the values, then the disagreement.
    sums: Vec<f64>,
    /// The size of each operator's value.
    values: Vec<Past>,
    spread: Past,
    measured: usize,
    /// The size of the copies in the first sweep.
    first_size: f64,
    /// Each copy less its mean, in the last sweep that was measured.
    deviations: Vec<f64>,
    /// The residual at which the run may end.
    tolerance: f64,
}

impl InUnits {
    fn new(units: Units, wiring: &Wiring, layout: &Layout, tolerance: f64) -> Self {
        let metrics = wiring.metrics.iter().map(Option::as_ref);
        let applied = metrics.map(|metric| metric.filter(|_| units == Units::Own));
        Self {
            units,
            columns: applied.map(|metric| metric.map(sizes_of_columns)).collect(),
            scratch: [(); 2].map(|()| vec![0.0; layout.solution_length()]),
            shares: layout.shares_in_solution(),
            sums: vec![0.0; 2 * layout.solution_length() + 1],
            values: vec![Past::default(); layout.copies.operators()],
            spread: Past::default(),
            measured: 0,
            first_size: 0.0,
            deviations: vec![0.0; layout.length_of_resolvents()],
            tolerance,
        }
    }

    fn measure(
        &mut self,
        sweep: &Sweep,
        wiring: &Wiring,
        layout: &Layout,
        hosted: &mut Hosted,
        origin: &mut Option<Origin>,
    ) -> Result<Measure> {
        let sizes = self.add_up(sweep, wiring, layout, hosted)?;
        let length = layout.solution_length();
        let size_of_mean = largest(&self.sums[..length]);
        let imbalance = largest(&self.sums[length..2 * length]);
        if !(size_of_mean + imbalance + sizes.value).is_finite() {
            return Ok(Measure::UNKNOWN);
        }
        let size_of_copies = size_of_mean + sizes.spread;
        if self.measured == 1 {
            self.first_size = size_of_copies;
        }

        let mut unit_of_x = size_of_mean;
        if size_of_copies < NEARLY_ZERO * sizes.input.max(self.first_size) {
            let origin = Origin::once(origin, wiring, layout, hosted)?;
            let own = if origin.is_solution {
                // Such a problem has no length of its own.
                self.first_size
            } else {
                origin.length(sweep, wiring, layout, hosted)?
            };
            unit_of_x = unit_of_x.max(NEARLY_ZERO * own);
        }
        let mut unit_of_values = sizes.value;
        if sizes.value < NEARLY_ZERO * sizes.metric * unit_of_x {
            let origin = Origin::once(origin, wiring, layout, hosted)?;
            let operators = layout.without_relays(&wiring.order);
            let own = origin.least_value(self.units, unit_of_x, operators, hosted)?;
            unit_of_values = unit_of_values.max(NEARLY_ZERO * own.min(sizes.metric * unit_of_x));
        }

        let error_of_x = f64::EPSILON * sizes.input;
        let error_of_values = f64::EPSILON * sizes.weighted_input;
        // Independent rounding errors add up as the root of their number.
        let relays = layout.copies.resolvents - layout.copies.listed;
        let roundings = ROUNDINGS * ((layout.copies.operators() - relays) as f64).sqrt();
        if size_of_copies <= roundings * error_of_x {
            // Every copy is zero, as far as doubles can tell.
            unit_of_x = sizes.input;
            self.sums[..length].fill(0.0);
        }
        let unexplained = (imbalance - roundings * error_of_values).max(0.0);
        let ratios = [
            ratio(sizes.spread + error_of_x, unit_of_x),
            ratio(imbalance + error_of_values, unit_of_values),
            (unexplained * sizes.inverse_of_settled / LEEWAY).min(1.0),
        ];
        let mut measure = Measure {
            residual: largest(ratios),
            rounding_of_copies: ratio(error_of_x, unit_of_x),
            rounding_of_values: ratio(error_of_values, unit_of_values),
            disagreement: self.sums[2 * length],
            swing: ratio(sizes.change, sizes.spread),
        };

        // Near its own zero, a faint operator has a value that rounding hides.
        let hidden = FEW_DIGITS * error_of_values;
        if measure.residual <= self.tolerance && sizes.inverse_of_least.recip() <= hidden {
            let operators = layout.without_relays(&wiring.order);
            let silent = operators.filter(|&at| self.values[at].now <= hidden);
            let origin = Origin::once(origin, wiring, layout, hosted)?;
            let rounding = ratio(
                error_of_values,
                origin.least_value(self.units, unit_of_x, silent, hosted)?,
            );
            measure.rounding_of_values = measure.rounding_of_values.max(rounding);
            measure.residual = measure.residual.max(rounding);
        }
        Ok(measure)
    }

    /// Sets the sums, and gives the sizes, each over all processes.
    fn add_up(
        &mut self,
        sweep: &Sweep,
        wiring: &Wiring,
        layout: &Layout,
        hosted: &mut Hosted,
    ) -> Result<Sizes> {
        let mut sizes = Sizes::default();
        self.measured += 1;
        self.sums.fill(0.0);
        for operator in layout.without_relays(&wiring.order) {
            let size = self.add(operator, sweep, wiring, layout, &mut sizes);
            self.values[operator].record(size, self.measured);
        }
        self.sums[2 * layout.solution_length()] = sweep.disagreement(wiring, layout);
        hosted.reduce(Reduction::Sum, &mut self.sums)?;

        let noise = ROUNDINGS * f64::EPSILON * sizes.weighted_input;
        // That of all processes is known only up to the sweep before.
        let fall_of_spread = self.spread.fall();
        for operator in layout.without_relays(&wiring.order) {
            let value = self.values[operator];
            let is_steady = (value.fall() - 1.0).abs() <= SETTLED;
            let lags = fall_of_spread < CLEAR_FALL && value.fall() > fall_of_spread.sqrt();
            if value.now > noise && (is_steady || lags) {
                sizes.inverse_of_settled = sizes.inverse_of_settled.max(value.now.recip());
            }
            sizes.value = sizes.value.max(value.now);
            sizes.inverse_of_least = sizes.inverse_of_least.max(value.now.recip());
        }
        let copies = &layout.copies;
        let has_forwards = copies.operators() > copies.resolvents;
        let compared = if has_forwards {
            copies.resolvents
        } else {
            copies.listed
        };
        let resolvents = wiring.order.iter().filter(|&&i| i < compared);
        for copy in resolvents.flat_map(|&i| copies.of(i)) {
            let means = &self.sums[layout.solution_span_of(copy)];
            for (at, mean) in layout.span(copy).zip(means) {
                let deviation = sweep.outputs[at] - mean;
                let before = std::mem::replace(&mut self.deviations[at], deviation);
                sizes.spread = sizes.spread.max(deviation.abs());
                sizes.change = sizes.change.max((deviation - before).abs());
            }
        }
        let sizes = sizes.over_all_processes(hosted)?;
        self.spread.record(sizes.spread, self.measured);
        Ok(sizes)
    }

    /// Adds one operator to the sums and the sizes, and gives the size of its value.
    fn add(
        &mut self,
        operator: usize,
        sweep: &Sweep,
        wiring: &Wiring,
        layout: &Layout,
        sizes: &mut Sizes,
    ) -> f64 {
        let (means, totals) = self.sums.split_at_mut(layout.solution_length());
        let mut size: f64 = 0.0;
        for copy in layout.copies.of(operator) {
            let k = layout.copies.subvector_of[copy];
            let inputs = &sweep.inputs[layout.span(copy)];
            let outputs = &sweep.outputs[layout.span(copy)];
            let [values, products] = self.scratch.each_mut().map(|x| &mut x[..outputs.len()]);
            if layout.is_resolvent(operator) {
                for (entry, value) in values.iter_mut().zip(sweep.values(wiring, layout, copy)) {
                    *entry = value;
                }
                add_multiple(&mut means[layout.solution_span(k)], self.shares[k], outputs);
                let size_of_input = largest(inputs);
                let (weighted_input, metric) = match &self.columns[k] {
                    None => (size_of_input, 1.0),
                    Some(columns) => {
                        let terms = columns.iter().zip(inputs).map(|(column, x)| column * x);
                        (largest(terms), largest(columns))
                    }
                };
                let weight = wiring.diagonal[copy];
                sizes.input = sizes.input.max(size_of_input);
                sizes.weighted_input = sizes.weighted_input.max(weight * weighted_input);
                sizes.metric = sizes.metric.max(weight * metric);
            } else {
                values.copy_from_slice(outputs);
            }
            let values = match (&wiring.metrics[k], self.units) {
                (Some(metric), Units::Own) => {
                    metric.multiply(values, products);
                    products
                }
                _ => values,
            };
            add_multiple(&mut totals[layout.solution_span(k)], 1.0, values);
            size = size.max(largest(&*values));
        }
        size
    }
}

impl Sizes {
    fn over_all_processes(mut self, hosted: &mut Hosted) -> Result<Self> {
        let fields = [
            &mut self.spread,
            &mut self.change,
            &mut self.input,
            &mut self.weighted_input,
            &mut self.metric,
            &mut self.value,
            &mut self.inverse_of_least,
            &mut self.inverse_of_settled,
        ];
        let mut all = fields.each_ref().map(|field| **field);
        hosted.reduce(Reduction::Max, &mut all)?;
        for (field, size) in fields.into_iter().zip(all) {
            *field = size;
        }
        Ok(self)
    }
}

/// `error` / `size`, where 0 / 0 is 0. An error without any size to set it against counts as 1.
fn ratio(error: f64, size: f64) -> f64 {
    if error == 0.0 {
        0.0
    } else if (error / size).is_finite() {
        error / size
    } else {
        1.0
    }
}
