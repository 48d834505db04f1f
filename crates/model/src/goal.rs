//! What a design aims for: the settings that may differ from subvector to subvector.

use std::collections::BTreeMap;

use crate::dense::Matrix;

/// How a subvector's matrices are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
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
    /// Equal weights on the allowed links. Its cost follows the links, so it suits any size.
    Laplacian,
    /// ADMM: W = Z, with a [relay](crate::Resolvent::is_relay) on each link of the graph, or without
    /// a graph one for each subvector.
    Admm,
    /// Progressive hedging: ADMM without a graph, with gamma = 1, and with weights in proportion to
    /// the `data` named `probability`.
    Hedging,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[
        Self::Sdp,
        Self::Uniform,
        Self::Star,
        Self::Sinkhorn,
        Self::MalitskyTam,
        Self::Ryu,
        Self::TwoBlock,
        Self::Laplacian,
        Self::Admm,
        Self::Hedging,
    ];

    /// Its name in a spec.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sdp => "sdp",
            Self::Uniform => "uniform",
            Self::Star => "star",
            Self::Sinkhorn => "sinkhorn",
            Self::MalitskyTam => "malitsky-tam",
            Self::Ryu => "ryu",
            Self::TwoBlock => "two-block",
            Self::Laplacian => "laplacian",
            Self::Admm => "admm",
            Self::Hedging => "hedging",
        }
    }

    /// Whether its parameters have relays beside the spec's resolvents.
    pub fn has_relays(self) -> bool {
        matches!(self, Self::Admm | Self::Hedging)
    }
}

/// An expression as the user typed it, and where.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Source {
    /// The expression, in the language of spec files.
    pub text: String,
    /// Its key, and its line if it is from a file. Errors name this place.
    pub place: String,
}

impl Source {
    /// An expression, with the place that errors should name.
    pub fn new(text: impl Into<String>, place: impl Into<String>) -> Self {
        Self {
            text: text.into(),
            place: place.into(),
        }
    }
}

/// What to optimise.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Objective {
    /// A convex expression to minimise.
    Minimize(Source),
    /// A concave expression to maximise.
    Maximize(Source),
}

impl Objective {
    /// The expression.
    pub fn source(&self) -> &Source {
        match self {
            Self::Minimize(source) | Self::Maximize(source) => source,
        }
    }
}

/// The objective, constraints and method of a design. What is left out has the spec file's default.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Goal {
    /// c in lambda_2(W) >= c. With 0, W need only be connected.
    pub connectivity: Option<f64>,
    /// The objective.
    pub objective: Option<Objective>,
    /// The constraints.
    pub constraints: Vec<Source>,
    /// Named constants. A vector is a column.
    pub data: BTreeMap<String, Matrix>,
    /// The method.
    pub method: Option<Method>,
}

impl Goal {
    /// A goal that states nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Minimises a convex expression, such as `trace(Z)`.
    pub fn minimize(mut self, expression: impl Into<String>) -> Self {
        self.objective = Some(Objective::Minimize(Source::new(expression, "minimize")));
        self
    }

    /// Maximises a concave expression, such as `lambda_2(W)`.
    pub fn maximize(mut self, expression: impl Into<String>) -> Self {
        self.objective = Some(Objective::Maximize(Source::new(expression, "maximize")));
        self
    }

    /// Adds a constraint, such as `diag(Z) == 2`.
    pub fn subject_to(mut self, constraint: impl Into<String>) -> Self {
        let place = format!("subject_to[{}]", self.constraints.len() + 1);
        self.constraints.push(Source::new(constraint, place));
        self
    }

    /// Names a matrix for the expressions. A number is a matrix of one entry.
    pub fn with_matrix(mut self, name: impl Into<String>, matrix: Matrix) -> Self {
        self.data.insert(name.into(), matrix);
        self
    }

    /// Names a vector, or with one entry a number, for the expressions.
    pub fn with_vector(self, name: impl Into<String>, entries: &[f64]) -> Self {
        self.with_matrix(name, Matrix::from_column_slice(entries.len(), 1, entries))
    }

    /// Sets c in lambda_2(W) >= c.
    pub fn with_connectivity(mut self, connectivity: f64) -> Self {
        self.connectivity = Some(connectivity);
        self
    }

    /// Sets the method.
    pub fn with_method(mut self, method: Method) -> Self {
        self.method = Some(method);
        self
    }
}
