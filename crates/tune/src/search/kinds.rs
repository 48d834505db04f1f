//! Chooses among the kinds of metric, and among the starts of each.
//!
//! The plans compete in the richest kind that the spec allows. Each simpler kind is then tried on the
//! plan that won. If the spec asks for no metric, the richer kinds are tried there instead, only to
//! tell the user what they would gain.

use cabra_design::DesignOptions;
use cabra_family::starts::mean_curvatures;
use cabra_family::{Family, Variables};
use cabra_model::internal::{Block, MetricExt, ParametersExt, SpecExt, StructureExt};
use cabra_model::text::rounded;
use cabra_model::vectors::geometric_mean;
use cabra_model::{Metric, Parameters, Result};

use super::contender::Contender;
use super::entry::{designed, with_given_metrics};
use super::ranking::{Candidate, Ranking};
use super::searcher::Searcher;
use super::steps::{self, FOR_COMPARISON};
use crate::metric::Metrics;
use crate::metric::choice::{Choice, Kind};
use crate::metric::mean::MeanCurvature;

/// With nonsmooth operators, a further start has this share of its diagonal added.
const HIGH_FLOOR: f64 = 0.1;
/// A metric that was not asked for is mentioned if it would be this many times faster.
const WORTH_A_NOTE: f64 = 1.5;
/// The name of the best parameters without a metric, beside a result that has one.
const NO_METRIC: &str = "no metric";
/// That of the best with a diagonal metric, beside a result with a full one.
const DIAGONAL_METRIC: &str = "diagonal metric";

/// The metrics that are open, and where they start.
pub struct Kinds<'c> {
    choice: &'c Choice<'c>,
    mean: MeanCurvature,
}

impl<'c> Kinds<'c> {
    pub fn new(searcher: &mut Searcher, choice: &'c Choice<'c>) -> Result<Self> {
        let mean = searcher.pool.mean_curvature(choice, searcher.clock)?;
        Ok(Self { choice, mean })
    }

    /// The metrics that a level may start from.
    fn starts(&self, level: Kind, searcher: &Searcher) -> Result<Vec<Metrics>> {
        let with_floor = |floor: f64| self.mean.metrics(self.choice, level, floor);
        let mut starts = vec![with_floor(self.mean.floor())];
        if searcher.pool.is_nonsmooth || self.mean.is_partial {
            starts.push(with_floor(HIGH_FLOOR));
            starts.push(self.by_units(level));
            starts.push(MeanCurvature::new(self.choice).metrics(self.choice, level, 0.0));
        }
        starts.dedup();
        for metrics in &mut starts {
            self.weigh_by_scales(metrics, searcher)?;
        }
        Ok(starts)
    }

    /// The metrics of a level that only make up for unlike units. Without those they are the identity.
    fn by_units(&self, level: Kind) -> Metrics {
        (self.mean.without_curvature(self.choice)).metrics(self.choice, level, 0.0)
    }

    /// The family in those metrics, if a metric is asked for and the units are unlike.
    pub fn in_units(&self, searcher: &Searcher, family: &Family) -> Result<Option<Family>> {
        if self.choice.is_hypothetical || self.mean.units.iter().all(Option::is_none) {
            return Ok(None);
        }
        let mut metrics = self.by_units(Kind::Diagonal);
        self.weigh_by_scales(&mut metrics, searcher)?;
        let structure = self.choice.apply(family.structure(), metrics).ok();
        Ok(structure.map(|own| family.in_metrics_of(own)))
    }

    /// What to tell the user if models cannot show whether a metric would help.
    pub fn note_if_untested(&self, searcher: &Searcher) -> Option<String> {
        let is_hidden = searcher.pool.misses_constraints && self.mean.is_hidden();
        (self.choice.is_hypothetical && is_hidden).then(|| {
            "constraints hide whether a metric would help; if the coordinates of a subvector are in \
             unlike units, add `metric: auto` to the spec"
                .into()
        })
    }

    /// Multiplies each open metric by its subvector's scale, over the geometric mean of them all, if
    /// the metrics are to carry their sizes.
    fn weigh_by_scales(&self, metrics: &mut Metrics, searcher: &Searcher) -> Result<()> {
        if !self.choice.sets_sizes() {
            return Ok(());
        }
        let (structure, pool) = (self.choice.spec.structure(), &searcher.pool);
        let scales = mean_curvatures(structure, &pool.layout().copies, &pool.curvatures);
        let common = geometric_mean(scales.iter().copied()).unwrap_or(1.0);
        for (k, metric) in metrics.iter_mut().enumerate() {
            if metric.is_some() && self.choice.kind(k, Kind::Full).is_some() {
                let block = Block {
                    weight: scales[k] / common,
                    metric: metric.take(),
                    dimension: self.choice.dimensions[k],
                };
                *metric = Some(Metric::joined(&[block])?);
            }
        }
        Ok(())
    }

    /// A family in each start of a level, with plain weights or else with these.
    fn in_each_start(
        &self,
        searcher: &mut Searcher,
        family: &Family,
        weights: Option<&Variables>,
        level: Kind,
    ) -> Result<Vec<Contender>> {
        let mut contenders = vec![];
        for metrics in self.starts(level, searcher)? {
            // A metric that is too near to singular is no start.
            let Ok(structure) = self.choice.apply(family.structure(), metrics) else {
                continue;
            };
            let mut contender = Contender::new(family.in_metrics_of(structure));
            contender.try_plain_starts(searcher)?;
            if let Some(variables) = weights {
                contender.try_start(searcher, variables)?;
            }
            contenders.push(contender);
        }
        Ok(contenders)
    }

    /// The leader's plan in the best start of a level.
    fn in_best_start(
        &self,
        searcher: &mut Searcher,
        leader: &Contender,
        level: Kind,
    ) -> Result<Contender> {
        let all = self.in_each_start(searcher, &leader.family, Some(&leader.variables), level)?;
        let best = all.into_iter().min_by(|a, b| a.sweeps.total_cmp(&b.sweeps));
        Ok(best.unwrap_or_else(|| Contender::new(leader.family.clone())))
    }

    /// The families in the start of the richest kind that suits the `judge` best.
    pub fn in_richest_start(
        &self,
        searcher: &mut Searcher,
        families: &[Family],
        judge: &Family,
    ) -> Result<Vec<Family>> {
        if self.choice.is_hypothetical {
            return Ok(families.to_vec());
        }
        let all = self.in_each_start(searcher, judge, None, self.choice.levels()[0])?;
        // Beside constraints, a descent gains more than the starts differ by.
        let needs_a_descent = searcher.pool.misses_constraints && all.len() > 1;
        let (mut best, mut least) = (judge.structure().metrics().to_vec(), f64::INFINITY);
        for mut contender in all {
            let start = contender.family.structure().metrics().to_vec();
            if needs_a_descent {
                contender.try_out(searcher)?;
            }
            if contender.sweeps < least {
                (best, least) = (start, contender.sweeps);
            }
        }
        let moved = |family: &Family| {
            Ok(family.in_metrics_of(self.choice.apply(family.structure(), best.clone())?))
        };
        families.iter().map(moved).collect()
    }

    /// Tries the kinds that the plans did not compete in, on the plan that won.
    pub fn try_others(
        &self,
        searcher: &mut Searcher,
        leader: &Contender,
        ranking: &mut Ranking,
    ) -> Result<()> {
        if self.choice.is_hypothetical {
            self.note_if_worthwhile(searcher, leader, ranking)
        } else {
            self.try_simpler(searcher, leader, ranking)
        }
    }

    /// Offers the ranking the leader's plan in each simpler kind that has a chance.
    fn try_simpler(
        &self,
        searcher: &mut Searcher,
        leader: &Contender,
        ranking: &mut Ranking,
    ) -> Result<()> {
        for &level in &self.choice.levels()[1..] {
            let mut contender = self.in_best_start(searcher, leader, level)?;
            let Some(refined) = contender.challenge(searcher, ranking)? else {
                break;
            };
            let loses = |best: &Candidate| ranking.cost(&refined) >= ranking.cost(best);
            let loses = ranking.best.as_ref().is_some_and(loses);
            if loses && level == Kind::Identity {
                ranking.offer_baseline(NO_METRIC, refined);
            } else if loses && searcher.pool.misses_constraints {
                // A full metric may fit such models too well, so real runs get to choose.
                ranking.offer_baseline(DIAGONAL_METRIC, refined);
            } else {
                ranking.offer(refined);
            }
        }
        Ok(())
    }

    /// The spec's own design, in the start that suits it best. `plain` is that without open metrics.
    pub fn for_design(
        &self,
        searcher: &mut Searcher,
        plain: &Parameters,
        ranking: &mut Ranking,
    ) -> Result<Parameters> {
        let spec = self.choice.spec;
        // Only the operators' constants tie a design to its metric.
        let is_tied = spec.is_for_contraction() || !spec.structure().forwards().is_empty();
        let mut how = DesignOptions::default();
        how.observer = searcher.clock.observer();
        for &level in self.choice.levels() {
            for metrics in self.starts(level, searcher)? {
                let in_metrics = if is_tied {
                    let spec = with_given_metrics(spec, &metrics);
                    spec.and_then(|spec| Ok(designed(&spec, &how)?.parameters))
                } else {
                    let structure = self.choice.apply(plain.structure(), metrics);
                    structure.and_then(|own| plain.with_structure(own))
                };
                // The spec's constraints may not be met with the betas of some metric.
                searcher.clock.check()?;
                if let Ok(parameters) = in_metrics {
                    ranking.offer(steps::best(searcher, &parameters, &FOR_COMPARISON)?);
                }
            }
        }
        Ok(ranking
            .best
            .as_ref()
            .map_or(plain, |best| &best.parameters)
            .clone())
    }

    /// Adds a note if a metric would make the leader's plan clearly faster.
    fn note_if_worthwhile(
        &self,
        searcher: &mut Searcher,
        leader: &Contender,
        ranking: &mut Ranking,
    ) -> Result<()> {
        let mut contender = self.in_best_start(searcher, leader, self.choice.levels()[0])?;
        let mut candidate = contender.measured(searcher)?;
        let gain = |own: &Candidate| {
            let best = ranking.best.as_ref();
            best.map_or(0.0, |best| ranking.cost(best) / ranking.cost(own))
        };
        if self.mean.is_partial && gain(&candidate) < WORTH_A_NOTE {
            candidate = contender.challenge(searcher, ranking)?.unwrap_or(candidate);
        }
        let gain = gain(&candidate);
        if gain >= WORTH_A_NOTE {
            ranking.notes.push(format!(
                "a metric would make this about {} times faster: add `metric: auto` to the spec",
                rounded(gain, 2)
            ));
        } else {
            ranking.notes.extend(self.note_if_untested(searcher));
        }
        Ok(())
    }
}
