//! The keys `metric` and `curvature`.

use std::path::Path;

use cabra_model::internal::MetricExt;
use cabra_model::{Curvature, Error, Matrix, Metric, MetricChoice, Result, limits, text};
use serde::{Deserialize, Deserializer};

use crate::any::{ScalarOrList, inline_schema, read_any};
use crate::array_literal::{Array, Item, Values, array_or};
use crate::reader::Reader;

/// In a spec, P_rc and P_cr may differ by this share of sqrt(P_rr P_cc). That covers the rounding
/// of a product in single precision, and of an ill-conditioned inverse in double.
const ROUNDING_ASYMMETRY: f64 = 1e-5;

const CHOICES: [(&str, MetricChoice); 4] = [
    ("identity", MetricChoice::Identity),
    ("diagonal", MetricChoice::Diagonal),
    ("full", MetricChoice::Full),
    ("auto", MetricChoice::Auto),
];

/// A spec's `metric`. The name of a choice is still a file's path here.
pub struct MetricEntry(Array);

impl<'de> Deserialize<'de> for MetricEntry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let expected =
            "`identity`, `diagonal`, `full`, `auto`, a vector, a matrix or a file's path";
        read_any(
            deserializer,
            expected,
            |value: ScalarOrList<Item<false>>| {
                array_or(value, |never| match never {}, Self).map(Some)
            },
        )
    }
}

inline_schema!(MetricEntry, |generator| {
    "anyOf": [{"enum": CHOICES.map(|(name, _)| name)}, generator.subschema_for::<Array>()]
});

/// The metric of a parameter file: a diagonal, or an exactly symmetric matrix.
pub fn stored(values: Values) -> Result<Metric> {
    match square_or_diagonal(values) {
        Values::Vector(diagonal) => Metric::diagonal(diagonal),
        Values::Matrix(matrix) => Metric::full(matrix),
    }
}

/// A single row or column is a diagonal, however it is bracketed.
fn square_or_diagonal(values: Values) -> Values {
    match values {
        Values::Matrix(matrix) if !matrix.is_square() => Values::undirected(matrix),
        other => other,
    }
}

/// The metric of a spec, which must be positive definite, and symmetric up to rounding.
fn given(values: Values) -> Result<Metric> {
    let metric = match square_or_diagonal(values) {
        Values::Matrix(matrix) if matrix.is_square() => Metric::full(evened_out(&matrix))?,
        other => stored(other)?,
    };
    metric.require_positive_definite()?;
    Ok(metric)
}

/// The matrix with the mean in place of each pair of entries that differ only by rounding.
fn evened_out(matrix: &Matrix) -> Matrix {
    let root = |c: usize| matrix[(c, c)].abs().sqrt();
    matrix.map_with_location(|r, c, entry| {
        let mirrored = matrix[(c, r)];
        let slack = ROUNDING_ASYMMETRY * (root(r) * root(c));
        if entry != mirrored && (entry - mirrored).abs() <= slack {
            entry / 2.0 + mirrored / 2.0
        } else {
            entry
        }
    })
}

fn curvature(values: Values) -> Result<Curvature> {
    Curvature::new(match square_or_diagonal(values) {
        Values::Matrix(matrix) => matrix,
        Values::Vector(diagonal) => {
            limits::METRIC.check(diagonal.len())?;
            Matrix::from_diagonal(&diagonal.into())
        }
    })
}

impl Reader {
    /// What a spec says of a metric. A file's path is relative to `folder`.
    pub(crate) fn metric_choice(
        &mut self,
        MetricEntry(array): MetricEntry,
        folder: &Path,
    ) -> Result<MetricChoice> {
        if let Array::File(word) = &array {
            if let Some((_, choice)) = CHOICES.into_iter().find(|(name, _)| name == word) {
                return Ok(choice);
            }
            if !word.contains(['.', '/']) && !folder.join(word).exists() {
                let message = format!("`{}` is no kind of metric, nor a file", text::excerpt(word));
                let known = CHOICES.map(|(name, _)| name);
                return Err(Error::input(message).with_help(text::suggest(word, known)));
            }
        }
        self.converted(array, "metric", folder, given)
            .map(MetricChoice::Given)
    }

    /// A subvector's metric in a parameter file.
    pub(crate) fn stored_metric(&mut self, array: Array, folder: &Path) -> Result<Metric> {
        self.converted(array, "metric", folder, stored)
    }

    /// A forward step's curvature.
    pub(crate) fn curvature(&mut self, array: Array, folder: &Path) -> Result<Curvature> {
        self.converted(array, "curvature", folder, curvature)
    }

    /// Loads and converts the array under `key`. A refusal names the file that holds its numbers.
    fn converted<T>(
        &mut self,
        array: Array,
        key: &str,
        folder: &Path,
        convert: fn(Values) -> Result<T>,
    ) -> Result<T> {
        let source = match &array {
            Array::File(file) => Some(folder.join(file)),
            Array::Inline(_) => None,
        };
        convert(self.array(array, key, folder)?).map_err(|error| match source {
            Some(path) => error.with_detail(format!("it was read from {}", path.display())),
            None => error,
        })
    }
}
