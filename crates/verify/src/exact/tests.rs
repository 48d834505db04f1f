use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use cabra_model::internal::SparseExt;
use cabra_model::{Matrices, Matrix, Observer, SparseMatrix, Stage};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::budget::{Budget, Effort};
use super::sum::row_errors;
use super::terms::{Gram, Terms};
use super::{Verdict, cholesky, integer, prove, refutation, signs};

/// Rows of small integers that sum to zero.
fn factor(random: &mut ChaCha8Rng, rows: usize, n: usize) -> Matrix {
    let mut m = Matrix::from_fn(rows, n, |_, c| {
        if c == 0 {
            0.0
        } else {
            f64::from(random.random_range(-4..=4))
        }
    });
    let sums = -m.column_sum();
    m.set_column(0, &sums);
    m
}

/// The verdict in integers, with no limit on the work.
fn in_integers(terms: &Terms, is_strict: bool) -> bool {
    let observer = Observer::default();
    let budget = &mut Budget::new(u64::MAX, &observer);
    integer::holds(terms, is_strict, budget).unwrap()
}

/// A semidefinite Z, and a term of rank one to take from it.
fn random_inequality(random: &mut ChaCha8Rng) -> (SparseMatrix, Gram) {
    let n = random.random_range(2..9);
    let rows = random.random_range(1..12);
    let m = factor(random, rows, n);
    let mut row = factor(random, 1, n);
    // One of Z's own rows can leave no slack at all.
    if random.random_bool(0.3) {
        row = m.rows(0, 1).into_owned();
    }
    let scale = 2f64.powi(random.random_range(-60..60));
    let exponent = [-1, 0, 0, 1, 5, 30][random.random_range(0..6)];
    let gram = Gram {
        divisors: vec![3f64.powi(exponent) / scale],
        ..Gram::of_factor(&SparseMatrix::from_dense(&row), -1.0)
    };
    (
        SparseMatrix::from_dense(&(m.transpose() * &m * scale)),
        gram,
    )
}

#[test]
fn the_two_exact_tests_agree_wherever_both_decide() {
    let random = &mut ChaCha8Rng::seed_from_u64(1);
    let mut proved = 0;
    let mut refuted = 0;
    let mut only_exact = 0;
    for _ in 0..600 {
        let (z, gram) = random_inequality(random);
        let terms = Terms::new(Some(&z), None, Some(gram));
        let holds = in_integers(&terms, false);
        match cholesky::prove(&terms.rounded(), false, &Observer::default()) {
            Ok(()) => {
                assert!(holds);
                proved += 1;
            }
            Err(unproved) => {
                let refutes = |vector: Vec<f64>| refutation::is_negative_on(&terms, &vector);
                if unproved.suspect.is_some_and(refutes) {
                    assert!(!holds);
                    refuted += 1;
                } else if holds {
                    only_exact += 1;
                }
            }
        }
    }
    assert!(
        proved > 100 && refuted > 50 && only_exact > 10,
        "{proved} {refuted} {only_exact}"
    );
}

#[test]
fn the_signs_agree_with_elimination_where_z_is_the_rounded_u() {
    let random = &mut ChaCha8Rng::seed_from_u64(5);
    let mut counts = [0, 0];
    for _ in 0..300 {
        // Two forward steps share each link of a path, and Z's weight is theirs, rounded.
        let n = random.random_range(2..5);
        let divisors: Vec<f64> = (2..2 * n).map(|_| random.random_range(0.2..1.0)).collect();
        let ends = |t: usize| [(t, t / 2, 1.0), (t, t / 2 + 1, -1.0)];
        let gap = SparseMatrix::from_entries((2 * n - 2, n), (0..2 * n - 2).flat_map(ends));
        let weight = |a: usize| 1.0 / divisors[2 * a] + 1.0 / divisors[2 * a + 1];
        let z = SparseMatrix::laplacian(n, (1..n).map(|a| ((a - 1, a), weight(a - 1))));
        if row_errors(&z, 0.0).iter().any(|&error| error != 0.0) {
            continue;
        }
        let gram = Gram {
            divisors,
            ..Gram::of_factor(&gap, -1.0)
        };
        let terms = Terms::new(Some(&z), None, Some(gram));
        let observer = Observer::default();
        let verdict = signs::decide(&terms, &terms.rounded(), false, Effort::Quick, &observer);
        // On a path, the matrix is semidefinite only if every link has the right sign.
        let holds = in_integers(&terms, false);
        assert_eq!(verdict == Some(Verdict::Holds), holds);
        counts[usize::from(holds)] += 1;
    }
    assert!(counts[0] > 30 && counts[1] > 30, "{counts:?}");
}

#[test]
fn elimination_knows_the_rank_of_a_singular_matrix() {
    let random = &mut ChaCha8Rng::seed_from_u64(2);
    let observer = Observer::default();
    for rows in 1..12 {
        let m = factor(random, rows, 9);
        let w = SparseMatrix::from_dense(&(m.transpose() * &m));
        let terms = Terms::new(Some(&w), None, None);
        assert!(in_integers(&terms, false));
        let is_definite = in_integers(&terms, true);
        assert_eq!(is_definite, m.rank(1e-9) == 8);
        let too_little = &mut Budget::new(10, &observer);
        assert_eq!(integer::holds(&terms, false, too_little), None);
    }
}

/// An observer that breaks at its call number `last`, and the count of its calls.
fn stopping_at(last: usize) -> (Observer, Arc<AtomicUsize>) {
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = calls.clone();
    let observer = Observer::new(move |progress| {
        assert_eq!(progress.stage, Stage::Proof);
        if counter.fetch_add(1, Ordering::Relaxed) + 1 < last {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    });
    (observer, calls)
}

#[test]
fn a_proof_that_is_stopped_at_any_step_proves_nothing() {
    const N: usize = 9;
    let random = &mut ChaCha8Rng::seed_from_u64(3);
    let m = factor(random, 12, N);
    let extra = factor(random, 4, N);
    // W is proved in floating point. Z - W is singular, so it needs the integers.
    let w = m.transpose() * &m;
    let z = &w + extra.transpose() * &extra;
    let matrices = Matrices::new(z, w, Matrix::zeros(0, N), Matrix::zeros(N, 0)).unwrap();

    let (observer, calls) = stopping_at(usize::MAX);
    assert_eq!(prove(&matrices, &[], Effort::Full, &observer), Ok(()));
    let steps = calls.load(Ordering::Relaxed);
    assert!(steps > 2 * (N - 1), "{steps}");
    for last in 1..=steps {
        let (observer, calls) = stopping_at(last);
        assert!(prove(&matrices, &[], Effort::Full, &observer).is_err());
        assert_eq!(calls.load(Ordering::Relaxed), last);
    }
}

#[test]
fn exact_arithmetic_can_be_stopped_before_its_first_row() {
    let random = &mut ChaCha8Rng::seed_from_u64(4);
    let m = SparseMatrix::from_dense(&factor(random, 100, 80));
    let product = Terms::new(None, None, Some(Gram::of_factor(&m, 1.0)));
    // The first report is at the start, so the second comes from inside the product.
    let (observer, _) = stopping_at(2);
    let budget = &mut Budget::new(u64::MAX, &observer);
    assert_eq!(integer::support(&product, budget), None);
}

#[test]
fn sums_are_exact() {
    let x = Matrix::from_row_slice(
        3,
        4,
        &[
            1e30, 1e-30, -1e30, 0.0, 0.1, 0.2, -0.3, 0.0, 1e30, 0.1, -1e30, -0.1,
        ],
    );
    assert_eq!(
        row_errors(&SparseMatrix::from_dense(&x), 0.0),
        [1e-30, 2f64.powi(-55), 0.0]
    );
    let huge = Matrix::from_row_slice(1, 5, &[1e308, 1e308, 5e-324, -1e308, -1e308]);
    assert_eq!(row_errors(&SparseMatrix::from_dense(&huge), 0.0), [5e-324]);
}
