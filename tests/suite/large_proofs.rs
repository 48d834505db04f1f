//! Proofs, steps and analyses of sets that are too large for dense matrices.

use cabra::{
    AnalyzeOptions, Check, Condition, ErrorKind, Matrices, Parameters, Report, Status, Structure,
    VerifyOptions, analyze, verify,
};
use cabra_model::SparseMatrix;
use cabra_model::internal::{MatricesExt, SparseExt};
use cabra_model::scaled::Scaled;
use cabra_model::{pencil, spectrum};
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::common::{assert_near, assert_says, random};

/// Just past the most resolvents that may have dense matrices.
const N: usize = 4_200;

type Links = Vec<((usize, usize), f64)>;

fn ring(n: usize, weight: f64) -> Links {
    (0..n).map(|a| ((a, (a + 1) % n), weight)).collect()
}

/// Links from each node to the next but one.
fn skips(n: usize, weight: f64) -> Links {
    (0..n).map(|a| ((a, (a + 2) % n), weight)).collect()
}

fn chords(n: usize, weight: f64) -> Links {
    let random = &mut random(1);
    let chord = |a: usize| ((a, (a + random.random_range(3..n - 2)) % n), weight);
    (0..n).map(chord).collect()
}

/// A forward step: the resolvents that it reads with equal weights, the one that it writes to, and
/// its beta.
struct Step(Vec<usize>, usize, f64);

fn set(n: usize, z: Links, w: Links, steps: &[Step]) -> Parameters {
    let mut reads = vec![];
    let mut writes = vec![];
    for (t, Step(sources, target, _)) in steps.iter().enumerate() {
        reads.extend(sources.iter().map(|&s| (t, s, 1.0 / sources.len() as f64)));
        writes.push((*target, t, 1.0));
    }
    let matrices = Matrices::from_sparse(
        SparseMatrix::laplacian(n, z),
        SparseMatrix::laplacian(n, w),
        SparseMatrix::from_entries((steps.len(), n), reads),
        SparseMatrix::from_entries((n, steps.len()), writes),
    );
    let betas: Vec<f64> = steps.iter().map(|step| step.2).collect();
    let structure = Structure::all_on(1, n, &betas).unwrap();
    Parameters::new(structure, vec![matrices.unwrap()]).unwrap()
}

/// Z = W + U, rounded up, on a ring with chords. Every tenth link has a step with its own beta.
fn with_steps(n: usize) -> Parameters {
    let random = &mut random(2);
    let step = |a| Step(vec![a], a + 1, random.random_range(0.2..1.0));
    let steps: Vec<Step> = (0..n - 1).step_by(10).map(step).collect();
    let rounded_up = |x: f64| (x * 2f64.powi(40)).ceil() / 2f64.powi(40);
    let u = steps
        .iter()
        .map(|Step(from, to, beta)| ((from[0], *to), rounded_up(1.0 / beta)));
    let w = [ring(n, 1.0), chords(n, 0.5)].concat();
    set(n, w.iter().copied().chain(u).collect(), w, &steps)
}

/// The reports with a tolerance and without.
fn reports(parameters: &Parameters) -> [Report; 2] {
    [VerifyOptions::default(), VerifyOptions::exact()].map(|x| verify(parameters, &x).unwrap())
}

fn check(report: &Report, condition: Condition) -> &Check {
    let mut checks = report.checks().iter();
    checks.find(|check| check.condition == condition).unwrap()
}

#[test]
fn signs_prove_a_set_with_many_betas_and_admit_its_longest_steps() {
    let parameters = with_steps(N).with_steps(Some(4.0), Some(1.99)).unwrap();
    for report in reports(&parameters) {
        assert!(report.is_valid());
        assert_near(report.gamma_limit().unwrap(), 2.0, 1e-9);
    }
    let too_long = parameters.with_steps(Some(4.0), Some(2.01)).unwrap();
    assert_eq!(reports(&too_long)[0].failed(), [Condition::Step]);
}

#[test]
fn one_wrong_weight_is_found_named_and_rescaled() {
    let z = [ring(N, 1.0), chords(N, 1.0)].concat();
    let w = [z.clone(), vec![((2_000, 2_001), 6.0)]].concat();
    for report in reports(&set(N, z, w, &[])) {
        assert_eq!(report.failed(), [Condition::ZDominatesW]);
        let witness = check(&report, Condition::ZDominatesW).witness.clone();
        assert_says(witness.unwrap(), &["eigenvalue -12", "A2001", "A2002"]);
        assert_eq!(report.rescaling().unwrap().w_factor, 0.125);
    }
}

#[test]
fn a_beta_that_is_one_rounding_too_small_fails_only_the_proof() {
    // The step's link is a bridge, so nothing else can make up for it.
    let path = || ring(N, 4.0)[..N - 1].to_vec();
    let with_beta = |beta: f64| set(N, path(), path(), &[Step(vec![70], 71, beta)]);
    assert!(reports(&with_beta(0.25)).iter().all(Report::is_valid));
    let [tolerant, exact] = reports(&with_beta(0.25f64.next_down()));
    assert!(tolerant.is_valid());
    assert_eq!(exact.failed(), [Condition::ZDominatesU]);
}

#[test]
fn a_factorisation_decides_where_signs_do_not() {
    // On a ring, a weight of -1/4 on the skips takes away all of the smoothest vectors' value.
    let with_skips = |weight: f64| {
        let z = [ring(N, 2.0), skips(N, weight)].concat();
        set(N, z, ring(N, 1.0), &[])
    };
    let valid = with_skips(-0.125);
    assert!(reports(&valid).iter().all(Report::is_valid));
    // Z ⪰ 1.5 W holds, and is nearly tight.
    assert!((2.9..3.0001).contains(&valid.gamma_limit(1.0)));
    for report in reports(&with_skips(-0.25 - 2f64.powi(-10))) {
        assert_eq!(report.failed(), [Condition::ZDominatesW]);
    }
}

#[test]
fn steps_that_read_two_resolvents_are_proved_through_the_sum_of_w_and_u() {
    let n = 30_000;
    let starts = || (0..n - 2).step_by(10);
    let steps: Vec<Step> = starts()
        .map(|a| Step(vec![a, a + 1], a + 2, 0.125))
        .collect();
    let u = starts().flat_map(|a| [((a, a + 1), -2.0), ((a, a + 2), 4.0), ((a + 1, a + 2), 4.0)]);
    let w = [ring(n, 1.0), chords(n, 1.0)].concat();
    let parameters = set(n, w.iter().copied().chain(u).collect(), w, &steps);
    assert!(reports(&parameters).iter().all(Report::is_valid));
    assert!(parameters.gamma_limit(1.0) >= 2.0);
}

#[test]
fn a_factor_that_would_fill_in_leaves_the_proof_undecided() {
    let n = 30_000;
    let w = [ring(n, 1.0), chords(n, 1.0)].concat();
    let z = [w.clone(), w.clone(), skips(n, -0.125)].concat();
    let parameters = set(n, z, w, &[]);
    let report = verify(&parameters, &VerifyOptions::exact()).unwrap();
    assert_eq!(report.undecided(), [Condition::ZDominatesW]);
    let witness = check(&report, Condition::ZDominatesW).witness.clone();
    assert_says(witness.unwrap(), &["Cholesky factor", "too many entries"]);
}

#[test]
fn a_step_that_reads_most_resolvents_does_not_make_a_dense_u() {
    let step = Step((0..4_096).collect(), N - 1, 1.0);
    for report in reports(&set(N, ring(N, 1.0), ring(N, 1.0), &[step])) {
        assert_eq!(report.undecided(), [Condition::ZDominatesU]);
    }
}

#[test]
fn the_limit_on_gamma_is_the_papers_if_valid_and_zero_if_disconnected() {
    // Z has almost no weight on one of W's links, so the bound from the signs is far too low.
    let mut z = [ring(N, 8.0), skips(N, 8.0)].concat();
    z[100].1 = 2f64.powi(-10);
    let valid = set(N, z.clone(), ring(N, 1.0), &[]);
    assert!(reports(&valid).iter().all(Report::is_valid));
    assert_eq!(valid.gamma_limit(1.0), 2.0);
    let disconnected = set(N, z, skips(N, 1.0), &[]);
    assert_eq!(reports(&disconnected)[0].failed(), [Condition::WConnected]);
    assert_eq!(disconnected.gamma_limit(1.0), 0.0);
}

#[test]
fn a_margin_is_right_or_left_out() {
    let of_ring = |n: usize| {
        let [report, _] = reports(&set(n, ring(n, 1.0), ring(n, 1.0), &[]));
        let connected = check(&report, Condition::WConnected);
        assert_eq!(connected.status, Status::Holds);
        connected.margin
    };
    for n in [600, N] {
        let expected = (std::f64::consts::PI / n as f64).sin().powi(2);
        assert_near(of_ring(n).unwrap() / expected, 1.0, 1e-6);
    }
    assert_eq!(of_ring(30_000), None);
}

#[test]
fn the_bounds_on_a_pencil_agree_with_its_eigenvalues() {
    let n = spectrum::SMALL_ORDER + 20;
    let parameters = with_steps(n);
    let x = parameters.subvector(0);
    let u = x.scaled_u(&parameters.structure().betas(0)).unwrap();
    let w = x.scaled_w();
    let z = Scaled::of(x.sparse_z());
    let without_signs = Scaled::of(&SparseMatrix::laplacian(n, skips(n, 0.125)));
    for (room, share) in [
        (pencil::difference(&z, 0.25, &u), 1.0 - 1e-9),
        (pencil::difference(&z, 1.1, &u), 0.0),
        (pencil::difference(&z, 1.0, &without_signs), 0.97),
    ] {
        let dense = |x: &Scaled| x.in_units(0).dense();
        let theta = spectrum::relative(&dense(&room), &dense(&w)).unwrap()[0];
        assert_near(
            pencil::largest_multiple(&room, &w, false).unwrap(),
            theta,
            1e-9,
        );
        let bound = pencil::largest_multiple(&room, &w, true).unwrap();
        assert!(
            share * theta < bound && bound < theta + 1e-9,
            "{bound} {theta}"
        );
    }
}

#[test]
fn an_analysis_says_what_it_leaves_out() {
    let parameters = set(N, ring(N, 1.0), ring(N, 1.0), &[]);
    let mut options = AnalyzeOptions::default();
    let analysis = analyze(&parameters, &options).unwrap();
    // The link that closes the ring makes each sweep wait for the whole of the last.
    assert_eq!(analysis.schedule.iteration_time, N as f64);
    assert_eq!(analysis.traffic.messages, 2 * N);
    let spectra = &analysis.subvectors[0];
    assert!(spectra.z.is_empty());
    assert_near(spectra.lambda_max.unwrap(), 4.0, 1e-9);
    assert_says(analysis.notes.concat(), &["extreme eigenvalues"]);

    options.mu = vec![1.0];
    let error = analyze(&parameters, &options).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit);
}

#[test]
fn a_ring_in_any_order_takes_the_time_of_its_slower_direction() {
    for (seed, n) in [(1, 9), (2, 60), (3, 300), (4, N)] {
        let mut places: Vec<usize> = (0..n).collect();
        places.shuffle(&mut random(seed));
        let link = |a: usize| ((places[a], places[(a + 1) % n]), 1.0);
        let links: Links = (0..n).map(link).collect();
        // Going round, each step back in the order of evaluation takes another iteration.
        let back = links.iter().filter(|((a, b), _)| a > b).count();
        let expected = n as f64 / back.min(n - back) as f64;
        let analysis = analyze(&set(n, links.clone(), links, &[]), &Default::default()).unwrap();
        assert_near(analysis.schedule.iteration_time, expected, 1e-12);
    }
}

#[test]
fn a_path_of_ever_slower_operators_is_set_by_its_last_link() {
    let path = ring(N, 1.0)[..N - 1].to_vec();
    let untimed = set(N, path.clone(), path, &[]);
    let mut resolvents = untimed.structure().resolvents().to_vec();
    for (resolvent, time) in resolvents.iter_mut().zip(1..) {
        resolvent.time = Some(f64::from(time));
    }
    let structure = Structure::new(vec!["y".into()], resolvents, vec![]).unwrap();
    let timed = Parameters::new(structure, untimed.matrices().cloned().collect()).unwrap();
    let schedule = analyze(&timed, &Default::default()).unwrap().schedule;
    assert_eq!(schedule.iteration_time, (2 * N - 1) as f64);
    assert_eq!(schedule.critical_cycle, ["A4199", "A4200"]);
}
