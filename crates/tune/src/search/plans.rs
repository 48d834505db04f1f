//! Chooses among the plans: all get a start, the better ones a short refinement, and the best a long
//! one.

use cabra_family::{Family, starts};
use cabra_model::Result;
use cabra_model::internal::{SparseExt, StructureExt};
use cabra_model::vectors::within;

use super::contender::{Contender, rescaled};
use super::grid::Thoroughness;
use super::kinds::Kinds;
use super::ranking::{Candidate, Ranking, cost};
use super::searcher::Searcher;
use super::validation;
use crate::clock::Part;
use crate::options::Aim;
use crate::work;

/// The name of equal weights in a metric that only makes up for unlike units.
const SCALED: &str = "scaled";
/// A plan that would get fewer runs than this in a round is left out of it.
const FEWEST_FOR_A_PLAN: usize = 15;
/// The starts of one plan take about this many sweeps.
const SWEEPS_OF_STARTS: f64 = 6000.0;
/// The SDPs that give starts are solved only if they take about this many seconds together.
const SECONDS_FOR_STARTS: f64 = 4.0;
/// The design with the least worst-case factor is a start only if it takes about this many seconds.
const SECONDS_FOR_A_RATE: f64 = 1.5;

/// One round of refinement.
struct Round {
    /// How many of the leading plans take part.
    plans: usize,
    /// The share of all the runs that they get together.
    share: f64,
    /// How far a variable moves in the round's first step.
    first_rate: f64,
}

const ROUNDS: [Round; 3] = [
    Round {
        plans: 6,
        share: 0.2,
        first_rate: 0.15,
    },
    Round {
        plans: 2,
        share: 0.25,
        first_rate: 0.1,
    },
    Round {
        plans: 1,
        share: 0.55,
        first_rate: 0.06,
    },
];

/// One weight on every link of every subvector, at its best scale and gamma.
pub fn unit_weights(
    searcher: &mut Searcher,
    family: &Family,
    how: &Thoroughness,
) -> Result<Candidate> {
    let variables =
        starts::at_one_scale(family, family.topology.copies(), &searcher.pool.curvatures);
    let (variables, _) = rescaled(searcher, family, &variables, how)?;
    let parameters = family.parameters(&variables)?;
    let (a, b) = family.links[0].rows;
    let weight = -parameters.subvector(0).sparse_w().at(a, b);
    let mut candidate = Candidate::measured(searcher, parameters, &family.topology)?;
    candidate.trial.weight = Some(weight);
    Ok(candidate)
}

/// Offers the ranking each contender as it improves, so that a search that is stopped loses little.
pub fn search(searcher: &mut Searcher, families: &[Family], ranking: &mut Ranking) -> Result<()> {
    let plain = by_cost(families, ranking.aim)[0];
    let kinds = (searcher.choice.map(|choice| Kinds::new(searcher, choice))).transpose()?;
    let (in_metrics, in_units) = match &kinds {
        Some(kinds) => (
            kinds.in_richest_start(searcher, families, plain)?,
            kinds.in_units(searcher, plain)?,
        ),
        None => (families.to_vec(), None),
    };
    if let Some(family) = in_units
        .as_ref()
        .filter(|_| searcher.pool.misses_constraints)
    {
        let even = Contender::with_even_weights(searcher, family)?;
        ranking.offer_baseline(SCALED, even.measured(searcher)?);
    }
    let quickest = by_cost(&in_metrics, ranking.aim)[0];
    if validation::carries_over(searcher, quickest)? {
        let leader = best(searcher, &in_metrics, ranking)?;
        return kinds.map_or(Ok(()), |kinds| kinds.try_others(searcher, &leader, ranking));
    }

    if searcher.pool.is_nearly_linear() {
        // The steps that such models like best carry over no better, so earlier candidates go.
        searcher.pool.judges_scale = false;
        let even = Contender::for_a_linear_program(searcher, in_units.as_ref().unwrap_or(plain))?;
        ranking.best = Some(even.measured(searcher)?);
    } else {
        ranking.offer(Contender::with_even_weights(searcher, quickest)?.measured(searcher)?);
    }
    ranking.notes.push(
        "the weights are not fitted one by one, since such a fit would not carry over to problems \
         where other constraints bind"
            .into(),
    );
    (ranking.notes).extend(kinds.and_then(|kinds| kinds.note_if_untested(searcher)));
    Ok(())
}

/// The best of these families, refined. There is at least one.
fn best(searcher: &mut Searcher, families: &[Family], ranking: &mut Ranking) -> Result<Contender> {
    let aim = ranking.aim;
    let cost_of = |own: &Contender| cost(aim, own.sweeps, own.family.sweep_time);
    let keep_best = |contenders: &mut Vec<Contender>, count: usize| {
        contenders.sort_by(|a, b| cost_of(a).total_cmp(&cost_of(b)));
        contenders.truncate(count);
    };

    let mut contenders: Vec<Contender> = vec![];
    for family in affordable(searcher, families, aim) {
        let mut contender = Contender::new(family.clone());
        contender.try_plain_starts(searcher)?;
        if (contenders.iter()).all(|other| cost_of(&contender) < cost_of(other)) {
            ranking.offer(contender.measured(searcher)?);
        }
        contenders.push(contender);
    }
    keep_best(&mut contenders, ROUNDS[0].plans);
    try_designed_starts(searcher, &mut contenders)?;

    let runs = contenders[0].affordable_runs(searcher);
    searcher.clock.begin(Part::Refinement);
    for round in &ROUNDS {
        let runs = (round.share * runs as f64) as usize;
        keep_best(
            &mut contenders,
            (runs / FEWEST_FOR_A_PLAN).clamp(1, round.plans),
        );
        let runs = runs / contenders.len();
        for contender in &mut contenders {
            ranking.offer(contender.refine(searcher, runs, round.first_rate)?);
        }
    }
    Ok(contenders.swap_remove(0))
}

/// The families, with those whose sweeps cost least first.
pub fn by_cost(families: &[Family], aim: Aim) -> Vec<&Family> {
    let mut sorted: Vec<&Family> = families.iter().collect();
    sorted.sort_by(|a, b| cost(aim, 1.0, a.sweep_time).total_cmp(&cost(aim, 1.0, b.sweep_time)));
    sorted
}

/// As many of those as there is work for, and at least one.
fn affordable<'f>(searcher: &Searcher, families: &'f [Family], aim: Aim) -> Vec<&'f Family> {
    let work_of_one = SWEEPS_OF_STARTS * searcher.pool.work_of_a_sweep(&families[0].topology);
    let mut chosen = by_cost(families, aim);
    chosen.truncate(within(
        work::OF_REFINING / work_of_one,
        [1.0, families.len() as f64],
    ));
    chosen
}

/// Tries the SDPs' designs on as many of the leaders as there is time for.
fn try_designed_starts(searcher: &mut Searcher, contenders: &mut [Contender]) -> Result<()> {
    let mut seconds = 0.0;
    for contender in contenders {
        let family = &contender.family;
        seconds += starts::seconds_to_design(family)?;
        if seconds > SECONDS_FOR_STARTS || family.structure().has_relays() {
            break;
        }
        let (copies, observer) = (family.topology.copies(), searcher.clock.observer());
        let mut designs =
            starts::designed(family, copies, &searcher.pool.curvatures, observer.clone())?;
        designs.extend(cabra_rate::as_a_start(
            family,
            copies,
            SECONDS_FOR_A_RATE,
            &observer,
        )?);
        for variables in designs {
            contender.try_start(searcher, &variables)?;
        }
    }
    Ok(())
}
