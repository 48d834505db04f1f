//! One operator as a structure describes it: its name, its subvectors and its node.

use crate::error::{Error, Result};
use crate::text;

/// The kind of operator that a worst case is taken over.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OperatorClass {
    /// Any monotone operator with the stated constants.
    #[default]
    Monotone,
    /// The subdifferential of a convex function. It cannot rotate, so its worst case is milder.
    Convex,
}

impl OperatorClass {
    /// Its name in a file.
    pub fn name(self) -> &'static str {
        match self {
            Self::Monotone => "monotone",
            Self::Convex => "convex",
        }
    }
}

/// A maximal monotone operator A_i, reached through its resolvent.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Resolvent {
    /// Its name, unique among the operators.
    pub name: String,
    /// The subvectors that it sees, ascending.
    pub uses: Vec<usize>,
    /// The id of the node that it runs on.
    pub node: Option<String>,
    /// How long one evaluation takes.
    pub time: Option<f64>,
    /// Its constant of strong monotonicity. None means 0.
    pub mu: Option<f64>,
    /// Its Lipschitz constant. None means that it has none.
    pub lipschitz: Option<f64>,
    /// Its class. None means monotone.
    pub class: Option<OperatorClass>,
    /// Its position in the spec, if the order of evaluation is another. See
    /// [`Structure::order`](crate::Structure::order).
    pub position: Option<usize>,
    /// Whether it is a relay: a zero operator that takes no time, and that a problem does not list.
    pub is_relay: bool,
}

impl Resolvent {
    /// A resolvent on these subvectors, with no node.
    pub fn new(name: impl Into<String>, uses: Vec<usize>) -> Self {
        Self {
            name: name.into(),
            uses,
            node: None,
            time: None,
            mu: None,
            lipschitz: None,
            class: None,
            position: None,
            is_relay: false,
        }
    }

    /// A [relay](Self::is_relay) on these subvectors, with no node.
    pub fn relay(name: impl Into<String>, uses: Vec<usize>) -> Self {
        Self {
            is_relay: true,
            ..Self::new(name, uses)
        }
    }

    /// Sorts `uses`, and checks the fields for a structure with `p` subvectors.
    pub(crate) fn sort_and_check(&mut self, p: usize) -> Result<()> {
        self.uses.sort_unstable();
        check_uses(&self.name, &self.uses, p)?;
        check_time(&self.name, self.time)?;
        let is_positive = |x: Option<f64>| x.is_some_and(|x| x > 0.0);
        if self.is_relay && (is_positive(self.time) || is_positive(self.mu)) {
            let message = format!("{} is a relay, so it has no `time` and no `mu`", self.name);
            return Err(Error::input(message).with_help("leave them out, or make it no relay"));
        }
        // A file has no way to write infinity as a number, and leaving it out says the same.
        self.lipschitz = self.lipschitz.filter(|&bound| bound != f64::INFINITY);
        if self
            .lipschitz
            .is_some_and(|bound| !(bound > 0.0 && bound.is_normal()))
        {
            let message = format!("the `lipschitz` of {} must be positive", self.name);
            return Err(Error::input(message).with_help("leave it out if there is no such bound"));
        }
        check_mu(&self.name, self.mu, self.lipschitz, "`lipschitz`")
    }
}

/// A cocoercive operator B_j, evaluated directly.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Forward {
    /// Its name, unique among the operators.
    pub name: String,
    /// The subvectors that it sees, ascending.
    pub uses: Vec<usize>,
    /// Its cocoercivity constant.
    pub beta: f64,
    /// The paper's i*: it may read the first `cutoff` resolvents, and writes to the rest.
    pub cutoff: Option<usize>,
    /// The id of the node that it runs on.
    pub node: Option<String>,
    /// How long one evaluation takes.
    pub time: Option<f64>,
    /// Its constant of strong monotonicity. None means 0.
    pub mu: Option<f64>,
    /// Its class. None means monotone.
    pub class: Option<OperatorClass>,
}

impl Forward {
    /// A forward step on these subvectors, with no cutoff and no node.
    pub fn new(name: impl Into<String>, uses: Vec<usize>, beta: f64) -> Self {
        Self {
            name: name.into(),
            uses,
            beta,
            cutoff: None,
            node: None,
            time: None,
            mu: None,
            class: None,
        }
    }

    /// Sorts `uses`, and checks the fields for a structure with `p` subvectors and `n` resolvents.
    pub(crate) fn sort_and_check(&mut self, p: usize, n: usize) -> Result<()> {
        let name = &self.name;
        self.uses.sort_unstable();
        check_uses(name, &self.uses, p)?;
        check_time(name, self.time)?;
        if !(self.beta > 0.0 && self.beta.is_normal()) {
            let beta = text::number(self.beta);
            let message = format!("the beta of {name} is {beta}, but must be positive");
            return Err(Error::input(message)
                .with_help("beta is the cocoercivity constant: 1/L for an L-Lipschitz gradient"));
        }
        if let Some(cutoff) = self.cutoff
            && !(1..=n).contains(&cutoff)
        {
            return Err(Error::input(format!(
                "the cutoff of {name} is {cutoff}, but the resolvents are 1 to {n}"
            )));
        }
        check_mu(name, self.mu, Some(self.beta.recip()), "1 / beta")
    }
}

/// Refuses a sorted `uses` that is empty, repeats a subvector, or goes past the `p` that exist.
fn check_uses(name: &str, uses: &[usize], p: usize) -> Result<()> {
    let Some(&last) = uses.last() else {
        return Err(Error::input(format!("{name} uses no subvector"))
            .with_help("leave out `uses` to mean all"));
    };
    if last >= p {
        return Err(Error::input(format!(
            "{name} uses subvector {}, but there are only {p}",
            last.saturating_add(1)
        )));
    }
    if let Some(pair) = uses.windows(2).find(|pair| pair[0] == pair[1]) {
        return Err(Error::input(format!(
            "{name} lists subvector {} twice in `uses`",
            pair[0] + 1
        )));
    }
    Ok(())
}

fn check_time(name: &str, time: Option<f64>) -> Result<()> {
    if time.is_some_and(|t| !(t >= 0.0 && t.is_finite())) {
        return Err(Error::input(format!(
            "the `time` of {name} must be 0 or more"
        )));
    }
    Ok(())
}

/// Refuses a mu that is negative, or above the operator's Lipschitz constant.
fn check_mu(name: &str, mu: Option<f64>, lipschitz: Option<f64>, its_name: &str) -> Result<()> {
    /// A beta of 1 / mu, inverted again, may round to just below mu.
    const ROUNDING: f64 = 4.0 * f64::EPSILON;

    let Some(mu) = mu else { return Ok(()) };
    if !(mu >= 0.0 && mu.is_finite()) {
        return Err(Error::input(format!(
            "the `mu` of {name} must be 0 or more"
        )));
    }
    match lipschitz {
        Some(bound) if mu > bound * (1.0 + ROUNDING) => Err(Error::input(format!(
            "the `mu` of {name} is {}, which is above its {its_name} of {}",
            text::number(mu),
            text::number(bound)
        ))
        .with_help("mu is the least curvature, and the Lipschitz constant the largest")),
        _ => Ok(()),
    }
}
