//! What is known of each operator, as inequalities between two of its inputs and their outputs.

use cabra_model::internal::StructureExt;
use cabra_model::{Error, OperatorClass, Result, Structure, text};

/// The search takes a Lipschitz constant to be at least this many times mu. Where the two are equal,
/// the best multiplier is infinite.
const LEAST_CONDITION: f64 = 1.0 + 1e-4;
/// The search takes a resolvent's Lipschitz constant to be at least this share of the least positive
/// mu of any operator. Its inequalities divide by that constant, so a tiny one would swamp the rest.
const LEAST_LIPSCHITZ_OVER_MU: f64 = 1e-4;

/// `cross` x a - `input` x² - `output` a², for differences x of inputs and a of outputs.
#[derive(Clone, Copy, Default)]
pub struct Quadratic {
    pub cross: f64,
    pub input: f64,
    pub output: f64,
}

impl Quadratic {
    pub fn at(self, x: f64, a: f64) -> f64 {
        self.cross * x * a - self.input * x * x - self.output * a * a
    }

    pub fn times(self, factor: f64) -> Self {
        Self {
            cross: factor * self.cross,
            input: factor * self.input,
            output: factor * self.output,
        }
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            cross: self.cross + other.cross,
            input: self.input + other.input,
            output: self.output + other.output,
        }
    }
}

/// `form` >= 0.
#[derive(Clone, Copy)]
pub struct Inequality {
    /// Numbered as in `Copies`.
    pub operator: usize,
    pub form: Quadratic,
    /// Each operator has one main inequality, which the proof of convergence uses. At most one
    /// lesser inequality follows it.
    pub is_main: bool,
}

/// One operator's constants. A forward step's `lipschitz` is 1 / beta.
struct Constants {
    mu: f64,
    lipschitz: f64,
    is_convex: bool,
    is_forward: bool,
    is_relay: bool,
}

fn constants(structure: &Structure) -> Vec<Constants> {
    let mut all = vec![];
    for resolvent in structure.in_spec_order().resolvents() {
        all.push(Constants {
            mu: resolvent.mu.unwrap_or(0.0),
            lipschitz: resolvent.lipschitz.unwrap_or(f64::INFINITY),
            is_convex: resolvent.class == Some(OperatorClass::Convex),
            is_forward: false,
            is_relay: resolvent.is_relay,
        });
    }
    for step in structure.forwards() {
        all.push(Constants {
            mu: step.mu.unwrap_or(0.0),
            lipschitz: step.beta.recip(),
            is_convex: step.class == Some(OperatorClass::Convex),
            is_forward: true,
            is_relay: false,
        });
    }
    all
}

/// All the operators' inequalities. A relay has none, since its value is known.
pub fn inequalities(structure: &Structure) -> Vec<Inequality> {
    let constants = constants(structure);
    let positive_mus = constants.iter().map(|own| own.mu).filter(|&mu| mu > 0.0);
    let least_mu = positive_mus.reduce(f64::min).unwrap_or(0.0);
    let mut all = vec![];
    for (operator, mut own) in constants.into_iter().enumerate() {
        if own.is_relay {
            continue;
        }
        if !own.is_forward {
            own.lipschitz = own.lipschitz.max(LEAST_LIPSCHITZ_OVER_MU * least_mu);
        }
        let mu = own.mu.min(own.lipschitz / LEAST_CONDITION);
        let inverse = own.lipschitz.recip();
        let main = |cross, input, output| Inequality {
            operator,
            form: Quadratic {
                cross,
                input,
                output,
            },
            is_main: true,
        };
        let other = |cross, input, output| Inequality {
            is_main: false,
            ..main(cross, input, output)
        };
        if own.is_convex {
            // (a - mu x)(x - a / L) >= 0.
            all.push(main(1.0 + mu * inverse, mu, inverse));
        } else if own.is_forward {
            all.push(main(1.0, 0.0, inverse));
            if mu > 0.0 {
                all.push(other(1.0, mu, 0.0));
            }
        } else {
            all.push(main(1.0, mu, 0.0));
            if inverse > 0.0 {
                all.push(other(0.0, -own.lipschitz, inverse));
            }
        }
    }
    all
}

/// A typical curvature of each operator, or 0 if nothing is known of it.
pub fn curvatures(structure: &Structure) -> Vec<f64> {
    let typical = |own: Constants| {
        if own.lipschitz.is_infinite() {
            own.mu
        } else if own.mu == 0.0 {
            own.lipschitz
        } else {
            own.mu.sqrt() * own.lipschitz.sqrt()
        }
    };
    constants(structure).into_iter().map(typical).collect()
}

/// Refuses constants under which no parameters have a factor below 1.
///
/// If no operator on a subvector is strongly monotone, all may be zero, and every point is a solution.
/// If two have no Lipschitz constant, both may be the normal cone of one point, and then pass any
/// amount between them. In both cases the iteration has many fixed points, so it does not contract.
pub fn require_contraction(structure: &Structure) -> Result<()> {
    for (k, name) in structure.subvectors().iter().enumerate() {
        let resolvents = || {
            structure
                .resolvents_of(k)
                .iter()
                .map(|&i| &structure.resolvents()[i])
        };
        let steps = structure
            .forwards_of(k)
            .iter()
            .map(|&j| structure.forwards()[j].mu);
        let mut constants = resolvents().map(|a| a.mu).chain(steps).flatten();
        let refusal = || Error::infeasible("no parameters have a worst-case factor below 1");
        if !constants.any(|mu| mu > 0.0) {
            return Err(refusal()
                .with_detail(format!("no operator that uses {name} is strongly monotone"))
                .with_help("state a positive `mu` for one of them, or tune on a sample problem"));
        }
        let unbounded = resolvents().filter(|a| a.lipschitz.is_none() && !a.is_relay);
        let names: Vec<&str> = unbounded.map(|a| &a.name[..]).collect();
        if names.len() > 1 {
            return Err(refusal()
                .with_detail(format!(
                    "{} use {name}, and have no Lipschitz constant",
                    text::list(names)
                ))
                .with_help(
                    "state `lipschitz` for all of them but one, or tune on a sample problem",
                ));
        }
    }
    Ok(())
}
