//! What the cells of a table of penalties mean.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use cabra_model::{Error, ErrorKind, Metric, Result, limits, text};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::{Penalty, PenaltyTable};
use crate::array_literal::Array;
use crate::graph::implied_order;
use crate::graph::named_columns;
use crate::literal::Name;
use crate::reader::Reader;
use crate::{document, number};

/// The relaxation of plain ADMM.
const PLAIN: f64 = 0.5;
/// No table of penalties is expected to have more columns than this.
pub const MOST_COLUMNS: usize = 20;
/// The keys that hold for a whole table. As columns, they need a value in only one row.
pub const SETTINGS: [&str; 5] = ["relaxation", "operators", "subvectors", "metric", "metrics"];
/// The columns that a row may have beside its ends and its penalty.
const OPTIONAL: [&str; 3] = ["subvector", "uses", "latency"];

/// A table's cells, whether they came from text or from a document.
#[derive(Default)]
pub struct Sheet {
    /// Each column's name, as [`key`] spells it.
    pub header: Vec<String>,
    pub rows: Vec<Row>,
    /// The [`SETTINGS`] that are stated outside the rows.
    pub settings: Vec<(String, String)>,
}

pub struct Row {
    /// Where it stands, such as `line 3`.
    pub place: String,
    pub cells: Vec<String>,
}

/// A column's name in lower case and without marks, with one spelling for each meaning.
pub fn key(name: &str) -> String {
    let letters = name.chars().filter(|c| c.is_alphanumeric());
    let key: String = letters.flat_map(char::to_lowercase).collect();
    let is_rho = ["rho", "ρ", "penalt"].map(|start| key.starts_with(start));
    if is_rho.contains(&true) || key.ends_with("rho") || key.ends_with("penalty") {
        "rho".into()
    } else if key == "rel" || key.starts_with("relax") {
        "relaxation".into()
    } else {
        key
    }
}

/// The header that rows of this many cells imply.
pub fn implied_header(width: usize) -> Option<Vec<String>> {
    let names: &[&str] = match width {
        2 => &["operator", "rho"],
        3 => &["source", "target", "rho"],
        _ => return None,
    };
    Some(names.iter().map(|&name| name.to_owned()).collect())
}

impl Sheet {
    fn column(&self, name: &str) -> Option<usize> {
        self.header.iter().position(|key| key == name)
    }

    fn cell<'a>(&self, row: &'a Row, name: &str) -> Option<&'a String> {
        let cell = row.cells.get(self.column(name)?);
        cell.filter(|cell| !cell.is_empty())
    }

    /// The columns that none of the known keys names.
    fn other_columns(&self) -> impl Iterator<Item = usize> {
        let is_known = |key: &str| {
            key.is_empty() || key == "rho" || SETTINGS.contains(&key) || OPTIONAL.contains(&key)
        };
        (0..self.header.len()).filter(move |&at| !is_known(&self.header[at]))
    }

    /// The columns of a link's two ends, or that of an operator.
    fn end_columns(&self) -> Result<Vec<usize>> {
        let help = "name the columns `source,target,rho`, or `operator,rho`";
        if self.header.iter().filter(|key| *key == "rho").count() != 1 {
            return Err(Error::input("exactly one column must hold the penalties").with_help(help));
        }
        if self.column("varname").or(self.column("fullname")).is_some() {
            let message = "this table has a rho for each variable, but does not tell the scenarios";
            return Err(Error::input(message).with_help(
                "list the scenarios as `operator,rho`, and give these as the `metric`",
            ));
        }
        if let (Some(ends), _) = named_columns(&self.header) {
            return Ok(ends.to_vec());
        }
        let mut ends: Vec<usize> = self.other_columns().collect();
        let names_operator = |at: &usize| self.header[*at] == "operator";
        if ends.iter().any(names_operator) {
            ends.retain(names_operator);
        }
        // Remarks follow the penalty.
        let precedes_rho = |at: &usize| Some(*at) < self.column("rho");
        if ends.iter().any(precedes_rho) {
            ends.retain(precedes_rho);
        }
        if !(1..=2).contains(&ends.len()) {
            let message = "it is not clear which columns name the nodes";
            return Err(Error::input(message).with_help(help));
        }
        Ok(ends)
    }

    /// The one value of a setting, wherever it is stated.
    fn setting(&self, name: &str) -> Result<Option<&String>> {
        let outside = self.settings.iter().filter(|(key, _)| key == name);
        let inside = self.rows.iter().filter_map(|row| self.cell(row, name));
        let mut values = outside.map(|(_, value)| value).chain(inside);
        let Some(first) = values.next() else {
            return Ok(None);
        };
        let is_same_number =
            |other: &str| number::lenient(other).is_some_and(|x| Some(x) == number::lenient(first));
        match values.find(|other| *other != first && !is_same_number(other)) {
            None => Ok(Some(first)),
            Some(other) => Err(Error::input(format!(
                "`{name}` is both {} and {}",
                text::excerpt(first),
                text::excerpt(other)
            ))
            .with_help("give one value for the whole table")),
        }
    }

    fn relaxation(&self) -> Result<f64> {
        let Some(cell) = self.setting("relaxation")? else {
            return Ok(PLAIN);
        };
        let relaxation = number::finite(cell).map_err(|error| error.at("relaxation"))?;
        if relaxation <= 0.0 {
            let message = format!("the relaxation is {cell}, but must be positive");
            return Err(Error::new(ErrorKind::Invalid, message)
                .with_help("ADMM converges between 0 and 1, and 0.5 is plain ADMM"));
        }
        Ok(relaxation)
    }

    /// The names that a setting lists, or else those that the rows mention.
    fn listed(&self, setting: &str, mentions: &[Vec<String>]) -> Result<Vec<String>> {
        match self.setting(setting)? {
            Some(cell) => names(cell).map_err(|error| error.at(setting)),
            None => Ok(implied_order(mentions.iter().flatten())),
        }
    }

    fn each_row<T>(&self, read: impl Fn(usize, &Row) -> Result<T>) -> Result<Vec<T>> {
        let rows = self.rows.iter().enumerate();
        rows.map(|(at, row)| read(at, row).map_err(|error| error.at(&row.place)))
            .collect()
    }

    fn rho(&self, row: &Row, ends: &[String]) -> Result<f64> {
        let whose = whose(ends);
        let Some(cell) = self.cell(row, "rho") else {
            return Err(Error::input(format!("{whose} has no penalty")).with_help("fill it in"));
        };
        let rho = number::finite(cell)?;
        if rho <= 0.0 {
            let message = format!("the penalty of {whose} is {cell}, but must be positive");
            return Err(Error::new(ErrorKind::Invalid, message)
                .with_help("give it a positive rho, or leave its row out"));
        }
        Ok(rho)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct MetricEntry {
    subvector: Name,
    metric: Array,
}

impl Reader {
    pub(super) fn penalty_table(&mut self, sheet: &Sheet, folder: &Path) -> Result<PenaltyTable> {
        if sheet.rows.is_empty() {
            return Err(Error::input("the table has no penalties"));
        }
        let columns = sheet.end_columns()?;
        let unread = sheet.other_columns().filter(|at| !columns.contains(at));
        let unread: Vec<&String> = unread.map(|at| &sheet.header[at]).collect();
        if !unread.is_empty() {
            let unread = text::list(unread);
            self.notes.push(format!("columns not read: {unread}"));
        }
        let ends = sheet.each_row(|_, row| ends_of(row, &columns))?;
        let uses = sheet.each_row(|_, row| {
            let cell = sheet.cell(row, "uses").or(sheet.cell(row, "subvector"));
            cell.map_or(Ok(vec![]), |cell| names(cell))
        })?;
        let operators = sheet.listed("operators", &ends)?;
        if operators.len() < 2 {
            return Err(Error::input(
                "ADMM needs penalties for at least two operators",
            ));
        }
        let mut subvectors = sheet.listed("subvectors", &uses)?;
        if subvectors.is_empty() {
            subvectors.push("y1".into());
        }
        limits::SUBVECTORS.check(subvectors.len())?;
        let count = |own: &Vec<String>| {
            if own.is_empty() {
                subvectors.len()
            } else {
                own.len()
            }
        };
        limits::USES.check(uses.iter().map(count).sum())?;

        let operator_positions = Positions::new(&operators, "operators");
        let subvector_positions = Positions::new(&subvectors, "subvectors");
        let penalties = sheet.each_row(|at, row| {
            let mut uses = subvector_positions.of(&uses[at])?;
            if uses.is_empty() {
                uses.extend(0..subvectors.len());
            }
            let latency = sheet.cell(row, "latency");
            Ok(Penalty {
                ends: operator_positions.of(&ends[at])?,
                uses,
                rho: sheet.rho(row, &ends[at])?,
                latency: latency.map(|cell| number::finite(cell)).transpose()?,
            })
        })?;
        Ok(PenaltyTable {
            metrics: self.table_metrics(sheet, &subvector_positions, folder)?,
            relaxation: sheet.relaxation()?,
            penalties: without_repeats(penalties, sheet, &ends)?,
            operators,
            subvectors,
        })
    }

    fn table_metrics(
        &mut self,
        sheet: &Sheet,
        subvectors: &Positions,
        folder: &Path,
    ) -> Result<Vec<Option<Metric>>> {
        let mut metrics = vec![None; subvectors.count];
        if let Some(cell) = sheet.setting("metric")? {
            let metric = typed(cell).and_then(|array| self.stored_metric(array, folder));
            metrics.fill(Some(metric.map_err(|error| error.at("metric"))?));
        }
        if let Some(cell) = sheet.setting("metrics")? {
            let entries = typed(cell).map_err(|error| error.at("metrics"))?;
            document::each("metrics", entries, |_, entry: MetricEntry| {
                let k = subvectors.of(&[entry.subvector.0])?[0];
                metrics[k] = Some(self.stored_metric(entry.metric, folder)?);
                Ok(())
            })?;
        }
        Ok(metrics)
    }
}

/// Finds names in the list under a key.
struct Positions<'a> {
    by_name: HashMap<&'a String, usize>,
    count: usize,
    key: &'static str,
}

impl<'a> Positions<'a> {
    fn new(names: &'a [String], key: &'static str) -> Self {
        Self {
            by_name: names.iter().zip(0..).collect(),
            count: names.len(),
            key,
        }
    }

    /// Their positions, ascending.
    fn of(&self, names: &[String]) -> Result<Vec<usize>> {
        let position = |name: &String| {
            self.by_name.get(name).copied().ok_or_else(|| {
                Error::input(format!("`{name}` is not among the `{}`", self.key))
                    .with_help("add it there, or correct its spelling")
            })
        };
        let mut positions = names.iter().map(position).collect::<Result<Vec<_>>>()?;
        positions.sort_unstable();
        positions.dedup();
        Ok(positions)
    }
}

fn whose(ends: &[String]) -> String {
    match ends {
        [a, b] => format!("the link from {a} to {b}"),
        _ => ends.concat(),
    }
}

fn ends_of(row: &Row, columns: &[usize]) -> Result<Vec<String>> {
    let end = |&at: &usize| row.cells.get(at).filter(|cell| !cell.is_empty()).cloned();
    let Some(ends) = columns.iter().map(end).collect::<Option<Vec<_>>>() else {
        return Err(Error::input("this row lacks a node").with_help("fill it in, or drop the row"));
    };
    if matches!(&ends[..], [a, b] if a == b) {
        let message = format!("this link joins {} to itself", ends[0]);
        return Err(Error::input(message).with_help("correct an end, or drop the row"));
    }
    Ok(ends)
}

/// Gives a hub's penalties one subvector each, and merges rows that say the same, as a link does
/// that is listed in both directions.
fn without_repeats(
    penalties: Vec<Penalty>,
    sheet: &Sheet,
    ends: &[Vec<String>],
) -> Result<Vec<Penalty>> {
    let mut first_rows: BTreeMap<(Vec<usize>, usize), (usize, f64)> = BTreeMap::new();
    let mut kept = vec![];
    for (at, penalty) in penalties.into_iter().enumerate() {
        let mut new_uses = vec![];
        for &k in &penalty.uses {
            let entry = first_rows.entry((penalty.ends.clone(), k));
            let (first, rho) = *entry.or_insert((at, penalty.rho));
            if rho != penalty.rho {
                let message = format!(
                    "{} has the penalty {} here, but {} at {}",
                    whose(&ends[at]),
                    text::exact(penalty.rho),
                    text::exact(rho),
                    sheet.rows[first].place
                );
                let error = Error::input(message).at(&sheet.rows[at].place);
                return Err(error.with_help("keep one of the two"));
            }
            if first == at {
                new_uses.push(k);
            }
        }
        let is_link = penalty.ends.len() == 2;
        let group = if is_link { penalty.uses.len() } else { 1 };
        kept.extend(new_uses.chunks(group).map(|uses| Penalty {
            ends: penalty.ends.clone(),
            uses: uses.to_vec(),
            ..penalty
        }));
    }
    Ok(kept)
}

/// One name, or a list of them in brackets.
fn names(cell: &str) -> Result<Vec<String>> {
    if !cell.starts_with('[') {
        return Ok(vec![cell.to_owned()]);
    }
    let names: Vec<Name> = typed(cell)?;
    Ok(names.into_iter().map(|name| name.0).collect())
}

/// Reads a cell as JSON or YAML.
fn typed<T: DeserializeOwned>(cell: &str) -> Result<T> {
    #[derive(Deserialize)]
    struct Wrapped<T> {
        value: T,
    }
    // In braces it is tried as JSON first, which is read faster and up to a larger size.
    let wrapped: Wrapped<T> = document::typed(&format!("{{\"value\": {cell}}}"))?;
    Ok(wrapped.value)
}
