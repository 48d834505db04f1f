//! The least factor among all valid sets that meet a spec, by simplicial decomposition.
//!
//! The constraints are convex, so any mixture of designs that meet them meets them too. Each round
//! finds the best mixture of the designs so far, with its alpha and gamma. It then takes a step down
//! the gradient, and adds the design that is nearest to where that step ends.

use cabra_design::DesignOptions;
use cabra_family::{Topology, Weights};
use cabra_model::Copies;
use cabra_model::internal::SpecExt;
use cabra_model::vectors::within;
use cabra_model::vectors::{add_multiple, largest};
use cabra_model::{Matrices, Parameters, Pattern, Result, Spec, Structure};

use crate::block::Block;
use crate::descent::{Chart, Descent, Found, POWERS, Point, affordable_calls};
use crate::form::Form;
use crate::nearest::{Projector, units};

/// The estimated seconds of all rounds, and the least and the most rounds.
const SECONDS: f64 = 20.0;
const ROUNDS: [f64; 2] = [4.0, 40.0];
/// The calls of the bound in one round.
const CALLS: usize = 120;
/// A step down the gradient moves no weight by more than this many of its units.
const STRIDE: f64 = 0.7;
/// A round that saves less than this share of the sweeps ends the work at its power.
const LEAST_GAIN: f64 = 2e-3;
/// A new design's first variable, beside others whose squares sum to about one. If that mixture does
/// not contract, it is tried again at a tenth.
const NEWCOMER: [f64; 3] = [0.2, 0.02, 0.002];

/// The variables are ln(1 / alpha) and ln(gamma), and then one for each design and subvector. A
/// design's share is in proportion to the square of its variable.
struct Hull<'a> {
    blocks: &'a [Block],
    designs: Vec<Weights>,
}

const STEPS: usize = 2;

fn steps(variables: &[f64]) -> (f64, f64) {
    ((-variables[0]).exp(), variables[1].exp())
}

impl Hull<'_> {
    /// The place of each design's variable in subvector `k`, and the sum of their squares.
    fn places(&self, variables: &[f64], k: usize) -> (Vec<usize>, f64) {
        let places: Vec<usize> = (STEPS + k..variables.len())
            .step_by(self.blocks.len())
            .collect();
        let total = places.iter().map(|&at| variables[at].powi(2)).sum();
        (places, total)
    }

    /// The mixed weights at alpha = gamma = 1.
    fn mixture(&self, variables: &[f64]) -> Weights {
        let mut sum = self.designs[0].clone();
        for list in [&mut sum.z, &mut sum.v, &mut sum.kq] {
            list.fill(0.0);
        }
        for (k, block) in self.blocks.iter().enumerate() {
            let (places, total) = self.places(variables, k);
            for (design, at) in self.designs.iter().zip(places) {
                let share = variables[at].powi(2) / total;
                for link in &block.links {
                    sum.z[link.at] += share * design.z[link.at];
                    sum.v[link.at] += share * design.v[link.at];
                }
                for entry in &block.kq {
                    sum.kq[entry.at] += share * design.kq[entry.at];
                }
            }
        }
        sum
    }
}

/// The inner products of two sets of weights within a block: of their z, their v and their kq.
fn products(block: &Block, a: &Weights, b: &Weights) -> [f64; 3] {
    [
        block
            .links
            .iter()
            .map(|link| a.z[link.at] * b.z[link.at])
            .sum(),
        block
            .links
            .iter()
            .map(|link| a.v[link.at] * b.v[link.at])
            .sum(),
        block
            .kq
            .iter()
            .map(|entry| a.kq[entry.at] * b.kq[entry.at])
            .sum(),
    ]
}

impl Chart for Hull<'_> {
    const IS_IN_RANGE: bool = false;

    fn weights(&self, variables: &[f64]) -> Weights {
        let (alpha, gamma) = steps(variables);
        self.mixture(variables).with_steps(alpha, gamma)
    }

    fn pull_back(&self, variables: &[f64], by_weights: &Weights) -> Vec<f64> {
        let (alpha, gamma) = steps(variables);
        let by_mixture = by_weights.with_steps(alpha, gamma);
        let mixture = self.mixture(variables);
        let mut gradient = vec![0.0; variables.len()];
        for (k, block) in self.blocks.iter().enumerate() {
            let [along_z, along_v, along_kq] = products(block, &by_mixture, &mixture);
            gradient[0] += along_z + along_v;
            gradient[1] += along_v;
            let (places, total) = self.places(variables, k);
            for (design, at) in self.designs.iter().zip(places) {
                let own: f64 = products(block, &by_mixture, design).iter().sum();
                gradient[at] = 2.0 * variables[at] / total * (own - along_z - along_v - along_kq);
            }
        }
        gradient
    }

    fn scaled(&self, variables: &[f64], power: f64) -> Vec<f64> {
        let mut scaled = variables.to_vec();
        scaled[0] += power;
        scaled
    }
}

/// What the search starts from.
pub struct Starts<'a> {
    /// A design that meets the spec, and that sets the order and the cutoffs.
    pub first: &'a Parameters,
    /// The best parameters without the constraints, with their steps.
    pub free: Option<&'a Parameters>,
    /// Whether the first design is a closed form, of which only the steps can change.
    pub is_fixed: bool,
}

struct Search<'a> {
    form: &'a Form,
    projector: Projector<'a>,
    hull: Hull<'a>,
    point: Point,
    /// The hull's first design alone, at its best steps. The rounds may end at a worse local optimum.
    unmixed: Point,
}

/// The estimated seconds of one round. Its SDP has weights of W beside those of Z.
fn seconds_of_a_round(spec: &Spec, structure: &Structure) -> f64 {
    const DEFAULT_DESIGNS: f64 = 5.0;

    DEFAULT_DESIGNS * cabra_design::estimated_seconds(structure, spec.block_of())
}

/// Whether the least number of rounds fits in the time for all of them.
pub fn is_affordable(spec: &Spec, structure: &Structure) -> bool {
    ROUNDS[0] * seconds_of_a_round(spec, structure) <= SECONDS
}

/// The best mixture, with its steps.
pub fn best(spec: &Spec, starts: &Starts, options: &DesignOptions) -> Result<Found> {
    let structure = starts.first.structure();
    let spec = &spec.with_structure(structure.clone());
    let copies = &Copies::new(structure);
    let topology = if starts.is_fixed {
        Topology::of(starts.first, copies)?
    } else {
        let allowed = |k| Pattern::new(structure, spec.block_of(), k);
        Topology::new(
            structure,
            copies,
            &Vec::from_iter((0..copies.subvectors).map(allowed)),
        )?
    };
    let form = &Form::new(copies, structure, &topology);
    let blocks = &form.blocks;
    let projector = Projector {
        spec,
        first: starts.first,
        blocks,
        options,
    };
    let mut search = Search::from_design(form, projector, starts.first)?;
    if !starts.is_fixed {
        if let Some(free) = starts.free {
            search.add_nearest_to(free)?;
        }
        let seconds = seconds_of_a_round(spec, structure) + CALLS as f64 * form.seconds();
        search.add_rounds(within(SECONDS / seconds, ROUNDS))?;
        search.improve(&POWERS[POWERS.len() - 2..], 2 * CALLS)?;
    }
    let point = if search.point.factor < search.unmixed.factor {
        &search.point
    } else {
        &search.unmixed
    };

    let mixture = search.hull.mixture(&point.variables);
    let mut matrices = vec![];
    for [z, w, k, q] in blocks.iter().map(|block| block.matrices(&mixture)) {
        matrices.push(Matrices::new(z, w, k, q)?);
    }
    let (alpha, gamma) = steps(&point.variables);
    let parameters = Parameters::new(structure.clone(), matrices)?;
    Ok(point.found(parameters.with_steps(Some(alpha), Some(gamma))?))
}

fn weights_of(form: &Form, parameters: &Parameters) -> Weights {
    let mut weights = form.zero_weights.clone();
    for (k, block) in form.blocks.iter().enumerate() {
        block.read(parameters, k, &mut weights);
    }
    weights
}

impl<'a> Search<'a> {
    fn from_design(form: &'a Form, projector: Projector<'a>, design: &Parameters) -> Result<Self> {
        let hull = Hull {
            blocks: &form.blocks,
            designs: vec![weights_of(form, design)],
        };
        let mut variables = vec![1.0; STEPS + form.blocks.len()];
        variables[0] = -likely_alpha(design).ln();
        variables[1] = 0.0;
        let observer = &projector.options.observer;
        let descent = Descent {
            form,
            chart: &hull,
            observer,
        };
        let mut point = descent.start(&variables)?;
        descent.improve(&mut point, &POWERS[..1], CALLS)?;
        let mut unmixed = point.clone();
        descent.improve(&mut unmixed, &POWERS, affordable_calls(form))?;
        Ok(Self {
            form,
            projector,
            hull,
            point,
            unmixed,
        })
    }

    fn descent(&self) -> Descent<'_, Hull<'a>> {
        Descent {
            form: self.form,
            chart: &self.hull,
            observer: &self.projector.options.observer,
        }
    }

    fn improve(&mut self, powers: &[f64], calls: usize) -> Result<()> {
        let mut point = self.point.clone();
        self.descent().improve(&mut point, powers, calls)?;
        self.point = point;
        Ok(())
    }

    /// Starts again from the design nearest to `free`, if that is better.
    fn add_nearest_to(&mut self, free: &Parameters) -> Result<()> {
        let trace = |set: &Parameters| set.matrices().map(|x| x.z().trace()).sum::<f64>();
        // The constraints may set a scale. With forward steps, Z cannot shrink below U.
        let mut factor = trace(self.projector.first) / trace(free);
        if !free.structure().forwards().is_empty() {
            factor = factor.max(1.0);
        }
        let target = weights_of(self.form, free).with_steps(factor.recip(), 1.0);
        let units = units(&self.form.blocks, &target);
        if let Some(design) = self.projector.nearest(&target, &units)? {
            let other = Self::from_design(self.form, Projector { ..self.projector }, &design)?;
            if other.unmixed.factor < self.unmixed.factor {
                *self = other;
            }
        }
        Ok(())
    }

    fn add_rounds(&mut self, mut rounds: usize) -> Result<()> {
        let powers = &POWERS[..POWERS.len() - 1];
        for (done, &power) in powers.iter().enumerate() {
            self.improve(&[power], CALLS)?;
            for _ in 0..rounds / (powers.len() - done) {
                rounds -= 1;
                let before = self.value(power);
                self.add_step(power)?;
                if before - self.value(power) < LEAST_GAIN {
                    break;
                }
            }
        }
        Ok(())
    }

    fn value(&self, power: f64) -> f64 {
        self.descent()
            .bound_at(&self.point, power)
            .map_or(f64::INFINITY, |bound| bound.value)
    }

    /// One round.
    fn add_step(&mut self, power: f64) -> Result<()> {
        let Some(bound) = self.descent().bound_at(&self.point, power) else {
            return Ok(());
        };
        let (alpha, gamma) = steps(&self.point.variables);
        let mut target = self.hull.mixture(&self.point.variables);
        let units = units(&self.form.blocks, &target);
        step_down(
            &mut target,
            &bound.by_weights.with_steps(alpha, gamma),
            &units,
        );
        let Some(design) = self.projector.nearest(&target, &units)? else {
            return Ok(());
        };

        let count = self.point.variables.len();
        self.hull.designs.push(weights_of(self.form, &design));
        for newcomer in NEWCOMER {
            self.point
                .variables
                .resize(count + self.form.blocks.len(), newcomer);
            if self.value(power).is_finite() {
                return self.improve(&[power], CALLS);
            }
            self.point.variables.truncate(count);
        }
        self.hull.designs.pop();
        Ok(())
    }
}

/// The steepest step of length `STRIDE`, with each weight measured in its unit.
fn step_down(weights: &mut Weights, gradient: &Weights, units: &Weights) {
    let times = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).collect::<Vec<f64>>();
    let by_z = times(&gradient.z, &units.z);
    let by_v = times(&gradient.v, &units.v);
    let by_kq = times(&gradient.kq, &units.kq);
    let steepest = largest(by_z.iter().chain(&by_v).chain(&by_kq).copied());
    let length = -STRIDE / steepest.max(f64::MIN_POSITIVE);
    add_multiple(&mut weights.z, length, &times(&by_z, &units.z));
    add_multiple(&mut weights.v, length, &times(&by_v, &units.v));
    add_multiple(&mut weights.kq, length, &times(&by_kq, &units.kq));
}

/// The alpha that brings Z's mean diagonal to the operators' mean curvature.
fn likely_alpha(design: &Parameters) -> f64 {
    let curvatures = crate::assumptions::curvatures(design.structure());
    let diagonals: Vec<f64> = design.matrices().map(|x| x.z().diagonal().mean()).collect();
    cabra_model::vectors::mean(&diagonals) / cabra_model::vectors::mean(&curvatures)
}
