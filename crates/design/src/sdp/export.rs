//! A spec's semidefinite programs, for other solvers.

use cabra_conic::{self as conic, Affine, Program, Solver};
use cabra_model::internal::SpecExt;
use cabra_model::relayed::Relayed;
use cabra_model::{Error, Method, Result, Spec};

use crate::errors::from_conic;
use crate::expr::require_under_product;
use crate::order::{self, Decision};
use crate::placement;
use crate::sdp::instance::Instance;
use crate::tasks::plan::Plan;
use crate::tasks::task::Task;

const COMMENT: &str = "The design problem of a cabra spec, in reduced form.\n\
    Its optimum is the sum of the subvectors' objectives, with those to maximize negated.";

/// The spec's semidefinite programs in the sparse SDPA format: `only` one subvector's, or all as
/// one whose optimum is their sum.
pub fn to_sdpa(spec: &Spec, only: Option<usize>) -> Result<String> {
    write(spec, only).map_err(|error| spec.blame(error))
}

fn write(spec: &Spec, only: Option<usize>) -> Result<String> {
    if Relayed::of(spec)?.is_some() {
        let method = spec.goal().method.unwrap_or_default();
        return Err(no_sdp("the spec", method));
    }
    let structure = match order::decide(spec)? {
        Decision::Move(reordering) => reordering.structure,
        Decision::Keep { .. } => placement::place(spec)?,
    };
    let plan = Plan::for_solving(spec, &structure)?;
    let mut programs = vec![];
    for k in 0..structure.subvectors().len() {
        if only.is_none_or(|only| only == k) {
            programs.push(program_of(plan.task(k))?);
        }
    }
    conic::to_sdpa(&programs, COMMENT).map_err(from_conic)
}

fn no_sdp(subject: &str, method: Method) -> Error {
    let name = method.name();
    Error::input(format!("{subject} uses `method: {name}`, which has no SDP"))
}

fn program_of(task: &Task) -> Result<Program> {
    if task.method != Method::Sdp {
        return Err(no_sdp(task.scope.subvector, task.method));
    }
    let mut program = Instance::first(task, Solver::Auto)?.program;
    if task.aim.is_squared_cost() {
        // The file's optimum is to be the objective itself, and not its root.
        let root = program.objective().clone();
        let square = program.vector(1);
        require_under_product(&mut program, &root, &square, &Affine::scalar(1.0));
        program.minimize(square);
    }
    Ok(program)
}
