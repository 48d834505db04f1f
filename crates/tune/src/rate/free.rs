//! The least factor in a family, all of whose members are valid.

use cabra_model::{Observer, Result};

use super::assumptions;
use super::descent::{Chart, Descent, POWERS, Point, affordable_calls};
use super::form::Form;
use crate::family::{Family, Knobs};
use crate::simulate::circuit::Weights;
use crate::simulate::copies::Copies;
use crate::starts;

/// With several plans, the first two powers on all of them together get this share of the calls.
const SHARE_OF_THE_HEATS: f64 = 0.5;
/// A start for tuning gets this many calls.
const CALLS_OF_A_START: usize = 400;

impl Chart for Family {
    const IS_IN_RANGE: bool = true;

    fn weights(&self, variables: &[f64]) -> Weights {
        self.weights(&self.knobs_with(variables))
    }

    fn pull_back(&self, variables: &[f64], by_weights: &Weights) -> Vec<f64> {
        self.pull_back(&self.knobs_with(variables), by_weights)
    }

    fn scaled(&self, variables: &[f64], power: f64) -> Vec<f64> {
        let knobs = self.knobs_with(variables);
        let scales = knobs.scales();
        knobs.moved(scales, power).values
    }
}

/// A family on its way down.
pub struct Runner<'a> {
    pub family: &'a Family,
    form: Form,
    pub point: Point,
}

impl<'a> Runner<'a> {
    fn new(family: &'a Family, copies: &Copies, observer: &Observer) -> Result<Self> {
        let form = Form::new(copies, family.structure(), &family.circuit);
        let mut curvatures = vec![];
        for (operator, own) in assumptions::curvatures(family.structure())
            .into_iter()
            .enumerate()
        {
            curvatures.extend(copies.of(operator).map(|_| own));
        }
        let knobs = starts::by_curvature(family, copies, &curvatures);
        let point = Descent {
            form: &form,
            chart: family,
            observer,
        }
        .start(&knobs.values)?;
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

    pub fn knobs(&self) -> Knobs {
        self.family.knobs_with(&self.point.variables)
    }
}

/// The family with the least factor, at its best point. `families` is not empty.
pub fn best<'a>(
    families: &'a [Family],
    copies: &Copies,
    observer: &Observer,
) -> Result<Runner<'a>> {
    let (smooth, sharp) = POWERS.split_at(2);
    let mut leader = Runner::new(&families[0], copies, observer)?;
    let calls = affordable_calls(&leader.form);
    let heat = (SHARE_OF_THE_HEATS * calls as f64) as usize / families.len();
    leader.improve(smooth, heat, observer)?;
    for family in &families[1..] {
        let mut runner = Runner::new(family, copies, observer)?;
        runner.improve(smooth, heat, observer)?;
        if runner.point.factor < leader.point.factor {
            leader = runner;
        }
    }
    leader.improve(sharp, calls - heat * families.len(), observer)?;
    Ok(leader)
}

/// A rough design for tuning to start from. `None` if the constants allow none, or if it would take
/// longer than this.
pub fn as_a_start(
    family: &Family,
    copies: &Copies,
    seconds: f64,
    observer: &Observer,
) -> Result<Option<Knobs>> {
    let structure = family.structure();
    let cost = CALLS_OF_A_START as f64 * Form::new(copies, structure, &family.circuit).seconds();
    if cost > seconds || assumptions::require_contraction(structure).is_err() {
        return Ok(None);
    }
    let found = Runner::new(family, copies, observer);
    observer.check()?;
    let Ok(mut runner) = found else {
        return Ok(None);
    };
    runner.improve(&POWERS[..2], CALLS_OF_A_START, observer)?;
    Ok(Some(runner.knobs()))
}
