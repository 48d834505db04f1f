//! How much work each stage may do on runs that make no call that counts.
//!
//! Work is a rough count of operations, of about a nanosecond each. It stands in for time, so that
//! the same seed gives the same result on any machine.

use cabra_family::Topology;
use cabra_model::Metric;
use cabra_model::vectors::within;
use cabra_run::internal::Layout;

/// The work of all the refinement, which is the longest stage. The others follow from it.
pub const OF_REFINING: f64 = 1.2e10;
/// The work of solving one sample.
const OF_A_SOLVE: f64 = OF_REFINING / 10.0;
/// The work of solving all the perturbed problems.
pub const OF_PERTURBING: f64 = OF_REFINING / 6.0;
/// The work of one run.
const OF_A_RUN: f64 = OF_REFINING / 60.0;
/// The work of trying one scale in a scan.
pub const OF_A_POINT: f64 = OF_REFINING / 400.0;

/// The work of trying one point after that scan, with runs that reach the tolerance.
pub const OF_A_LATER_POINT: f64 = OF_REFINING / 60.0;
/// The most work of measuring the curvatures for a metric that was not asked for.
pub const OF_A_HYPOTHESIS: f64 = OF_REFINING / 10.0;
/// A full metric is decomposed this many times in each step of a descent.
const DECOMPOSITIONS_OF_A_METRIC: f64 = 6.0;
/// The least and the most sweeps to solve a sample, whatever their work.
const SWEEPS_OF_A_SOLVE: [f64; 2] = [1e3, 2e4];
/// The least and the most sweeps of a run. One that needs more is judged by how far it has come.
const SWEEPS_OF_A_RUN: [f64; 2] = [500.0, 6000.0];

/// The work of one sweep.
pub fn of_a_sweep(layout: &Layout, topology: &Topology) -> f64 {
    /// The work of calling an operator.
    const CALL: f64 = 60.0;
    /// The work on each of its coordinates, apart from its matrix.
    const COORDINATE: f64 = 15.0;
    /// The work on each coordinate that an edge carries.
    const EDGE: f64 = 5.0;
    /// An operator is taken to be a dense matrix up to this order, and to be sparse beyond.
    const DENSE: f64 = 100.0;

    /// The work on each entry of a full metric, in each copy.
    const FULL_METRIC: f64 = 1.0;

    let mut work = 0.0;
    for operator in 0..layout.copies.operators() {
        let length = layout.span_of(operator).len() as f64;
        let has_matrix = f64::from(!layout.copies.is_relay(operator));
        work += CALL + length * (COORDINATE + has_matrix * length.min(DENSE));
    }
    let copies = layout
        .copies
        .subvector_of
        .iter()
        .zip(&layout.copies.operator_of);
    for (&k, _) in copies.filter(|&(_, &operator)| !layout.copies.is_relay(operator)) {
        let full = topology.metrics()[k].as_ref().and_then(Metric::as_full);
        work += full.map_or(0.0, |matrix| FULL_METRIC * matrix.len() as f64);
    }
    for edge in topology.links.iter().chain(&topology.kq) {
        work += EDGE * (1 + layout.span(edge.from).len()) as f64;
    }
    work
}

/// The work of preparing the operators for new metrics, if the topology has any.
pub fn of_new_metrics(layout: &Layout, topology: &Topology) -> f64 {
    if topology.metrics().iter().all(Option::is_none) {
        return 0.0;
    }
    let of_eigenvalues = topology
        .metrics()
        .iter()
        .flatten()
        .filter_map(Metric::as_full);
    let of_eigenvalues: f64 = of_eigenvalues.map(|x| of_a_decomposition(x.nrows())).sum();
    let operators = 0..layout.copies.operators();
    let of_factors: f64 = operators
        .map(|at| (layout.span_of(at).len() as f64).powi(3))
        .sum();
    of_factors + DECOMPOSITIONS_OF_A_METRIC * of_eigenvalues
}

/// The work of finding the eigenvectors of a matrix of this order.
pub fn of_a_decomposition(order: usize) -> f64 {
    3.0 * (order as f64 + 4.0).powi(3)
}

/// The most sweeps to solve a sample.
pub fn sweeps_of_a_solve(layout: &Layout, topology: &Topology) -> usize {
    within(OF_A_SOLVE / of_a_sweep(layout, topology), SWEEPS_OF_A_SOLVE)
}

/// The most sweeps of a run, if each is this much work.
pub fn sweeps_of_a_run(work_of_a_sweep: f64) -> usize {
    within(OF_A_RUN / work_of_a_sweep, SWEEPS_OF_A_RUN)
}

/// The most sweeps of the one run that gives the result its figure.
pub fn sweeps_of_the_last_run(work_of_a_sweep: f64) -> usize {
    (OF_A_SOLVE / work_of_a_sweep) as usize
}
