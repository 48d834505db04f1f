//! Designs, proves and exports the matrix parameters of CABRA, the operator splitting method of
//! Barkley and Bassett.
//!
//! ```
//! use cabra::operators::{Bounds, L1, Quadratic};
//!
//! let spec = cabra::parse_spec("{resolvents: 2, forwards: [{beta: 0.5}]}")?;
//! let parameters = cabra::design(&spec, &Default::default())?.parameters;
//! assert!(cabra::verify(&parameters, &cabra::VerifyOptions::exact())?.is_valid());
//!
//! // Minimise |x| + x² - 5x over 0 <= x <= 3.
//! let mut problem = cabra::Problem::new(&[1]);
//! problem.add_resolvent(L1::new(vec![1.0]));
//! problem.add_resolvent(Bounds::new(vec![0.0], vec![3.0]));
//! problem.add_forward(Quadratic::new(cabra::Matrix::from_element(1, 1, 2.0), vec![5.0]));
//! let run = cabra::run(&parameters, &mut problem, &Default::default())?;
//! assert!((run.solution[0][0] - 2.0).abs() < 1e-6);
//! # Ok::<(), cabra::Error>(())
//! ```
//!
//! A spec can also be built without any text but its expressions:
//!
//! ```
//! use cabra::{Goal, Network, Spec, Structure};
//!
//! let ring = Network::new(["a", "b", "c", "d"], [(0, 1), (1, 2), (2, 3), (3, 0)])?;
//! let structure = Structure::all_on(1, 4, &[])?.with_network(ring)?;
//! let goal = Goal::new().maximize("lambda_2(W)").subject_to("diag(Z) <= 2");
//! let design = cabra::design(&Spec::new(structure).with_goal(goal)?, &Default::default())?;
//! assert!((design.outcomes[0].objective - 2.0).abs() < 1e-5);
//! # Ok::<(), cabra::Error>(())
//! ```
//!
//! | to | use | its report |
//! |---|---|---|
//! | design parameters | [`design()`] | [`report::DesignReport`] |
//! | tune them to sample problems | [`tune()`], [`tune_steps`] | [`report::TuneReport`] |
//! | check them | [`verify()`], [`audit()`] | [`report::VerifyReport`] |
//! | mend them | [`repair()`], [`rescale()`] | [`report::RepairReport`] |
//! | test them | [`run()`], [`compare`] | [`Comparison`] |
//! | see what they cost | [`analyze`] | [`Analysis`] |
//! | read and write files | [`Reader`], [`write_parameters`], [`export()`], [`plot`] | |
//! | watch or stop any of these | the [`Observer`] in its options | |
//!
//! A report prints as the `cabra` command's summary, and serialises to that command's JSON.
//!
//! Positions in this API count from 0, though files and messages count from 1. To set an option,
//! start from `Default::default()` and assign to its field.
//!
//! What these pages document keeps working in later releases. The `cabra-*` crates do not.

mod admission;
mod analysis;
mod comparison;
mod export;
mod files;
pub mod plot;
mod problem_file;
pub mod report;

pub use admission::{Steps, run, run_with, safe_steps};
pub use analysis::{
    Analysis, AnalyzeOptions, LinkTraffic, NodeTraffic, Schedule, Spectra, Traffic, analyze,
};
pub use cabra_analyze::Contraction;
pub use cabra_design::{
    Audit, Design, DesignOptions, Outcome, Repair, RepairOptions, Rescaled, Solver, repair,
    repair_with, rescale,
};
pub use cabra_formats::{ExportOptions, Format, SpecOrParameters};
// For the Python package's data frames. They are no part of the promised interface.
#[doc(hidden)]
pub use cabra_formats::{check_unnamed_ends, named_columns};
pub use cabra_model::{
    Error, ErrorKind, Factorization, Forward, Goal, Matrices, Matrix, Method, Network, Objective,
    Observer, OperatorClass, Order, Parameters, Progress, Resolvent, Result, Source, Spec, Stage,
    Structure,
};
pub use cabra_run::{
    Ending, Form, ForwardOperator, Iteration, Problem, ResolventOperator, Run, RunOptions,
    operators,
};
pub use cabra_tune::{Aim, Trial, TuneOptions, Tuning, audit, design, tune, tune_steps};
pub use cabra_verify::{
    Check, Condition, Convergence, Report, Rescaling, Status, VerifyOptions, verify,
};
pub use comparison::{Comparison, Entrant, TestProblem, compare};
pub use export::{export, export_sdpa, export_warnings};
pub use files::{
    Reader, parameters_to_json, parse_number, parse_parameters, parse_problem, parse_spec,
    read_parameters, read_spec, spec_schema, starter_spec, write_parameters, write_starter_spec,
};
pub use problem_file::ProblemFile;

/// What the command and the Python package need beyond the library. It promises nothing.
#[doc(hidden)]
pub mod internal {
    pub use cabra_formats::{abandon_writes, check_output};
    pub use cabra_run::internal::{Cluster, Reduction, Transport};

    pub use crate::admission::run_on;
}
