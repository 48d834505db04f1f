//! Problem files, for `cabra run`.

use std::path::Path;

use cabra_model::{Error, Matrix, Result, limits, text};
use serde::{Deserialize, Deserializer};

use crate::any::{Any, ScalarOrList, read_any};
use crate::array_literal::{Array, Item, Values, array_or};
use crate::document::{self, Source, Value, each};
use crate::literal::Number;
use crate::number;
use crate::reader::{Reader, folder_of};

const FORMAT: &str = "cabra-problem";

/// An operator's type and data. A vector of one entry stands for all coordinates.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub enum Operator {
    Zero,
    Halfspace { normal: Vec<f64>, offset: f64 },
    Box { lower: Vec<f64>, upper: Vec<f64> },
    CappedSimplex { cap: f64, upper: Vec<f64> },
    L1 { weight: Vec<f64> },
    Quadratic { matrix: Matrix, shift: Vec<f64> },
    Exponentials { weights: Vec<f64>, rates: Matrix },
}

/// A problem as its file describes it.
#[derive(Clone, Debug)]
pub struct Description {
    /// One size for each subvector, or one for all.
    pub dimensions: Vec<usize>,
    /// The resolvents, in order.
    pub resolvents: Vec<Operator>,
    /// The forward steps, in order.
    pub forwards: Vec<Operator>,
    /// The stated solution: a vector for each subvector, or one with all of them end to end.
    pub solution: Option<Vec<Vec<f64>>>,
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a problem, with `dimensions` and `resolvents`"
)]
struct ProblemFile {
    format: Option<String>,
    version: Option<Number>,
    dimensions: Array,
    resolvents: Vec<OperatorEntry>,
    forwards: Option<Vec<OperatorEntry>>,
    solution: Option<Solution>,
}

/// The parts of a solution. Unlike the rows of a matrix, they may differ in length.
struct Solution(Vec<Array>);

impl<'de> Deserialize<'de> for Solution {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let expected = "a list of numbers, a list for each subvector, or a file's path";
        read_any(deserializer, expected, |value: ScalarOrList<Array>| {
            let single: ScalarOrList<Item<false>> = match value {
                Any::List(parts) => return Ok(Some(Self(parts))),
                Any::Number(x) => Any::Number(x),
                Any::Text(text) => Any::Text(text),
            };
            array_or(single, |never| match never {}, |array| Self(vec![array])).map(Some)
        })
    }
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "an operator, such as {type: l1, weight: 1}"
)]
struct OperatorEntry {
    r#type: String,
    normal: Option<Array>,
    offset: Option<Number>,
    lower: Option<Bound>,
    upper: Option<Bound>,
    cap: Option<Number>,
    weight: Option<Array>,
    #[serde(rename = "H")]
    matrix: Option<Array>,
    h: Option<Array>,
    weights: Option<Array>,
    rates: Option<Array>,
}

impl OperatorEntry {
    /// Refuses an unknown type, and a key that belongs to another type.
    fn check_keys(&self) -> Result<()> {
        let kind = &self.r#type;
        let Some((_, keys)) = TYPES.iter().find(|(name, _)| name == kind) else {
            return Err(unknown_type(kind));
        };
        let given = [
            ("normal", self.normal.is_some()),
            ("weight", self.weight.is_some()),
            ("H", self.matrix.is_some()),
            ("h", self.h.is_some()),
            ("weights", self.weights.is_some()),
            ("rates", self.rates.is_some()),
            ("offset", self.offset.is_some()),
            ("cap", self.cap.is_some()),
            ("lower", self.lower.is_some()),
            ("upper", self.upper.is_some()),
        ];
        for (key, is_given) in given {
            if is_given && !keys.contains(&key) {
                return Err(Error::input(format!("the type `{kind}` has no `{key}`"))
                    .with_help(format!("its keys are: {}", keys.join(", "))));
            }
        }
        Ok(())
    }
}

/// Numbers that, unlike all others in a problem, may be infinite.
struct Bound(Vec<f64>);

impl<'de> Deserialize<'de> for Bound {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let expected = "a number or a list of numbers";
        read_any(deserializer, expected, |value: ScalarOrList<Self>| {
            let x = match value {
                Any::Number(x) => Some(x),
                Any::Text(text) => number::lenient(&text),
                Any::List(items) => {
                    let values = items.into_iter().flat_map(|item| item.0).collect();
                    return Ok(Some(Self(values)));
                }
            };
            Ok(x.filter(|x| !x.is_nan()).map(|x| Self(vec![x])))
        })
    }
}

/// Each type with its keys.
const TYPES: [(&str, &[&str]); 9] = [
    ("halfspace", &["normal", "offset"]),
    ("box", &["lower", "upper"]),
    ("nonnegative", &[]),
    ("capped-simplex", &["cap", "upper"]),
    ("l1", &["weight"]),
    ("quadratic", &["H", "h"]),
    ("affine", &["H", "h"]),
    ("exponentials", &["weights", "rates"]),
    ("zero", &[]),
];

fn unknown_type(kind: &str) -> Error {
    let known = TYPES.map(|(name, _)| name);
    Error::input(format!("unknown type `{}`", text::excerpt(kind)))
        .with_help(text::suggest(kind, known))
}

impl Reader {
    /// Reads a problem file.
    pub fn problem(&mut self, path: &Path) -> Result<Description> {
        self.read_problem(path).map_err(|error| error.in_file(path))
    }

    fn read_problem(&mut self, path: &Path) -> Result<Description> {
        let text = self.text(path, limits::FILE_BYTES)?;
        self.problem_text(&text, folder_of(path))
    }

    /// Reads a problem from text, with paths relative to `folder`.
    pub fn problem_text(&mut self, text: &str, folder: &Path) -> Result<Description> {
        self.parse_problem(Source::Text(text), folder)
    }

    /// Reads a problem from a program's values, with paths relative to the working folder.
    pub fn problem_value(&mut self, value: &Value) -> Result<Description> {
        self.parse_problem(Source::Value(value), Path::new(""))
    }

    fn parse_problem(&mut self, source: Source, folder: &Path) -> Result<Description> {
        let file: ProblemFile = source.parse(FORMAT)?;
        document::check_header(file.format.as_deref(), file.version, FORMAT)?;
        let dimensions = self.dimensions(file.dimensions, folder)?;
        let resolvents = self.operators("resolvents", file.resolvents, folder)?;
        let forwards = self.operators("forwards", file.forwards.unwrap_or_default(), folder)?;
        let solution = file.solution.map(|parts| self.solution(parts, folder));
        Ok(Description {
            dimensions,
            resolvents,
            forwards,
            solution: solution.transpose()?,
        })
    }

    fn solution(&mut self, Solution(arrays): Solution, folder: &Path) -> Result<Vec<Vec<f64>>> {
        let mut parts = vec![];
        for array in arrays {
            parts.push(row_by_row(
                self.array(array, "solution", folder)?.matrix_or_row(),
            ));
        }
        let is_flat = parts.iter().all(|part| part.len() == 1);
        Ok(if is_flat { vec![parts.concat()] } else { parts })
    }

    fn dimensions(&mut self, array: Array, folder: &Path) -> Result<Vec<usize>> {
        let sizes = self.array(array, "dimensions", folder)?.matrix_or_column();
        let dimension = |&size: &f64| match number::whole(size) {
            Some(size) if size > 0 => Ok(size),
            _ => Err(Error::input("a dimension must be a whole number from 1").at("dimensions")),
        };
        sizes.iter().map(dimension).collect()
    }

    /// The operators that are listed under `key`.
    fn operators(
        &mut self,
        key: &str,
        entries: Vec<OperatorEntry>,
        folder: &Path,
    ) -> Result<Vec<Operator>> {
        each(key, entries, |at, entry| {
            let is_quadratic = entry.r#type == "quadratic";
            let operator = self.operator(entry, folder)?;
            if let Operator::Quadratic { matrix, .. } = &operator
                && is_quadratic
                && is_one_triangle(matrix)
            {
                self.notes.push(format!(
                    "the H of {key}[{}] is triangular, and is used as it stands; if it is half of a \
                     symmetric matrix, give both halves, and otherwise use the type `affine`",
                    at + 1
                ));
            }
            Ok(operator)
        })
    }

    fn operator(&mut self, entry: OperatorEntry, folder: &Path) -> Result<Operator> {
        entry.check_keys()?;
        let kind = entry.r#type.as_str();
        let mut load = |array: Option<Array>, key: &str| match array {
            Some(array) => self.array(array, key, folder).map(Values::matrix_or_row),
            None => Err(Error::input(format!("the type `{kind}` needs `{key}`"))),
        };
        let bound = |bound: Option<Bound>, default: f64| bound.map_or(vec![default], |b| b.0);
        Ok(match kind {
            "halfspace" => Operator::Halfspace {
                normal: row_by_row(load(entry.normal, "normal")?),
                offset: entry.offset.map_or(0.0, |x| x.0),
            },
            "box" => Operator::Box {
                lower: bound(entry.lower, f64::NEG_INFINITY),
                upper: bound(entry.upper, f64::INFINITY),
            },
            "nonnegative" => Operator::Box {
                lower: vec![0.0],
                upper: vec![f64::INFINITY],
            },
            "capped-simplex" => Operator::CappedSimplex {
                cap: entry.cap.map_or(1.0, |x| x.0),
                upper: bound(entry.upper, f64::INFINITY),
            },
            "l1" => Operator::L1 {
                weight: row_by_row(load(entry.weight.or(constant(1.0)), "weight")?),
            },
            "quadratic" | "affine" => Operator::Quadratic {
                matrix: load(entry.matrix, "H")?,
                shift: row_by_row(load(entry.h.or(constant(0.0)), "h")?),
            },
            "exponentials" => Operator::Exponentials {
                weights: row_by_row(load(entry.weights.or(constant(1.0)), "weights")?),
                rates: load(entry.rates, "rates")?,
            },
            "zero" => Operator::Zero,
            _ => return Err(unknown_type(kind)),
        })
    }
}

/// Whether a square matrix has entries on just one side of its diagonal. Solvers such as OSQP take
/// that for a symmetric matrix.
fn is_one_triangle(matrix: &Matrix) -> bool {
    if !matrix.is_square() {
        return false;
    }
    let mut pairs =
        (0..matrix.ncols()).flat_map(|column| (0..column).map(move |row| (row, column)));
    let has_upper = pairs.clone().any(|(a, b)| matrix[(a, b)] != 0.0);
    let has_lower = pairs.any(|(a, b)| matrix[(b, a)] != 0.0);
    has_upper != has_lower
}

/// The default of a vector that has `x` in every coordinate.
fn constant(x: f64) -> Option<Array> {
    Some(Array::Inline(Values::Vector(vec![x])))
}

fn row_by_row(matrix: Matrix) -> Vec<f64> {
    matrix.transpose().as_slice().to_vec()
}
