//! The least factor in a family, all of whose members are valid.

use cabra_family::Weights;
use cabra_family::starts;
use cabra_family::{Family, Variables};
use cabra_model::Copies;
use cabra_model::{Observer, Result};

use crate::assumptions;
use crate::descent::{Chart, Descent, POWERS, Point, affordable_calls};
use crate::form::Form;

/// With several plans, the first two powers on all of them together get this share of the calls.
const SCREENING_SHARE: f64 = 0.5;
/// A start for tuning gets this many calls.
const CALLS_OF_A_START: usize = 400;

impl Chart for Family {
    const IS_IN_RANGE: bool = true;

    fn weights(&self, variables: &[f64]) -> Weights {
        self.weights(&self.variables_from(variables))
    }

    fn pull_back(&self, variables: &[f64], by_weights: &Weights) -> Vec<f64> {
        self.pull_back(&self.variables_from(variables), by_weights)
    }

    fn scaled(&self, variables: &[f64], power: f64) -> Vec<f64> {
        self.variables_from(variables).scaled(power).values
    }
}

/// A family on its way down.
pub struct Candidate<'a> {
    pub family: &'a Family,
    form: Form,
    pub point: Point,
}

impl<'a> Candidate<'a> {
    fn new(family: &'a Family, copies: &Copies, observer: &Observer) -> Result<Self> {
        let form = Form::new(copies, family.structure(), &family.topology);
        let mut curvatures = vec![];
        for (operator, own) in assumptions::curvatures(family.structure())
            .into_iter()
            .enumerate()
        {
            curvatures.extend(copies.of(operator).map(|_| own));
        }
        let variables = starts::by_curvature(family, copies, &curvatures);
        let point = Descent {
            form: &form,
            chart: family,
            observer,
        }
        .start(&variables.values)?;
        Ok(Self {
            family,
            form,
            point,
        })
    }

    fn improve(&mut self, powers: &[f64], calls: usize, observer: &Observer) -> Result<()> {
        let descent = Descent {
            form: &self.form,
            chart: self.family,
            observer,
        };
        descent.improve(&mut self.point, powers, calls)
    }

    pub fn variables(&self) -> Variables {
        self.family.variables_from(&self.point.variables)
    }
}

/// The family with the least factor, at its best point. `families` is not empty.
pub fn best<'a>(
    families: &'a [Family],
    copies: &Copies,
    observer: &Observer,
) -> Result<Candidate<'a>> {
    let (smooth, sharp) = POWERS.split_at(2);
    let mut leader = Candidate::new(&families[0], copies, observer)?;
    let calls = affordable_calls(&leader.form);
    let screening = (SCREENING_SHARE * calls as f64) as usize / families.len();
    leader.improve(smooth, screening, observer)?;
    for family in &families[1..] {
        let mut candidate = Candidate::new(family, copies, observer)?;
        candidate.improve(smooth, screening, observer)?;
        if candidate.point.factor < leader.point.factor {
            leader = candidate;
        }
    }
    leader.improve(sharp, calls - screening * families.len(), observer)?;
    Ok(leader)
}

/// A rough design for tuning to start from. `None` if the constants allow none, or if it would take
/// longer than this.
pub fn as_a_start(
    family: &Family,
    copies: &Copies,
    seconds: f64,
    observer: &Observer,
) -> Result<Option<Variables>> {
    let structure = family.structure();
    let cost = CALLS_OF_A_START as f64 * Form::new(copies, structure, &family.topology).seconds();
    if cost > seconds || assumptions::require_contraction(structure).is_err() {
        return Ok(None);
    }
    let found = Candidate::new(family, copies, observer);
    observer.check()?;
    let Ok(mut candidate) = found else {
        return Ok(None);
    };
    candidate.improve(&POWERS[..2], CALLS_OF_A_START, observer)?;
    Ok(Some(candidate.variables()))
}
