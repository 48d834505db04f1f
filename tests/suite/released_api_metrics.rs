//! The items that came after release 008a10e, with metrics, relays and sparse matrices.
//!
//! If this stops compiling, a user's program does too: mend the library, and not this file.

use cabra::{
    Accepts, Condition, Curvature, Ending, ExportOptions, Format, Matrices, Matrix, Method, Metric,
    MetricChoice, Penalties, Problem, Report, Resolvent, ResolventOperator, Result, Run,
    RunOptions, Schedule, SparseMatrix, Spec, Structure, Trial, TuneOptions, Tuning,
};

/// Compiles only if each expression has its type.
macro_rules! typed {
    ($($item:expr => $kind:ty),+ $(,)?) => { $(const _: $kind = $item;)+ };
}

typed! {
    Metric::diagonal => fn(Vec<f64>) -> Result<Metric>,
    Metric::full => fn(Matrix) -> Result<Metric>,
    Metric::dimension => fn(&Metric) -> usize,
    Metric::as_diagonal => fn(&Metric) -> Option<&[f64]>,
    Metric::as_full => fn(&Metric) -> Option<&Matrix>,
    Metric::to_matrix => fn(&Metric) -> Matrix,
    MetricChoice::Given => fn(Metric) -> MetricChoice,
    MetricChoice::is_open => fn(&MetricChoice) -> bool,
    Curvature::new => fn(Matrix) -> Result<Curvature>,
    Curvature::matrix => fn(&Curvature) -> &Matrix,
    Curvature::beta => fn(&Curvature) -> f64,
    Spec::with_metrics => fn(Spec, &[MetricChoice]) -> Result<Spec>,
    Spec::metric => fn(&Spec, usize) -> &MetricChoice,
    Spec::with_curvatures => fn(Spec, Vec<Option<Curvature>>) -> Result<Spec>,
    Spec::curvature => fn(&Spec, usize) -> Option<&Curvature>,
    Spec::with_penalties => fn(Spec, Penalties) -> Spec,
    Spec::penalties => fn(&Spec) -> Penalties,
    Structure::with_metrics => fn(Structure, Vec<Option<Metric>>) -> Result<Structure>,
    Structure::metric => fn(&Structure, usize) -> Option<&Metric>,
    Method::has_relays => fn(Method) -> bool,
    Resolvent::relay => fn(String, Vec<usize>) -> Resolvent,
    Matrices::from_sparse => fn(SparseMatrix, SparseMatrix, SparseMatrix, SparseMatrix) -> Result<Matrices>,
    Matrices::sparse_z => fn(&Matrices) -> &SparseMatrix,
    Matrices::sparse_w => fn(&Matrices) -> &SparseMatrix,
    Matrices::sparse_k => fn(&Matrices) -> &SparseMatrix,
    Matrices::sparse_q => fn(&Matrices) -> &SparseMatrix,
    Problem::set_solution => fn(&mut Problem, Vec<Vec<f64>>),
    Report::converges => fn(&Report) -> bool,
    Run::sweeps => fn(&Run) -> usize,
    RunOptions::sweeps => fn(&RunOptions) -> usize,
    RunOptions::set_sweeps => fn(&mut RunOptions, usize),
    Schedule::sweep_time => fn(&Schedule) -> f64,
    Schedule::cycle_sweeps => fn(&Schedule) -> usize,
}

// The fields.
typed! {
    |own| own.is_relay => fn(Resolvent) -> bool,
    |own| own.calls => fn(Run) -> usize,
    |own| own.calls => fn(TuneOptions) -> Option<usize>,
    |own| own.calls => fn(Tuning) -> usize,
    |own| own.steps_as_given => fn(Tuning) -> Option<(f64, f64)>,
    |own| own.calls_per_sweep => fn(Trial) -> f64,
    |own| own.weight => fn(Trial) -> Option<f64>,
    |own| own.order => fn(Trial) -> Vec<usize>,
    |own| own.sparse => fn(ExportOptions) -> bool,
    |own| own.variables => fn(ExportOptions) -> Vec<String>,
}

// The variants.
typed! {
    &[Accepts::OneStep, Accepts::StepPerSubvector, Accepts::AnyMetric] => &[Accepts],
    &[Condition::Metric, Condition::Beta] => &[Condition],
    Ending::Stopped => Ending,
    &[Format::Admm, Format::Ppxa, Format::Hedging, Format::Oars] => &[Format],
    &[Method::Laplacian, Method::Admm, Method::Hedging] => &[Method],
    &[MetricChoice::Identity, MetricChoice::Diagonal, MetricChoice::Full, MetricChoice::Auto] => &[MetricChoice],
    &[Penalties::Each, Penalties::Shared] => &[Penalties],
}

/// The operator of the set with the single point 1, which is the same in every metric.
struct One;

impl ResolventOperator for One {
    fn accepts(&self) -> Accepts {
        Accepts::AnyMetric
    }

    fn resolve(&mut self, _: &[f64], point: &mut [f64]) {
        point.fill(1.0);
    }

    fn prepare_in_metric(&mut self, _: &Metric) -> Result<()> {
        Ok(())
    }

    fn resolve_in_metric(&mut self, _: &Metric, point: &mut [f64]) -> Result<()> {
        point.fill(1.0);
        Ok(())
    }
}

#[test]
fn an_operator_of_ones_own_runs_as_admm_in_a_metric() -> Result<()> {
    let spec = cabra::parse_spec("{resolvents: 2, method: admm, metric: [[2, 1], [1, 1]]}")?;
    let parameters = cabra::design(&spec, &Default::default())?.parameters;
    let mut problem = Problem::new(&[2]);
    problem.add_resolvent(One);
    problem.add_resolvent(cabra::operators::L1::new(vec![1.0]));
    let run = cabra::run(&parameters, &mut problem, &Default::default())?;
    assert!(run.solution[0].iter().all(|x| (x - 1.0).abs() < 1e-6));
    assert!(run.calls <= run.sweeps() + 1);
    Ok(())
}
