//! What calls near a solution show of one operator: its noise, its curvature and its derivative.
//!
//! A resolvent is called in a [frame](super::frame)'s metrics and scales, at the point that it maps to
//! the solution. No call is further from there than a few times the solution's size.

use cabra_family::random::{Random, normals};
use cabra_model::internal::MetricExt;
use cabra_model::vectors::{add_multiple, dot, largest};
use cabra_model::{Matrix, Metric, Result};
use cabra_run::internal::Resolver;

use rand::SeedableRng;

use super::frame::Frames;
use crate::simulate::model::{Measured, Model, is_symmetric};
use crate::simulate::operators::Operators;

/// The most calls of [`Probe::noise`].
pub const CALLS_FOR_NOISE: usize = 12;
/// The calls of [`Probe::is_affine`], and one at the centre.
pub const CALLS_FOR_SHAPE: usize = 5;
/// The spacing of the points whose third difference shows noise, relative to the solution's size.
/// A smooth operator's own third difference is then about 1e-12.
const SPACING: f64 = 1e-4;
/// The third difference of independent errors is about this many times one of them.
const THIRD_DIFFERENCE: f64 = 4.0;
/// One coordinate in this many may be an outlier in that difference.
const OUTLIERS_ONE_IN: usize = 10;
/// The largest of many errors is at most this many times the largest that is no outlier.
const LARGEST_OVER_USUAL: f64 = 3.0;
/// Noise below this is that of doubles, and needs no second look.
const EXACT: f64 = 1e-11;
/// A solver that starts from its last answer is called this far away, and then at the centre.
const DETOUR: f64 = 0.1;
/// It only lags behind its input if its error after that detour is this many times larger.
const LAGGING: f64 = 30.0;
/// The least and the largest relative length of a finite difference. Between them it is the root
/// of the noise, which balances the noise against the operator's bending.
const DIFFERENCE: [f64; 2] = [1e-5, 0.1];
/// Differences keep clear of a kink if they start this many times their length from it.
const BESIDE_A_KINK: f64 = 100.0;
/// An operator is measured a second time only if the calls that are left would do for this many.
const MEASUREMENTS_TO_SPARE: usize = 4;
/// An operator is compared with an affine one at this many times the solution's size.
const FAR: f64 = 2.0;
/// It is affine if it bends by less than this over that distance, beyond its noise.
const STRAIGHT: f64 = 1e-6;
/// An operator with more subvectors than this has several of them moved at once.
const MOST_GROUPS: usize = 32;
/// A derivative with this relative asymmetry is not taken for symmetric.
const ASYMMETRIC: f64 = 1e-3;

/// The error of an operator's output.
#[derive(Clone, Copy, Default)]
pub struct Noise {
    /// In the units of the solution.
    pub absolute: f64,
    /// Over the likely size of the input, which is what a finite difference is measured by.
    pub relative: f64,
}

impl Noise {
    fn with(self, other: Self, choose: fn(f64, f64) -> f64) -> Self {
        Self {
            absolute: choose(self.absolute, other.absolute),
            relative: choose(self.relative, other.relative),
        }
    }
}

/// The largest size of an entry, unless that is an outlier: among many coordinates, a few always
/// meet a kink.
fn largest_but_for_outliers(entries: impl IntoIterator<Item = f64>) -> f64 {
    let mut sizes: Vec<f64> = entries.into_iter().map(f64::abs).collect();
    sizes.sort_by(|a, b| b.total_cmp(a));
    let usual = sizes[sizes.len() / OUTLIERS_ONE_IN];
    sizes[0].min(LARGEST_OVER_USUAL * usual)
}

/// One operator, and the point near which it is called, in its frame's coordinates.
pub struct Probe<'p, 'a> {
    operators: &'p mut Operators<'a>,
    operator: usize,
    solution: Vec<f64>,
    value: Vec<f64>,
    /// Each coordinate's scale.
    metric: Vec<f64>,
    /// Each coordinate's likely size, which is that of its subvector.
    sizes: Vec<f64>,
}

impl<'p, 'a> Probe<'p, 'a> {
    pub fn new(operators: &'p mut Operators<'a>, operator: usize, frames: &Frames) -> Result<Self> {
        let layout = operators.layout.clone();
        let subvector_of = &layout.copies.subvector_of;
        let mut frame = &frames.own;
        if layout.is_resolvent(operator) {
            let blocks = layout.blocks(operator, &frame.metrics, |at| {
                frame.scales[subvector_of[at]]
            });
            if Resolver::would_iterate(&blocks, operators.accepts(operator)) {
                frame = &frames.plain;
            }
        }
        for &k in &subvector_of[layout.copies.of(operator)] {
            operators.metrics[k].clone_from(&frame.metrics[k]);
        }
        if layout.is_resolvent(operator) {
            operators.prepare_one(operator, |copy| frame.scales[subvector_of[copy]])?;
        }
        let mut probe = Self {
            operators,
            operator,
            solution: vec![],
            value: frame.values[layout.span_of(operator)].to_vec(),
            metric: vec![],
            sizes: vec![],
        };
        for &k in &subvector_of[layout.copies.of(operator)] {
            (probe.solution).extend(&frame.solution[layout.solution_span(k)]);
            probe.metric.resize(probe.solution.len(), frame.scales[k]);
            probe.sizes.resize(probe.solution.len(), frame.sizes[k]);
        }
        Ok(probe)
    }

    /// Changes a vector's coordinates with one of a metric's two maps.
    fn convert(&self, x: &mut [f64], map: fn(&Metric, &mut [f64])) {
        let Operators {
            layout, metrics, ..
        } = &*self.operators;
        for (metric, span) in layout.parts_in_a_metric(self.operator, metrics) {
            map(metric, &mut x[span]);
        }
    }

    fn is_resolvent(&self) -> bool {
        self.operators.layout.is_resolvent(self.operator)
    }

    /// The output at the centre plus `length` × `direction`. The direction and the output are both
    /// in units of each coordinate's size, and a value is first divided by the scale.
    fn call(&mut self, length: f64, direction: &[f64]) -> Result<Vec<f64>> {
        let is_resolvent = self.is_resolvent();
        let mut input = self.solution.clone();
        for (c, entry) in input.iter_mut().enumerate() {
            *entry += length * direction[c] * self.sizes[c];
            if is_resolvent {
                *entry += self.value[c] / self.metric[c];
            }
        }
        let mut output = vec![0.0; input.len()];
        self.convert(&mut input, Metric::unwhiten);
        (self.operators).apply(self.operator, &[], &input, &mut output)?;
        self.convert(&mut output, Metric::whiten);
        for (c, entry) in output.iter_mut().enumerate() {
            *entry /= self.sizes[c] * if is_resolvent { 1.0 } else { self.metric[c] };
        }
        Ok(output)
    }

    /// A weighted sum of outputs, each at a length along the direction, taken as noise.
    fn combination(&mut self, direction: &[f64], terms: &[(f64, f64)]) -> Result<Noise> {
        let mut sum = vec![0.0; direction.len()];
        for &(length, weight) in terms {
            add_multiple(&mut sum, weight, &self.call(length, direction)?);
        }
        let mut in_units: Vec<f64> = sum
            .iter()
            .zip(&self.sizes)
            .map(|(x, size)| x * size)
            .collect();
        self.convert(&mut in_units, Metric::unwhiten);
        Ok(Noise {
            absolute: largest_but_for_outliers(in_units),
            relative: largest_but_for_outliers(sum),
        })
    }

    /// The error of an output.
    ///
    /// Rounding and a solver's tolerance show in a third difference. That is taken to one side of
    /// the centre, where kinks gather, and further off if it may have met one all the same.
    /// A solver that starts warm shows its error in two answers at one point.
    pub fn noise(&mut self, random: &mut Random) -> Result<Noise> {
        let direction = normals(random, self.solution.len());
        let from = |start: f64| {
            let terms = [(0.0, 1.0), (1.0, -3.0), (2.0, 3.0), (3.0, -1.0)];
            terms.map(|(at, weight)| (start + at * SPACING, weight / THIRD_DIFFERENCE))
        };
        let mut rough = self.combination(&direction, &from(SPACING))?;
        if rough.relative > EXACT {
            let aside = self.combination(&direction, &from(-BESIDE_A_KINK * SPACING))?;
            rough = rough.with(aside, f64::min);
        }
        let twice = [(DETOUR, 0.0), (0.0, 0.5), (-DETOUR, 0.0), (0.0, -0.5)];
        let repeated = self.combination(&direction, &twice)?;
        let mut noise = rough.with(repeated, f64::max);
        if rough.relative > EXACT && repeated.relative > LAGGING * rough.relative {
            // Its error shrinks with the move from its last answer, so it does not stall a run.
            noise.absolute = 0.0;
        }
        Ok(noise)
    }

    /// Whether the operator is affine over the distance from the origin to the solution.
    pub fn is_affine(&mut self, noise: f64, random: &mut Random) -> Result<bool> {
        let length = self.solution.len();
        let centre = self.call(0.0, &vec![0.0; length])?;
        let to_origin = (self.solution.iter().zip(&self.sizes)).map(|(x, size)| -x / size);
        for direction in [to_origin.collect(), normals(random, length)] {
            let mut bend = self.call(FAR, &direction)?;
            // Unequal arms, since an odd function such as the l1 norm's resolvent bends both ways.
            add_multiple(&mut bend, 2.0, &self.call(-FAR / 2.0, &direction)?);
            add_multiple(&mut bend, -3.0, &centre);
            if largest(bend) > STRAIGHT + 10.0 * THIRD_DIFFERENCE * noise {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The derivative at the solution, from one call for each coordinate and one more.
    ///
    /// An affine operator does not bend, and so gets the longest difference.
    ///
    /// A constraint that only just binds puts a kink at the solution. Differences then fall on both
    /// sides of it, and their matrix is not symmetric. It is measured again a little to one side.
    pub fn measure(&mut self, noise: f64, is_affine: bool) -> Result<Measured> {
        let length = self.solution.len();
        let step = match is_affine {
            true => DIFFERENCE[1],
            false => noise.sqrt().clamp(DIFFERENCE[0], DIFFERENCE[1]),
        };
        let error = noise.max(EXACT * step) / step * (length as f64).sqrt();
        let mut derivative = self.differences(&vec![0.0; length], step)?;
        let has_calls = self.operators.calls.left() > MEASUREMENTS_TO_SPARE * (length + 1);
        if !is_affine && has_calls && !is_symmetric(&derivative, error) {
            let distance = (BESIDE_A_KINK * step).min(DIFFERENCE[1]);
            let mut aside = normals(&mut Random::seed_from_u64(self.operator as u64), length);
            aside.iter_mut().for_each(|entry| *entry *= distance);
            let on_one_side = self.differences(&aside, step)?;
            if is_symmetric(&on_one_side, error) {
                derivative = on_one_side;
            }
        }
        let (mut point, mut value) = (self.solution.clone(), self.value.clone());
        self.convert(&mut point, Metric::unwhiten);
        self.convert(&mut value, Metric::unwhiten);
        let Operators {
            layout, metrics, ..
        } = &*self.operators;
        layout.multiply(self.operator, metrics, &mut value, &mut vec![]);
        let first = layout.span_of(self.operator).start;
        let scale_of = |copy: usize| self.metric[layout.start(copy) - first];
        let metric = Metric::joined(&layout.blocks(self.operator, metrics, scale_of))?;
        Ok(Measured {
            point,
            value,
            root: metric.factor().unwrap_or(&derivative * f64::NAN),
            derivative,
            error,
        })
    }

    /// The matrix of forward differences of this length, at the centre plus `offset`.
    fn differences(&mut self, offset: &[f64], step: f64) -> Result<Matrix> {
        let length = offset.len();
        let base = self.call(1.0, offset)?;
        let unit = |c: usize| self.sizes[c] * self.metric[c].sqrt();
        let units: Vec<f64> = (0..length).map(unit).collect();
        let mut moved = offset.to_vec();
        let mut derivative = Matrix::zeros(length, length);
        for c in 0..length {
            moved[c] += step;
            let output = self.call(1.0, &moved)?;
            moved[c] = offset[c];
            for r in 0..length {
                derivative[(r, c)] = (output[r] - base[r]) / step * units[r] / units[c];
            }
        }
        Ok(derivative)
    }

    /// A resolvent's [curvature](Measured::curvature), from one call for each coordinate and a few more.
    pub fn curvature(&mut self, noise: f64) -> Result<Option<Matrix>> {
        // A generator of its own leaves the search's choices as they would be without this probe.
        let is_affine = self.is_affine(noise, &mut Random::seed_from_u64(0))?;
        Ok(self.measure(noise, is_affine)?.curvature())
    }

    /// The model of what was measured. `beta` is that of a forward step, in the frame's metrics.
    pub fn model(&self, measured: &Measured, beta: Option<f64>) -> Option<Model> {
        match beta {
            Some(beta) => Model::of_forward(measured, beta, &self.metric),
            None => Model::of_resolvent(measured),
        }
    }

    /// The change of the output for each unit of a change along the direction, for an operator
    /// without noise.
    fn derivative(&mut self, direction: &[f64]) -> Result<Vec<f64>> {
        let step = DIFFERENCE[0];
        let mut change = self.call(step, direction)?;
        add_multiple(&mut change, -1.0, &self.call(0.0, direction)?);
        Ok(change.into_iter().map(|entry| entry / step).collect())
    }

    /// A resolvent's curvature in each of its copies.
    ///
    /// Under the metric m, the curvature κ damps a change of the input by the share κ / (m + κ).
    pub fn curvatures(&mut self, random: &mut Random) -> Result<Vec<f64>> {
        let layout = self.operators.layout.clone();
        let first = layout.span_of(self.operator).start;
        let copies = layout
            .copies
            .of(self.operator)
            .map(|copy| layout.span(copy));
        let spans: Vec<_> = copies.map(|at| at.start - first..at.end - first).collect();
        let signs = normals(random, self.solution.len());
        let mut curvatures = vec![0.0; spans.len()];
        for group in 0..spans.len().min(MOST_GROUPS) {
            let members = || (group..spans.len()).step_by(MOST_GROUPS);
            let mut direction = vec![0.0; signs.len()];
            for c in members().flat_map(|at| spans[at].clone()) {
                direction[c] = signs[c].signum();
            }
            let response = self.derivative(&direction)?;
            for at in members() {
                let span = spans[at].clone();
                let kept =
                    dot(&direction[span.clone()], &response[span.clone()]) / span.len() as f64;
                if kept < 1.0 - STRAIGHT {
                    curvatures[at] = self.metric[span.start] * (1.0 / kept.max(STRAIGHT) - 1.0);
                }
            }
        }
        Ok(curvatures)
    }

    /// Whether the derivative is that of a gradient, or of a convex function's resolvent.
    pub fn is_symmetric(&mut self, random: &mut Random) -> Result<bool> {
        let [u, w] = std::array::from_fn(|_| normals(random, self.solution.len()));
        let mut along = [self.derivative(&u)?, self.derivative(&w)?];
        // It is symmetric in the metric's inner product.
        for response in &mut along {
            for (c, entry) in response.iter_mut().enumerate() {
                *entry *= self.metric[c] * self.sizes[c].powi(2);
            }
        }
        let [along_u, along_w] = along;
        let asymmetry = (dot(&u, &along_w) - dot(&w, &along_u)).abs();
        let size = dot(&along_u, &along_u).max(dot(&along_w, &along_w)).sqrt();
        Ok(asymmetry <= ASYMMETRIC * size)
    }
}
