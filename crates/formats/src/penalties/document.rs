//! Penalties in JSON or YAML, or in a program's values.
//!
//! They stand at the top as a list, or under a key as a list or a map. A list has rows such as
//! `[a, b, 2]` or records such as `{source: a, target: b, rho: 2}`. A map leads from an operator, or
//! from a link's two ends, to the penalty.

use cabra_model::{Error, Result, text};
use serde_yaml::{Mapping, Value};

use super::FORMAT;
use super::sheet::{MOST_COLUMNS, Row, SETTINGS, Sheet, implied_header, key};
use crate::document::{Source, check_header};
use crate::literal::Number;
use crate::number;

/// A row's cells, each under its column's name.
type Record = Vec<(String, String)>;

pub fn is_penalty_document(source: Source) -> bool {
    source.typed().is_ok_and(|top| penalties(&top).is_some())
}

/// The cells of a document of penalties. `None` is for any other document.
pub fn sheet(source: Source) -> Option<Result<Sheet>> {
    let top: Value = source.typed().ok()?;
    let (name, listed) = penalties(&top)?;
    Some(cells(&top, &name, listed))
}

/// The key that holds the penalties, and its value. A spec's `penalties` is a word.
fn penalties(top: &Value) -> Option<(String, &Value)> {
    let has_rho = |record: &Mapping| record.keys().any(|name| key(&cell(name)) == "rho");
    let lists_records = |value: &Value| value[0].as_mapping().is_some_and(has_rho);
    let Some(map) = top.as_mapping() else {
        // A matrix has negative numbers where a table has its nodes.
        let is_negative = |end: &Value| end.as_f64().is_some_and(|x| x < 0.0);
        let is_row = |row: &Value| match row.as_sequence().map(Vec::as_slice) {
            Some([ends @ .., _]) => (1..=2).contains(&ends.len()) && !ends.iter().any(is_negative),
            _ => false,
        };
        let is_table = lists_records(top) || top.as_sequence()?.iter().all(is_row);
        return is_table.then(|| (String::new(), top));
    };
    if map.contains_key("Z") || map.contains_key("resolvents") {
        return None;
    }
    map.iter().find_map(|(name, value)| {
        let is_listing = key(&cell(name)) == "rho" && (value.is_sequence() || value.is_mapping());
        (is_listing || lists_records(value)).then(|| (cell(name), value))
    })
}

fn cells(top: &Value, name: &str, listed: &Value) -> Result<Sheet> {
    let stated = |key: &str| top.get(key).map(cell);
    let version = stated("version").map(|version| number::finite(&version));
    let version = version.transpose().map_err(|error| error.at("version"))?;
    check_header(stated("format").as_deref(), version.map(Number), FORMAT)?;

    let mut sheet = Sheet::default();
    for (other, value) in top.as_mapping().into_iter().flatten() {
        let other = cell(other);
        if SETTINGS.contains(&key(&other).as_str()) {
            sheet.settings.push((key(&other), setting(&other, value)));
        } else if ![name, "format", "version"].contains(&other.as_str()) {
            let message = format!("a table of penalties has no key `{other}`");
            return Err(Error::input(message).with_help(text::suggest(&other, SETTINGS)));
        }
    }
    if let Some(map) = listed.as_mapping() {
        for (ends, value) in map {
            let place = format!("{name}.{}", cell(ends));
            let mut rows = vec![];
            match value.as_mapping() {
                Some(others) => rows.extend(
                    others
                        .iter()
                        .map(|(b, rho)| vec![cell(ends), cell(b), cell(rho)]),
                ),
                None => rows.push([ends_in_key(ends), vec![cell(value)]].concat()),
            }
            for row in rows {
                add(&mut sheet, &place, named(row))?;
            }
        }
    }
    for (at, item) in listed.as_sequence().into_iter().flatten().enumerate() {
        let record = match item {
            Value::Mapping(record) => Some(fields(record)),
            Value::Sequence(row) => named(row.iter().flat_map(flattened).collect()),
            // A list of numbers has each operator's penalty.
            rho => named(vec![format!("A{}", at + 1), cell(rho)]),
        };
        add(&mut sheet, &format!("{name}[{}]", at + 1), record)?;
    }
    Ok(sheet)
}

/// A value as a table's cell has it. A list or a map is in JSON.
fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Number(x) if x.is_f64() => x.as_f64().map(number::exact).unwrap_or_default(),
        other => serde_json::to_string(other).unwrap_or_default(),
    }
}

/// The path of a metric's file keeps its quotes, since that cell is read as JSON.
fn setting(name: &str, value: &Value) -> String {
    match value {
        Value::String(path) if name == "metric" => {
            serde_json::Value::from(path.as_str()).to_string()
        }
        other => cell(other),
    }
}

/// A link's ends may stand in a list of their own.
fn flattened(value: &Value) -> Vec<String> {
    match value.as_sequence() {
        Some(items) => items.iter().map(cell).collect(),
        None => vec![cell(value)],
    }
}

fn fields(record: &Mapping) -> Record {
    let mut fields = vec![];
    for (name, value) in record {
        let name = key(&cell(name));
        if ["link", "edge", "nodes"].contains(&name.as_str()) && value.is_sequence() {
            let ends = ["source", "target"].map(str::to_owned);
            fields.extend(ends.into_iter().zip(flattened(value)));
        } else {
            fields.push((name, cell(value)));
        }
    }
    fields
}

/// An operator, or the ends of a link that is written as `[a, b]`, `a,b`, `('a', 'b')` or `1-2`.
fn ends_in_key(key: &Value) -> Vec<String> {
    let Some(text) = key.as_str() else {
        return flattened(key);
    };
    let is_id = |end: &str| end.trim().parse::<u64>().is_ok();
    let numbered = text.split_once('-').filter(|(a, b)| is_id(a) && is_id(b));
    let marked = [",", "--", "->", " - "]
        .iter()
        .find_map(|mark| text.split_once(mark));
    let bare = |end: &str| {
        end.trim_matches(['(', ')', '[', ']', '\'', '"', ' '])
            .to_owned()
    };
    match numbered.or(marked) {
        Some((a, b)) => vec![bare(a), bare(b)],
        None => vec![text.to_owned()],
    }
}

fn named(row: Vec<String>) -> Option<Record> {
    Some(implied_header(row.len())?.into_iter().zip(row).collect())
}

/// Adds a row, and any columns that it is the first to have.
fn add(sheet: &mut Sheet, place: &str, record: Option<Record>) -> Result<()> {
    let Some(record) = record else {
        let message = "a row must be `[node, node, rho]` or `[operator, rho]`";
        return Err(Error::input(message).at(place));
    };
    let mut cells = vec![String::new(); sheet.header.len()];
    for (name, value) in record {
        match sheet.header.iter().position(|known| *known == name) {
            Some(at) => cells[at] = value,
            None if sheet.header.len() == MOST_COLUMNS => {
                return Err(Error::input("the records have too many different keys").at(place));
            }
            None => {
                sheet.header.push(name);
                cells.push(value);
            }
        }
    }
    let place = place.to_owned();
    sheet.rows.push(Row { place, cells });
    Ok(())
}
