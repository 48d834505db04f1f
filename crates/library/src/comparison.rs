//! Several sets of parameters on one problem.

use std::fmt::Write;
use std::path::Path;

use cabra_model::internal::StructureExt;
use cabra_model::text::exact;
use cabra_model::{Error, Parameters, Result, Structure};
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
        /// The dimension of each subvector.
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
}

/// Runs each named set of parameters on the same problem. An error names the set as its file.
///
/// Each set has its own order of evaluation, and its own stored steps where the options give none.
pub fn compare(
    sets: &[(&str, &Parameters)],
    problem: &TestProblem,
    options: &RunOptions,
) -> Result<Comparison> {
    let structure = common_structure(sets)?;
    let mut comparison = Comparison {
        entrants: vec![],
        notes: vec![],
        warnings: vec![],
        problem: problem.clone(),
        subvectors: structure.subvectors().to_vec(),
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
                Problem::seeded(&structure, dimension, seed),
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

/// The structure that all the sets share, with each forward step as cocoercive as any of them
/// assumes.
fn common_structure(sets: &[(&str, &Parameters)]) -> Result<Structure> {
    let Some(&(first_name, first)) = sets.first() else {
        return Err(Error::input("there are no parameters to compare"));
    };
    let first = first.structure();
    let mut forwards = first.forwards().to_vec();
    for (name, parameters) in sets {
        let structure = parameters.structure();
        if !structure.same_selection(first) {
            return Err(Error::input(format!(
                "{first_name} and {name} cannot run one problem: their operators or subvectors \
                 differ"
            ))
            .with_help("run them one at a time"));
        }
        for (step, other) in forwards.iter_mut().zip(structure.forwards()) {
            step.beta = step.beta.max(other.beta);
        }
    }
    Structure::new(
        first.subvectors().to_vec(),
        first.resolvents().to_vec(),
        forwards,
    )
}
