//! Spec files.

use std::path::Path;

use cabra_model::internal::SpecExt;
use cabra_model::relayed::require_admm;
use cabra_model::{
    Curvature, Error, Goal, Method, MetricChoice, Objective, Order, Penalties, Result, Source,
    Spec, Structure, limits,
};
use schemars::JsonSchema;
use serde::de::IgnoredAny;
use serde::{Deserialize, Deserializer};

use crate::any::{Any, Scalar, ScalarOrList, inline_schema, read_any};
use crate::array_literal::{Array, ExtendedArray};
use crate::document::{self, Value, each};
use crate::graph::GraphEntry;
use crate::literal::{Bound, CountOr, Entries, Name, Number, Reference, filled};
use crate::metric::MetricEntry;
use crate::number::Domain;
use crate::operators::{ClassName, Defaults, ForwardEntry, Names, Operators, ResolventEntry};
use crate::reader::{Reader, folder_of};

const FORMAT: &str = "cabra-spec";
/// The spec is searched once for each expression's line. Past this many bytes, which is more than
/// anyone types, that quadratic cost is not paid and errors name only the key.
const LONGEST_SEARCHED: usize = 50_000;

// The doc comments of the next two types are the descriptions in the JSON Schema. One that needs
// two lines is an attribute, since a doc comment would carry its line break into the schema.

/// A request to `cabra design` or `cabra tune`. `resolvents` alone, or `graph` alone, is a whole spec.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a spec, such as `resolvents: 6`")]
#[schemars(title = "cabra spec")]
struct SpecFile {
    /// A count or a list of names. The default is one.
    subvectors: Option<CountOr<Name>>,
    /// A count or a list, in evaluation order. The default is one for each node.
    resolvents: Option<CountOr<ResolventEntry>>,
    /// A count or a list. The default is none.
    forwards: Option<CountOr<ForwardEntry>>,
    /// The strong monotonicity of every resolvent without its own. The default is 0.
    #[serde(default, deserialize_with = "filled")]
    mu: Option<Number>,
    /// The Lipschitz constant of every resolvent without its own. The default is inf.
    #[serde(default, deserialize_with = "filled")]
    lipschitz: Option<Bound>,
    /// The class of every operator without its own. The default is `monotone`.
    #[serde(default, deserialize_with = "filled")]
    class: Option<ClassName>,
    /// The order of evaluation: `given` keeps that of the list, and `auto` lets cabra choose.
    #[serde(default, deserialize_with = "filled")]
    order: Option<OrderName>,
    /// Who may talk to whom: a file's path or a description. The default is all to all.
    #[serde(default, deserialize_with = "filled")]
    graph: Option<GraphEntry>,
    #[schemars(
        description = "Sizes of runs of resolvents. Z is zero inside a block, and W \
                              between blocks that are not neighbours."
    )]
    blocks: Option<Vec<usize>>,
    #[schemars(
        description = "c in lambda_2(W) >= c. The default is 2(1 - cos(pi / n)), and 0 \
                              asks only that W be connected."
    )]
    #[serde(default, deserialize_with = "filled")]
    connectivity: Option<Number>,
    /// A convex expression, or `contraction`. The default is lambda_max(Z).
    #[serde(default, deserialize_with = "filled")]
    minimize: Option<Name>,
    /// A concave expression.
    #[serde(default, deserialize_with = "filled")]
    maximize: Option<Name>,
    /// Constraints.
    subject_to: Option<Constraints>,
    /// Named numbers, vectors and matrices, inline or as file paths.
    #[schemars(with = "Option<Entries<Array>>")]
    data: Option<Entries<ExtendedArray>>,
    /// The SDP, which is the default, or a closed form.
    method: Option<MethodName>,
    /// With `method: admm`: `each`, the default, allows a penalty for each link, and `shared` one for all.
    #[serde(default, deserialize_with = "filled")]
    penalties: Option<PenaltiesName>,
    #[schemars(
        description = "Each subvector's inner product x'Py: a matrix or its diagonal, inline or \
                              as a file's path. `cabra tune` chooses one for `diagonal`, `full` \
                              and `auto`. The default is `identity`."
    )]
    #[serde(default, deserialize_with = "filled")]
    metric: Option<MetricEntry>,
    /// Settings for single subvectors, by name.
    per_subvector: Option<Entries<GoalEntry>>,
    /// The version of the spec format. The default is 1.
    version: Option<Number>,
    /// For editors; cabra ignores it.
    #[serde(rename = "$schema")]
    _schema: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a subvector's settings, such as {connectivity: 1}"
)]
#[schemars(
    rename = "Settings",
    description = "One subvector's settings. Its constraints and data add to the common ones, \
                   and the rest replaces them."
)]
struct GoalEntry {
    #[serde(default, deserialize_with = "filled")]
    connectivity: Option<Number>,
    #[serde(default, deserialize_with = "filled")]
    minimize: Option<Name>,
    #[serde(default, deserialize_with = "filled")]
    maximize: Option<Name>,
    subject_to: Option<Constraints>,
    #[schemars(with = "Option<Entries<Array>>")]
    data: Option<Entries<ExtendedArray>>,
    method: Option<MethodName>,
    #[serde(default, deserialize_with = "filled")]
    metric: Option<MetricEntry>,
}

impl GoalEntry {
    /// Whether it says anything of the design.
    fn has_goal(&self) -> bool {
        self.connectivity.is_some()
            || self.minimize.is_some()
            || self.maximize.is_some()
            || self.subject_to.is_some()
            || self.data.is_some()
            || self.method.is_some()
    }
}

/// One constraint, or a list of them.
struct Constraints(Vec<String>);

impl<'de> Deserialize<'de> for Constraints {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let expected = "a list of constraints";
        read_any(deserializer, expected, |value: ScalarOrList<String>| {
            Ok(match value {
                Any::Text(one) => Some(Self(vec![one])),
                Any::List(all) => Some(Self(all)),
                Any::Number(_) => None,
            })
        })
    }
}

inline_schema!(Constraints, |_| {"type": ["array", "string"], "items": {"type": "string"}});

struct MethodName(Method);

impl<'de> Deserialize<'de> for MethodName {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        read_any(deserializer, "a method's name", |value: Scalar| {
            let Any::Text(name) = value else {
                return Ok(None);
            };
            if let Some(&method) = Method::ALL.iter().find(|method| method.name() == name) {
                return Ok(Some(Self(method)));
            }
            Err(unknown_value(&name, &method_names()))
        })
    }
}

inline_schema!(MethodName, |_| {"enum": method_names()});

fn method_names() -> Vec<&'static str> {
    Method::ALL.iter().map(|method| method.name()).collect()
}

struct OrderName(Order);

impl<'de> Deserialize<'de> for OrderName {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let expected = "`given` or `auto`; for an order of your own, list the resolvents in it";
        read_any(deserializer, expected, |value: ScalarOrList<IgnoredAny>| {
            let Any::Text(name) = value else {
                return Ok(None);
            };
            match name.as_str() {
                "given" => Ok(Some(Self(Order::Given))),
                "auto" => Ok(Some(Self(Order::Auto))),
                _ => Err(unknown_value(&name, &ORDER_NAMES)),
            }
        })
    }
}

const ORDER_NAMES: [&str; 2] = ["given", "auto"];

inline_schema!(OrderName, |_| {"enum": ORDER_NAMES});

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(inline)]
enum PenaltiesName {
    Each,
    Shared,
}

/// An error in serde's words, which `document` turns into a suggestion.
fn unknown_value(name: &str, known: &[&str]) -> Error {
    let known = known.join("`, `");
    Error::input(format!("unknown variant `{name}`, expected `{known}`"))
}

/// Whether a document has the keys of a spec.
pub fn is_spec(source: document::Source) -> bool {
    source.typed::<SpecFile>().is_ok()
}

/// The JSON Schema of specs.
pub fn spec_schema() -> String {
    format!("{:#}\n", schemars::schema_for!(SpecFile).as_value())
}

impl Reader {
    /// Reads a spec and the files that it names.
    pub fn spec(mut self, path: &Path) -> Result<Spec> {
        let text = self.text(path, limits::YAML_BYTES)?;
        self.parse_spec(document::Source::Text(&text), Some(path))
            .map_err(|error| error.in_file(path))
    }

    /// Reads a spec from text, with paths relative to the working folder.
    pub fn spec_text(mut self, text: &str) -> Result<Spec> {
        let text = self.decode(text.into(), Path::new("the spec"))?;
        self.parse_spec(document::Source::Text(&text), None)
    }

    /// Reads a spec from a program's values, likewise.
    pub fn spec_value(self, value: &Value) -> Result<Spec> {
        self.parse_spec(document::Source::Value(value), None)
    }

    pub(crate) fn parse_spec(
        mut self,
        source: document::Source,
        path: Option<&Path>,
    ) -> Result<Spec> {
        let folder = path.map_or(Path::new(""), folder_of);
        let mut file: SpecFile = source.parse(FORMAT)?;
        let text = source.text();
        document::check_header(None, file.version, FORMAT)?;

        let curvatures = self.take_curvatures(&mut file, folder)?;
        let mut spec = Spec::new(self.take_structure(&mut file, folder)?);
        if let Some(sizes) = &file.blocks {
            spec = spec.with_blocks(sizes)?;
        }
        if let Some(OrderName(order)) = file.order {
            spec = spec.with_order(order);
        }
        let common = GoalEntry {
            connectivity: file.connectivity,
            minimize: file.minimize,
            maximize: file.maximize,
            subject_to: file.subject_to,
            data: file.data,
            method: file.method,
            metric: None,
        };
        spec = spec.with_goal(self.goal(common, "", text, folder)?)?;
        if let Some(name) = file.penalties {
            require_admm(&spec)?;
            spec = spec.with_penalties(match name {
                PenaltiesName::Each => Penalties::Each,
                PenaltiesName::Shared => Penalties::Shared,
            });
        }
        let mut own_entries = file
            .per_subvector
            .iter()
            .flat_map(|entries| entries.0.values());
        let states_metrics = file.metric.is_some() || own_entries.any(|own| own.metric.is_some());
        let common_metric = match file.metric {
            Some(entry) => self
                .metric_choice(entry, folder)
                .map_err(|error| error.at("metric"))?,
            None => MetricChoice::Identity,
        };
        let mut metrics = vec![common_metric; spec.structure().subvectors().len()];
        if let Some(entries) = file.per_subvector {
            spec = self.add_own_settings(spec, entries, &mut metrics, text, folder)?;
        }
        if curvatures.iter().any(Option::is_some) {
            spec = spec.with_curvatures(curvatures)?;
        }
        if states_metrics {
            spec = spec.with_metrics(&metrics)?;
        }
        Ok(spec.with_origin(path.map(Path::to_owned), self.files, self.notes))
    }

    /// Takes the curvatures out of the listed forward steps. One without a beta gets the implied one.
    fn take_curvatures(
        &mut self,
        file: &mut SpecFile,
        folder: &Path,
    ) -> Result<Vec<Option<Curvature>>> {
        let Some(CountOr::List(steps)) = &mut file.forwards else {
            return Ok(vec![]);
        };
        each("forwards", steps.iter_mut().collect(), |j, step| {
            let Some(array) = step.curvature.take() else {
                return Ok(None);
            };
            let at_key = |error: Error| error.at(format!("forwards[{}].curvature", j + 1));
            let curvature = self.curvature(array, folder).map_err(at_key)?;
            step.beta.get_or_insert(Number(curvature.beta()));
            Ok(Some(curvature))
        })
    }

    /// Takes the subvectors, the operators and the graph out of `file`.
    fn take_structure(&mut self, file: &mut SpecFile, folder: &Path) -> Result<Structure> {
        let stated_count = file.resolvents.as_ref().map(CountOr::len);
        limits::OPERATORS
            .check(stated_count.unwrap_or(0))
            .map_err(|error| error.at("resolvents"))?;
        let network = self.graph_key(file.graph.take(), folder, stated_count)?;
        let nodes = network.as_ref().map(|network| network.ids().len());
        let Some(resolvents) = file.resolvents.take().or(nodes.map(CountOr::Count)) else {
            return Err(
                Error::input("the spec has neither `resolvents` nor `graph`")
                    .with_help("`resolvents: 6` alone is a whole spec"),
            );
        };
        let operators = Operators {
            subvectors: subvector_names(file.subvectors.take())?,
            resolvents,
            forwards: file.forwards.take().unwrap_or(CountOr::Count(0)),
            defaults: Defaults {
                mu: file.mu,
                lipschitz: file.lipschitz,
                class: file.class,
            },
            network,
            is_spec: true,
        };
        let structure = operators.structure(&mut self.notes)?;

        let n = structure.resolvents().len();
        if let Some(nodes) = nodes.filter(|&nodes| nodes > n) {
            self.notes.push(format!(
                "the graph has {nodes} nodes but there are {n} resolvents; \
                 a node without an operator relays nothing"
            ));
        }
        Ok(structure)
    }

    /// Adds the goals under `per_subvector`, and puts its metrics among `metrics`.
    fn add_own_settings(
        &mut self,
        mut spec: Spec,
        entries: Entries<GoalEntry>,
        metrics: &mut [MetricChoice],
        spec_text: &str,
        folder: &Path,
    ) -> Result<Spec> {
        let subvectors = spec.structure().subvectors().to_vec();
        let known = Names::new(&subvectors, "subvector", true);
        let mut has_entry = vec![false; subvectors.len()];
        for (name, mut entry) in entries.0 {
            let prefix = format!("per_subvector.{name}.");
            let k = known
                .find(&Reference::Name(name))
                .map_err(|error| error.at("per_subvector"))?;
            if std::mem::replace(&mut has_entry[k], true) {
                let message = format!("{} has two entries", subvectors[k]);
                return Err(Error::input(message).at("per_subvector"));
            }
            if let Some(metric) = entry.metric.take() {
                let choice = self.metric_choice(metric, folder);
                metrics[k] = choice.map_err(|error| error.at(format!("{prefix}metric")))?;
                // Without a goal of its own, it shares the design of equal subvectors.
                if !entry.has_goal() {
                    continue;
                }
            }
            let goal = self.goal(entry, &prefix, spec_text, folder)?;
            spec = spec.with_own_goal(k, goal)?;
        }
        Ok(spec)
    }

    /// `prefix` is the path to the entry's keys, such as `per_subvector.y2.`, for errors.
    fn goal(
        &mut self,
        entry: GoalEntry,
        prefix: &str,
        spec_text: &str,
        folder: &Path,
    ) -> Result<Goal> {
        let source = |key: &str, expression: String| {
            let place = match line_of(spec_text, &expression) {
                Some(line) => format!("line {line}, {prefix}{key}"),
                None => format!("{prefix}{key}"),
            };
            Source::new(expression, place)
        };
        let mut goal = Goal::new();
        goal.connectivity = entry.connectivity.map(|c| c.0);
        goal.method = entry.method.map(|name| name.0);
        goal.objective = match (entry.minimize, entry.maximize) {
            (Some(_), Some(_)) => {
                return Err(Error::input("there is both `minimize` and `maximize`")
                    .at(format!("{prefix}maximize"))
                    .with_help("subtract the one from the other"));
            }
            (Some(Name(text)), None) => Some(Objective::Minimize(source("minimize", text))),
            (None, Some(Name(text))) => Some(Objective::Maximize(source("maximize", text))),
            (None, None) => None,
        };
        if let Some(Constraints(constraints)) = entry.subject_to {
            for (text, position) in constraints.into_iter().zip(1..) {
                let key = format!("subject_to[{position}]");
                goal.constraints.push(source(&key, text));
            }
        }
        if let Some(Entries(data)) = entry.data {
            for (name, ExtendedArray(array)) in data {
                let values = self
                    .array_in(Domain::Extended, array, &name, folder)
                    .map_err(|error| error.at(format!("{prefix}data.{name}")))?;
                goal.data.insert(name, values.matrix_or_column());
            }
        }
        Ok(goal)
    }
}

/// The listed names, or y1, y2, ... for a count. The default is one subvector.
fn subvector_names(stated: Option<CountOr<Name>>) -> Result<Vec<String>> {
    let subvectors = stated.unwrap_or(CountOr::Count(1));
    limits::SUBVECTORS
        .check(subvectors.len())
        .map_err(|error| error.at("subvectors"))?;
    let names = subvectors.items(|k| Name(format!("y{}", k + 1)));
    Ok(names.into_iter().map(|name| name.0).collect())
}

/// The number of the line that has the expression outside a comment, if exactly one has.
fn line_of(spec_text: &str, expression: &str) -> Option<usize> {
    if spec_text.len() >= LONGEST_SEARCHED {
        return None;
    }
    let has_expression = |line: &str| {
        let code = line.split(" #").next().unwrap_or_default();
        code.contains(expression) && !line.trim_start().starts_with('#')
    };
    let numbered = spec_text.lines().zip(1..);
    let mut hits = numbered.filter(|(line, _)| has_expression(line));
    match (hits.next(), hits.next()) {
        (Some((_, line)), None) => Some(line),
        _ => None,
    }
}
