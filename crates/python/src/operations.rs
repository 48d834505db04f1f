//! Design, tuning, checks and analysis, each with the command's report.

use std::time::Duration;

use cabra::report::{DesignReport, RepairReport, TuneReport, VerifyReport};
use cabra::{
    Aim, AnalyzeOptions, DesignOptions, OperatorClass, RepairOptions, Solver, TuneOptions,
    VerifyOptions,
};
use pyo3::prelude::*;

use crate::answer::Answer;
use crate::errors::{call, choose};
use crate::parameters::Parameters;
use crate::problem::Problem;
use crate::spec::Spec;
use crate::watch::Watch;

const SOLVERS: [(&str, Solver); 4] = [
    ("auto", Solver::Auto),
    ("schur", Solver::Schur),
    ("lagrangian", Solver::Lagrangian),
    ("clarabel", Solver::Clarabel),
];
const AIMS: [(&str, Aim); 2] = [("time", Aim::Time), ("sweeps", Aim::Sweeps)];
const CLASSES: [(&str, OperatorClass); 2] = [
    ("monotone", OperatorClass::Monotone),
    ("convex", OperatorClass::Convex),
];

/// Alpha and gamma.
type Steps = (Option<f64>, Option<f64>);

#[pyfunction]
pub fn design(
    py: Python<'_>,
    spec: &Spec,
    solver: &str,
    watch: &Watch,
) -> PyResult<(Parameters, Answer)> {
    call(py, || {
        let mut options = DesignOptions::default();
        options.solver = choose("solver", solver, &SOLVERS)?;
        options.observer = watch.observer.clone();
        let design = cabra::design(&spec.0, &options)?;
        let answer = Answer::new(
            &DesignReport::new(&design, None).without_parameters(),
            &design.notes,
        )?;
        Ok((Parameters(design.parameters), answer))
    })
}

#[derive(FromPyObject)]
pub enum Subject {
    Spec(Py<Spec>),
    Parameters(Py<Parameters>),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct TuneSettings {
    aim: String,
    tol: f64,
    calls: Option<usize>,
    budget: Option<f64>,
    seed: u64,
}

#[pyfunction]
pub fn tune(
    py: Python<'_>,
    subject: Subject,
    samples: Vec<Py<Problem>>,
    settings: TuneSettings,
    watch: &Watch,
) -> PyResult<(Parameters, Answer)> {
    call(py, || {
        let mut options = TuneOptions::default();
        options.aim = choose("aim", &settings.aim, &AIMS)?;
        options.tolerance = settings.tol;
        options.calls = settings.calls;
        options.budget =
            (settings.budget).and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        options.seed = settings.seed;
        options.observer = watch.observer.clone();
        let built = samples.iter().map(|sample| sample.get().build());
        let mut problems = built.collect::<cabra::Result<Vec<_>>>()?;
        let tuning = match &subject {
            Subject::Spec(spec) => cabra::tune(&spec.get().0, &mut problems, &options)?,
            Subject::Parameters(set) => cabra::tune_steps(&set.get().0, &mut problems, &options)?,
        };
        let parameters = Parameters(tuning.parameters.clone());
        let answer = Answer::new(
            &TuneReport::new(&tuning, None).without_parameters(),
            &tuning.notes,
        )?;
        Ok((
            parameters,
            answer.with_plot(move |path| cabra::plot::save_tuning(&tuning, path)),
        ))
    })
}

#[pyfunction]
#[pyo3(signature = (parameters, spec, exact, tolerance, steps, watch))]
pub fn verify(
    py: Python<'_>,
    parameters: &Parameters,
    spec: Option<&Spec>,
    exact: bool,
    tolerance: Option<f64>,
    steps: Steps,
    watch: &Watch,
) -> PyResult<Answer> {
    call(py, || {
        let parameters = &parameters.0;
        let mut options = VerifyOptions::default();
        options.exact = exact;
        options.tolerance = tolerance.unwrap_or(options.tolerance);
        (options.alpha, options.gamma) = steps;
        options.observer = watch.observer.clone();
        if let Some(spec) = spec {
            let audit = cabra::audit(parameters, &spec.0, &options)?;
            return Answer::new(&VerifyReport::of_audit(parameters, &options, &audit), &[]);
        }
        let report = cabra::verify(parameters, &options)?;
        Answer::new(&VerifyReport::new(parameters, &options, &report), &[])
    })
}

#[pyfunction]
pub fn repair(
    py: Python<'_>,
    parameters: &Parameters,
    rescale: bool,
    steps: Steps,
    watch: &Watch,
) -> PyResult<(Parameters, Answer)> {
    call(py, || {
        if rescale {
            let (alpha, gamma) = steps;
            let rescaled = cabra::rescale(&parameters.0, alpha, gamma)?;
            let answer = Answer::new(&RepairReport::of_rescaled(&rescaled), &rescaled.notes)?;
            return Ok((Parameters(rescaled.parameters), answer));
        }
        let mut notes = Vec::from_iter(RepairReport::warning(&parameters.0)?.map(str::to_owned));
        let mut options = RepairOptions::default();
        options.observer = watch.observer.clone();
        let repair = cabra::repair_with(&parameters.0, &options)?;
        notes.extend_from_slice(&repair.notes);
        let answer = Answer::new(&RepairReport::new(&repair), &notes)?;
        Ok((Parameters(repair.parameters), answer))
    })
}

/// `constants` has the lists of mu and of Lipschitz constants.
#[pyfunction]
#[pyo3(signature = (parameters, steps, constants, class_name, latency, watch))]
pub fn analyze(
    py: Python<'_>,
    parameters: &Parameters,
    steps: Steps,
    constants: (Vec<f64>, Vec<f64>),
    class_name: Option<&str>,
    latency: f64,
    watch: &Watch,
) -> PyResult<Answer> {
    call(py, || {
        let mut options = AnalyzeOptions::default();
        (options.alpha, options.gamma) = steps;
        (options.mu, options.lipschitz) = constants;
        options.class = class_name
            .map(|name| choose("class_", name, &CLASSES))
            .transpose()?;
        options.latency = latency;
        options.observer = watch.observer.clone();
        let analysis = cabra::analyze(&parameters.0, &options)?;
        let answer = Answer::new(
            &analysis,
            &[&analysis.notes[..], &analysis.warnings].concat(),
        )?;
        Ok(answer.with_plot(move |path| cabra::plot::save_schedule(&analysis.schedule, path)))
    })
}
