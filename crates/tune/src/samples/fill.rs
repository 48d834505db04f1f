//! Fills a pool: it solves each sample on its models, and adds perturbed copies of it.

use cabra_model::Result;
use cabra_model::vectors::{add_multiple, geometric_mean, within};

use super::case::Case;
use super::estimate::Estimate;
use super::perturb;
use super::pool::Pool;
use super::probe::Probe;
use super::solve::Effort;
use super::study::{SHARE_OF_TOLERANCE, Studied, Study};
use crate::simulate::operators::Operators;
use crate::work;

/// One sample in this many is held out, and at least one.
const HELD_ONE_IN: usize = 3;
/// The least and the most perturbed problems that are fitted to.
const PERTURBED: [f64; 2] = [8.0, 512.0];
/// Where no constraint can come to bind, problems differ little in their sweeps, and this many
/// are enough.
const PERTURBED_IF_AFFINE: f64 = 64.0;
/// There is one perturbed problem to choose on for this many that are fitted to.
const FITTED_FOR_EACH_HELD: usize = 4;
/// The sweeps that a perturbed problem is expected to take to solve. It gets ten times as many.
const SWEEPS_TO_SOLVE: usize = 100;
/// An operator's curvature counts as at most this many times its subvector's scale.
const LARGEST_CURVATURE: f64 = 100.0;

/// What the operators of one sample are like, with the models in their places.
struct Shape {
    curvatures: Vec<f64>,
    /// Whether each operator is affine and curved, or a forward step.
    is_smooth: Vec<bool>,
    /// How many of the resolvents are not affine.
    nonsmooth: usize,
}

impl<'a> Pool<'a> {
    /// `samples` is not empty. If they cannot be run freely, the pool has no problems.
    pub fn new(samples: Vec<Studied<'a>>, study: &mut Study) -> Result<Self> {
        let copies = &samples[0].operators.layout.copies;
        let misses_constraints = samples.iter().any(|sample| sample.nonsmooth > 0);
        let mut pool = Self {
            curvatures: vec![0.0; copies.count()],
            held_out_samples: (samples.len() / HELD_ONE_IN).max(1),
            units: study.units.clone(),
            fitted: vec![],
            held_out: vec![],
            is_nonsmooth: misses_constraints,
            has_several_nonsmooth: false,
            misses_constraints,
            judges_scale: true,
            has_graph: study.structure.network().is_some(),
            samples,
        };
        if pool.samples[0].is_free {
            pool.fill(study)?;
        }
        pool.bring_curvatures_to_scale(study);
        Ok(pool)
    }

    fn fill(&mut self, study: &mut Study) -> Result<()> {
        let mut given = vec![];
        let mut shapes = vec![];
        for (place, sample) in self.samples.iter_mut().enumerate() {
            sample.operators.use_models(true);
            let mut case = sample.real.clone();
            if sample.operators.is_modelled() {
                sample.estimate = solve(study, &mut sample.operators, &[], &sample.estimate)?;
                case = study.case(place, &sample.estimate, 0.0);
                sample.frames = study.frames(&sample.estimate, &sample.operators);
            }
            given.push(case);
            shapes.push(shape(sample, study)?);
        }
        let has_free_constraints = shapes.iter().any(|shape| shape.nonsmooth > 0);
        let mut both = self.samples.iter().zip(&shapes);
        self.has_several_nonsmooth = both.any(|(own, shape)| own.nonsmooth + shape.nonsmooth > 1);
        self.is_nonsmooth |= has_free_constraints;

        for (copy, curvature) in self.curvatures.iter_mut().enumerate() {
            let each = shapes.iter().map(|own| own.curvatures[copy]);
            *curvature = geometric_mean(each).unwrap_or(0.0);
        }
        let most = if has_free_constraints {
            PERTURBED[1]
        } else {
            PERTURBED_IF_AFFINE
        };
        let work_of_one =
            SWEEPS_TO_SOLVE as f64 * self.work_of_a_sweep(&study.solver.family.topology);
        let count = within(work::OF_PERTURBING / work_of_one, [PERTURBED[0], most]);

        let held = 0..self.held_out_samples;
        let first_fitted = if self.has_unseen_sample() {
            held.end
        } else {
            0
        };
        self.fitted = given[held.end..].to_vec();
        for at in (first_fitted..given.len()).cycle().take(count) {
            let case = perturbed(&mut self.samples[at], &given[at], &shapes[at], study)?;
            self.fitted.push(case);
        }
        self.held_out = given[held.clone()].to_vec();
        for at in held.cycle().take(count / FITTED_FOR_EACH_HELD) {
            let case = perturbed(&mut self.samples[at], &given[at], &shapes[at], study)?;
            self.held_out.push(case);
        }
        Ok(())
    }

    /// Keeps the ratios of the curvatures within each subvector, and takes their level from its scale.
    fn bring_curvatures_to_scale(&mut self, study: &Study) {
        let copies = &self.samples[0].operators.layout.copies;
        let mut totals = vec![0.0; copies.subvectors];
        for (curvature, &k) in self.curvatures.iter_mut().zip(&copies.subvector_of) {
            *curvature = curvature.min(LARGEST_CURVATURE * study.scales.of(k));
            totals[k] += *curvature / study.structure.resolvents_of(k).len() as f64;
        }
        for (copy, &k) in copies.subvector_of.iter().enumerate() {
            let scale = study.scales.of(k);
            if totals[k] == 0.0 {
                self.curvatures[copy] = scale * f64::from(copies.of_resolvents().contains(&copy));
            } else if self.is_nonsmooth {
                self.curvatures[copy] *= scale / totals[k];
            }
        }
    }

    /// Whether the held-out samples are kept out of the fit altogether, and so show how far that carries
    /// over. Their perturbations are fitted to if there are too few others, or if each sample's models
    /// may know constraints that the others' do not.
    fn has_unseen_sample(&self) -> bool {
        self.samples.len() >= self.held_out_samples + 2 && !self.misses_constraints
    }
}

/// Solves a problem that is like one that has been solved.
fn solve(
    study: &mut Study,
    operators: &mut Operators,
    shifts: &[f64],
    start: &Estimate,
) -> Result<Estimate> {
    let effort = Effort {
        accuracy: SHARE_OF_TOLERANCE * study.tolerance,
        noise: 0.0,
        most_sweeps: 10 * SWEEPS_TO_SOLVE,
        explores: false,
    };
    (study.solver).solve(
        operators,
        shifts,
        study.scales,
        Some(start),
        effort,
        study.clock,
    )
}

/// Probes a sample's operators, and sets their `is_symmetric`.
fn shape(sample: &mut Studied, study: &mut Study) -> Result<Shape> {
    let operators = &mut sample.operators;
    let layout = operators.layout.clone();
    let mut shape = Shape {
        curvatures: vec![],
        is_smooth: vec![],
        nonsmooth: 0,
    };
    for operator in 0..layout.copies.operators() {
        study.clock.check()?;
        let mut probe = Probe::new(operators, operator, &sample.frames)?;
        if let Some(j) = operator.checked_sub(layout.copies.resolvents) {
            let step = &study.solver.family.structure().forwards()[j];
            shape
                .curvatures
                .extend(step.uses.iter().map(|_| step.beta.recip()));
            shape.is_smooth.push(true);
        } else {
            let is_affine = probe.is_affine(0.0, study.random)?;
            let mut curvatures = probe.curvatures(study.random)?;
            if !is_affine {
                curvatures.fill(0.0);
            }
            shape
                .is_smooth
                .push(curvatures.iter().any(|&curvature| curvature > 0.0));
            shape.nonsmooth += usize::from(!is_affine);
            shape.curvatures.extend(curvatures);
        }
        operators.is_symmetric[operator] = probe.is_symmetric(study.random)?;
    }
    Ok(shape)
}

/// A problem like the sample: with its smooth operators shifted, if that has a solution that can
/// be found, and otherwise the same problem from another start.
fn perturbed(
    sample: &mut Studied,
    original: &Case,
    shape: &Shape,
    study: &mut Study,
) -> Result<Case> {
    let (operators, known) = (&mut sample.operators, &sample.estimate);
    let layout = operators.layout.clone();
    let shift = perturb::Shift::random(
        &sample.frames.own,
        &known.solution,
        original.size,
        &layout,
        study.random,
    );
    let mut moved = known.clone();
    add_multiple(&mut moved.solution, 1.0, &shift.common);
    if shape.is_smooth.contains(&true) && original.solution.is_some() {
        let shifts = shift.of_some(&layout, &shape.is_smooth, study.random);
        let estimate = solve(study, operators, &shifts, &moved)?;
        let case = study.case(original.sample, &estimate, 0.0);
        let is_as_accurate = case.level <= original.level.max(case.tolerance);
        if is_as_accurate && estimate.size() > perturb::HELD_AT_ZERO * original.size {
            return Ok(Case { shifts, ..case });
        }
    }
    Ok(Case {
        shifts: shift.of_all(&layout),
        size: moved.size().max(original.size),
        solution: original.solution.as_ref().map(|_| moved.solution),
        ..original.clone()
    })
}
