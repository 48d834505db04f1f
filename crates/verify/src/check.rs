//! The conditions, and the outcome of checking one.

/// A condition on the parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Condition {
    /// Z and W are symmetric.
    Symmetric,
    /// Z 1 = 0.
    ZSum,
    /// W 1 = 0.
    WSum,
    /// W is positive semidefinite with null space span(1).
    WConnected,
    /// Z ⪰ W.
    ZDominatesW,
    /// Z ⪰ U.
    ZDominatesU,
    /// K 1 = 1.
    KSum,
    /// Q' 1 = 1.
    QSum,
    /// Each forward step reads only before it writes, across all of its subvectors.
    Cutoff,
    /// M'M = W and M 1 = 0.
    Factor,
    /// The parameters keep to the graph, and to the spec if one is given.
    Pattern,
    /// Alpha and gamma lie in the proven range.
    Step,
    /// A subvector's metric is positive definite. Only parameters with a metric have this check.
    Metric,
    /// A forward step's beta holds in the metric, given the spec's curvature or beta. Only a check
    /// against a spec has it, for a step with a metric or a curvature.
    Beta,
}

impl Condition {
    /// Its name in reports, such as `z_dominates_w`.
    pub fn name(self) -> &'static str {
        self.words().0
    }

    /// What it says.
    pub fn statement(self) -> &'static str {
        self.words().1
    }

    /// Its name and its statement.
    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Symmetric => ("symmetric", "Z = Z', W = W'"),
            Self::ZSum => ("z_sum", "Z 1 = 0"),
            Self::WSum => ("w_sum", "W 1 = 0"),
            Self::WConnected => ("w_connected", "lambda_2(W) > 0"),
            Self::ZDominatesW => ("z_dominates_w", "Z >> W"),
            Self::ZDominatesU => ("z_dominates_u", "Z >> U"),
            Self::KSum => ("k_sum", "K 1 = 1"),
            Self::QSum => ("q_sum", "Q' 1 = 1"),
            Self::Cutoff => ("cutoff", "reads before writes"),
            Self::Factor => ("factor", "M'M = W, M 1 = 0"),
            Self::Pattern => ("pattern", "keeps to graph and spec"),
            Self::Step => ("step", "0 < gamma < limit"),
            Self::Metric => ("metric", "lambda_min(P) > 0"),
            Self::Beta => ("beta", "P >> beta C"),
        }
    }
}

/// How a check came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The condition holds.
    Holds,
    /// It does not.
    Fails,
    /// It could not be settled within the limits on work.
    Undecided,
}

/// One condition on one subvector, or on the whole set.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Check {
    /// The condition.
    pub condition: Condition,
    /// The subvector, if the check concerns one.
    pub subvector: Option<usize>,
    /// The outcome.
    pub status: Status,
    /// The least eigenvalue of an inequality, or minus the largest error of an equation,
    /// relative to the matrices' scale.
    pub margin: Option<f64>,
    /// What breaks the condition.
    pub witness: Option<String>,
    /// What to change.
    pub mend: Option<String>,
}

/// Why a check was left open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    /// Floating point cannot prove it, and exact arithmetic is too much work.
    NoSlack,
    /// The signs do not settle it, and the Cholesky factor has too many entries.
    Fill,
    /// U or M'M has too many entries.
    DenseProduct,
}

impl Check {
    /// The same check, as one that was left open.
    pub(crate) fn undecided(self, obstacle: Obstacle) -> Self {
        let explained = match obstacle {
            Obstacle::NoSlack => self.fails(
                "there is no slack for a floating-point proof, \
                 and exact arithmetic passed its limit of work",
                "`repair` adds a little slack, which can be proved",
            ),
            Obstacle::Fill => self.fails(
                "the matrix has a positive entry off its diagonal, \
                 and its Cholesky factor would have too many entries",
                "a set of any size is proved if W, Z - W and Z - U have no positive entry \
                 off their diagonals",
            ),
            Obstacle::DenseProduct => self.fails(
                "the rows of Q' - K or of M are so long that U or M'M has too many entries",
                "let each forward step, and each row of M, involve fewer resolvents",
            ),
        };
        Self {
            status: Status::Undecided,
            ..explained
        }
    }
}

/// How this project's crates make a check.
pub trait CheckExt: Sized {
    /// A check that holds.
    fn holds(condition: Condition, subvector: Option<usize>, margin: Option<f64>) -> Self;
    /// The same check, as one that fails.
    fn fails(self, witness: impl Into<String>, mend: impl Into<String>) -> Self;
}

impl CheckExt for Check {
    fn holds(condition: Condition, subvector: Option<usize>, margin: Option<f64>) -> Self {
        Self {
            condition,
            subvector,
            status: Status::Holds,
            // Adding zero turns a negative zero into a plain one.
            margin: margin.map(|margin| margin + 0.0),
            witness: None,
            mend: None,
        }
    }

    fn fails(self, witness: impl Into<String>, mend: impl Into<String>) -> Self {
        Self {
            status: Status::Fails,
            witness: Some(witness.into()),
            mend: Some(mend.into()),
            ..self
        }
    }
}
