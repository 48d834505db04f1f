//! One problem's iteration: sweep after sweep, each with its residual.

use cabra_model::internal::StructureExt;
use cabra_model::vectors::{largest, zeros};
use cabra_model::{Copies, Error, Parameters, Result, Structure, Wiring};

use crate::cluster::{Cluster, Exchange, Reduction};
use crate::cocoercivity::Observed;
use crate::hosted::Hosted;
use crate::layout::Layout;
use crate::links::{self, LinkLoad};
use crate::options::{Form, RunOptions};
use crate::problem::{Problem, ProblemExt};
use crate::reduced::Reduced;
use crate::residual::{Measure, Residual};
use crate::sweep::Sweep;
use crate::{steps, warm_start};

/// CABRA's state on one problem.
///
/// Its solution, outputs and duals are those of the problem's resolvents, and leave out any relays.
///
/// It does not check that the parameters are valid. Without a metric or an inner iteration, a sweep
/// allocates nothing, unless it fails, or is the one that calls the operators [at the origin](Self::sweep).
pub struct Iteration<'a> {
    pub(crate) alpha: f64,
    pub(crate) gamma: f64,
    layout: Layout,
    wiring: Wiring,
    hosted: Hosted<'a>,
    sweep: Sweep,
    /// The state of the reduced form, from which each sweep then computes its own.
    reduced: Option<Reduced>,
    residual: Residual,
    /// For each subvector, the mean of its copies.
    solution: Vec<Vec<f64>>,
    /// In the decentralized form, what each link carries in a sweep.
    loads: Vec<LinkLoad>,
    observed: Observed,
    /// The sweeps that are finished.
    pub(crate) sweeps: usize,
}

impl<'a> Iteration<'a> {
    /// Starts from v = 0, with the options' form, alpha and gamma.
    pub fn new(
        parameters: &'a Parameters,
        problem: &'a mut Problem,
        options: &RunOptions,
    ) -> Result<Self> {
        Self::on(None, parameters, problem, options)
    }

    /// As `new`, for one process of a cluster if there is one.
    pub(crate) fn on(
        cluster: Option<Cluster<'a>>,
        parameters: &'a Parameters,
        problem: &'a mut Problem,
        options: &RunOptions,
    ) -> Result<Self> {
        let structure = parameters.structure();
        check_counts(structure, problem)?;
        let (alpha, gamma) = steps::from_options(parameters, options)?;
        let dimensions = problem.checked_dimensions(structure)?;
        let mut layout = Layout::new(Copies::new(structure), &dimensions);
        let mut wiring = Wiring::new(parameters, &layout.copies, alpha, gamma);
        let mut reduced = None;
        let mut loads = vec![];
        match options.form {
            Form::Reduced => reduced = Some(Reduced::new(parameters, &layout)?),
            Form::Decentralized => loads = links::loads(parameters, &dimensions)?,
            Form::Expanded => {}
        }
        let exchange = cluster
            .map(|cluster| Exchange::new(cluster, parameters, &mut wiring, &mut layout))
            .transpose()?;
        Ok(Self {
            alpha,
            gamma,
            hosted: Hosted::new(problem, structure, &wiring, &layout, exchange)?,
            sweep: Sweep::new(&layout),
            reduced,
            residual: Residual::new(&wiring, &layout, options.tolerance),
            solution: zeros(&dimensions),
            loads,
            observed: Observed::new(structure, &layout),
            sweeps: 0,
            layout,
            wiring,
        })
    }

    /// Restarts from an estimate of the solution, one vector for each subvector.
    ///
    /// `duals` may add an estimate of each resolvent's operator's value there, in the problem's
    /// order. The forward steps' values are then computed at the estimate, and the sum is projected
    /// so that v stays in the range of W. If a forward step fails, its error is returned and the
    /// state stays as it was.
    pub fn warm_start(&mut self, estimate: &[Vec<f64>], duals: Option<&[Vec<f64>]>) -> Result<()> {
        let (wiring, layout) = (&self.wiring, &self.layout);
        self.sweep.state = warm_start::state(&mut self.hosted, wiring, layout, estimate, duals)?;
        if let Some(reduced) = &mut self.reduced {
            reduced.contract(&self.sweep.state);
        }
        self.residual.restart();
        Ok(())
    }

    /// Evaluates every operator once, updates the state, and gives the residual.
    ///
    /// The residual is the larger of two numbers that are both zero only at a solution: how far
    /// the copies lie from their mean, and how far the operators' values are from summing to zero.
    /// Each is a largest entry, with its rounding error, relative to the size of the mean or of the
    /// values. Where that size is near zero, a size of the problem's own takes its place. To find
    /// it, each operator is called once more in the whole run, at the origin. That is also done before
    /// a residual within the options' tolerance is given, if some operator has no value.
    ///
    /// The residual is infinite once a number is not finite, or if an operator fails.
    /// [`try_sweep`](Self::try_sweep) gives that operator's error.
    pub fn sweep(&mut self) -> f64 {
        self.try_sweep().unwrap_or(f64::INFINITY)
    }

    /// As [`sweep`](Self::sweep), but an operator that fails ends the sweep with its error.
    ///
    /// The error keeps its kind and its source, and gains the operator's name and the sweep's
    /// number. The state and the [solution](Self::solution) stay as they were, so the sweep can be
    /// tried again.
    pub fn try_sweep(&mut self) -> Result<f64> {
        let measure = self.advance(true)?;
        Ok(measure.map_or(f64::INFINITY, |measure| measure.residual))
    }

    /// Makes a sweep, and measures it if that is wanted.
    pub(crate) fn advance(&mut self, is_measured: bool) -> Result<Option<Measure>> {
        let measure = match self.evaluate(is_measured) {
            Ok(measure) => measure,
            Err(error) => {
                let when = format!("sweep {}", self.sweeps + 1);
                return Err(self.hosted.blame(error, &when));
            }
        };
        match &mut self.reduced {
            Some(reduced) => reduced.update(self.gamma / self.alpha, &self.sweep.outputs),
            None => self.sweep.update(&self.wiring, &self.layout),
        }
        self.observed.record(&self.sweep, &self.layout);
        self.sweeps += 1;
        Ok(measure)
    }

    /// The part of a sweep that can fail.
    fn evaluate(&mut self, is_measured: bool) -> Result<Option<Measure>> {
        let (wiring, layout, hosted) = (&self.wiring, &self.layout, &mut self.hosted);
        if let Some(reduced) = &self.reduced {
            reduced.expand(&mut self.sweep.state);
        }
        self.sweep.evaluate(wiring, layout, hosted)?;
        hosted.correct_inputs(&mut self.sweep.inputs);
        if !is_measured {
            return Ok(None);
        }
        let measure = self.residual.measure(&self.sweep, wiring, layout, hosted)?;
        hosted.return_to_sweep(&self.sweep.inputs)?;
        for (k, mean) in self.solution.iter_mut().enumerate() {
            mean.copy_from_slice(&self.residual.means()[layout.solution_span(k)]);
        }
        Ok(Some(measure))
    }

    /// For each subvector, the mean of its copies after the last sweep.
    pub fn solution(&self) -> &[Vec<f64>] {
        &self.solution
    }

    /// Each resolvent's output in the last sweep, in the problem's order.
    pub fn outputs(&self) -> impl Iterator<Item = &[f64]> {
        let resolvents = 0..self.layout.copies.listed;
        resolvents.map(|i| &self.sweep.outputs[self.layout.span_of(i)])
    }

    /// The value of each resolvent's operator at its output in the last sweep, in the problem's order.
    pub fn duals(&self) -> Vec<Vec<f64>> {
        let (wiring, layout) = (&self.wiring, &self.layout);
        let mut all = vec![vec![]; layout.copies.listed];
        for &i in wiring.order.iter().filter(|&&i| i < layout.copies.listed) {
            for copy in layout.copies.of(i) {
                all[i].extend(self.sweep.values(wiring, layout, copy));
            }
            layout.multiply(i, &wiring.metrics, &mut all[i], &mut vec![]);
        }
        all
    }

    /// In the decentralized form, each link's two nodes and the scalars sent on it so far, both
    /// ways together.
    pub fn scalars_sent(&self) -> Vec<(String, String, u64)> {
        let so_far = |load: &LinkLoad| {
            let [a, b] = load.nodes.clone();
            (a, b, load.scalars * self.sweeps as u64)
        };
        self.loads.iter().map(so_far).collect()
    }

    /// The largest error of an entry of the mean, relative to the known solution's largest entry
    /// unless that is zero.
    pub(crate) fn error(&self) -> Option<f64> {
        let known = self.hosted.problem.solution.as_ref()?.iter().flatten();
        let found = self.solution().iter().flatten();
        let errors = known.clone().zip(found).map(|(known, found)| known - found);
        let size = Some(largest(known)).filter(|&size| size > 0.0);
        Some(largest(errors) / size.unwrap_or(1.0))
    }

    /// The most calls of one operator so far, over all processes.
    pub(crate) fn most_calls(&mut self) -> Result<usize> {
        let mut most = [self.hosted.most_calls() as f64];
        self.hosted.reduce(Reduction::Max, &mut most)?;
        Ok(most[0] as usize)
    }

    /// The most that each forward step's cocoercivity can be, by what it states and what it did.
    pub(crate) fn cocoercivity_bounds(&mut self) -> Result<Vec<f64>> {
        let resolvents = self.layout.copies.resolvents;
        // The least over all processes is minus the largest of the negated bounds.
        let mut negated = vec![f64::NEG_INFINITY; self.hosted.problem.forwards.len()];
        for j in (self.wiring.order.iter()).filter_map(|operator| operator.checked_sub(resolvents))
        {
            // A metric P raises the constant by a factor of at most lambda_max(P).
            let factor = self.hosted.size_of_metric(resolvents + j);
            let stated = self.hosted.problem.forwards[j].cocoercivity();
            let stated = stated.map(|plain| plain * factor);
            negated[j] = -stated.unwrap_or(f64::INFINITY).min(self.observed.bounds[j]);
        }
        self.hosted.reduce(Reduction::Max, &mut negated)?;
        Ok(negated.into_iter().map(|bound| (-bound).max(0.0)).collect())
    }
}

fn check_counts(structure: &Structure, problem: &Problem) -> Result<()> {
    let n = structure.listed();
    let m = structure.forwards().len();
    let resolvents = problem.resolvents.len();
    let forwards = problem.forwards.len();
    if resolvents != n || forwards != m {
        let error = Error::input(format!(
            "the problem has {resolvents} resolvents and {forwards} forward steps, \
             but the parameters are for {n} and {m}"
        ));
        return Err(match structure.has_relays() {
            true => {
                error.with_detail("the parameters also have relays, which a problem does not list")
            }
            false => error,
        });
    }
    for (k, name) in structure.subvectors().iter().enumerate() {
        let mut users = structure.resolvents_of(k).iter();
        if users.all(|&i| structure.resolvents()[i].is_relay) {
            let message = format!("{name} is used only by relays, so a problem has no copy of it");
            return Err(Error::input(message)
                .with_help("make one of them a resolvent, whose operator in the problem is zero"));
        }
    }
    Ok(())
}
