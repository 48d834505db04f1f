//! Holds given parameters against a spec.

use cabra_model::internal::{
    MatricesExt, NetworkExt, SparseExt, SpecExt, StructureExt, inverse_permutation,
};
use cabra_model::relayed::Relayed;
use cabra_model::{Matrices, Parameters, Result, Spec, Structure, text};
use cabra_verify::internal::{CheckExt, ReportExt};
use cabra_verify::{Check, Condition, Report, VerifyOptions, check_beta, check_pattern, verify};

use crate::given::{metric_faults, order_faults, relay_faults, relays};
use crate::limits::too_large_for;
use crate::spectrum::Connectivity;
use crate::tasks::plan::Plan;
use crate::tasks::score::{self, CONSTRAINT_TOLERANCE};
use crate::tasks::task::Task;

/// A verification against a spec.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Audit {
    /// The convergence conditions, and under `pattern` all that the spec asks.
    pub report: Report,
    /// The spec's objective for each subvector. It is empty if the parameters have other operators
    /// than the spec. An entry is NaN where a large set leaves it out, as in an
    /// [`Outcome`](crate::Outcome).
    pub objectives: Vec<f64>,
}

/// Verifies parameters, and checks their structure, metrics, betas, graph, blocks and constraints
/// against a spec.
///
/// Resolvents are matched by their position in the spec. They may be evaluated in another order,
/// unless the spec states [`Order::Given`](cabra_model::Order::Given), or one leaves its block or
/// crosses a stated cutoff. Relays are extra resolvents, whose links must lie on the graph.
///
/// If the observer cancels, the error is of the kind
/// [`Cancelled`](cabra_model::ErrorKind::Cancelled).
pub fn audit(parameters: &Parameters, spec: &Spec, options: &VerifyOptions) -> Result<Audit> {
    options.observer.check()?;
    let result = check_all(parameters, spec, options);
    // An inner step may have taken a cancellation for a proof that was left undecided.
    options.observer.check()?;
    result
}

fn check_all(parameters: &Parameters, spec: &Spec, options: &VerifyOptions) -> Result<Audit> {
    let blame = |error| spec.blame(error);
    let wants_relays = Relayed::of(spec).map_err(blame)?.is_some();
    let mut report = verify(parameters, options)?;
    options.observer.check()?;
    let given = parameters.structure();
    if let Some(witness) = difference(&given.in_spec_order(), &spec.structure().in_spec_order()) {
        let mend = "make `resolvents`, `forwards` and their `uses` agree";
        report.extend(vec![fault(None, witness, mend)]);
        return Ok(Audit {
            report,
            objectives: vec![],
        });
    }

    let tolerance = if options.exact {
        0.0
    } else {
        options.tolerance
    };
    let asked = relays::added_to(spec.structure(), parameters)?;
    let mut rows = rows_in_spec(given, &asked);
    let mut structure = with_nodes(parameters, &asked.reordered(&rows));
    if given.metrics() != structure.metrics() {
        // An expression's `beta` is measured in the metric that the parameters have.
        let (_, steps) = structure.operators_mut();
        for (step, own) in steps.iter_mut().zip(given.forwards()) {
            step.beta = own.beta;
        }
    }
    // A relay is in no block, and its entry is not read.
    let blocks: Option<Vec<usize>> = spec.block_of().map(|block_of| {
        let block = |&row: &usize| block_of.get(row).copied().unwrap_or_default();
        rows.iter().map(block).collect()
    });
    rows.retain(|&row| !asked.resolvents()[row].is_relay);
    let mut checks = metric_faults(given, spec, tolerance);
    checks.extend(beta_checks(given, spec, options, tolerance)?);
    for found in order_faults::find(spec, &rows) {
        checks.push(fault(None, found.witness, found.mend));
    }
    checks.push(check_pattern(
        parameters,
        &structure,
        blocks.as_deref(),
        tolerance,
    ));
    if wants_relays {
        let gamma = options.gamma.or(parameters.gamma());
        let found = relay_faults::find(parameters, spec, &structure, gamma, tolerance);
        let mend = "design or tune again from this spec, or change its `method` or `penalties`";
        checks.extend(
            found
                .map_err(blame)?
                .map(|witness| fault(None, witness, mend)),
        );
    }

    let plan = Plan::for_scoring(spec, &structure).map_err(blame)?;
    let allowed_miss = tolerance.max(CONSTRAINT_TOLERANCE);
    let mut objectives = vec![];
    for (k, matrices) in parameters.matrices().enumerate() {
        options.observer.check()?;
        let task = plan.task(k);
        objectives.push(score::objective(task, matrices).map_err(blame)?);
        checks.extend(constraint_faults(k, task, matrices, allowed_miss).map_err(blame)?);
        checks.extend(connectivity_fault(k, task, matrices, allowed_miss).map_err(blame)?);
    }
    report.extend(checks);
    Ok(Audit { report, objectives })
}

/// For each resolvent of the parameters, where the spec lists it.
fn rows_in_spec(given: &Structure, asked: &Structure) -> Vec<usize> {
    let row_of = inverse_permutation(&asked.order());
    let positions = given.order().into_iter();
    positions.map(|position| row_of[position]).collect()
}

/// A failed check of something that the spec asks, of subvector `k` or of all.
fn fault(k: Option<usize>, witness: String, mend: &str) -> Check {
    Check::holds(Condition::Pattern, k, None).fails(witness, mend)
}

fn metric_faults(given: &Structure, spec: &Spec, tolerance: f64) -> Vec<Check> {
    let mut faults = vec![];
    for (k, name) in given.subvectors().iter().enumerate() {
        if let Some(found) = metric_faults::find(spec, k, given.metric(k), tolerance) {
            let mend = "design or tune it again from this spec, or make the spec's `metric` agree";
            faults.push(fault(Some(k), format!("{name} {found}"), mend));
        }
    }
    faults
}

/// A beta must be the spec's. One that comes of a metric or a curvature was rounded down, and so
/// need only hold.
fn beta_checks(
    given: &Structure,
    spec: &Spec,
    options: &VerifyOptions,
    tolerance: f64,
) -> Result<Vec<Check>> {
    let stated = spec.stated();
    // A spec that was built on a structure with a metric knows its betas only in that metric.
    let knows_plain_betas = !stated.has_metric();
    let mut checks = vec![];
    for (j, (own, asked)) in given.forwards().iter().zip(stated.forwards()).enumerate() {
        let has_metric = own.uses.iter().any(|&k| given.metric(k).is_some());
        if knows_plain_betas && (has_metric || spec.curvature(j).is_some()) {
            checks.push(check_beta(given, spec, j, options)?);
        } else if (own.beta - asked.beta).abs() > tolerance * asked.beta {
            let witness = format!(
                "{} has beta {}, but the spec says {}",
                own.name,
                text::exact(own.beta),
                text::exact(asked.beta)
            );
            let mend = "give it the spec's beta, and verify again";
            checks.push(fault(None, witness, mend));
        }
    }
    Ok(checks)
}

fn constraint_faults(k: usize, task: &Task, x: &Matrices, allowed_miss: f64) -> Result<Vec<Check>> {
    let mut faults = vec![];
    for (formula, miss) in score::missed(task, x, allowed_miss)? {
        let amount = text::number(miss.absolute);
        let witness = format!("`{}` is missed by {amount}", formula.source.text);
        let mend = "`design` finds a set that meets the spec";
        faults.push(fault(Some(k), witness, mend));
    }
    Ok(faults)
}

/// Only a connectivity that the spec states is checked, and not the default.
fn connectivity_fault(
    k: usize,
    task: &Task,
    x: &Matrices,
    allowed_miss: f64,
) -> Result<Option<Check>> {
    let Some(c) = task.stated_connectivity.filter(|&c| c > 0.0) else {
        return Ok(None);
    };
    let enough = c * (1.0 - allowed_miss);
    let lambda_2 = match Connectivity::of(x.sparse_w(), enough) {
        Connectivity::Known(lambda_2) => lambda_2,
        Connectivity::AtLeast(bound) if bound >= enough => return Ok(None),
        Connectivity::AtLeast(bound) => {
            let (m, n) = x.sparse_k().shape();
            return Err(
                too_large_for("checking `connectivity`", n, m).with_help(format!(
                    "lambda_2(W) is at least {}: state no more than that, or leave it out",
                    text::number(bound)
                )),
            );
        }
    };
    if lambda_2 < enough {
        let witness = format!(
            "lambda_2(W) = {} is below `connectivity`, {}",
            text::number(lambda_2),
            text::number(c)
        );
        return Ok(Some(fault(Some(k), witness, "scale Z and W up")));
    }
    Ok(None)
}

/// The spec's structure with a node for each forward step. Where the spec names none, the step
/// keeps that of the parameters if the graph has it, and otherwise gets the one that fits best.
fn with_nodes(parameters: &Parameters, asked: &Structure) -> Structure {
    let mut structure = asked.clone();
    for (j, step) in asked.forwards().iter().enumerate() {
        let own_node = &parameters.structure().forwards()[j].node;
        let node = if step.node.is_some() {
            step.node.clone()
        } else if asked.site(own_node).is_some() {
            own_node.clone()
        } else {
            best_node(parameters, asked, j)
        };
        let cutoff = step.cutoff.map(|c| relays::cutoff_among(parameters, j, c));
        structure.place(j, cutoff, node);
    }
    structure
}

/// The node in reach of most of the resolvents that forward step `j` reads and writes.
fn best_node(parameters: &Parameters, structure: &Structure, j: usize) -> Option<String> {
    let network = structure.network()?;
    let mut sites = vec![];
    for &k in &structure.forwards()[j].uses {
        let x = parameters.subvector(k);
        let t = structure.forward_row(j, k);
        let mut touched = [x.sparse_k().row_slices(t).0, x.writes().row_slices(t).0].concat();
        touched.sort_unstable();
        touched.dedup();
        for s in touched {
            let i = structure.resolvents_of(k)[s];
            sites.push(structure.site(&structure.resolvents()[i].node)?);
        }
    }
    network.in_reach_of_most(&sites)
}

/// Says how the parameters' operators differ from the spec's, if they do. Relays do not count.
fn difference(given: &Structure, asked: &Structure) -> Option<String> {
    let given_counts = describe_counts(given);
    let asked_counts = describe_counts(asked);
    if given_counts != asked_counts {
        return Some(format!(
            "the parameters have {given_counts}, but the spec has {asked_counts}"
        ));
    }
    let mut names = vec![];
    for (own, asked) in given.resolvents().iter().zip(asked.resolvents()) {
        if own.uses != asked.uses {
            names.push(&own.name);
        }
    }
    for (own, asked) in given.forwards().iter().zip(asked.forwards()) {
        if own.uses != asked.uses {
            names.push(&own.name);
        }
    }
    let names = (!names.is_empty()).then(|| text::list(names))?;
    Some(format!(
        "the spec has other subvectors in `uses` of {names}"
    ))
}

fn describe_counts(structure: &Structure) -> String {
    format!(
        "{} subvectors, {} resolvents and {} forward steps",
        structure.subvectors().len(),
        structure.listed(),
        structure.forwards().len()
    )
}
