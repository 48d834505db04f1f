//! Writing parameters, or a spec's SDP, for other software.

use std::path::Path;

use cabra_formats::{ExportOptions, Format, Settings, is_for_solver};
use cabra_model::internal::{SpecExt, StructureExt};
use cabra_model::{Error, Matrices, Matrix, Metric, Parameters, Result, Spec, text};
use cabra_verify::{Condition, VerifyOptions, verify_without_margins};

use crate::admission::with_steps_of_run;

/// More decimals than these say nothing about a double of ordinary size.
const MOST_DECIMALS: usize = 30;

/// Writes parameters with their derived matrices for other software, atomically.
///
/// Another solver's settings follow from the stored steps, or else from those that a run would take.
pub fn export(
    parameters: &Parameters,
    format: Format,
    options: &ExportOptions,
    path: impl AsRef<Path>,
) -> Result<()> {
    cabra_formats::check_export(parameters, format, options)?;
    if is_for_solver(format) {
        let with_steps = with_steps_of_run(parameters)?;
        return cabra_formats::export(&with_steps, format, options, None, path.as_ref());
    }
    let caveat = rounding_caveat(parameters, format, options)?;
    cabra_formats::export(
        parameters,
        format,
        options,
        caveat.as_deref(),
        path.as_ref(),
    )
}

/// Another solver's settings, as the JSON that [`export`] writes.
pub fn settings_json(
    parameters: &Parameters,
    format: Format,
    options: &ExportOptions,
) -> Result<String> {
    Ok(Settings::of(&with_steps_of_run(parameters)?, format, options)?.json())
}

/// What to know before such an export is used: that the parameters are not valid, that they are no
/// longer valid once LaTeX has rounded them, or that a derived matrix would not be sparse.
pub fn export_warnings(
    parameters: &Parameters,
    format: Format,
    options: &ExportOptions,
) -> Result<Vec<String>> {
    cabra_formats::check_export(parameters, format, options)?;
    let mut warnings = vec![];
    let report = verify_without_margins(parameters, &VerifyOptions::default())?;
    if !report.failed().is_empty() {
        warnings.push("these parameters are not valid; verify them to see why".to_owned());
    } else if !report.is_valid() {
        warnings.push("these parameters could not be shown to be valid".to_owned());
    }
    if is_for_solver(format) {
        warnings.extend(Settings::of(&with_steps_of_run(parameters)?, format, options)?.warnings);
        return Ok(warnings);
    }
    warnings.extend(rounding_caveat(parameters, format, options)?);
    warnings.extend(cabra_formats::export_notes(parameters, format, options));
    Ok(warnings)
}

/// Writes a spec's semidefinite programs in the sparse SDPA format, atomically: one subvector's, or
/// all as one whose optimum is their sum.
pub fn export_sdpa(spec: &Spec, subvector: Option<usize>, path: impl AsRef<Path>) -> Result<()> {
    let count = spec.structure().subvectors().len();
    if subvector.is_some_and(|k| k >= count) {
        return Err(Error::input(format!(
            "the spec has only {count} subvectors"
        )));
    }
    if spec.is_for_contraction() {
        let error = Error::input("`minimize: contraction` is not convex, so it has no SDP");
        return Err(spec.blame(error.with_help("design it, and export the parameters")));
    }
    let text = cabra_design::to_sdpa(spec, subvector)?;
    cabra_formats::write_file(path.as_ref(), text.as_bytes())
}

/// A metric as LaTeX prints it: each entry has its leading digit, and `decimals` more.
fn as_printed(metric: &Metric, decimals: usize) -> Result<Metric> {
    let round = |entry: f64| text::rounded(entry, decimals + 1).parse().unwrap_or(entry);
    match metric.as_diagonal() {
        Some(diagonal) => Metric::diagonal(diagonal.iter().copied().map(round).collect()),
        None => Metric::full(metric.to_matrix().map(round)),
    }
}

/// A sentence for matrices that are not valid as LaTeX prints them.
fn rounding_caveat(
    parameters: &Parameters,
    format: Format,
    options: &ExportOptions,
) -> Result<Option<String>> {
    if format != Format::Latex {
        return Ok(None);
    }
    let decimals = options.decimals;
    if decimals > MOST_DECIMALS {
        return Err(Error::input(format!(
            "at most {MOST_DECIMALS} decimals can be printed"
        )));
    }
    let round = |x: &Matrix| x.map(|entry| format!("{entry:.decimals$}").parse().unwrap_or(entry));
    let mut matrices = vec![];
    for x in parameters.matrices() {
        matrices.push(Matrices::new(
            round(x.z()),
            round(x.w()),
            round(x.k()),
            round(x.q()),
        )?);
    }
    let structure = parameters.structure();
    let metrics = structure.metrics().iter();
    let metrics = metrics.map(|own| {
        own.as_ref()
            .map(|own| as_printed(own, decimals))
            .transpose()
    });
    let structure = structure
        .clone()
        .with_metrics(metrics.collect::<Result<_>>()?)?;
    let rounded = Parameters::new(structure, matrices)?;
    let failed = verify_without_margins(&rounded, &VerifyOptions::default())?.failed();
    if failed.is_empty() {
        return Ok(None);
    }
    let names: Vec<&str> = failed.into_iter().map(Condition::name).collect();
    Ok(Some(format!(
        "Rounded to {decimals} decimals, these matrices are not valid: they fail {}. \
         Compute with an exact export.",
        names.join(", ")
    )))
}
