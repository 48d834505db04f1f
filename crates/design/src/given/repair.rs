//! The nearest exactly valid parameters with the same zeros and cutoffs.

use std::sync::Arc;

use cabra_conic::{Affine, Cone, Precision, Program, Solver, dense};
use cabra_model::internal::{ParametersExt, SparseExt, StructureExt};
use cabra_model::{
    Allowed, Error, Matrices, Observer, Parameters, Pattern, Result, SparseMatrix, Stage,
    Structure, components, spectrum, text,
};
use cabra_verify::{DEFAULT_TOLERANCE, Effort, VerifyOptions, check_cutoffs, check_metrics, prove};

use crate::errors::from_conic;
use crate::expr::{AffineMatrices, constant};
use crate::given::stored_steps;
use crate::limits::{fits_sdp, too_large_for};
use crate::rounding::spectral::{Growth, snap, tidied};
use crate::rounding::{ROUNDING, by_links, snap_by_scaling};
use crate::sdp::formulation::Formulation;
use crate::sdp::scale::Scale;
use crate::watch::{Watch, WatchedSolver};
use crate::weights::Draft;

/// lambda_2(W) > 0 has no nearest point, so a W without it gets this share of a path's connectivity
/// at W's scale.
const LEAST_CONNECTIVITY: f64 = 1e-3;
/// A W whose lambda_2 is below this share of the `LEAST_CONNECTIVITY` bound has none but for rounding.
const DISCONNECTED: f64 = 1e-6;
/// A W that is connected keeps at least this share of its lambda_2, or else the least connectivity.
/// That bound is loose enough not to move it.
const KEPT_CONNECTIVITY: f64 = 0.5;
/// Z must dominate U, whose entries are some share of 1 / beta. So the solver's scale is at least
/// this share of it, however small the given Z is.
const SHARE_OF_INVERSE_BETA: f64 = 0.1;

/// Repaired parameters, and how far they moved.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Repair {
    /// Exactly valid parameters.
    pub parameters: Parameters,
    /// The Frobenius distance, over Z, W, K and Q of every subvector.
    pub distance: f64,
    /// The largest change of one entry.
    pub largest_change: f64,
    /// The subvectors whose matrices changed.
    pub changed: Vec<usize>,
    /// Why stored steps were dropped, if they were.
    pub notes: Vec<String>,
}

/// How to repair.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RepairOptions {
    /// Watches the repair, and can stop it. Each subvector is one part of the work.
    pub observer: Observer,
}

/// Finds the nearest exactly valid parameters in the Frobenius norm. Zeros stay zero, and a W that
/// equals Z stays equal to it. Matrices that are exactly valid are left alone.
///
/// The order, the metrics and the operators' constants are kept. So are stored steps, if they lie in
/// the proven range of the result.
///
/// A set that is too large for an SDP is mended only if its faults are rounding errors.
pub fn repair(parameters: &Parameters) -> Result<Repair> {
    repair_with(parameters, &RepairOptions::default())
}

/// As [`repair()`], with options.
///
/// If the observer cancels, the error is of the kind
/// [`Cancelled`](cabra_model::ErrorKind::Cancelled).
pub fn repair_with(parameters: &Parameters, options: &RepairOptions) -> Result<Repair> {
    options.observer.check()?;
    let result = repair_all(parameters, &options.observer);
    // An inner step may have taken a cancellation for a failure.
    options.observer.check()?;
    result
}

fn repair_all(parameters: &Parameters, observer: &Observer) -> Result<Repair> {
    require_definite_metrics(parameters.structure(), observer)?;
    let structure = with_cutoffs_stated(parameters)?;
    let watch = Watch::new(observer, Stage::Repair, parameters.matrices().len());
    let mut solver = WatchedSolver::new(Solver::Auto, watch);
    // The distance is often tiny beside the matrices, and then its last digits are dear.
    solver.precision = Precision::Forgiving;

    let mut matrices = vec![];
    let mut changed = vec![];
    let mut squared_distance: f64 = 0.0;
    let mut largest_change: f64 = 0.0;
    for (k, old) in parameters.matrices().enumerate() {
        if let Some(new) = repaired(old, &structure, k, &solver)? {
            for difference in differences(old, &new) {
                squared_distance += difference.data().iter().map(|x| x * x).sum::<f64>();
                largest_change = largest_change.max(difference.amax());
            }
            changed.push(k);
            matrices.push(Arc::new(new));
        } else {
            matrices.push(Arc::new(old.clone()));
        }
        solver.watch.finish_part();
    }
    let mut repaired = Parameters::shared(structure, matrices)?
        .with_steps(parameters.alpha(), parameters.gamma())?;
    let note = stored_steps::drop_unless_proven(&mut repaired, observer)?;
    Ok(Repair {
        parameters: repaired,
        notes: Vec::from_iter(note),
        distance: squared_distance.sqrt(),
        largest_change,
        changed,
    })
}

/// Refuses a metric that is not proved positive definite, which no choice of matrices makes up for.
pub fn require_definite_metrics(structure: &Structure, observer: &Observer) -> Result<()> {
    let mut options = VerifyOptions::default();
    options.observer = observer.clone();
    for check in check_metrics(structure, &options)? {
        if let (Some(k), Some(witness), Some(mend)) = (check.subvector, check.witness, check.mend) {
            let name = &structure.subvectors()[k];
            let message = format!("no matrices are valid with the metric of {name}");
            return Err(Error::infeasible(message)
                .with_detail(witness)
                .with_help(mend));
        }
    }
    Ok(())
}

/// The structure with a cutoff for every forward step: its own, or the one that its entries imply.
fn with_cutoffs_stated(parameters: &Parameters) -> Result<Structure> {
    let mut structure = parameters.structure().clone();
    let checks = check_cutoffs(parameters, DEFAULT_TOLERANCE);
    for (j, check) in checks.into_iter().enumerate() {
        let step = &parameters.structure().forwards()[j];
        if let Some(witness) = check.witness
            && step.cutoff.is_none()
        {
            let help = "state its `cutoff`, and repair will drop the entries on the wrong side";
            return Err(beyond_repair(witness).with_help(help));
        }
        structure.place(j, Some(parameters.cutoff(j)), step.node.clone());
    }
    Ok(structure)
}

/// Subvector `k`'s new matrices, or `None` if the old ones are exactly valid.
fn repaired(
    old: &Matrices,
    structure: &Structure,
    k: usize,
    solver: &WatchedSolver,
) -> Result<Option<Matrices>> {
    solver.check()?;
    let betas = structure.betas(k);
    let used = Pattern::of(old);
    let pattern = Allowed::new(structure, None, k).restricted(used.clone());
    if pattern == used && prove(old, &betas, Effort::Full, solver.observer()).is_ok() {
        return Ok(None);
    }
    solver.check()?;
    require_repairable(&pattern, structure, k)?;
    nearest(old, &pattern, &betas, solver).map(Some)
}

fn beyond_repair(reason: String) -> Error {
    Error::infeasible("these parameters cannot be repaired without changing their zeros")
        .with_detail(reason)
}

/// The differences in Z, W, K and Q.
fn differences(a: &Matrices, b: &Matrices) -> [SparseMatrix; 4] {
    let parts = [
        Matrices::sparse_z,
        Matrices::sparse_w,
        Matrices::sparse_k,
        Matrices::sparse_q,
    ];
    parts.map(|part| part(a).plus(-1.0, part(b)))
}

/// Refuses a pattern that no valid matrices have.
fn require_repairable(pattern: &Pattern, structure: &Structure, k: usize) -> Result<()> {
    let subvector = &structure.subvectors()[k];
    for (name, links) in [("W", &pattern.w), ("Z", &pattern.z)] {
        let groups = components(pattern.n, links.iter().copied());
        if groups.len() > 1 {
            let groups = text::groups(&groups, &structure.resolvent_names(k));
            let reason =
                format!("{name} of {subvector} falls into groups that are not connected: {groups}");
            let help = format!("give {name} a non-zero entry between the groups");
            return Err(beyond_repair(reason).with_help(help));
        }
    }
    for (rows, lack) in [
        (&pattern.reads, "reads nothing at or before"),
        (&pattern.writes, "writes nothing after"),
    ] {
        if let Some(t) = rows.iter().position(Vec::is_empty) {
            let step = structure.forward_names(k)[t];
            let reason = format!("in {subvector}, {step} {lack} its cutoff");
            let help = "give it a non-zero entry there, or move the cutoff";
            return Err(beyond_repair(reason).with_help(help));
        }
    }
    Ok(())
}

/// The valid matrices with this pattern that are nearest to the old ones.
fn nearest(
    old: &Matrices,
    pattern: &Pattern,
    betas: &[f64],
    solver: &WatchedSolver,
) -> Result<Matrices> {
    let observer = solver.observer();
    let snap_in_shape = |draft: &Draft| snap_by_scaling(draft, betas, 0.0, observer);

    // Where the only fault is rounding, snapping mends it without a solver.
    let given = Draft::within(pattern, old);
    let (n, m) = (pattern.n, betas.len());
    let rounded = if fits_sdp(n, m) {
        snap_in_shape(&given).ok()
    } else if by_links::suits(&given) {
        by_links::round_up(&given, betas, observer)?
    } else {
        None
    };
    if let Some(new) = rounded.filter(|new| differs_by_rounding(old, new)) {
        return Ok(new);
    }
    observer.check()?;
    if !fits_sdp(n, m) {
        return Err(
            too_large_for("a repair of more than rounding errors", n, m).with_help(
                "`rescale` mends a set of any size that is only at the wrong scale, and \
             `method: laplacian` or `tune` makes a new one",
            ),
        );
    }

    let connectivity = connectivity_to_keep(old, &given)?;
    let mut size = old.z().amax().max(old.w().amax());
    for beta in betas {
        size = size.max(SHARE_OF_INVERSE_BETA / beta);
    }
    let shared = given.w.is_none().then_some(&pattern.z[..]);
    let (formulation, mut program) =
        Formulation::new(pattern, shared, betas, connectivity, Scale::both(size));
    // The entries of K and Q are of order one, whatever the size of Z and W.
    let unit = if betas.is_empty() {
        size
    } else {
        size.max(1.0)
    };
    minimize_distance(&mut program, &formulation.matrices, old, unit);

    let solution = solver.solve(&program).map_err(from_conic)?;
    let draft = formulation.draft(&solution.point);
    snap_in_shape(&tidied(&draft, 0.0))
        .or_else(|_| snap(&draft, betas, connectivity, Growth::Links, observer))
}

fn differs_by_rounding(old: &Matrices, new: &Matrices) -> bool {
    let sizes = [old.sparse_z().amax(), old.sparse_w().amax(), 1.0, 1.0];
    let mut pairs = differences(old, new).into_iter().zip(sizes);
    pairs.all(|(difference, size)| difference.amax() <= ROUNDING * size)
}

/// The c in lambda_2(W) >= c under which the nearest matrices are sought.
fn connectivity_to_keep(old: &Matrices, given: &Draft) -> Result<f64> {
    let n = given.z.n;
    let w = spectrum::on_complement(&given.w().matrix());
    let lambda_2 = dense::eigenvalues(w.as_slice(), n - 1).map_err(from_conic)?[0];
    let size = old.w().amax().min(old.z().amax());
    let least = LEAST_CONNECTIVITY * spectrum::path_connectivity(n) * size;
    if lambda_2 > DISCONNECTED * least {
        Ok(least.min(KEPT_CONNECTIVITY * lambda_2))
    } else {
        Ok(least)
    }
}

/// Makes the Frobenius distance from the old matrices the objective. Its variable is in `unit`s.
fn minimize_distance(program: &mut Program, new: &AffineMatrices, old: &Matrices, unit: f64) {
    let pairs = [
        (old.z(), &new.z),
        (old.w(), &new.w),
        (old.k(), &new.k),
        (old.q(), &new.q),
    ];
    let entries: usize = pairs.iter().map(|(old, _)| old.len()).sum();
    let distance = program.vector(1).scaled(unit);

    // The cone holds the distance, and under it the change of every entry.
    let mut cone = Affine::zeros(1 + entries, 1);
    cone.add_block((0, 0), 1.0, &distance);
    let mut top = 1;
    for (old, new) in pairs {
        let changes = constant(old).plus(-1.0, new).flattened();
        cone.add_block((top, 0), 1.0, &changes);
        top += old.len();
    }
    program.require(Cone::SecondOrder, cone);
    program.minimize(distance);
}
