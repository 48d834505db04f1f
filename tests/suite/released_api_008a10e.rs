//! A program written against release 008a10e, which uses every item that `released_api.rs` lacks.
//!
//! If it stops compiling or passing, a user's program does too: mend the library, and not this
//! file. It stands alone, so that it also compiles against that release.

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::ControlFlow;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::time::Duration;

use cabra::operators::Quadratic;
use cabra::report::{DesignReport, RepairReport, TuneReport, VerifyReport};
use cabra::{
    Aim, Analysis, AnalyzeOptions, Audit, Comparison, Contraction, Convergence, Design,
    DesignOptions, Ending, Entrant, Error, ErrorKind, ExportOptions, Format, Forward,
    ForwardOperator, Goal, Iteration, LinkTraffic, Matrices, Matrix, Method, Network, NodeTraffic,
    Objective, Observer, OperatorClass, Order, Outcome, Parameters, Problem, ProblemFile, Progress,
    Reader, Repair, RepairOptions, Report, Rescaled, Rescaling, Resolvent, ResolventOperator,
    Result, Run, RunOptions, Schedule, Solver, Source, Spec, SpecOrParameters, Spectra, Stage,
    Steps, Structure, TestProblem, Traffic, Trial, TuneOptions, Tuning, VerifyOptions,
};
use serde::Serialize;

/// Compiles only if each of the types meets the bounds.
macro_rules! implement {
    ([$($bounds:tt)+]: $($subject:ty),+ $(,)?) => {
        const _: () = {
            const fn check<T: $($bounds)+>() {}
            $(check::<$subject>();)+
        };
    };
}

/// Compiles only if the struct has these public fields, of these types.
macro_rules! fields {
    ($subject:ty { $($field:ident: $kind:ty),+ $(,)? }) => {
        $(const _: fn($subject) -> $kind = |value| value.$field;)+
    };
}

/// Compiles only if the enum has these variants, and a cast numbers them in this order.
macro_rules! variants {
    ($subject:ident: $($variant:ident),+ $(,)?) => {
        const _: () = {
            let numbers = [$($subject::$variant as usize),+];
            let mut at = 0;
            while at < numbers.len() {
                assert!(numbers[at] == at);
                at += 1;
            }
        };
    };
}

/// The traits that the compiler gives to plain data, and that a new private field can take away.
trait Plain: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static {}
impl<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static> Plain for T {}

implement!([Plain + Clone + Debug]:
    Analysis, AnalyzeOptions, Comparison, DesignOptions, Entrant, LinkTraffic, NodeTraffic, Observer,
    ProblemFile, RepairOptions, Rescaled, Schedule, SpecOrParameters, Spectra, TestProblem, Traffic,
    Trial, TuneOptions, Tuning);
implement!([Plain + Clone + Debug + PartialEq]: Goal, Network, Objective, Source);
implement!([Plain + Copy + Debug]: Contraction);
implement!([Plain + Copy + Debug + PartialEq]: Progress, Rescaling, Steps);
implement!([Plain + Copy + Debug + Eq]: Aim, Convergence, Method, OperatorClass, Order, Stage);
implement!([Plain + Debug]: Reader);
implement!([Hash]: Method);
implement!([Default]:
    Aim, AnalyzeOptions, Goal, Method, Network, Observer, OperatorClass, Reader, RepairOptions,
    TuneOptions);
implement!([Plain + Clone + Debug + Display + Serialize]:
    Analysis, Comparison, DesignReport<'static>, RepairReport<'static>, TuneReport<'static>,
    VerifyReport<'static>);
implement!([Serialize]: Entrant);
implement!([ResolventOperator]: Box<dyn ResolventOperator>);
implement!([ForwardOperator]: Box<dyn ForwardOperator>);

variants!(Aim: Time, Sweeps);
variants!(Convergence: Proven, ForSmallSteps, Boundary, Unproven);
variants!(Ending: Converged, Exhausted, Diverged, Cancelled);
variants!(ErrorKind: Io, Input, Limit, Infeasible, Unbounded, Invalid, Solver, Cancelled, Operator);
variants!(Method: Sdp, Uniform, Star, Sinkhorn, MalitskyTam, Ryu, TwoBlock);
variants!(OperatorClass: Monotone, Convex);
variants!(Order: Given, Auto);
variants!(Solver: Auto, Clarabel, Schur, Lagrangian);
variants!(Stage: Design, Repair, Proof, Contraction, Run, Tune, Rate);
const _: [fn(Source) -> Objective; 2] = [Objective::Minimize, Objective::Maximize];
const _: fn(ProblemFile) -> TestProblem = TestProblem::File;
const _: fn(TestProblem) -> Option<(usize, u64)> = |problem| match problem {
    TestProblem::Seeded {
        dimension, seed, ..
    } => Some((dimension, seed)),
    _ => None,
};
// This enum is exhaustive, so a third variant would be a break.
const _: fn(SpecOrParameters) -> (Option<Spec>, Option<Parameters>) = |either| match either {
    SpecOrParameters::Spec(spec) => (Some(spec), None),
    SpecOrParameters::Parameters(parameters) => (None, Some(parameters)),
};

/// A vector for each subvector, or for each resolvent.
type Vectors = Vec<Vec<f64>>;
/// A value for each operator of a problem.
type Boxes<T> = Result<Vec<Box<T>>>;
/// Sets of parameters, each under its name.
type Named<'a> = [(&'a str, &'a Parameters)];
/// A step that may be left to the library.
type Step = Option<f64>;

fields!(Analysis {
    alpha: f64,
    gamma: Option<f64>,
    gamma_limit: f64,
    subvectors: Vec<Spectra>,
    schedule: Schedule,
    traffic: Traffic,
    contraction: Option<Contraction>,
    notes: Vec<String>,
    warnings: Vec<String>,
});
fields!(AnalyzeOptions {
    alpha: Option<f64>,
    gamma: Option<f64>,
    mu: Vec<f64>,
    lipschitz: Vec<f64>,
    class: Option<OperatorClass>,
    latency: f64,
    observer: Observer,
});
fields!(Comparison { entrants: Vec<Entrant>, notes: Vec<String>, warnings: Vec<String> });
fields!(Contraction {
    factor: f64,
    error: f64,
    gamma: f64
});
fields!(Design { contraction: Option<f64> });
fields!(DesignOptions { observer: Observer });
fields!(Entrant {
    name: String,
    run: Run
});
fields!(Forward { mu: Option<f64>, class: Option<OperatorClass> });
fields!(Goal {
    connectivity: Option<f64>,
    objective: Option<Objective>,
    constraints: Vec<Source>,
    data: BTreeMap<String, Matrix>,
    method: Option<Method>,
});
fields!(LinkTraffic {
    nodes: [String; 2],
    messages: usize
});
fields!(NodeTraffic {
    node: String,
    sent: usize,
    received: usize
});
fields!(Outcome { bound: Option<f64>, is_optimal: bool });
fields!(Progress { stage: Stage, done: usize, total: usize, step: usize, error: Option<f64> });
fields!(Repair { notes: Vec<String> });
fields!(RepairOptions { observer: Observer });
fields!(Rescaled {
    parameters: Parameters,
    rescaling: Rescaling,
    distance: f64,
    largest_change: f64,
    changed: Vec<usize>,
    notes: Vec<String>,
});
fields!(Rescaling {
    z_factor: f64,
    w_factor: f64,
    alpha: Option<f64>,
    gamma: Option<f64>,
    convergence: Convergence,
});
fields!(Resolvent {
    mu: Option<f64>,
    lipschitz: Option<f64>,
    class: Option<OperatorClass>,
    position: Option<usize>,
});
fields!(Run { duals: Vectors });
fields!(RunOptions { start: Option<Vectors>, duals: Option<Vectors>, observer: Observer });
fields!(Schedule {
    iteration_time: f64,
    critical_cycle: Vec<String>,
    cycle_iterations: usize,
    stages: Vec<Vec<String>>,
});
fields!(Source {
    text: String,
    place: String
});
fields!(Spectra { name: String, z: Vec<f64>, w: Vec<f64>, u: Vec<f64>, same_as: usize });
fields!(Steps {
    alpha: f64,
    gamma: f64
});
fields!(Traffic {
    messages: usize,
    without_selection: usize,
    saving: f64,
    links: Vec<LinkTraffic>,
    nodes: Vec<NodeTraffic>,
});
fields!(Trial {
    name: &'static str,
    sweeps: f64,
    is_estimate: bool,
    sweep_time: f64,
    alpha: f64,
    gamma: f64,
    errors: Vec<f64>,
});
fields!(TuneOptions {
    aim: Aim,
    budget: Option<Duration>,
    call_time: Duration,
    seed: u64,
    observer: Observer,
});
fields!(Tuning {
    parameters: Parameters,
    trials: Vec<Trial>,
    held_out: usize,
    aim: Aim,
    stopped_early: bool,
    notes: Vec<String>,
});
fields!(VerifyOptions { observer: Observer });

// Free functions.
const _: fn(&Parameters, &AnalyzeOptions) -> Result<Analysis> = cabra::analyze;
const _: fn(&Named, &TestProblem, &RunOptions) -> Result<Comparison> = cabra::compare;
const _: fn(&Parameters, Format, &ExportOptions) -> Result<Vec<String>> = cabra::export_warnings;
const _: fn(&Parameters) -> String = cabra::parameters_to_json;
const _: fn(&str) -> Option<f64> = cabra::parse_number;
const _: fn(&str) -> Result<Parameters> = cabra::parse_parameters;
const _: fn(&str) -> Result<ProblemFile> = cabra::parse_problem;
const _: fn(&Parameters, &RepairOptions) -> Result<Repair> = cabra::repair_with;
const _: fn(&Parameters, Step, Step) -> Result<Rescaled> = cabra::rescale;
const _: fn(&Parameters) -> Steps = cabra::safe_steps;
const _: fn() -> String = cabra::spec_schema;
const _: fn() -> &'static str = cabra::starter_spec;
const _: fn(&Spec, &mut [Problem], &TuneOptions) -> Result<Tuning> = cabra::tune;
const _: fn(&Parameters, &mut [Problem], &TuneOptions) -> Result<Tuning> = cabra::tune_steps;

// The methods of errors and observers.
const _: fn(&Error) -> Option<&Path> = Error::file;
const _: fn(&Error) -> Option<&str> = Error::place;
const _: fn(&Error) -> Option<&str> = Error::help;
const _: fn(&Error) -> &[String] = Error::details;
const _: fn(Error, &Path) -> Error = Error::in_file;
const _: fn(&Observer) = Observer::cancel;
const _: fn(&Observer) -> bool = Observer::is_cancelled;
const _: fn(&Observer, Progress) -> ControlFlow<()> = Observer::report;
const _: fn(&Observer) -> Result<()> = Observer::check;
const _: fn(Stage, usize, Option<f64>) -> Progress = Progress::new;
const _: fn(Progress, usize, usize) -> Progress = Progress::of_parts;

// The methods of specs.
const _: fn() -> Goal = Goal::new;
const _: fn(Goal, f64) -> Goal = Goal::with_connectivity;
const _: fn(Goal, Method) -> Goal = Goal::with_method;
const _: &[Method] = Method::ALL;
const _: fn(Method) -> &'static str = Method::name;
const _: fn(&Network) -> &[String] = Network::ids;
const _: fn(&Network, usize) -> Option<&str> = Network::label;
const _: fn(&Network, &str) -> Option<usize> = Network::position;
const _: fn(&Network, usize, usize) -> bool = Network::joins;
const _: fn(&Network, usize, usize) -> Option<f64> = Network::latency;
const _: fn(&Objective) -> &Source = Objective::source;
const _: fn(OperatorClass) -> &'static str = OperatorClass::name;
const _: fn(Structure) -> Spec = Spec::new;
const _: fn(Spec, Goal) -> Result<Spec> = Spec::with_goal;
const _: fn(Spec, usize, Goal) -> Result<Spec> = Spec::with_own_goal;
const _: fn(Spec, &[usize]) -> Result<Spec> = Spec::with_blocks;
const _: fn(Spec, Order) -> Spec = Spec::with_order;
const _: fn(&Spec) -> Option<Order> = Spec::order;
const _: fn(&Spec) -> Option<&[usize]> = Spec::block_of;
const _: fn(&Spec) -> &Goal = Spec::goal;
const _: fn(&Spec, usize) -> Option<&Goal> = Spec::own_goal;
const _: fn(&Spec) -> &[PathBuf] = Spec::files;
const _: fn(usize, usize, &[f64]) -> Result<Structure> = Structure::all_on;
const _: fn(&Structure, &str) -> Result<usize> = Structure::find_subvector;
const _: fn(&Structure) -> Vec<usize> = Structure::order;
const _: fn(Structure, Network) -> Result<Structure> = Structure::with_network;
const _: fn(&Structure) -> Option<&Network> = Structure::network;
const _: fn(&Structure, usize) -> Vec<f64> = Structure::betas;
const _: fn(&Structure, usize) -> Vec<&str> = Structure::resolvent_names;
const _: fn(&Structure, usize) -> Vec<&str> = Structure::forward_names;

// The methods of parameters.
const _: fn(&Matrices) -> Option<&Matrix> = Matrices::m;
const _: [fn(&Matrices) -> Matrix; 2] = [Matrices::d, Matrices::l];
const _: fn(&Matrices, &[f64]) -> Matrix = Matrices::u;
const _: fn(Parameters, Step, Step) -> Result<Parameters> = Parameters::with_steps;
const _: [fn(&Parameters) -> Step; 2] = [Parameters::alpha, Parameters::gamma];
const _: fn(&Parameters, usize) -> &Matrices = Parameters::subvector;
const _: fn(&Parameters) -> Vec<usize> = Parameters::cutoffs;
const _: fn(&Parameters, usize) -> usize = Parameters::cutoff;

// The methods of results.
const _: fn(&Contraction) -> String = Contraction::right_digits;
const _: fn(Convergence) -> &'static str = Convergence::name;
const _: fn(&Report) -> Option<&Rescaling> = Report::rescaling;
const _: fn(&Parameters) -> Result<Option<&'static str>> = RepairReport::warning;
const _: fn(&Trial) -> f64 = Trial::time;

// The methods of readers and problems.
const _: fn() -> Reader = Reader::new;
const _: fn(&mut Reader) -> Vec<String> = Reader::take_notes;
const _: fn(&Reader) -> &[PathBuf] = Reader::files;
const _: fn(&ProblemFile) -> &Path = ProblemFile::path;
const _: fn(&ProblemFile) -> Result<Problem> = ProblemFile::problem;
const _: fn(&ProblemFile) -> &[usize] = ProblemFile::dimensions;
const _: fn(&ProblemFile) -> Boxes<dyn ResolventOperator> = ProblemFile::resolvents;
const _: fn(&ProblemFile) -> Boxes<dyn ForwardOperator> = ProblemFile::forwards;
const _: fn(usize, u64) -> TestProblem = TestProblem::seeded;

/// Signatures that a function pointer cannot state. Each is pinned by a caller that knows no more
/// of its arguments than the release asked for.
#[expect(dead_code, reason = "these need only compile")]
mod generic {
    use super::*;

    fn files<P: AsRef<Path>>(
        path: impl Fn() -> P,
        reader: &mut Reader,
        spec: &Spec,
        comparison: &Comparison,
    ) {
        let _: Result<Parameters> = reader.parameters(path());
        let _: Result<SpecOrParameters> = reader.spec_or_parameters(path());
        let _: Result<ProblemFile> = reader.problem(path());
        let _: Result<()> = cabra::export_sdpa(spec, Some(0usize), path());
        let _: Result<()> = cabra::write_starter_spec(path());
        let _: Result<()> = comparison.write_history(path());
    }

    fn plots<P: AsRef<Path>>(
        path: impl Fn() -> P,
        comparison: &Comparison,
        schedule: &Schedule,
        tuning: &Tuning,
    ) {
        let _: Result<()> = cabra::plot::check_path(path());
        let _: Result<()> = cabra::plot::save_design(&tuning.parameters, 0usize, path());
        let _: Result<()> = cabra::plot::save_runs(comparison, path());
        let _: Result<()> = cabra::plot::save_schedule(schedule, path());
        let _: Result<()> = cabra::plot::save_tuning(tuning, path());
    }

    fn texts<S: Into<String>>(text: impl Fn() -> S, matrix: Matrix) {
        let _: Error = Error::new(ErrorKind::Io, text());
        let _: Error = Error::infeasible(text()).at(text());
        let _: Error = Error::solver(text()).with_detail(text()).with_help(text());
        let _: Source = Source::new(text(), text());
        let _: Goal = Goal::new().minimize(text()).subject_to(text());
        let _: Goal = Goal::new().maximize(text()).with_matrix(text(), matrix);
        let _: Goal = Goal::new().with_vector(text(), &[1.0f64][..]);
    }

    fn failure(source: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Error {
        Error::operator(source)
    }

    fn networks<S: AsRef<str>, I: IntoIterator<Item = S>>(
        ids: impl Fn() -> I,
        links: impl IntoIterator<Item = (usize, usize)>,
        latencies: impl IntoIterator<Item = ((usize, usize), Option<f64>)>,
        values: impl IntoIterator<Item = ((usize, usize), f64)>,
    ) -> Result<Network> {
        let _: Result<Network> = Network::with_latencies(ids(), latencies);
        Network::new(ids(), links)?.with_attribute("cost", values)
    }

    fn links(network: &Network) -> impl Iterator<Item = (usize, usize)> + Send + Sync {
        network.links()
    }

    fn observer(
        callback: impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Observer {
        Observer::new(callback)
    }

    /// The callback of a run need not be `Send` or `'static`.
    fn watched(
        parameters: &Parameters,
        problem: &mut Problem,
        after_sweep: impl FnMut(&Progress, &Iteration) -> ControlFlow<()>,
    ) -> Result<Run> {
        cabra::run_with(parameters, problem, &RunOptions::default(), after_sweep)
    }

    fn iterate(state: &mut Iteration) {
        let _: Result<f64> = state.try_sweep();
        let _: Vectors = state.duals();
    }

    fn objects(resolvent: &mut dyn ResolventOperator, forward: &mut dyn ForwardOperator) {
        let _: Result<()> = resolvent.try_resolve(&[1.0f64], &mut [0.0f64]);
        let _: Result<()> = forward.try_evaluate(&[1.0f64], &mut [0.0f64]);
    }

    fn reports(
        design: &Design,
        tuning: &Tuning,
        repair: &Repair,
        rescaled: &Rescaled,
        output: Option<&Path>,
    ) {
        let _: DesignReport = DesignReport::new(design, output).without_parameters();
        let _: TuneReport = TuneReport::new(tuning, output).without_parameters();
        let _: RepairReport = RepairReport::new(repair);
        let _: RepairReport = RepairReport::of_rescaled(rescaled);
    }

    fn verdicts(parameters: &Parameters, options: &VerifyOptions, audit: &Audit) {
        let _: VerifyReport = VerifyReport::new(parameters, options, &audit.report);
        let _: VerifyReport = VerifyReport::of_audit(parameters, options, audit);
    }
}

#[test]
fn the_defaults_are_those_of_the_release() {
    assert_eq!(Aim::default(), Aim::Time);
    assert_eq!(Method::default(), Method::Sdp);
    assert_eq!(OperatorClass::default(), OperatorClass::Monotone);
    assert_eq!(Goal::default(), Goal::new());
    assert!(!Observer::default().is_cancelled());

    let analyze = AnalyzeOptions::default();
    assert_eq!([analyze.alpha, analyze.gamma], [None, None]);
    assert!(analyze.mu.is_empty() && analyze.lipschitz.is_empty());
    assert_eq!((analyze.class, analyze.latency), (None, 0.0));

    let run = RunOptions::default();
    assert_eq!([run.start, run.duals], [None, None]);

    let tune = TuneOptions::default();
    assert_eq!((tune.aim, tune.budget, tune.seed), (Aim::Time, None, 1));
    assert_eq!(tune.call_time, Duration::ZERO);
}

#[test]
fn the_names_are_those_of_the_release() {
    let methods: Vec<&str> = Method::ALL.iter().map(|method| method.name()).collect();
    assert!(methods.starts_with(&[
        "sdp",
        "uniform",
        "star",
        "sinkhorn",
        "malitsky-tam",
        "ryu",
        "two-block"
    ]));
    assert_eq!(OperatorClass::Monotone.name(), "monotone");
    assert_eq!(OperatorClass::Convex.name(), "convex");
}

/// An operator that always fails, with the method that this release added.
struct Failing;

impl ResolventOperator for Failing {
    fn resolve(&mut self, _metric: &[f64], _point: &mut [f64]) {}

    fn try_resolve(&mut self, _metric: &[f64], _point: &mut [f64]) -> Result<()> {
        Err(Error::operator("out of order"))
    }
}

#[test]
fn a_spec_built_by_hand_is_still_designed_run_and_stopped() -> Result<()> {
    let path = Network::new(["a", "b", "c"], [(0, 1), (1, 2)])?;
    let structure = Structure::all_on(1, 3, &[])?.with_network(path)?;
    let spec = Spec::new(structure).with_goal(Goal::new().minimize("trace(Z)"))?;
    let parameters = cabra::design(&spec, &DesignOptions::default())?.parameters;
    assert_eq!(parameters.subvector(0).z()[(0, 2)], 0.0);
    assert_eq!(
        cabra::parse_parameters(&cabra::parameters_to_json(&parameters))?
            .subvector(0)
            .z(),
        parameters.subvector(0).z()
    );

    let pulled_to = |centres: &[f64]| {
        let mut problem = Problem::new(&[1]);
        for &centre in centres {
            problem.add_resolvent(Quadratic::new(Matrix::identity(1, 1), vec![centre]));
        }
        problem
    };
    let options = RunOptions::default();
    let run = cabra::run(&parameters, &mut pulled_to(&[1.0, 2.0, 6.0]), &options)?;
    assert!((run.solution[0][0] - 3.0).abs() < 1e-6);
    assert!((run.duals[0][0] - 2.0).abs() < 1e-5);

    let stop = |_: &Progress, _: &Iteration| ControlFlow::Break(());
    let stopped = cabra::run_with(
        &parameters,
        &mut pulled_to(&[1.0, 2.0, 6.0]),
        &options,
        stop,
    )?;
    assert_eq!((stopped.ending, stopped.iterations), (Ending::Cancelled, 1));

    let mut failing = pulled_to(&[1.0, 2.0]);
    failing.add_resolvent(Failing);
    let error = cabra::run(&parameters, &mut failing, &options).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Operator);
    Ok(())
}
