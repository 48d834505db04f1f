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
    /// A proof could not settle it within its limit of work.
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

impl Check {
    /// The same check, as one that a proof left open.
    pub(crate) fn undecided(self) -> Self {
        let explained = self.fails(
            "there is no slack for a floating-point proof, \
             and exact arithmetic passed its limit of work",
            "`repair` adds a little slack, which can be proved",
        );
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
