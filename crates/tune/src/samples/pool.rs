//! The problems of a search, in two sets that share none: those that parameters are fitted to, and
//! those that they are chosen on. No run on them makes a call that counts.

use cabra_family::Topology;
use cabra_model::vectors::{add_multiple, geometric_mean, mean, within};
use cabra_model::{Result, Wiring};
use cabra_run::internal::Layout;

use super::case::Case;
use super::count::Count;
use super::estimate::Estimate;
use super::perturb;
use super::probe::Probe;
use super::solve::Effort;
use super::study::{SHARE_OF_TOLERANCE, Studied, Study};
use crate::clock::Clock;
use crate::metric::choice::Choice;
use crate::metric::mean::{MOST_LEFT_OUT, MeanCurvature};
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
/// Models that miss constraints are trusted within this factor of the scale that was measured.
const TRUSTED_FACTOR: f64 = 10.0;
/// The ample scales allow for a graph that mixes slowly. Where all may talk, this share is enough.
const SHARE_WITHOUT_A_GRAPH: f64 = 0.5;

pub struct Pool<'a> {
    /// The samples, with those that are held out first.
    pub samples: Vec<Studied<'a>>,
    /// The problems to fit parameters to. The samples as given come first, and so set the scale.
    pub fitted: Vec<Case>,
    /// The problems to choose among them on. The samples as given come first.
    pub held_out: Vec<Case>,
    /// How many samples are held out.
    pub held_out_samples: usize,
    /// For each copy, its operator's share of its subvector's scale.
    pub curvatures: Vec<f64>,
    /// Whether some operator is a set, an l1 norm or the like.
    pub is_nonsmooth: bool,
    /// Whether the model of such an operator stands in for it. It knows only the constraints that
    /// bind at the solution, and so nothing of the way there.
    pub misses_constraints: bool,
    /// The share of the ample scales that the weights may then reach.
    share_of_ample: f64,
    /// Whether such models may choose the scale at all. Otherwise only real runs may change it.
    pub judges_scale: bool,
}

/// A pool's two sets, while it has others.
pub struct Sets {
    fitted: Vec<Case>,
    held_out: Vec<Case>,
    held_out_samples: usize,
}

/// What the operators of one sample are like, with the models in their places.
struct Shape {
    curvatures: Vec<f64>,
    /// Whether each operator is affine and curved, or a forward step.
    is_smooth: Vec<bool>,
    is_nonsmooth: bool,
}

impl<'a> Pool<'a> {
    /// `samples` is not empty. If they cannot be run freely, the pool has no problems.
    pub fn new(samples: Vec<Studied<'a>>, study: &mut Study) -> Result<Self> {
        let copies = &samples[0].operators.layout.copies;
        let misses_constraints = samples.iter().any(|sample| sample.is_nonsmooth);
        let mut pool = Self {
            curvatures: vec![0.0; copies.count()],
            held_out_samples: (samples.len() / HELD_ONE_IN).max(1),
            fitted: vec![],
            held_out: vec![],
            is_nonsmooth: misses_constraints,
            misses_constraints,
            judges_scale: true,
            share_of_ample: study
                .structure
                .network()
                .map_or(SHARE_WITHOUT_A_GRAPH, |_| 1.0),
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
        let has_free_constraints = shapes.iter().any(|shape| shape.is_nonsmooth);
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

    /// How far the logarithm of a scale may move from its start, and still be judged on these problems.
    pub fn trusted_radius(&self) -> f64 {
        if self.misses_constraints {
            TRUSTED_FACTOR.ln()
        } else {
            f64::INFINITY
        }
    }

    /// The logarithm of the factor by which a wiring's weights are too large for these problems to
    /// judge, or too small if it is negative, or else 0.
    ///
    /// Large weights slow a run's way to the constraints that bind, which models do not show. So on
    /// average the weights may not rise above those that are ample for the samples.
    pub fn excess_scale(&self, wiring: &Wiring) -> f64 {
        if !self.misses_constraints {
            return 0.0;
        }
        let ratios = self.samples[0].real.ratios(self.layout(), wiring);
        let level = (geometric_mean(ratios).unwrap_or(1.0) / self.share_of_ample).ln();
        level - level.clamp(-TRUSTED_FACTOR.ln() * f64::from(self.judges_scale), 0.0)
    }

    /// Whether most of the modelled resolvents hold some direction fixed, and no forward step brings
    /// the curvature that they lack.
    pub fn is_mostly_constraints(&self) -> bool {
        let mut are_fixed = vec![];
        for sample in &self.samples {
            let all = sample.curvatures.iter().zip(&sample.operators.is_counted);
            let modelled = all.filter(|(_, is_counted)| **is_counted);
            are_fixed.extend(modelled.map(|(curvature, _)| f64::from(curvature.is_none())));
        }
        let copies = &self.layout().copies;
        mean(&are_fixed) > MOST_LEFT_OUT && copies.operators() == copies.resolvents
    }

    /// The mean curvature at the samples' solutions.
    pub fn mean_curvature(&mut self, choice: &Choice, clock: &Clock) -> Result<MeanCurvature> {
        let mut mean = MeanCurvature::new(choice);
        for sample in &mut self.samples {
            let layout = sample.operators.layout.clone();
            for (i, modelled) in sample.curvatures.iter().enumerate() {
                clock.check()?;
                if sample.operators.is_counted[i] {
                    mean.add(i, modelled.as_ref(), &layout);
                } else if mean.needs(i, &layout) {
                    let mut probe = Probe::new(&mut sample.operators, i, &sample.frames)?;
                    mean.add(i, probe.curvature(0.0)?.as_ref(), &layout);
                }
            }
            mean.add_forwards(choice, &layout);
        }
        Ok(mean)
    }

    /// Whether the held-out samples are kept out of the fit altogether, and so show how far that carries
    /// over. Their perturbations are fitted to if there are too few others, or if each sample's models
    /// may know constraints that the others' do not.
    fn has_unseen_sample(&self) -> bool {
        self.samples.len() >= self.held_out_samples + 2 && !self.misses_constraints
    }

    /// Holds out the problems of one sample, and fits to all others. It gives the sets that it had.
    pub fn leave_out(&mut self, sample: usize) -> Sets {
        let mut all = [&self.held_out[..], &self.fitted].concat();
        all.sort_by_key(|case| !case.shifts.is_empty());
        let (held_out, fitted) = all.into_iter().partition(|case| case.sample == sample);
        Sets {
            fitted: std::mem::replace(&mut self.fitted, fitted),
            held_out: std::mem::replace(&mut self.held_out, held_out),
            held_out_samples: std::mem::replace(&mut self.held_out_samples, 1),
        }
    }

    /// Goes back to those sets.
    pub fn restore(&mut self, sets: Sets) {
        self.fitted = sets.fitted;
        self.held_out = sets.held_out;
        self.held_out_samples = sets.held_out_samples;
    }

    /// Whether it has problems to run.
    pub fn is_filled(&self) -> bool {
        !self.fitted.is_empty()
    }

    /// See [`work::of_a_sweep`].
    pub fn work_of_a_sweep(&self, topology: &Topology) -> f64 {
        let layout = self.samples[0].operators.layout_of(topology.copies());
        work::of_a_sweep(&layout, topology)
    }

    /// See [`work::of_new_metrics`].
    pub fn work_of_new_metrics(&self, topology: &Topology) -> f64 {
        work::of_new_metrics(self.layout(), topology)
    }

    /// The mean number of finite differences that an operator takes in each sweep of a backward pass.
    pub fn differences_of_an_operator(&self) -> f64 {
        let mut counts = vec![];
        for Studied { operators, .. } in &self.samples {
            for (at, &is_symmetric) in operators.is_symmetric.iter().enumerate() {
                let length = operators.layout.span_of(at).len();
                counts.push(if is_symmetric { 1.0 } else { length as f64 });
            }
        }
        mean(&counts)
    }

    /// That of the first sample.
    pub fn layout(&self) -> &Layout {
        &self.samples[0].operators.layout
    }

    /// The mean sweeps over the first `cases` of the problems that are fitted to.
    pub fn fitted_sweeps(
        &mut self,
        wiring: &Wiring,
        cases: usize,
        most: usize,
        clock: &Clock,
    ) -> Result<f64> {
        let chosen = &self.fitted[..cases.min(self.fitted.len())];
        let counts = run_all(&mut self.samples, chosen, wiring, most, clock)?;
        Ok(mean(&counts.iter().map(Count::sweeps).collect::<Vec<_>>()))
    }

    /// Whether runs on the held-out samples call the real operators, and a known solution judges them.
    pub fn is_direct(&self) -> bool {
        self.held_out[..self.held_out_samples].iter().all(|case| {
            let operators = &self.samples[case.sample].operators;
            !(operators.is_modelled() || case.goes_by_spread(operators))
        })
    }

    /// A run on each of the first `cases` held-out problems.
    pub fn held_out_counts(
        &mut self,
        wiring: &Wiring,
        cases: usize,
        most: usize,
        clock: &Clock,
    ) -> Result<Vec<Count>> {
        let (given, perturbed) = self.held_out[..cases].split_at(self.held_out_samples);
        // The samples as given also show the calls of any inner iteration.
        let imitate = |samples: &mut [Studied], imitates: bool| {
            samples
                .iter_mut()
                .for_each(|own| own.operators.imitate(imitates));
        };
        imitate(&mut self.samples, true);
        let counts = run_all(&mut self.samples, given, wiring, most, clock);
        imitate(&mut self.samples, false);
        let more = run_all(&mut self.samples, perturbed, wiring, most, clock)?;
        Ok([counts?, more].concat())
    }

    /// A problem that is fitted to, with its operators.
    pub fn fitted_case(&mut self, at: usize) -> (&Case, &mut Operators<'a>) {
        let case = &self.fitted[at];
        (case, &mut self.samples[case.sample].operators)
    }

    /// The coordinates of a topology's copies in the largest sample.
    pub fn coordinates(&self, topology: &Topology) -> usize {
        let length = |own: &Studied| own.operators.layout_of(topology.copies()).length();
        self.samples.iter().map(length).max().unwrap_or(0)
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
        is_nonsmooth: false,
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
            shape.is_nonsmooth |= !is_affine;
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

fn run_all(
    samples: &mut [Studied],
    cases: &[Case],
    wiring: &Wiring,
    most: usize,
    clock: &Clock,
) -> Result<Vec<Count>> {
    let run = |case: &Case| {
        case.run(
            &mut samples[case.sample].operators,
            wiring,
            most,
            None,
            clock,
        )
    };
    cases.iter().map(run).collect()
}
