//! Runs, and their plot.

use std::ops::ControlFlow;
use std::path::PathBuf;

use cabra::internal::Cluster;
use cabra::plot::Panel;
use cabra::{Ending, Form, Iteration, Progress, Run, RunOptions};
use pyo3::prelude::*;

use crate::arrays::{Vector, arrays};
use crate::errors::{call, choose};
use crate::parameters::Parameters;
use crate::problem::Problem;
use crate::transport::Post;
use crate::watch::Watch;

const FORMS: [(&str, Form); 3] = [
    ("reduced", Form::Reduced),
    ("expanded", Form::Expanded),
    ("decentralized", Form::Decentralized),
];

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Settings {
    alpha: Option<f64>,
    gamma: Option<f64>,
    tol: f64,
    sweeps: usize,
    form: String,
    force: bool,
    /// These two are for the seeded problem.
    dimension: usize,
    seed: u64,
    start: Option<Vec<Vector>>,
    duals: Option<Vec<Vector>>,
}

/// The fields of a [`Cluster`].
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Ranks {
    rank: usize,
    rank_of: Vec<usize>,
    check_every: usize,
    transport: Post,
}

/// It becomes a dict.
#[derive(IntoPyObject)]
pub struct Finished {
    status: &'static str,
    iterations: usize,
    calls: usize,
    residual: f64,
    alpha: f64,
    gamma: f64,
    error: Option<f64>,
    solution: Vec<Vector>,
    duals: Vec<Vector>,
    history: Vector,
    scalars_sent: Vec<(String, String, u64)>,
    warnings: Vec<String>,
}

impl From<Run> for Finished {
    fn from(run: Run) -> Self {
        Self {
            status: match run.ending {
                Ending::Converged => "converged",
                Ending::Diverged => "diverged",
                Ending::Cancelled => "cancelled",
                _ => "exhausted",
            },
            iterations: run.sweeps(),
            calls: run.calls,
            residual: run.residual,
            alpha: run.alpha,
            gamma: run.gamma,
            error: run.error,
            solution: arrays(&run.solution),
            duals: arrays(&run.duals),
            history: Vector(run.history.iter().map(|&(residual, _)| residual).collect()),
            scalars_sent: run.scalars_sent,
            warnings: run.warnings,
        }
    }
}

/// The callback gets the sweep's number, its residual and its solution, and returns whether to stop.
#[pyfunction]
#[pyo3(signature = (parameters, problem, settings, callback, ranks, watch))]
pub fn run(
    py: Python<'_>,
    parameters: &Parameters,
    problem: Option<&Problem>,
    settings: Settings,
    callback: Option<Py<PyAny>>,
    mut ranks: Option<Ranks>,
    watch: &Watch,
) -> PyResult<Finished> {
    let mut raised = None;
    let after_sweep = |progress: &Progress, iteration: &Iteration| {
        let Some(callback) = &callback else {
            return ControlFlow::Continue(());
        };
        let arguments = (progress.step, progress.error, arrays(iteration.solution()));
        match Python::attach(|py| callback.bind(py).call1(arguments)?.is_truthy()) {
            Ok(false) => ControlFlow::Continue(()),
            answer => {
                raised = answer.err();
                ControlFlow::Break(())
            }
        }
    };
    let run = call(py, || {
        let mut options = RunOptions::default();
        options.alpha = settings.alpha;
        options.gamma = settings.gamma;
        options.tolerance = settings.tol;
        options.set_sweeps(settings.sweeps);
        options.form = choose("form", &settings.form, &FORMS)?;
        options.force = settings.force;
        let plain = |vectors: Vec<Vector>| vectors.into_iter().map(|vector| vector.0).collect();
        options.start = settings.start.map(plain);
        options.duals = settings.duals.map(plain);
        options.history = true;
        options.observer = watch.observer.clone();
        let mut problem = match problem {
            Some(problem) => problem.build()?,
            None => {
                cabra::Problem::seeded(parameters.0.structure(), settings.dimension, settings.seed)?
            }
        };
        let cluster = ranks.as_mut().map(|ranks| Cluster {
            rank: ranks.rank,
            rank_of: &ranks.rank_of,
            check_every: ranks.check_every,
            transport: &mut ranks.transport,
        });
        cabra::internal::run_on(cluster, &parameters.0, &mut problem, &options, after_sweep)
    });
    match raised {
        Some(error) => Err(error),
        None => Ok(run?.into()),
    }
}

#[pyfunction]
pub fn plot_residuals(py: Python<'_>, lines: Vec<(String, Vector)>, path: PathBuf) -> PyResult<()> {
    call(py, || {
        let mut panel = Panel::logarithmic("Residual", "sweep");
        for (name, Vector(residuals)) in lines {
            panel.line(&name, (1u32..).map(f64::from).zip(residuals));
        }
        cabra::plot::save(&[panel], &path)
    })
}
