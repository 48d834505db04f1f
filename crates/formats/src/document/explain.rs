//! Turns the messages of serde's parsers into errors with a place, a cause and a mend.

use cabra_model::{Error, text};

/// A parser's cause may quote a whole value, so it is cut to about three lines of a terminal.
const LONGEST_CAUSE: usize = 300;

/// The error for a message of the form "path: cause at line L column C, context". All but the
/// cause may be missing.
pub fn explain(message: &str) -> Error {
    let (before, after) = message.split_once(" at line ").unwrap_or((message, ""));
    let (position, context) = after.split_at(after.find(", ").unwrap_or(after.len()));
    let (path, cause) = match before.split_once(": ") {
        Some((path, cause)) if is_path(path) => (path, cause),
        _ => ("", before),
    };

    let mut place = vec![];
    if !position.is_empty() {
        place.push(format!("line {}", position.replace(" column", ", column")));
    }
    if !path.is_empty() {
        place.push(counted_from_one(path));
    }
    let error = reworded(cause, context);
    if place.is_empty() {
        return error;
    }
    error.at(place.join(", "))
}

/// Whether the JSON reader has met a number where a name or other text belongs.
pub fn is_number_for_text(message: &str) -> bool {
    let starts = ["invalid type: integer", "invalid type: floating point"];
    starts.iter().any(|start| message.starts_with(start)) && message.contains("expected a string")
}

/// Whether the text before a colon is a path such as `resolvents[0].uses`, and not the start of
/// a cause such as "invalid type".
fn is_path(text: &str) -> bool {
    let is_phrase = text.contains(' ') && !text.contains('.');
    !is_phrase && !text.starts_with("invalid ") && !text.contains('`')
}

/// Turns `Z[0][2]` into `Z[1][3]`.
fn counted_from_one(path: &str) -> String {
    let shifted = |part: &str| {
        let (index, rest) = part.split_once(']')?;
        let position = index.parse::<u64>().ok()?.checked_add(1)?;
        Some(format!("{position}]{rest}"))
    };
    let parts: Vec<String> = path
        .split('[')
        .map(|part| shifted(part).unwrap_or_else(|| part.to_owned()))
        .collect();
    parts.join("[")
}

/// The cause in this project's words, with a mend where one is known.
pub fn reworded(cause: &str, context: &str) -> Error {
    if let Some(error) = about_a_name(cause) {
        return error;
    }
    let help = if cause.contains("cannot start any token") || cause.contains("tab character") {
        "indent with spaces, not tabs, and put text that starts with @, ` or % in quotes"
    } else if cause.starts_with("did not find") || cause.contains("not allowed in this context") {
        "check the indentation and the brackets; text with `: ` or `[` may need quotes"
    } else if is_number_for_text(cause) {
        "in a file of this size, put names that are numbers in quotes, as in [\"1\", \"2\"]"
    } else {
        let start: String = cause.chars().take(LONGEST_CAUSE).collect();
        return Error::input(format!("{start}{context}"));
    };
    Error::input(format!("{cause}{context}")).with_help(help)
}

/// The error for a key or value that is unknown, repeated or missing. serde quotes that name
/// first, and then the names that it knows.
fn about_a_name(cause: &str) -> Option<Error> {
    let mut quoted = cause.split('`').skip(1).step_by(2);
    let name = quoted.next()?;
    if cause.starts_with("unknown ") {
        let is_key = cause.starts_with("unknown field");
        let what = if is_key { "key" } else { "value" };
        let message = format!("unknown {what} `{}`", text::excerpt(name));
        let known: Vec<&str> = quoted.collect();
        Some(Error::input(message).with_help(text::suggest(name, known)))
    } else if cause.starts_with("duplicate ") {
        Some(Error::input(format!("duplicate key `{name}`")).with_help("keep one of the two"))
    } else if cause.starts_with("missing field") {
        Some(Error::input(format!("the key `{name}` is missing")))
    } else {
        None
    }
}
