//! How far models of constraints can be trusted.
//!
//! Such a model knows only the constraints that bind at its sample's solution. It shows nothing of
//! the way there, nor of a problem in which others bind.

use cabra_model::vectors::{geometric_mean, mean};
use cabra_model::{Matrix, Wiring};

use super::pool::Pool;
use super::study::Studied;
use crate::simulate::model::Directions;

/// Models that miss constraints are trusted within this factor of the scale that was measured.
const TRUSTED_FACTOR: f64 = 10.0;
/// The ample scales allow for a graph that mixes slowly. Where all may talk, this share is enough.
const SHARE_WITHOUT_A_GRAPH: f64 = 0.5;
/// Resolvents are mostly constraints if more than this share of them hold some direction fixed.
const MOSTLY: f64 = 0.7;
/// Of a linear program's models, less than this share are curved at all. A finite difference across a
/// kink looks curved.
const CURVED_MODELS_IF_LINEAR: f64 = 0.25;
/// The models of a nearly linear one are curved in less than this share of their directions.
const CURVED_IF_NEARLY_LINEAR: f64 = 1.0 / 3.0;

/// A count of resolvents, and of those among them that hold some direction fixed.
#[derive(Clone, Copy, Default)]
pub struct Census {
    pub resolvents: usize,
    constraints: usize,
}

impl Census {
    /// Counts a resolvent. One that holds a direction fixed has no curvature.
    pub fn add(&mut self, curvature: Option<&Matrix>) {
        self.resolvents += 1;
        self.constraints += usize::from(curvature.is_none());
    }

    pub fn is_mostly_constraints(&self) -> bool {
        self.constraints as f64 > MOSTLY * self.resolvents as f64
    }
}

impl Pool<'_> {
    /// How far the logarithm of a scale may move from its start, and still be judged on these problems.
    pub fn trusted_radius(&self) -> f64 {
        if self.misses_constraints {
            TRUSTED_FACTOR.ln()
        } else {
            f64::INFINITY
        }
    }

    /// The logarithm of the factor by which a wiring's weights are too large for these problems to
    /// judge, or too small if it is negative, or else 0.
    ///
    /// Large weights slow a run's way to the constraints that bind, which models do not show. So on
    /// average the weights may not rise above those that are ample for the samples.
    pub fn excess_scale(&self, wiring: &Wiring) -> f64 {
        if !self.misses_constraints {
            return 0.0;
        }
        let share_of_ample = if self.has_graph {
            1.0
        } else {
            SHARE_WITHOUT_A_GRAPH
        };
        let ratios = self.samples[0].real.ratios(self.layout(), wiring);
        let level = (geometric_mean(ratios).unwrap_or(1.0) / share_of_ample).ln();
        level - level.clamp(-TRUSTED_FACTOR.ln() * f64::from(self.judges_scale), 0.0)
    }

    /// Whether the modelled resolvents are mostly constraints, and no forward step brings the
    /// curvature that they lack.
    pub fn is_mostly_constraints(&self) -> bool {
        let mut census = Census::default();
        for sample in &self.samples {
            let all = sample.curvatures.iter().zip(&sample.operators.is_counted);
            for (curvature, _) in all.filter(|(_, is_counted)| **is_counted) {
                census.add(curvature.as_ref());
            }
        }
        let copies = &self.layout().copies;
        census.is_mostly_constraints() && copies.operators() == copies.resolvents
    }

    /// Whether they are, and have little curvature along the directions that they leave free too.
    pub fn is_nearly_linear(&self) -> bool {
        let each = || self.samples.iter().flat_map(directions);
        let all: usize = each().map(|own| own.fixed + own.flat + own.curved).sum();
        let curved: usize = each().map(|own| own.curved).sum();
        self.is_mostly_constraints() && (curved as f64) < CURVED_IF_NEARLY_LINEAR * all as f64
    }

    /// Whether the operators have no curvature, and some hold more directions fixed in one sample than
    /// in another. Their speed then depends on nothing that the samples share.
    pub fn moves_between_vertices(&self) -> bool {
        let are_all_modelled = !self.samples[0].operators.is_counted.contains(&false);
        let each = self.samples.iter().flat_map(directions);
        let are_curved: Vec<f64> = each.map(|own| f64::from(own.curved > 0)).collect();
        let is_like_first = |sample: &Studied| directions(sample).eq(directions(&self.samples[0]));
        are_all_modelled
            && mean(&are_curved) < CURVED_MODELS_IF_LINEAR
            && !self.samples.iter().all(is_like_first)
    }
}

/// Those of each of a sample's models.
fn directions<'s>(sample: &'s Studied) -> impl Iterator<Item = Directions> + 's {
    let models = sample.operators.models.iter().flatten();
    models.map(|model| model.directions)
}
