//! The inner product x'Py of one subvector.
//!
//! CABRA in the metric P is CABRA on the operators P⁻¹A, which are monotone in that inner product.
//! So Z, W, K, Q, the conditions and the range of the steps stay as they are.

use std::sync::{Arc, OnceLock};

use nalgebra::DVectorView;

use crate::dense::{self, Matrix};
use crate::error::{Error, Result};
use crate::{limits, spectrum, text};

/// A diagonal or full matrix P, which gives a subvector the inner product x'Py.
///
/// It is symmetric and its entries are finite, but it need not be positive definite: that is for
/// `verify` to prove. A clone shares its entries.
#[derive(Clone, Debug)]
pub struct Metric(Arc<Entries>);

#[derive(Debug)]
enum Entries {
    Diagonal(Vec<f64>),
    Full {
        matrix: Matrix,
        /// It is made when it is first needed, and is `None` unless P is positive definite.
        factor: OnceLock<Option<Factor>>,
    },
}

/// Cholesky's F, and F'.
#[derive(Debug)]
struct Factor {
    lower: Matrix,
    upper: Matrix,
}

/// What a spec says of a subvector's metric.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum MetricChoice {
    /// The plain inner product x'y.
    #[default]
    Identity,
    /// This metric.
    Given(Metric),
    /// Tuning chooses a diagonal one.
    Diagonal,
    /// Tuning chooses a full one.
    Full,
    /// Tuning takes the simplest kind that gains nearly as much as the best.
    Auto,
}

impl MetricChoice {
    /// Whether it is left to tuning.
    pub fn is_open(&self) -> bool {
        matches!(self, Self::Diagonal | Self::Full | Self::Auto)
    }
}

impl PartialEq for Metric {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
            || (self.as_diagonal(), self.as_full()) == (other.as_diagonal(), other.as_full())
    }
}

impl Metric {
    /// The metric with this diagonal.
    pub fn diagonal(entries: Vec<f64>) -> Result<Self> {
        check_entries(&entries)?;
        Ok(Self(Arc::new(Entries::Diagonal(entries))))
    }

    /// The metric with this matrix, which must be exactly symmetric.
    pub fn full(matrix: Matrix) -> Result<Self> {
        let (rows, columns) = matrix.shape();
        if rows != columns {
            let message = format!("the metric is {rows} × {columns}, but must be square");
            return Err(Error::input(message).with_help("give a matrix, or its diagonal alone"));
        }
        limits::METRIC.check(rows)?;
        check_entries(matrix.as_slice())?;
        let mut below = (0..rows).flat_map(|r| (0..r).map(move |c| (r, c)));
        if let Some((r, c)) = below.find(|&(r, c)| matrix[(r, c)] != matrix[(c, r)]) {
            let [lower, upper] = [(r, c), (c, r)].map(|at| text::number(matrix[at]));
            let (r, c) = (r + 1, c + 1);
            return Err(Error::input("the metric is not symmetric")
                .with_detail(format!(
                    "its entry [{r}, {c}] is {lower}, but [{c}, {r}] is {upper}"
                ))
                .with_help("give (P + P') / 2"));
        }
        let factor = OnceLock::new();
        Ok(Self(Arc::new(Entries::Full { matrix, factor })))
    }

    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        match &*self.0 {
            Entries::Diagonal(entries) => entries.len(),
            Entries::Full { matrix, .. } => matrix.nrows(),
        }
    }

    /// Its diagonal, if it was given as one.
    pub fn as_diagonal(&self) -> Option<&[f64]> {
        match &*self.0 {
            Entries::Diagonal(entries) => Some(entries),
            Entries::Full { .. } => None,
        }
    }

    /// Its matrix, if it was given as one.
    pub fn as_full(&self) -> Option<&Matrix> {
        match &*self.0 {
            Entries::Diagonal(_) => None,
            Entries::Full { matrix, .. } => Some(matrix),
        }
    }

    /// P as a dense matrix, of whichever kind it is.
    pub fn to_matrix(&self) -> Matrix {
        match &*self.0 {
            Entries::Diagonal(entries) => Matrix::from_diagonal(&DVectorView::from(&entries[..])),
            Entries::Full { matrix, .. } => matrix.clone(),
        }
    }

    fn cholesky(&self) -> Option<&Factor> {
        match &*self.0 {
            Entries::Diagonal(_) => None,
            Entries::Full { matrix, factor } => {
                let factored = || {
                    let lower = matrix.clone().cholesky()?.unpack();
                    let upper = lower.transpose();
                    Some(Factor { lower, upper })
                };
                factor.get_or_init(factored).as_ref()
            }
        }
    }
}

/// The arithmetic that only this project's crates need. Vectors have the metric's dimension.
pub trait MetricExt: Sized {
    /// The metric with the symmetric part of this square matrix.
    fn symmetrized(matrix: &Matrix) -> Result<Self>;

    /// The block-diagonal metric of subvectors that lie end to end. It is diagonal if they all are.
    fn joined(blocks: &[Block]) -> Result<Self>;

    /// Sets `product` to P `x`.
    fn multiply(&self, x: &[f64], product: &mut [f64]);

    /// Replaces `x` by P⁻¹ `x`, or by NaNs if P has no Cholesky factor.
    fn divide(&self, x: &mut [f64]);

    /// Replaces `x` by F'`x`, where F is the [factor](Self::factor). In those coordinates the metric
    /// is the identity.
    fn whiten(&self, x: &mut [f64]);

    /// Undoes that.
    fn unwhiten(&self, x: &mut [f64]);

    /// x'P x.
    fn square(&self, x: &[f64]) -> f64;

    /// The lower triangular F with F F' = P, if P is positive definite.
    fn factor(&self) -> Option<Matrix>;

    /// The least and the largest eigenvalue.
    fn extremes(&self) -> Option<(f64, f64)>;

    /// Refuses a metric that is not positive definite in floating point.
    fn require_positive_definite(&self) -> Result<()>;
}

/// One subvector's block in a joined metric: a weight times its metric, or times the identity.
#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    /// The weight.
    pub weight: f64,
    /// The metric, which has the block's dimension.
    pub metric: Option<Metric>,
    /// The number of coordinates.
    pub dimension: usize,
}

impl MetricExt for Metric {
    fn symmetrized(matrix: &Matrix) -> Result<Self> {
        Self::full(spectrum::symmetric_dense(matrix))
    }

    fn joined(blocks: &[Block]) -> Result<Self> {
        let full = |block: &Block| block.metric.as_ref().and_then(Self::as_full).cloned();
        let mut diagonal = vec![];
        for block in blocks {
            match block.metric.as_ref().and_then(Self::as_diagonal) {
                Some(entries) => diagonal.extend(entries.iter().map(|entry| block.weight * entry)),
                None => diagonal.resize(diagonal.len() + block.dimension, block.weight),
            }
        }
        let mut metrics = blocks.iter().filter_map(|block| block.metric.as_ref());
        if metrics.all(|metric| metric.as_full().is_none()) {
            return Self::diagonal(diagonal);
        }
        limits::METRIC.check(diagonal.len())?;
        let mut matrix = Matrix::from_diagonal(&DVectorView::from(&diagonal[..]));
        let mut start = 0;
        for block in blocks {
            if let Some(own) = full(block) {
                let mut place = matrix.view_mut((start, start), own.shape());
                place.copy_from(&(own * block.weight));
            }
            start += block.dimension;
        }
        Self::full(matrix)
    }

    fn multiply(&self, x: &[f64], product: &mut [f64]) {
        match &*self.0 {
            Entries::Diagonal(entries) => {
                for (product, (entry, x)) in product.iter_mut().zip(entries.iter().zip(x)) {
                    *product = entry * x;
                }
            }
            Entries::Full { matrix, .. } => dense::multiply(matrix, x, product),
        }
    }

    fn divide(&self, x: &mut [f64]) {
        if let Some(entries) = self.as_diagonal() {
            for (x, entry) in x.iter_mut().zip(entries) {
                *x /= entry;
            }
        } else if let Some(factor) = self.cholesky() {
            dense::solve_lower(&factor.lower, x);
            dense::solve_upper(&factor.upper, x);
        } else {
            x.fill(f64::NAN);
        }
    }

    fn whiten(&self, x: &mut [f64]) {
        if let Some(entries) = self.as_diagonal() {
            for (x, entry) in x.iter_mut().zip(entries) {
                *x *= entry.sqrt();
            }
        } else if let Some(factor) = self.cholesky() {
            let columns = factor.lower.as_slice().chunks_exact(x.len());
            for (c, column) in columns.enumerate() {
                x[c] = crate::vectors::dot(&column[c..], &x[c..]);
            }
        } else {
            x.fill(f64::NAN);
        }
    }

    fn unwhiten(&self, x: &mut [f64]) {
        if let Some(entries) = self.as_diagonal() {
            for (x, entry) in x.iter_mut().zip(entries) {
                *x /= entry.sqrt();
            }
        } else if let Some(factor) = self.cholesky() {
            dense::solve_upper(&factor.upper, x);
        } else {
            x.fill(f64::NAN);
        }
    }

    fn square(&self, x: &[f64]) -> f64 {
        match &*self.0 {
            Entries::Diagonal(entries) => entries.iter().zip(x).map(|(p, x)| p * x * x).sum(),
            Entries::Full { matrix, .. } => {
                let columns = matrix.as_slice().chunks_exact(x.len());
                let products = columns.map(|column| crate::vectors::dot(column, x));
                products.zip(x).map(|(product, x)| product * x).sum()
            }
        }
    }

    fn factor(&self) -> Option<Matrix> {
        match self.as_diagonal() {
            Some(entries) => {
                (entries.iter().all(|&entry| entry > 0.0)).then(|| self.to_matrix().map(f64::sqrt))
            }
            None => self.cholesky().map(|factor| factor.lower.clone()),
        }
    }

    fn extremes(&self) -> Option<(f64, f64)> {
        let values = match &*self.0 {
            Entries::Diagonal(entries) => entries.clone(),
            Entries::Full { matrix, .. } => spectrum::eigenvalues(matrix)?,
        };
        let least = values.iter().copied().reduce(f64::min)?;
        Some((least, values.into_iter().reduce(f64::max)?))
    }

    fn require_positive_definite(&self) -> Result<()> {
        let is_definite = match self.as_diagonal() {
            Some(entries) => entries.iter().all(|&entry| entry > 0.0),
            None => self.cholesky().is_some(),
        };
        if is_definite {
            return Ok(());
        }
        let mut error = Error::input("the metric is not positive definite");
        if let Some((least, _)) = self.extremes() {
            let least = text::rounded(least, 3);
            error = error.with_detail(format!("its least eigenvalue is {least}"));
        }
        Err(error.with_help("add a small multiple of the identity to it"))
    }
}

fn check_entries(entries: &[f64]) -> Result<()> {
    if entries.is_empty() {
        return Err(Error::input("the metric has no entries"));
    }
    if !entries.iter().all(|entry| entry.is_finite()) {
        return Err(Error::input("the metric has an entry that is not finite"));
    }
    Ok(())
}
