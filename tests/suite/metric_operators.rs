//! The built-in resolvents in a metric, against their optimality conditions.

use cabra::operators::{Bounds, CappedSimplex, Halfspace, L1, Quadratic};
use cabra::{Accepts, Matrix, Metric, ResolventOperator};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::common::*;

/// The conditions hold to this share of the terms that they are sums of.
const ROUNDING: f64 = 1e-13;

/// A full metric whose eigenvalues are spread evenly, on a logarithmic scale, around 1.
pub fn random_metric(random: &mut ChaCha8Rng, n: usize, condition: f64) -> Metric {
    let mut factor = random_matrix(random, n, n).qr().q();
    for (c, mut column) in factor.column_iter_mut().enumerate() {
        column *= condition
            .powf(c as f64 / (n - 1).max(1) as f64 - 0.5)
            .sqrt();
    }
    let product = &factor * factor.transpose();
    Metric::full((&product + product.transpose()) / 2.0).unwrap()
}

/// One call's result x, with the element a = M (point - x) of A(x).
struct Call {
    x: Vec<f64>,
    a: Vec<f64>,
    slack: f64,
}

impl Call {
    /// Asserts that a - price is in the normal cone of the box.
    fn assert_normal_to(&self, lower: &[f64], upper: &[f64], price: f64) {
        for (c, (&x, a)) in self.x.iter().zip(&self.a).enumerate() {
            assert!(lower[c] <= x && x <= upper[c]);
            assert!(x == upper[c] || a - price <= self.slack, "{a} at {x}");
            assert!(x == lower[c] || a - price >= -self.slack, "{a} at {x}");
        }
    }
}

/// Calls operators in many metrics, at points that jump and creep. Whole numbers bring ties.
fn for_each_call<T: ResolventOperator, Data>(
    make: impl Fn(&mut ChaCha8Rng, usize) -> (T, Data),
    check: impl Fn(&Data, &Call),
) {
    let mut random = random(22);
    for case in 0..300 {
        let n = [1, 2, 3, 7, 20][case % 5];
        let (mut operator, data) = make(&mut random, n);
        assert_eq!(operator.accepts(), Accepts::AnyMetric);
        let metrics = [
            Metric::diagonal((0..n).map(|c| 3.0f64.powi(c as i32 % 7)).collect()).unwrap(),
            Metric::full(Matrix::identity(n, n).add_scalar(1.0)).unwrap(),
            random_metric(&mut random, n, [1e1, 1e4, 1e8, 1e12][case % 4]),
        ];
        for metric in metrics {
            operator.prepare_in_metric(&metric).unwrap();
            let matrix = metric.to_matrix();
            let mut point = Matrix::zeros(n, 1);
            for call in 0..24 {
                let step = random_matrix(&mut random, n, 1);
                point = match call % 6 {
                    0 => (step * 2.0).map(f64::round),
                    1 => point + step * 1e-15,
                    2 => step * 1e6,
                    3 => step,
                    _ => point + step * 0.1,
                };
                let mut x = point.clone();
                (operator.resolve_in_metric(&metric, x.as_mut_slice())).unwrap();
                let size = matrix.abs() * (point.abs() + x.abs());
                let call = Call {
                    a: (&matrix * (&point - &x)).as_slice().to_vec(),
                    x: x.as_slice().to_vec(),
                    slack: ROUNDING * size.max(),
                };
                check(&data, &call);
                // A point that is its own resolvent has multipliers of zero.
                if random.random_bool(0.3) {
                    point = x;
                }
            }
        }
    }
}

fn choose(random: &mut ChaCha8Rng, n: usize, values: &[f64]) -> Vec<f64> {
    let pick = |_| values[random.random_range(0..values.len())];
    (0..n).map(pick).collect()
}

#[test]
fn the_l1_norm_gives_a_subgradient_and_exact_zeros() {
    let make = |random: &mut _, n| {
        let weights = choose(random, n, &[0.0, 0.1, 1.0, 1.0, 2.0]);
        (L1::new(weights.clone()), weights)
    };
    for_each_call(make, |weights, call| {
        for ((&x, a), weight) in call.x.iter().zip(&call.a).zip(weights) {
            assert!(a.abs() <= weight + call.slack);
            assert!(x == 0.0 || (a - weight * x.signum()).abs() <= call.slack);
        }
    });
}

#[test]
fn a_box_gives_a_normal_and_exact_bounds() {
    let make = |random: &mut _, n| {
        let lower = choose(random, n, &[f64::NEG_INFINITY, -1.0, 0.0]);
        let upper = choose(random, n, &[f64::INFINITY, 0.3, 1.0, 0.0]);
        (Bounds::new(lower.clone(), upper.clone()), (lower, upper))
    };
    for_each_call(make, |(lower, upper), call| {
        call.assert_normal_to(lower, upper, 0.0);
    });
}

#[test]
fn a_capped_simplex_has_one_price() {
    let make = |random: &mut _, n| {
        let cap = choose(random, 1, &[0.0, 0.3, 1.0, 2.0, f64::INFINITY])[0];
        let upper = choose(random, n, &[f64::INFINITY, 0.1, 1.0, 1.0, 0.0]);
        (CappedSimplex::new(cap, upper.clone()), (cap, upper))
    };
    for_each_call(make, |(cap, upper), call| {
        let can_rise = (0..upper.len()).filter(|&c| call.x[c] < upper[c]);
        let price = can_rise.map(|c| call.a[c]).fold(0.0, f64::max);
        call.assert_normal_to(&vec![0.0; upper.len()], upper, price);
        let spare = cap - call.x.iter().sum::<f64>();
        assert!(spare >= -ROUNDING, "{spare}");
        assert!(price <= call.slack || spare <= ROUNDING + call.slack);
    });
}

#[test]
fn a_halfspace_gives_a_multiple_of_its_normal() {
    let make = |random: &mut _, n| {
        let normal = choose(random, n, &[-1.0, 0.5, 2.0]);
        (Halfspace::new(normal.clone(), 0.5), normal)
    };
    for_each_call(make, |normal, call| {
        let terms = || normal.iter().zip(&call.x).map(|(c, x)| c * x);
        let spare = terms().sum::<f64>() - 0.5;
        let price = -call.a[0] / normal[0];
        let slack = 1e-8 + ROUNDING * terms().map(f64::abs).sum::<f64>();
        assert!(spare >= -slack && (price == 0.0 || spare <= slack));
        assert!(price >= -call.slack);
        for (a, c) in call.a.iter().zip(normal) {
            assert!((a + price * c).abs() <= call.slack);
        }
    });
}

#[test]
fn an_affine_map_gives_its_value() {
    let make = |random: &mut _, n| {
        let x = random_matrix(random, n, n);
        let h = x.tr_mul(&x) + &x - x.transpose();
        let shift = random_matrix(random, n, 1);
        let operator = Quadratic::new(h.clone(), shift.as_slice().to_vec());
        (operator, (h, shift))
    };
    for_each_call(make, |(h, shift), call| {
        let (x, a) = (matrix(h.nrows(), &call.x), matrix(h.nrows(), &call.a));
        assert!((h * x - shift - a).amax() <= 10.0 * call.slack + ROUNDING);
    });
}

#[test]
fn a_point_that_is_not_finite_leaves_the_solver_usable() {
    let metric = Metric::full(matrix(2, &[2.0, 1.0, 1.0, 2.0])).unwrap();
    let mut orthant = Bounds::nonnegative();
    orthant.prepare_in_metric(&metric).unwrap();
    let mut point = [f64::INFINITY, 1.0];
    orthant.resolve_in_metric(&metric, &mut point).unwrap();
    assert!(point[0].is_nan());
    point = [-2.0, 3.0];
    orthant.resolve_in_metric(&metric, &mut point).unwrap();
    assert_eq!(point[0], 0.0);
    assert_near(point[1], 2.0, ROUNDING);
}
