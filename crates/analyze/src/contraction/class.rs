//! What is assumed of the operators.

use cabra_model::internal::StructureExt;
use cabra_model::{Error, OperatorClass, Result, Structure, text};

/// A forward step's mu counts as at most this share of 1 / beta. At 1 its multiplier is infinite.
const LARGEST_MU_SHARE: f64 = 1.0 - 1e-6;

/// What takes the place of the constants that the parameters' operators have.
///
/// A list is empty, or has one value for each resolvent in the spec's order, or one for all. A
/// relay takes none.
#[derive(Clone, Debug, Default)]
pub struct Class {
    /// The constants of strong monotonicity.
    pub mu: Vec<f64>,
    /// The Lipschitz constants, which may be infinite.
    pub lipschitz: Vec<f64>,
    /// The class of every resolvent and forward step.
    pub class: Option<OperatorClass>,
}

/// One operator's constants. A forward step's `lipschitz` is 1 / beta.
#[derive(Clone, Copy)]
pub(super) struct Constants {
    pub mu: f64,
    pub lipschitz: f64,
    pub is_convex: bool,
}

impl Constants {
    /// Those of the zero operator.
    const ZERO: Self = Self {
        mu: 0.0,
        lipschitz: 0.0,
        is_convex: true,
    };

    /// The operator's difference lies within this times |x| of mu x.
    pub fn width(self) -> f64 {
        if self.is_convex {
            self.lipschitz - self.mu
        } else {
            (self.lipschitz - self.mu).sqrt() * (self.lipschitz + self.mu).sqrt()
        }
    }
}

impl Class {
    fn is_convex(&self, own: Option<OperatorClass>) -> bool {
        self.class.or(own) == Some(OperatorClass::Convex)
    }

    /// The constants of each resolvent, in the order of evaluation.
    pub(super) fn of_resolvents(&self, structure: &Structure) -> Result<Vec<Constants>> {
        let n = structure.listed();
        for (name, list) in [("mu", &self.mu), ("lipschitz", &self.lipschitz)] {
            if list.len() > 1 && list.len() != n {
                return Err(Error::input(format!(
                    "`{name}` has {} values, but there are {n} resolvents",
                    list.len()
                ))
                .with_help("give one for each, or one for all"));
            }
        }
        let mut all = vec![];
        for (resolvent, position) in structure.resolvents().iter().zip(structure.order()) {
            if resolvent.is_relay {
                all.push(Constants::ZERO);
                continue;
            }
            let given = |list: &[f64]| list.get(position).or(list.first()).copied();
            let mu = given(&self.mu).or(resolvent.mu).unwrap_or(0.0);
            let lipschitz = given(&self.lipschitz)
                .or(resolvent.lipschitz)
                .unwrap_or(f64::INFINITY);
            if !(mu.is_finite() && 0.0 <= mu && mu <= lipschitz) {
                let values = format!(
                    "mu = {} and lipschitz = {}",
                    text::number(mu),
                    text::number(lipschitz)
                );
                return Err(
                    Error::input(format!("resolvent {} has {values}", position + 1))
                        .with_help("mu must be finite, and 0 <= mu <= lipschitz"),
                );
            }
            all.push(Constants {
                mu,
                lipschitz,
                is_convex: self.is_convex(resolvent.class),
            });
        }
        Ok(all)
    }

    pub(super) fn of_forwards(&self, structure: &Structure) -> Vec<Constants> {
        let mut all = vec![];
        for step in structure.forwards() {
            all.push(Constants {
                mu: step.mu.unwrap_or(0.0).min(LARGEST_MU_SHARE / step.beta),
                lipschitz: step.beta.recip(),
                is_convex: self.is_convex(step.class),
            });
        }
        all
    }
}
