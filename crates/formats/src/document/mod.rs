//! YAML and JSON documents into typed values, with errors that say where and what to do.

mod bounds;
mod explain;
mod kind;
mod value;

use std::borrow::Cow;

use cabra_model::{Error, Result, limits, text};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::literal::Number;
use explain::{explain, is_number_for_text};
pub use value::Value;

/// The newest version of the spec, parameter and problem formats. Every earlier one is read.
const NEWEST_VERSION: f64 = 2.0;
/// JSON that fails is read again as YAML, for a better message, only up to this size. That parser is
/// far slower, and keeps the whole document in memory.
const LARGEST_RETRY: usize = limits::YAML_BYTES.most / 8;

/// What a file says of its own kind and version.
#[derive(Deserialize)]
struct Header {
    format: Option<String>,
    version: Option<Number>,
}

/// A document as it is given: as JSON or YAML, or as a program's values.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    Text(&'a str),
    Value(&'a Value),
}

impl<'a> Source<'a> {
    /// Reads a document of the named format.
    ///
    /// A file of another format or a newer version is likely to have unknown keys. If it cannot be
    /// read, the error names the format or the version, and not those keys.
    pub fn parse<T: DeserializeOwned>(self, format: &str) -> Result<T> {
        let error = match self.typed() {
            Ok(document) => return Ok(document),
            Err(error) => error,
        };
        if let Ok(header) = self.typed::<Header>() {
            check_header(header.format.as_deref(), header.version, format)?;
        }
        if self.text().len() > LARGEST_RETRY {
            return Err(error);
        }
        Err(kind::mix_up(self, format).unwrap_or(error))
    }

    /// Reads it as a `T`, whatever its format.
    pub fn typed<T: DeserializeOwned>(self) -> Result<T> {
        match self {
            Self::Text(text) => typed(text),
            Self::Value(value) => value.typed(),
        }
    }

    /// The text, which is empty for values.
    pub fn text(self) -> &'a str {
        match self {
            Self::Text(text) => text,
            Self::Value(_) => "",
        }
    }
}

/// Refuses a file that states another format than `format`, or a version that is not read.
pub fn check_header(stated: Option<&str>, version: Option<Number>, format: &str) -> Result<()> {
    if let Some(stated) = stated.filter(|stated| *stated != format) {
        return Err(Error::input(format!(
            "this file's format is `{}`, but `{format}` is needed here",
            text::excerpt(stated)
        )));
    }
    let Some(Number(version)) = version else {
        return Ok(());
    };
    if version < 1.0 {
        return Err(Error::input("versions count from 1").at("version"));
    }
    if version > NEWEST_VERSION {
        let message = format!(
            "this is version {version} of `{format}`, and this cabra reads up to version \
             {NEWEST_VERSION}"
        );
        return Err(Error::input(message).with_help("install a newer cabra"));
    }
    Ok(())
}

/// Reads JSON or YAML.
///
/// JSON is tried first, for speed. What fails as JSON is read again as YAML, of which JSON is a
/// part: that reader keeps a name such as `1.10` as it was typed, and its errors give the path to
/// a value.
pub fn typed<T: DeserializeOwned>(text: &str) -> Result<T> {
    if text.trim_start().starts_with('{') {
        match serde_json::from_str(text) {
            Ok(value) => return Ok(value),
            Err(error) if !is_worth_a_retry(&error, text.len()) => {
                return Err(explain(&error.to_string()));
            }
            Err(_) => {}
        }
    }
    limits::YAML_BYTES.check(text.len())?;
    bounds::check_nesting(text)?;
    let text = indented_with_spaces(text);
    bounds::check_aliases(&text)?;
    serde_yaml::from_str(&text).map_err(|error| explain(&error.to_string()))
}

fn is_worth_a_retry(error: &serde_json::Error, bytes: usize) -> bool {
    if is_number_for_text(&error.to_string()) {
        // This is no fault, and only the YAML reader takes it.
        return bytes <= limits::YAML_BYTES.most;
    }
    bytes <= LARGEST_RETRY && !error.is_eof()
}

/// YAML forbids tabs as indentation, but a file that indents with nothing else is clear enough.
fn indented_with_spaces(text: &str) -> Cow<'_, str> {
    let has_only_tabs = text.contains("\n\t") && !text.contains("\n ");
    if !has_only_tabs {
        return Cow::Borrowed(text);
    }
    let mut spaced = String::new();
    for line in text.lines() {
        let content = line.trim_start_matches('\t');
        let tabs = line.len() - content.len();
        spaced.push_str(&"  ".repeat(tabs));
        spaced.push_str(content);
        spaced.push('\n');
    }
    Cow::Owned(spaced)
}

/// Converts each item of the list under `key`. `convert` also gets the item's position from 0, and
/// its errors get a place such as `resolvents[2]`.
pub fn each<T, U>(
    key: &str,
    items: Vec<T>,
    mut convert: impl FnMut(usize, T) -> Result<U>,
) -> Result<Vec<U>> {
    let mut converted = Vec::with_capacity(items.len());
    for (at, item) in items.into_iter().enumerate() {
        let place = |error: Error| error.at(format!("{key}[{}]", at + 1));
        converted.push(convert(at, item).map_err(place)?);
    }
    Ok(converted)
}
