//! What a user is told when a solver gives no solution.

use cabra_conic::{self as conic, Solver};
use cabra_model::{Error, ErrorKind};

/// A solver's error in its own words.
pub fn from_conic(error: conic::Error) -> Error {
    let message = error.to_string();
    match error {
        conic::Error::Infeasible => Error::infeasible(message),
        conic::Error::Unbounded => Error::new(ErrorKind::Unbounded, message),
        conic::Error::TooLarge { .. } => Error::new(
            ErrorKind::Limit,
            format!("the problem is too large: {message}"),
        ),
        conic::Error::Failed(_) => Error::solver(message),
        conic::Error::Cancelled => Error::new(ErrorKind::Cancelled, message),
    }
}

/// The solver found neither a design for this subvector nor a reason that there is none.
pub fn stalled(subvector: &str, cause: impl Into<String>) -> Error {
    Error::solver(format!("the solver failed on {subvector}"))
        .with_detail(cause)
        .with_help(
            "this happens when constraints leave almost no room, or numbers differ by many \
             orders: loosen or rescale them",
        )
}

/// This subvector's program would not fit in memory with the solver that was asked for.
pub fn too_large(subvector: &str, error: &conic::Error, solver: Solver) -> Error {
    let help = if solver == Solver::Clarabel {
        "do not insist on Clarabel: the Schur solver needs far less"
    } else {
        "each allowed link is a variable: give a sparser `graph`, use a closed form such as \
         `method: laplacian` or `method: uniform`, or let `tune` choose the weights"
    };
    let message = format!("the design of {subvector} is too large: {error}");
    Error::new(ErrorKind::Limit, message).with_help(help)
}
