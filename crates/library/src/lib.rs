//! The code of the `cabra` library, apart from the command. Depend on `cabra`, which offers all of
//! this, and has the guide to it.

mod admission;
mod analysis;
mod comparison;
mod design;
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
    Curvature, Error, ErrorKind, Factorization, Forward, Goal, Matrices, Matrix, Method, Metric,
    MetricChoice, Network, Objective, Observer, OperatorClass, Order, Parameters, Penalties,
    Progress, Resolvent, Result, Source, SparseMatrix, Spec, Stage, Structure,
};
pub use cabra_run::{
    Accepts, Ending, Form, ForwardOperator, Iteration, Problem, ResolventOperator, Run, RunOptions,
    operators,
};
pub use cabra_tune::{Aim, Trial, TuneOptions, Tuning, tune, tune_steps};
pub use cabra_verify::{
    Check, Condition, Convergence, Report, Rescaling, Status, VerifyOptions, verify,
};
pub use comparison::{Comparison, Entrant, TestProblem, compare};
pub use design::{audit, design};
pub use export::{export, export_sdpa, export_warnings};
pub use files::{
    Reader, parameters_to_json, parse_number, parse_parameters, parse_problem, parse_spec,
    read_parameters, read_spec, spec_schema, starter_spec, write_parameters, write_starter_spec,
};
pub use problem_file::ProblemFile;

/// What the command and the Python package need beyond the library. It promises nothing.
#[doc(hidden)]
pub mod internal {
    pub use cabra_formats::{
        FORMATS, NamedFormat, Value, abandon_writes, check_output, is_for_solver,
        render_parameters, sparse_matrix, write_parameters,
    };
    pub use cabra_model::limits;
    pub use cabra_run::internal::{Cluster, Reduction, Transport};

    pub use crate::admission::run_on;
    pub use crate::export::settings_json;
    pub use crate::files::{parameters_of_value, problem_of_value, spec_of_value};
}
