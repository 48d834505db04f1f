//! Spends the first calls: it solves the samples, measures the operators' noise, and models them.
//!
//! The scale comes first, since it is worth most. Further samples are studied while enough calls
//! remain to confirm a result on the real operators.

use cabra_family::random::Random;
use cabra_model::text::{count, list, rounded};
use cabra_model::vectors::largest;
use cabra_model::{Matrix, Result, Structure};

use super::case::Case;
use super::estimate::Estimate;
use super::frame::Frames;
use super::probe::{CALLS_FOR_NOISE, CALLS_FOR_SHAPE, Noise, Probe};
pub use super::scale::Scales;
use super::solve::Effort;
pub use super::solve::Solver;
use super::steepness;
use crate::clock::Clock;
use crate::metric::choice::Choice;
use crate::metric::mean::Units;
use crate::simulate::calls::Calls;
use crate::simulate::operators::Operators;
use crate::work;

/// Solving the first sample may take this share of the calls.
const SHARE_TO_SOLVE: f64 = 0.4;
/// One sample's models may take this share.
const SHARE_TO_MODEL: f64 = 0.25;
/// No further sample is begun that would be likely to bring the calls made past this share.
const SHARE_TO_STUDY: f64 = 0.55;
/// An operator on more coordinates than this is not modelled, since a model is a dense matrix.
pub const LARGEST_MODEL: usize = 300;
/// Noise is measured once the copies agree to this share, where the points are like a run's.
pub(super) const ROUGH: f64 = 1e-2;
/// A sample is solved to this share of the tolerance.
pub const SHARE_OF_TOLERANCE: f64 = 1e-3;
/// A model is taken at a solution of this relative accuracy or better, if the calls allow.
const ENOUGH_FOR_A_MODEL: f64 = 1e-5;
/// An error can be measured down to this many times that of the solution, or the noise.
const MARGIN: f64 = 5.0;
/// Some parameters amplify noise more. So where it hides the tolerance in any case, runs are
/// measured only down to this many times that level.
const FURTHER_MARGIN: f64 = 3.0;
/// A solution with a larger relative error than this is of no use for measuring runs.
const USELESS: f64 = 0.02;
/// A diagonal entry of Z / alpha is ample at this many times the scale.
const AMPLE: f64 = 3.0;
/// What to say of a sample that failed after its scale had run away.
const STEPS_RAN_AWAY: &str =
    "tuning had moved its steps a millionfold, as it does if a sample has no solution";

/// What studying needs, and what it learns beside the samples.
pub struct Study<'s> {
    pub structure: &'s Structure,
    /// The metrics that are to be chosen, if any are.
    pub choice: Option<&'s Choice<'s>>,
    pub solver: Solver,
    pub scales: &'s mut Scales,
    /// Those of the coordinates, once they are found to be unlike.
    pub units: Units,
    pub calls: &'s Calls,
    pub tolerance: f64,
    pub clock: &'s Clock,
    pub random: &'s mut Random,
    pub notes: &'s mut Vec<String>,
}

/// A sample after its study.
pub struct Studied<'a> {
    pub operators: Operators<'a>,
    pub estimate: Estimate,
    pub frames: Frames,
    /// The curvature of each resolvent that was modelled, where it has one.
    pub curvatures: Vec<Option<Matrix>>,
    /// The sample with its real operators.
    pub real: Case,
    /// Whether it can be run without a call that counts.
    pub is_free: bool,
    /// Whether some modelled operator is not affine, so that the models hold only near the solution.
    pub is_approximate: bool,
    /// How many of those are sets, l1 norms or the like.
    pub nonsmooth: usize,
}

/// The errors of the operators' outputs.
pub(super) struct Noises {
    /// Each operator's, relative to its input.
    pub of_operators: Vec<f64>,
    /// The largest, relative to the solution.
    in_solution: f64,
}

impl Studied<'_> {
    /// What to tell the user if runs were not measured against a solution for that reason.
    pub fn note_if_runs_end_elsewhere(&self) -> Option<String> {
        let distance = self.operators.distance_of_other_end?;
        let which = match self.operators.stated_solution() {
            Some(_) => "its stated `solution`",
            None => "the solution that was found",
        };
        Some(format!(
            "runs on {} end at another point than {which}, a relative {} away, so the sweeps are \
             counted until the copies agree; unless it has many solutions, that solution or its \
             operators are too inexact for the tolerance",
            self.operators.title(),
            rounded(distance, 1)
        ))
    }
}

impl Study<'_> {
    /// Studies as many of the samples as the calls allow, from the last to the first.
    pub fn all<'a>(&mut self, mut samples: Vec<Operators<'a>>) -> Result<Vec<Studied<'a>>> {
        let given = samples.len();
        let mut studied: Vec<Studied> = vec![];
        let mut noises = None;
        let mut cost_of_last = 0;
        while let Some(operators) = samples.pop() {
            let made = self.calls.made();
            let is_wanted = studied.last().is_none_or(|last| last.is_free);
            if !is_wanted || made + cost_of_last > self.share(SHARE_TO_STUDY) {
                break;
            }
            let share = if studied.is_empty() {
                SHARE_TO_SOLVE
            } else {
                SHARE_TO_STUDY
            };
            let allowance = self.share(share) - made;
            let next = self.one(
                operators,
                studied.len(),
                studied.last(),
                allowance,
                &mut noises,
            )?;
            if next.is_free || studied.is_empty() {
                studied.push(next);
            }
            cost_of_last = self.calls.made() - made;
        }
        if studied.len() < given {
            let used = count(studied.len(), "sample");
            (self.notes).push(format!(
                "the calls allow only the last {used} of {given} to be used"
            ));
        }
        Ok(studied)
    }

    fn share(&self, share: f64) -> usize {
        (share * self.calls.limit as f64) as usize
    }

    /// `noises` are measured on the first sample, and taken to hold for the others.
    fn one<'a>(
        &mut self,
        mut operators: Operators<'a>,
        place: usize,
        previous: Option<&Studied>,
        allowance: usize,
        noises: &mut Option<Noises>,
    ) -> Result<Studied<'a>> {
        let layout = operators.layout.clone();
        let counted: Vec<usize> = (0..layout.copies.operators())
            .filter(|&operator| operators.is_counted[operator])
            .collect();
        let widest = counted.iter().map(|&at| layout.span_of(at).len()).max();
        let can_model = widest.is_none_or(|length| {
            length <= LARGEST_MODEL && length + 1 + CALLS_FOR_SHAPE <= self.share(SHARE_TO_MODEL)
        });

        // Samples are alike, so each starts from the one before.
        let mut start = previous
            .map(|previous| previous.estimate.clone())
            .filter(|estimate| estimate.values.len() == layout.length())
            .filter(|estimate| estimate.solution.len() == layout.solution_length());
        let stated = operators.stated_solution();
        if let Some(solution) = &stated {
            let start = start.get_or_insert_with(|| Estimate::at(&layout, vec![]));
            start.solution.clone_from(solution);
        }
        let accuracy = match stated {
            None => SHARE_OF_TOLERANCE * self.tolerance,
            Some(_) if can_model => ENOUGH_FOR_A_MODEL,
            Some(_) => ROUGH,
        };
        let end = self.calls.made() + allowance;
        if let Some(choice) = self.choice.filter(|_| previous.is_none() && can_model) {
            start = Some(self.precondition(&mut operators, choice, start, end)?);
        }
        let most = self.sweeps_until(&operators, end);
        let mut estimate = self.solve(&mut operators, start.as_ref(), ROUGH, 0.0, most)?;
        let noises = match noises {
            Some(noises) => noises,
            None => {
                let (measured, note) = self.noises(&mut operators, &estimate)?;
                self.notes.extend(note);
                noises.insert(measured)
            }
        };
        let noise = noises.in_solution;
        if estimate.error > accuracy * estimate.size() && self.calls.made() < end {
            let most = self.sweeps_until(&operators, end);
            estimate = self.solve(&mut operators, Some(&estimate), accuracy, noise, most)?;
        }
        steepness::check(
            &mut operators,
            self.solver.family.structure(),
            &estimate,
            noise,
            self.calls,
            self.random,
        )?;

        let mut real = self.case(place, &estimate, noise);
        if let Some(solution) = stated {
            real.size = Some(largest(&solution))
                .filter(|&size| size > 0.0)
                .unwrap_or(real.size);
            real.solution = Some(solution);
            real.level = real.noise_level;
        }
        self.note_if_slow(&operators, &real);
        estimate.balance(&layout);
        let mut studied = Studied {
            frames: self.frames(&estimate, &operators),
            curvatures: vec![None; layout.copies.resolvents],
            operators,
            estimate,
            real,
            is_free: can_model,
            is_approximate: false,
            nonsmooth: 0,
        };
        if can_model {
            self.model(&mut studied, &counted, &noises.of_operators)?;
            if studied.nonsmooth > 0 {
                self.scales.return_to_settled();
                studied.real.ample_scales = self.ample_scales();
            }
        } else if let Some(length) = widest {
            self.notes.push(format!(
                "an operator on {length} coordinates is too large to model{}, so the links of a \
                 subvector all have one weight",
                if length <= LARGEST_MODEL {
                    " within the calls"
                } else {
                    ""
                }
            ));
        }
        Ok(studied)
    }

    /// The frames of an estimate that the solver has made.
    pub(super) fn frames(&self, estimate: &Estimate, operators: &Operators) -> Frames {
        Frames::new(
            estimate,
            self.scales,
            &self.solver.metrics(),
            &operators.layout,
        )
    }

    /// The sweeps until the calls made reach `end`. Where none count, the work is the limit.
    pub(super) fn sweeps_until(&self, operators: &Operators, end: usize) -> usize {
        if operators.is_counted.contains(&true) {
            end.saturating_sub(self.calls.made())
        } else {
            work::sweeps_of_a_solve(&operators.layout, &self.solver.family.topology)
        }
    }

    pub(super) fn solve(
        &mut self,
        operators: &mut Operators,
        start: Option<&Estimate>,
        accuracy: f64,
        noise: f64,
        most_sweeps: usize,
    ) -> Result<Estimate> {
        let effort = Effort {
            accuracy,
            noise,
            most_sweeps,
            explores: true,
        };
        let solved = (self.solver).solve(operators, &[], self.scales, start, effort, self.clock);
        solved.map_err(|error| {
            let is_of_an_operator = error.place().is_some();
            if is_of_an_operator && self.scales.are_suspect() {
                error.with_detail(STEPS_RAN_AWAY)
            } else {
                error
            }
        })
    }

    /// Measures the noise, with a note if any is above the tolerance.
    pub(super) fn noises(
        &mut self,
        operators: &mut Operators,
        estimate: &Estimate,
    ) -> Result<(Noises, Option<String>)> {
        let mut noises = vec![Noise::default(); operators.is_counted.len()];
        let frames = self.frames(estimate, operators);
        if CALLS_FOR_NOISE <= self.share(SHARE_TO_MODEL) {
            for (operator, noise) in noises.iter_mut().enumerate() {
                self.clock.check()?;
                if operators.is_counted[operator] {
                    *noise = Probe::new(operators, operator, &frames)?.noise(self.random)?;
                }
            }
        }
        let size = estimate.size_or_one();
        let in_solution = largest(noises.iter().map(|noise| noise.absolute / size));
        let noisy = (0..noises.len()).filter(|&at| noises[at].absolute / size > self.tolerance);
        let names: Vec<&str> = noisy.map(|at| operators.name(at)).collect();
        let note = (!names.is_empty()).then(|| {
            format!(
                "the noise of {} is up to {}, which is above the tolerance of {}: no run can be \
                 relied on to reach that, so the sweeps are extrapolated from a larger error",
                list(names),
                rounded(in_solution, 2),
                rounded(self.tolerance, 2)
            )
        });
        let noises = Noises {
            of_operators: noises.iter().map(|noise| noise.relative).collect(),
            in_solution,
        };
        Ok((noises, note))
    }

    /// The case of a sample with this estimate of its solution.
    pub fn case(&self, place: usize, estimate: &Estimate, noise: f64) -> Case {
        let size = estimate.size_or_one();
        let error = estimate.error / size;
        let mut noise_level = MARGIN * noise;
        if noise_level > self.tolerance {
            noise_level *= FURTHER_MARGIN;
        }
        Case {
            sample: place,
            shifts: vec![],
            solution: (error <= USELESS).then(|| estimate.solution.clone()),
            size,
            tolerance: self.tolerance,
            level: noise_level.max(MARGIN * error).min(MARGIN * USELESS),
            noise_level: noise_level.min(MARGIN * USELESS),
            ample_scales: self.ample_scales(),
        }
    }

    fn ample_scales(&self) -> Vec<f64> {
        let subvectors = 0..self.structure.subvectors().len();
        subvectors.map(|k| AMPLE * self.scales.of(k)).collect()
    }

    fn note_if_slow(&mut self, operators: &Operators, case: &Case) {
        if case.solution.is_none() && self.scales.are_suspect() {
            return self.notes.push(format!(
                "{} was not solved, and {STEPS_RAN_AWAY}; check that it has one before you use these \
                 parameters",
                operators.title()
            ));
        }
        let reached = match case.solution {
            None => "was not solved".to_owned(),
            Some(_) if case.level <= case.tolerance.max(MARGIN * case.noise_level) => return,
            Some(_) => format!(
                "was solved only to about {}",
                rounded(case.level / MARGIN, 1)
            ),
        };
        let cause = if operators.is_counted.contains(&true) {
            "within its share of the calls"
        } else {
            "since it is slow"
        };
        self.notes.push(format!(
            "{} {reached} {cause}, so the sweeps on it are estimates; check that it has a \
             `solution`, and state that if you know it",
            operators.title()
        ));
    }

    /// Gives each counted operator its model.
    fn model(&mut self, studied: &mut Studied, counted: &[usize], noises: &[f64]) -> Result<()> {
        let operators = &mut studied.operators;
        for &operator in counted {
            self.clock.check()?;
            let forward = operator.checked_sub(self.structure.resolvents().len());
            let beta = forward.map(|j| self.solver.family.structure().forwards()[j].beta);
            let mut probe = Probe::new(operators, operator, &studied.frames)?;
            let is_affine = probe.is_affine(noises[operator], self.random)?;
            let measured = probe.measure(noises[operator], is_affine)?;
            let model = probe.model(&measured, beta);
            if let Some(curvature) = studied.curvatures.get_mut(operator) {
                *curvature = measured.curvature();
            }
            let is_kinked = model.as_ref().is_some_and(|own| own.directions.is_kinked);
            studied.is_free &= model.is_some();
            studied.is_approximate |= !is_affine;
            studied.nonsmooth += usize::from(!is_affine && is_kinked);
            operators.models[operator] = model;
        }
        Ok(())
    }
}
