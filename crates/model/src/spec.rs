//! A design request, with every file that it named already read.

use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::{Error, Matrix, Structure};

/// How a subvector's matrices are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Method {
    /// The semidefinite program.
    #[default]
    Sdp,
    /// Equal weights on the complete graph.
    Uniform,
    /// One hub.
    Star,
    /// Sinkhorn scaling to a given diagonal.
    Sinkhorn,
    /// Z a ring and W a path.
    MalitskyTam,
    /// Ryu's splitting, extended to any number of resolvents.
    Ryu,
    /// Two blocks that each run in parallel.
    TwoBlock,
}

impl Method {
    /// Every method, with its name in a spec.
    pub const ALL: [(Self, &'static str); 7] = [
        (Self::Sdp, "sdp"),
        (Self::Uniform, "uniform"),
        (Self::Star, "star"),
        (Self::Sinkhorn, "sinkhorn"),
        (Self::MalitskyTam, "malitsky-tam"),
        (Self::Ryu, "ryu"),
        (Self::TwoBlock, "two-block"),
    ];

    /// Its name in a spec.
    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }
}

/// An expression as the user typed it, and where.
#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    /// The expression.
    pub text: String,
    /// Its key and line in the spec.
    pub place: String,
}

/// What to optimise.
#[derive(Clone, Debug, PartialEq)]
pub struct Objective {
    /// The expression.
    pub source: Source,
    /// Whether it is maximised.
    pub maximize: bool,
}

/// The settings that may differ from subvector to subvector.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Goal {
    /// c in lambda_2(W) >= c.
    pub connectivity: Option<f64>,
    /// The objective.
    pub objective: Option<Objective>,
    /// The user's constraints.
    pub constraints: Vec<Source>,
    /// Named constants. A vector is a column.
    pub data: BTreeMap<String, Matrix>,
    /// The method.
    pub method: Option<Method>,
}

/// A request for a design: operators, graph, objective and constraints.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Spec {
    #[doc(hidden)]
    pub structure: Structure,
    /// Each resolvent's block, if there are blocks.
    #[doc(hidden)]
    pub block_of: Option<Vec<usize>>,
    #[doc(hidden)]
    pub common: Goal,
    #[doc(hidden)]
    pub own: BTreeMap<usize, Goal>,
    #[doc(hidden)]
    pub notes: Vec<String>,
    /// The spec's own file, then the files that it names.
    #[doc(hidden)]
    pub files: Vec<PathBuf>,
}

impl Spec {
    /// The operators and subvectors.
    pub fn structure(&self) -> &Structure {
        &self.structure
    }

    /// What reading had to assume or drop, such as merged parallel links.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    #[doc(hidden)]
    pub fn new(structure: Structure) -> Self {
        Self { structure, block_of: None, common: Goal::default(), own: BTreeMap::new(), notes: vec![], files: vec![] }
    }

    /// Names the spec's file in an error.
    #[doc(hidden)]
    pub fn blame(&self, error: Error) -> Error {
        match self.files.first() {
            Some(file) if !file.as_os_str().is_empty() => error.in_file(file),
            _ => error,
        }
    }
}
