//! The keys of a parameter file.

use cabra_model::{Error, Result};
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::array_literal::Array;
use crate::arrays::load::StatedMatrix;
use crate::graph::GraphEntry;
use crate::literal::{Bound, CountOr, Name, Number, filled};
use crate::operators::{ClassName, ForwardEntry, ResolventEntry};

/// What a parameter file has under `format`.
pub const FORMAT: &str = "cabra-parameters";

/// A parameter file as it is written, before its defaults are filled in.
#[derive(Default, Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "parameters, such as `Z: [[1, -1], [-1, 1]]`"
)]
#[allow(non_snake_case)]
pub struct ParametersFile {
    pub format: Option<String>,
    pub version: Option<Number>,
    #[serde(default, deserialize_with = "filled")]
    pub alpha: Option<Number>,
    #[serde(default, deserialize_with = "filled")]
    pub gamma: Option<Number>,
    /// Each resolvent's `position`, as one list.
    #[serde(default, deserialize_with = "filled")]
    pub order: Option<Array>,
    #[serde(default, deserialize_with = "filled")]
    pub mu: Option<Number>,
    #[serde(default, deserialize_with = "filled")]
    pub lipschitz: Option<Bound>,
    #[serde(default, deserialize_with = "filled")]
    pub class: Option<ClassName>,
    pub resolvents: Option<CountOr<ResolventEntry>>,
    pub forwards: Option<CountOr<ForwardEntry>>,
    pub graph: Option<GraphEntry>,
    pub subvectors: Option<Vec<SubvectorEntry>>,
    // The short form has one subvector's matrices at the top.
    pub Z: Option<StatedMatrix>,
    #[serde(default, deserialize_with = "filled")]
    pub W: Option<StatedMatrix>,
    pub K: Option<StatedMatrix>,
    pub Q: Option<StatedMatrix>,
    pub M: Option<StatedMatrix>,
    pub metric: Option<Array>,
    #[serde(default, deserialize_with = "filled")]
    pub beta: Option<Array>,
    pub cutoff: Option<Array>,
    /// The matrices that an export computed from the others. They are not read.
    #[serde(default)]
    pub derived: Vec<String>,
    /// In an export's structure, it tells a folder's reader that the CSV files hold triplets.
    #[serde(rename = "sparse")]
    _sparse: Option<bool>,
    #[serde(rename = "lifted")]
    _lifted: Option<IgnoredAny>,
}

/// One subvector's name and matrices.
#[derive(Default, Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a subvector's matrices, such as {Z: [[1, -1], [-1, 1]]}"
)]
#[allow(non_snake_case)]
pub struct SubvectorEntry {
    pub name: Option<Name>,
    pub Z: Option<StatedMatrix>,
    #[serde(default, deserialize_with = "filled")]
    pub W: Option<StatedMatrix>,
    pub K: Option<StatedMatrix>,
    pub Q: Option<StatedMatrix>,
    pub M: Option<StatedMatrix>,
    /// In an export's structure, it is the name of the array that holds the metric.
    pub metric: Option<Array>,
    // An export adds the remaining keys. They are allowed, but not read.
    #[serde(rename = "D")]
    _d: Option<IgnoredAny>,
    #[serde(rename = "L")]
    _l: Option<IgnoredAny>,
    #[serde(rename = "U")]
    _u: Option<IgnoredAny>,
    #[serde(rename = "I")]
    _i: Option<IgnoredAny>,
    #[serde(rename = "J")]
    _j: Option<IgnoredAny>,
}

impl ParametersFile {
    /// Whether there are matrices at the top.
    pub fn is_short_form(&self) -> bool {
        let matrices = [&self.Z, &self.W, &self.K, &self.Q, &self.M];
        matrices.iter().any(|matrix| matrix.is_some()) || self.metric.is_some()
    }

    /// Takes the subvectors out, in whichever form they are written. There is at least one.
    pub fn take_subvectors(&mut self) -> Result<Vec<SubvectorEntry>> {
        let listed = self.subvectors.take().unwrap_or_default();
        if !self.is_short_form() {
            if listed.is_empty() {
                return Err(Error::input("the file has neither `Z` nor `subvectors`")
                    .with_help("if it is a spec, design parameters from it first"));
            }
            return Ok(listed);
        }
        if !listed.is_empty() {
            let message = "there are matrices both at the top and under `subvectors`";
            return Err(Error::input(message).with_help("keep one of the two forms"));
        }
        Ok(vec![SubvectorEntry {
            Z: self.Z.take(),
            W: self.W.take(),
            K: self.K.take(),
            Q: self.Q.take(),
            M: self.M.take(),
            metric: self.metric.take(),
            ..Default::default()
        }])
    }
}
