//! The problems of a search, in two sets that share none: those that parameters are fitted to, and
//! those that they are chosen on. No run on them makes a call that counts.

use cabra_family::Topology;
use cabra_model::vectors::mean;
use cabra_model::{Result, Wiring};
use cabra_run::internal::Layout;

use super::case::Case;
use super::count::Count;
use super::probe::Probe;
use super::study::Studied;
use crate::clock::Clock;
use crate::metric::choice::Choice;
use crate::metric::mean::{MeanCurvature, Units};
use crate::simulate::operators::Operators;
use crate::work;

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
    /// Those of the coordinates, where they are unlike.
    pub(super) units: Units,
    /// Whether some operator is a set, an l1 norm or the like.
    pub is_nonsmooth: bool,
    /// Whether two or more are, so that their constraints may meet.
    pub has_several_nonsmooth: bool,
    /// Whether the model of such an operator stands in for it. It knows only the constraints that
    /// bind at the solution, and so nothing of the way there.
    pub misses_constraints: bool,
    /// Whether the operators may talk only along a graph.
    pub(super) has_graph: bool,
    /// Whether models that miss constraints may choose the scale at all. Otherwise only real runs may change it.
    pub judges_scale: bool,
}

/// A pool's two sets, while it has others.
pub struct Sets {
    fitted: Vec<Case>,
    held_out: Vec<Case>,
    held_out_samples: usize,
}

impl<'a> Pool<'a> {
    /// The mean curvature at the samples' solutions.
    pub fn mean_curvature(&mut self, choice: &Choice, clock: &Clock) -> Result<MeanCurvature> {
        let mut mean = MeanCurvature::new(choice);
        mean.units.clone_from(&self.units);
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
