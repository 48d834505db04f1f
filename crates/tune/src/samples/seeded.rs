//! Samples for a user who has none: quadratics within the operators' constants.

use cabra_family::random::{Random, normals};
use cabra_model::internal::StructureExt;
use cabra_model::vectors::geometric_mean;
use cabra_model::{Result, Structure};
use cabra_run::{ForwardOperator, Problem, ResolventOperator};
use rand::RngExt;

/// Each has other curvatures, so that tuning can rely on nothing but the constants.
pub const COUNT: usize = 9;
const DIMENSION: usize = 4;
/// The ratio of an operator's largest curvature to its least, where its constants leave that open.
const CONDITION: f64 = 10.0;
/// Each operator's own minimiser is this far from the common one, relatively.
const NOISE: f64 = 0.3;

/// x → diag(`curvatures`) (x - `centre`).
struct Separable {
    curvatures: Vec<f64>,
    centre: Vec<f64>,
}

impl ResolventOperator for Separable {
    fn is_built_in(&self) -> bool {
        true
    }

    fn resolve(&mut self, metric: &[f64], point: &mut [f64]) {
        for (at, x) in point.iter_mut().enumerate() {
            let curvature = self.curvatures[at];
            *x = (metric[at] * *x + curvature * self.centre[at]) / (metric[at] + curvature);
        }
    }
}

impl ForwardOperator for Separable {
    fn is_built_in(&self) -> bool {
        true
    }

    fn evaluate(&mut self, input: &[f64], output: &mut [f64]) {
        for (at, value) in output.iter_mut().enumerate() {
            *value = self.curvatures[at] * (input[at] - self.centre[at]);
        }
    }
}

pub fn problems(structure: &Structure, random: &mut Random) -> Result<Vec<Problem>> {
    structure.dimensions(&[DIMENSION])?;
    let structure = structure.in_spec_order();
    let resolvents = structure
        .resolvents()
        .iter()
        .map(|a| (&a.uses, a.mu, a.lipschitz));
    let forwards = structure
        .forwards()
        .iter()
        .map(|b| (&b.uses, b.mu, Some(b.beta.recip())));
    let operators: Vec<_> = resolvents.chain(forwards).collect();
    let stated = operators
        .iter()
        .flat_map(|&(_, mu, lipschitz)| [mu, lipschitz])
        .flatten();
    let typical = geometric_mean(stated.filter(|x| x.is_finite())).unwrap_or(1.0);

    let mut problems = vec![];
    for _ in 0..COUNT {
        let common = normals(random, structure.subvectors().len() * DIMENSION);
        let mut problem = Problem::new(&[DIMENSION]);
        for (at, &(uses, mu, lipschitz)) in operators.iter().enumerate() {
            let (least, most) = range(mu.unwrap_or(0.0), lipschitz, typical);
            let mut operator = Separable {
                curvatures: vec![],
                centre: vec![],
            };
            for &k in uses {
                for (x, noise) in common[k * DIMENSION..]
                    .iter()
                    .zip(normals(random, DIMENSION))
                {
                    let share: f64 = random.random();
                    operator
                        .curvatures
                        .push(least.powf(share) * most.powf(1.0 - share));
                    operator.centre.push(x + NOISE * noise);
                }
            }
            if at < structure.resolvents().len() {
                problem.add_resolvent(operator);
            } else {
                problem.add_forward(operator);
            }
        }
        problems.push(problem);
    }
    Ok(problems)
}

/// The least and the largest curvature of an operator with these constants.
fn range(mu: f64, lipschitz: Option<f64>, typical: f64) -> (f64, f64) {
    let unbounded = if mu > 0.0 { CONDITION * mu } else { typical };
    let most = lipschitz
        .filter(|bound| bound.is_finite())
        .unwrap_or(unbounded);
    (if mu > 0.0 { mu } else { most / CONDITION }, most)
}
