//! Several sets of parameters on one problem.

use std::fmt::Write;
use std::path::Path;

use cabra_model::constants::steepest;
use cabra_model::internal::{MetricExt, StructureExt};
use cabra_model::text::exact;
use cabra_model::{Error, Metric, Parameters, Result, Structure};
use cabra_run::{Problem, Run, RunOptions};

use crate::admission::{admit, safe_steps};
use crate::problem_file::ProblemFile;

/// The problem that parameters are tested on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum TestProblem {
    /// The operators of a problem file.
    File(ProblemFile),
    /// Random quadratics with a known solution, from [`Problem::seeded`].
    #[non_exhaustive]
    Seeded {
        /// The dimension of each subvector that has no metric.
        dimension: usize,
        /// The seed.
        seed: u64,
    },
}

impl TestProblem {
    /// Random quadratics with a known solution, with this dimension for each subvector.
    pub fn seeded(dimension: usize, seed: u64) -> Self {
        Self::Seeded { dimension, seed }
    }
}

/// One set of parameters in a comparison.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Entrant {
    /// What it was called, such as its file's path.
    pub name: String,
    /// Its run.
    pub run: Run,
}

/// The runs of several sets of parameters on one problem.
///
/// It prints as the summary of `cabra run`, and serialises to that command's JSON.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// The runs, in the order that the sets were given.
    pub entrants: Vec<Entrant>,
    /// Why a set that is not valid converges all the same.
    pub notes: Vec<String>,
    /// Why convergence was not guaranteed, each with the name of its set.
    pub warnings: Vec<String>,
    pub(crate) problem: TestProblem,
    pub(crate) subvectors: Vec<String>,
    pub(crate) has_metric: bool,
}

/// Runs each named set of parameters on the same problem. An error names the set as its file.
///
/// Each set has its own order of evaluation, and its own stored steps where the options give none.
pub fn compare(
    sets: &[(&str, &Parameters)],
    problem: &TestProblem,
    options: &RunOptions,
) -> Result<Comparison> {
    let structure = shared_selection(sets)?;
    let mut comparison = Comparison {
        entrants: vec![],
        notes: vec![],
        warnings: vec![],
        problem: problem.clone(),
        subvectors: structure.subvectors().to_vec(),
        has_metric: sets.iter().any(|(_, set)| set.structure().has_metric()),
    };
    // Every set is checked before any is run, since runs may be long.
    let mut options_of_each = vec![];
    for &(name, parameters) in sets {
        options_of_each.push(comparison.admit(name, parameters, options)?);
    }
    for (&(name, parameters), options) in sets.iter().zip(options_of_each) {
        let (built, culprit) = match problem {
            TestProblem::File(file) => (file.problem(), file.path()),
            &TestProblem::Seeded { dimension, seed } => (
                common_structure(structure, sets)
                    .and_then(|common| Problem::seeded(&common, dimension, seed)),
                Path::new(name),
            ),
        };
        let run = built
            .and_then(|mut built| cabra_run::run(parameters, &mut built, &options))
            .map_err(|error| error.in_file(culprit))?;
        for warning in &run.warnings {
            comparison.warnings.push(format!("{name}: {warning}"));
        }
        let name = name.to_owned();
        comparison.entrants.push(Entrant { name, run });
    }
    Ok(comparison)
}

impl Comparison {
    /// The options for one set, with steps in its proven range if it is valid only at another scale.
    fn admit(
        &mut self,
        name: &str,
        parameters: &Parameters,
        options: &RunOptions,
    ) -> Result<RunOptions> {
        let mut options = options.clone();
        if options.force && options.alpha.or(parameters.alpha()).is_none() {
            // A forced run keeps the usual alpha, whether or not it is proven.
            options.alpha = Some(safe_steps(parameters).alpha);
        }
        match admit(parameters, options.alpha, options.gamma) {
            Ok(admission) => {
                self.notes.extend(admission.note(name));
                admission.apply_to(&mut options);
            }
            Err(_) if options.force => {
                let warning = format!("{name} is not valid, so it need not converge");
                self.warnings.push(warning);
            }
            Err(error) => return Err(error.in_file(Path::new(name))),
        }
        Ok(options)
    }

    /// Writes each sweep's residual and error as CSV, atomically. The runs have them only if
    /// [`RunOptions::history`] was set.
    pub fn write_history(&self, path: impl AsRef<Path>) -> Result<()> {
        let mut out = "parameters,sweep,residual,error\n".to_owned();
        for Entrant { name, run } in &self.entrants {
            let name = cabra_formats::csv_text(name);
            for (&(residual, error), sweep) in run.history.iter().zip(1u64..) {
                let error = error.map_or(String::new(), exact);
                let _ = writeln!(out, "{name},{sweep},{},{error}", exact(residual));
            }
        }
        cabra_formats::write_file(path.as_ref(), out.as_bytes())
    }
}

/// The first set's structure, if all the sets have its operators and subvectors.
fn shared_selection<'a>(sets: &[(&str, &'a Parameters)]) -> Result<&'a Structure> {
    let Some(&(first_name, first)) = sets.first() else {
        return Err(Error::input("there are no parameters to compare"));
    };
    for (name, parameters) in sets {
        if selection(parameters.structure()) != selection(first.structure()) {
            return Err(Error::input(format!(
                "{first_name} and {name} cannot run one problem: their operators or subvectors \
                 differ"
            ))
            .with_help("run them one at a time"));
        }
    }
    Ok(first.structure())
}

/// The subvectors of a problem's resolvents, in its order, and those of its forward steps.
fn selection(structure: &Structure) -> [Vec<Vec<usize>>; 2] {
    let in_order = structure.in_spec_order();
    let resolvents = in_order.resolvents().iter().filter(|a| !a.is_relay);
    let forwards = structure.forwards().iter();
    [
        resolvents.map(|a| a.uses.clone()).collect(),
        forwards.map(|b| b.uses.clone()).collect(),
    ]
}

/// The structure for a test problem that suits all the sets. Each subvector has the first metric
/// that a set gives it, and each forward step is as cocoercive as any set assumes.
fn common_structure(first: &Structure, sets: &[(&str, &Parameters)]) -> Result<Structure> {
    let structures = || sets.iter().map(|(_, parameters)| parameters.structure());
    let subvectors = 0..first.subvectors().len();
    let first_metric = |k: usize| structures().find_map(|own| own.metric(k)).cloned();
    let metrics: Vec<Option<Metric>> = subvectors.map(first_metric).collect();
    let mut common = first.clone();
    let (_, forwards) = common.operators_mut();
    forwards.iter_mut().for_each(|step| step.beta = 0.0);
    for structure in structures() {
        let pairs = metrics.iter().zip(structure.metrics());
        let ratios: Vec<f64> = pairs
            .map(|(common, own)| largest_ratio(common.as_ref(), own.as_ref()).unwrap_or(1.0))
            .collect();
        for (step, own) in forwards.iter_mut().zip(structure.forwards()) {
            let ratio = own.uses.iter().map(|&k| ratios[k]).fold(0.0, f64::max);
            step.beta = step.beta.max(own.beta * ratio);
        }
    }
    common.with_metrics(metrics)
}

/// The least r with `common` ⪯ r `own`. There is none to apply if they are equal, or if they do not
/// fit each other, which the run then refuses.
fn largest_ratio(common: Option<&Metric>, own: Option<&Metric>) -> Option<f64> {
    let common = common?;
    let Some(own) = own else {
        return Some(common.extremes()?.1);
    };
    if own == common || own.dimension() != common.dimension() {
        return None;
    }
    match (common.as_diagonal(), own.as_diagonal()) {
        (Some(common), Some(own)) => common.iter().zip(own).map(|(a, b)| a / b).reduce(f64::max),
        _ => Some(steepest(&common.to_matrix(), own)?.0),
    }
}
