//! The values of flags that several commands share.

use std::path::{Path, PathBuf};

type Parsed<T> = Result<T, &'static str>;

pub fn plot_path(text: &str) -> Parsed<PathBuf> {
    match cabra::plot::check_path(Path::new(text)) {
        Ok(()) => Ok(text.into()),
        Err(_) => Err("the name must end in .svg or .png"),
    }
}

/// A number, which may be a fraction or `inf`.
pub fn number(text: &str) -> Parsed<f64> {
    cabra::parse_number(text).ok_or("this is not a number")
}

pub fn positive(text: &str) -> Parsed<f64> {
    match number(text)? {
        x if x > 0.0 && x.is_finite() => Ok(x),
        _ => Err("it must be positive and finite"),
    }
}

pub fn non_negative(text: &str) -> Parsed<f64> {
    match number(text)? {
        x if x >= 0.0 && x.is_finite() => Ok(x),
        _ => Err("it must be finite, and 0 or more"),
    }
}
