//! Designs a whole spec: solves each distinct task, and puts the results together.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};

use cabra_conic::Solver;
use cabra_model::internal::{ParametersExt, SpecExt};
use cabra_model::relayed::Relayed;
use cabra_model::{Error, ErrorKind, Observer, Parameters, Result, Spec, Stage, Structure, text};
use cabra_verify::{check_cutoffs, check_pattern};
use rayon::prelude::*;

use crate::closed;
use crate::order::{self, Decision, Reordering};
use crate::placement;
use crate::sdp::instance;
use crate::tasks::outcome::Outcome;
use crate::tasks::plan::Plan;
use crate::tasks::solve::Solved;
use crate::tasks::task::Task;
use crate::watch::{Watch, WatchedSolver};

/// If a task needs this many bytes or more, the tasks are solved one at a time, each on all cores.
/// Such a task keeps the cores busy alone, and several at once might not fit in memory.
const LARGE_TASK_BYTES: f64 = 32e6;

/// How to design.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DesignOptions {
    /// The solver for the semidefinite programs.
    pub solver: Solver,
    /// Watches the design, and can stop it.
    pub observer: Observer,
}

/// A finished design.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Design {
    /// Parameters that are proved valid as they stand.
    pub parameters: Parameters,
    /// What each subvector achieved.
    pub outcomes: Vec<Outcome>,
    /// What was chosen or skipped on the user's behalf.
    pub notes: Vec<String>,
    /// With `minimize: contraction`, the factor by which a sweep with the stored steps shrinks the
    /// distance of the state from a fixed point, at worst. It is rounded up.
    pub contraction: Option<f64>,
}

/// Designs parameters for a spec. Identical subproblems are solved once, and the rest in parallel.
///
/// If the observer cancels, the error is of the kind [`ErrorKind::Cancelled`].
pub fn design(spec: &Spec, options: &DesignOptions) -> Result<Design> {
    options.observer.check()?;
    let result = design_unblamed(spec, options);
    // An inner step may have taken a cancellation for a failure, or made do with what it had.
    options.observer.check()?;
    result.map_err(|error| spec.blame(error))
}

/// As [`design()`], but its errors do not yet name the spec's file.
fn design_unblamed(spec: &Spec, options: &DesignOptions) -> Result<Design> {
    if let Some(relayed) = Relayed::of(spec)? {
        return closed::relayed::design(spec, &relayed, &options.observer);
    }
    match order::decide(spec)? {
        Decision::Keep { note } => design_as_listed(spec, note, options),
        Decision::Move(reordering) => design_reordered(spec, &reordering, options),
    }
}

/// The design in the spec's own order. `note` says why that is kept, if it need not have been.
fn design_as_listed(spec: &Spec, note: Option<String>, options: &DesignOptions) -> Result<Design> {
    let mut design = design_placed(spec, &placement::place(spec)?, options)?;
    design.notes.splice(0..0, note);
    Ok(design)
}

/// The design in a new order or, if that turns out to be worse, in the spec's own.
fn design_reordered(
    spec: &Spec,
    reordering: &Reordering,
    options: &DesignOptions,
) -> Result<Design> {
    let mut design = match design_placed(spec, &reordering.structure, options) {
        Ok(design) => design,
        Err(error) if reordering.may_have_caused(&error) => {
            let note = order::kept("the spec could not be met in the faster one");
            return design_as_listed(spec, Some(note), options);
        }
        Err(error) => return Err(error),
    };
    let times = reordering.sweep_times(&design.parameters)?;
    if times.is_longer() {
        let note = order::kept("it suits the links that the design uses");
        return design_as_listed(spec, Some(note), options);
    }
    design.notes.insert(0, reordering.note(&times));
    Ok(design)
}

/// The design for the spec's structure, once its order, cutoffs and nodes are settled.
fn design_placed(spec: &Spec, structure: &Structure, options: &DesignOptions) -> Result<Design> {
    let plan = Plan::for_solving(spec, structure)?;
    let chosen = placement::describe_choices(spec.structure(), structure);

    let of_tasks = solve_all(&plan.tasks, options).map_err(|error| match &chosen {
        Some(chosen) if error.kind() == ErrorKind::Infeasible => error.with_detail(format!(
            "cabra {chosen}; another `cutoff` or `node`, if you state it, may work"
        )),
        _ => error,
    })?;
    let solved: Vec<&Solved> = plan.task_of.iter().map(|&at| &of_tasks[at]).collect();

    let matrices = solved.iter().map(|one| one.matrices.clone()).collect();
    let parameters = Parameters::shared(structure.clone(), matrices)?;
    require_zeros(&parameters, spec.block_of())?;

    let mut notes = Vec::from_iter(chosen);
    notes.extend(plan.notes);
    notes.extend(gathered_notes(structure, &solved));
    Ok(Design {
        parameters,
        outcomes: solved.iter().map(|one| one.outcome.clone()).collect(),
        notes,
        contraction: None,
    })
}

/// Each task's result, or the error of the first that fails.
fn solve_all(tasks: &[Task], options: &DesignOptions) -> Result<Vec<Solved>> {
    let watch = Watch::new(&options.observer, Stage::Design, tasks.len());
    let solver = WatchedSolver::new(options.solver, watch);
    let solve = |task: &Task| {
        let result = Solved::new(task, &solver);
        solver.watch.finish_part();
        result
    };
    let is_small = |task: &Task| instance::size(task).bytes(options.solver) < LARGE_TASK_BYTES;
    if !tasks.iter().all(is_small) {
        return tasks.iter().map(solve).collect();
    }

    // Tasks after a failure are dropped, but not those before it, so that the error is the same in
    // every run.
    let first_failure = AtomicUsize::new(usize::MAX);
    let solve_unless_dropped = |at: usize| {
        if at > first_failure.load(Ordering::Relaxed) {
            return None;
        }
        let result = solve(&tasks[at]);
        if result.is_err() {
            first_failure.fetch_min(at, Ordering::Relaxed);
        }
        Some(result)
    };
    let one_by_one = (0..tasks.len()).into_par_iter().with_max_len(1);
    let results: Vec<Option<Result<Solved>>> = one_by_one.map(solve_unless_dropped).collect();
    results.into_iter().flatten().collect()
}

/// Checks the zeros that cutoffs, graph and blocks require. These are the conditions across
/// subvectors; snapping has had all the others proved.
fn require_zeros(parameters: &Parameters, block_of: Option<&[usize]>) -> Result<()> {
    let no_tolerance = 0.0;
    let structure = parameters.structure();
    let mut checks = check_cutoffs(parameters, no_tolerance);
    checks.push(check_pattern(parameters, structure, block_of, no_tolerance));
    match checks.into_iter().find_map(|check| check.witness) {
        Some(witness) => Err(Error::solver("the design failed its own check").with_detail(witness)),
        None => Ok(()),
    }
}

/// Each distinct note once. If there are several subvectors, it names those that it is about.
pub(crate) fn gathered_notes(structure: &Structure, solved: &[&Solved]) -> Vec<String> {
    let mut subjects: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for (name, solved) in structure.subvectors().iter().zip(solved) {
        for note in &solved.notes {
            subjects.entry(note).or_default().push(name);
        }
    }
    let mut notes = vec![];
    for (note, names) in subjects {
        if structure.subvectors().len() == 1 {
            notes.push(note.to_owned());
        } else {
            notes.push(format!("for {}, {note}", text::list(names)));
        }
    }
    notes
}
