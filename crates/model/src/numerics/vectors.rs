//! Arithmetic on slices. Where two differ in length, the shorter one decides.

use std::borrow::Borrow;

/// The inner product.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// `sum` += `weight` × `terms`.
#[inline(always)]
pub fn add_multiple(sum: &mut [f64], weight: f64, terms: &[f64]) {
    for (sum, term) in sum.iter_mut().zip(terms) {
        *sum += weight * term;
    }
}

/// The largest absolute value, or infinity if a value is not a number.
pub fn largest(values: impl IntoIterator<Item = impl Borrow<f64>>) -> f64 {
    values.into_iter().fold(0.0, |most, value| {
        let value: f64 = *value.borrow();
        if value.is_nan() {
            f64::INFINITY
        } else {
            value.abs().max(most)
        }
    })
}

/// A vector of zeros for each of these lengths.
pub fn zeros(lengths: &[usize]) -> Vec<Vec<f64>> {
    lengths.iter().map(|&length| vec![0.0; length]).collect()
}

/// The largest difference between two vectors' entries.
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    largest(a.iter().zip(b).map(|(a, b)| a - b))
}

/// The mean, or 0 if there are no values.
pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len().max(1) as f64
}

/// The geometric mean of the values that are positive, if any are.
pub fn geometric_mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let logs: Vec<f64> = values
        .into_iter()
        .filter(|&x| x > 0.0)
        .map(f64::ln)
        .collect();
    (!logs.is_empty()).then(|| mean(&logs).exp())
}

/// A count, rounded down, and held between a least and a most.
pub fn within(count: f64, [least, most]: [f64; 2]) -> usize {
    count.max(least).min(most) as usize
}
