//! Finishes a solver's point into an exactly valid design: settles what the objective leaves open,
//! snaps, and judges the result.

use cabra_conic::{Affine, Cone, Program, Solution};
use cabra_model::{Error, Matrices, Result, spectrum};

use crate::expr::{centring, constant, require_psd};
use crate::rounding::spectral::{Growth, snap, tidied};
use crate::sdp::formulation::laplacian;
use crate::sdp::instance::Instance;
use crate::sdp::optimality::{Evidence, SETTLED, objective_size};
use crate::tasks::score::{self, CONSTRAINT_TOLERANCE, Score};
use crate::tasks::task::Task;
use crate::watch::WatchedSolver;
use crate::weights::{Draft, Laplacian};

/// A relative loss this small is little more than a solver's own error, so it ends the search for
/// a better snap.
const NEGLIGIBLE: f64 = 3e-7;
/// A miss of a constraint is negligible at the same share of its tolerance as a loss is of the gap
/// that settles a search.
const NEGLIGIBLE_SHARE_OF_TOLERANCE: f64 = NEGLIGIBLE / SETTLED;
/// Under `connectivity: 0`, W gets at least this share of a path's connectivity at its own size.
/// That is enough to prove it connected, and too little to show in the objective.
const BARELY_CONNECTED: f64 = 1e-7;
/// At first, a number may move this far, relatively, to become round. That covers a solver's error.
const TIDY_FREELY: f64 = 3e-7;
/// Where `TIDY_FREELY` costs too much, a number may move only this far, relatively, to become round.
/// That is less than a solver can resolve.
const TIDY_GENTLY: f64 = 1e-8;
/// The ways to snap, tidiest first: how far numbers may move, and how Z and W may grow.
const SNAPS: [(f64, Growth); 4] = [
    (TIDY_FREELY, Growth::Scale),
    (TIDY_GENTLY, Growth::Scale),
    (0.0, Growth::Scale),
    (0.0, Growth::Links),
];
/// Z is multiplied by this to see whether growing costs anything. A tenth is far above any
/// tolerance, so a cost would show.
const PROBE: f64 = 1.1;
/// The weights with which lambda_max(Z) joins the objective, as shares of the objective's size.
/// The heaviest that costs nothing is kept, since a solver resolves it best.
const TIE_BREAKING_WEIGHTS: [f64; 3] = [1e-1, 1e-3, 1e-5];
/// The share of the objective that a smaller Z may cost. It is well inside the gap that counts as
/// optimal.
const MOST_LOSS_FOR_SMALLER_Z: f64 = 1e-6;

/// Exactly valid matrices that meet the task's constraints.
pub struct Candidate {
    pub matrices: Matrices,
    /// The objective, negated if it is maximised.
    pub cost: f64,
    /// No valid matrices that meet the constraints cost less.
    pub bound: f64,
    /// The relative gap between the two.
    pub gap: f64,
}

impl Candidate {
    pub fn new(task: &Task, matrices: Matrices, cost: f64, evidence: &Evidence) -> Self {
        let gap = evidence.relative_gap(task, &matrices, cost);
        Self {
            matrices,
            cost,
            bound: evidence.bound.min(cost),
            gap,
        }
    }
}

/// What came of one solution.
pub enum Attempt {
    Made(Box<Candidate>),
    /// Why it gave no design. Another solve may.
    Failed(String),
}

impl Attempt {
    /// The start of a search, which any attempt replaces.
    fn none() -> Self {
        Self::Failed(String::new())
    }

    fn is_settled(&self) -> bool {
        matches!(self, Self::Made(candidate) if candidate.gap <= SETTLED)
    }

    /// Keeps the design with the smaller gap or, while there is none, the latest failure.
    fn keep_better(&mut self, next: Self) {
        let is_better = match (&*self, &next) {
            (Self::Failed(_), _) => true,
            (Self::Made(kept), Self::Made(next)) => next.gap < kept.gap,
            (Self::Made(_), Self::Failed(_)) => false,
        };
        if is_better {
            *self = next;
        }
    }
}

/// The best design that can be made from a solution.
pub fn finish(
    task: &Task,
    instance: &Instance,
    solution: &Solution,
    solver: &WatchedSolver,
) -> Result<Attempt> {
    solver.check()?;
    if !solution.gap.is_finite() {
        let name = solution.solver.name();
        let cause = format!("the {name} solver came nowhere near an optimum");
        return Ok(Attempt::Failed(cause));
    }
    let draft = instance.formulation.draft(&solution.point);
    if !draft.w().is_connected() {
        return Err(Error::infeasible(
            "the constraints fix so many links at zero that W is not connected",
        ));
    }

    let finisher = Finisher {
        task,
        instance,
        evidence: Evidence::new(instance, solution),
        solver,
    };
    let mut best = Attempt::none();
    if solution.is_accurate
        && finisher.is_free_to_grow(&draft)?
        && let Some(small) = finisher.with_small_z(solution)
    {
        best = finisher.best_snap(small)?;
    }
    if !best.is_settled() {
        best.keep_better(finisher.best_snap(draft)?);
    }
    Ok(best)
}

struct Finisher<'a> {
    task: &'a Task<'a>,
    instance: &'a Instance,
    evidence: Evidence,
    solver: &'a WatchedSolver,
}

impl Finisher<'_> {
    /// Whether Z can grow at no cost: on a link that the user never mentions, or as a whole, with
    /// or without W. A solver then returns a Z that is needlessly large.
    fn is_free_to_grow(&self, draft: &Draft) -> Result<bool> {
        if self.task.has_default_objective() {
            return Ok(false);
        }
        if self.has_unmentioned_link() {
            return Ok(true);
        }

        let cost = score::cost(self.task, &draft.matrices()?)?;
        let highest_free_cost =
            cost + SETTLED * objective_size(self.instance.program.objective(), cost);
        let is_free = |probe: &Draft| -> Result<bool> {
            let score = Score::new(self.task, &probe.matrices()?)?;
            Ok(score.cost <= highest_free_cost && score.meets_constraints())
        };
        let grown = |x: &Laplacian| x.map(|weight| PROBE * weight);

        let mut probe = draft.clone();
        probe.z = grown(&draft.z);
        if let Some(w) = &draft.w {
            if is_free(&probe)? {
                return Ok(true);
            }
            probe.w = Some(grown(w));
        }
        is_free(&probe)
    }

    /// Whether some weight of Z is in neither the objective nor one of the user's constraints.
    fn has_unmentioned_link(&self) -> bool {
        let program = &self.instance.program;
        let users_constraints = &program.constraints()[self.instance.built_in..];
        let matrices = users_constraints.iter().map(|(_, matrix)| matrix);

        let mut is_mentioned = vec![false; self.instance.formulation.z_variables()];
        for matrix in matrices.chain([program.objective()]) {
            for term in matrix.terms() {
                if term.variable < is_mentioned.len() {
                    is_mentioned[term.variable] = true;
                }
            }
        }
        is_mentioned.contains(&false)
    }

    /// An optimal draft whose Z is small. To find it, lambda_max(Z) joins the objective with a
    /// weight too light to cost anything.
    fn with_small_z(&self, solution: &Solution) -> Option<Draft> {
        let formulation = &self.instance.formulation;
        let objective = self.instance.program.objective();
        let size = objective_size(objective, solution.objective);
        let highest_cost = solution.objective + MOST_LOSS_FOR_SMALLER_Z * size;

        let mut program = self.instance.program.clone();
        let lambda_max = program.vector(1);
        let ceiling = lambda_max.spread(&Affine::identity(self.task.pattern.n));
        let slack = ceiling.plus(-1.0 / formulation.scale().z, &formulation.matrices.z);
        program.require(Cone::PSD, slack);

        for weight in TIE_BREAKING_WEIGHTS {
            program.minimize(objective.clone().plus(weight * size, &lambda_max));
            if let Ok(found) = self.solver.solve(&program)
                && objective.at(&found.point)[0] <= highest_cost
            {
                return Some(formulation.draft(&found.point));
            }
        }
        None
    }

    /// The W ⪯ Z with the largest lambda_2, if that is more than the task asks.
    fn best_connected_w(&self, z: &Laplacian) -> Option<Laplacian> {
        let links = &self.task.pattern.w;
        let unit = z.size();
        let mut program = Program::default();
        let w = laplacian(&mut program, z.n, links, 1.0);
        let t = program.vector(1);
        require_psd(&mut program, constant(&(z.matrix() / unit)).plus(-1.0, &w));
        require_psd(&mut program, w.plus(-1.0, &t.spread(&centring(z.n))));
        program.minimize(t.scaled(-1.0));

        let solution = self.solver.solve(&program).ok()?;
        let lambda_2 = -solution.objective * unit;
        let is_gain = lambda_2 > self.task.connectivity() * (1.0 + NEGLIGIBLE);
        is_gain.then(|| Laplacian::in_units(z.n, links, &solution.point, unit))
    }

    /// The lambda_2 that snapping must give W, which is positive even under `connectivity: 0`.
    fn connectivity_to_keep(&self, draft: &Draft) -> f64 {
        let connectivity = self.task.connectivity();
        if connectivity == 0.0 {
            BARELY_CONNECTED * spectrum::path_connectivity(draft.z.n) * draft.w().own_size()
        } else {
            connectivity
        }
    }

    /// Snaps the tidiest version of the draft that keeps the objective and the constraints.
    fn best_snap(&self, mut draft: Draft) -> Result<Attempt> {
        let task = self.task;
        let observer = self.solver.observer();
        observer.check()?;
        if draft.w.is_some() && !task.mentions("W") {
            draft.w = self.best_connected_w(&draft.z).or(draft.w);
        }
        let connectivity = self.connectivity_to_keep(&draft);
        let mut snaps = Vec::from(SNAPS.map(|(level, growth)| (tidied(&draft, level), growth)));
        snaps.dedup();

        let mut best = Attempt::none();
        for (draft, growth) in snaps {
            let snapped = snap(&draft, &task.scope.betas, connectivity, growth, observer);
            observer.check()?;
            let matrices = match snapped {
                Ok(matrices) => matrices,
                Err(error) => {
                    best.keep_better(Attempt::Failed(error.message().to_owned()));
                    continue;
                }
            };
            let score = Score::new(task, &matrices)?;
            let share_of_tolerance = score.worst_miss() / CONSTRAINT_TOLERANCE;
            if share_of_tolerance > 1.0 {
                let cause =
                    "its solution cannot be made exactly valid without missing a constraint";
                best.keep_better(Attempt::Failed(cause.into()));
                continue;
            }
            let candidate = Candidate::new(task, matrices, score.cost, &self.evidence);
            let has_lost_nothing =
                candidate.gap <= NEGLIGIBLE && share_of_tolerance <= NEGLIGIBLE_SHARE_OF_TOLERANCE;
            best.keep_better(Attempt::Made(Box::new(candidate)));
            if has_lost_nothing {
                break;
            }
        }
        Ok(best)
    }
}
