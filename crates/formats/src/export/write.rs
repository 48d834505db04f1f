//! Writes parameters in the format that is asked for.

use std::path::Path;

use cabra_model::{Error, Parameters, Result};

use super::derived::Derived;
use super::options::{ExportOptions, Format};
use super::tree::Syntax;
use super::{document, folder, latex, lifted, named_arrays, nodes};
use crate::arrays::{mat, npz};
use crate::output::{write_file, write_folder};
use crate::reader::{extension, io_error};

/// The text of a parameter file, in JSON.
pub fn render_parameters(parameters: &Parameters) -> String {
    document::plain(parameters).render(Syntax::Json)
}

/// Writes a parameter file atomically: YAML, npz or mat if the path ends so, and JSON otherwise.
pub fn write_parameters(parameters: &Parameters, path: &Path) -> Result<()> {
    let options = ExportOptions::default();
    let syntax = match extension(path).as_str() {
        "npz" => return export(parameters, Format::Npz, &options, None, path),
        "mat" => return export(parameters, Format::Mat, &options, None, path),
        other @ ("csv" | "tsv" | "mtx" | "npy" | "tex") => {
            let message = format!("parameters do not fit one .{other} file");
            return Err(Error::input(message)
                .with_help("write JSON or YAML, then convert it with `export`"));
        }
        "yaml" | "yml" => Syntax::Yaml,
        _ => Syntax::Json,
    };
    let text = document::plain(parameters).render(syntax);
    write_file(path, text.as_bytes())
}

/// Writes the parameters with their derived matrices, atomically, to a file or a folder.
///
/// LaTeX prints the `caveat` below the matrices.
pub fn export(
    parameters: &Parameters,
    format: Format,
    options: &ExportOptions,
    caveat: Option<&str>,
    path: &Path,
) -> Result<()> {
    if options.lifted.is_some() && matches!(format, Format::Latex | Format::Nodes) {
        return Err(Error::input("this format cannot hold the lifted operators")
            .with_help("use npz, mat, mtx, csv, json or yaml"));
    }
    // Each format calls what it needs of these. The node files need none.
    let derive = || Derived::of_all(parameters, options.factorization);
    let lift = |derived: &[Derived]| match &options.lifted {
        Some(dimensions) => lifted::operators(parameters, derived, dimensions),
        None => Ok(vec![]),
    };
    let tree = || -> Result<_> {
        let derived = derive()?;
        Ok(document::export(parameters, &derived, &lift(&derived)?))
    };
    let arrays = || -> Result<_> {
        let derived = derive()?;
        let lifted = lift(&derived)?;
        Ok(named_arrays::of(parameters, derived, lifted))
    };
    let failed = |error: std::io::Error| io_error("write", path, &error);
    let structure = parameters.structure();
    match format {
        Format::Json => write_file(path, tree()?.render(Syntax::Json).as_bytes()),
        Format::Yaml => write_file(path, tree()?.render(Syntax::Yaml).as_bytes()),
        Format::Npz => write_file(path, &npz::write(&arrays()?).map_err(failed)?),
        Format::Mat => write_file(path, &mat::write(&arrays()?).map_err(failed)?),
        Format::Mtx => write_folder(path, &folder::matrix_market_files(arrays()?, structure)),
        Format::Csv => write_folder(path, &folder::csv_files(arrays()?, structure)),
        Format::Nodes => write_folder(path, &nodes::files(parameters)),
        Format::Latex => {
            let text = latex::render(parameters, &derive()?, options.decimals, caveat);
            write_file(path, text.as_bytes())
        }
    }
}
