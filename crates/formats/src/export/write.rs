//! Writes parameters in the format that is asked for.

use std::path::Path;

use cabra_model::internal::FactorExt;
use cabra_model::{Error, ErrorKind, Parameters, Result, limits};

use super::derived::{Derived, sparse_warnings};
use super::options::{ExportOptions, Format, NamedFormat, is_for_solver};
use super::solvers::Settings;
use super::storage::Storage;
use super::tree::{Syntax, Tree};
use super::{document, folder, latex, lifted, named_arrays, nodes};
use crate::arrays::{mat, npz};
use crate::output::{write_file, write_folder};
use crate::reader::{extension, io_error};

/// The most bytes of sparse YAML that are written in block style. A larger file is written in the
/// syntax of JSON, which is YAML too, and which is read faster and up to a larger size.
const LARGEST_BLOCK_YAML: usize = 4 << 20;

/// The text of a parameter file, in JSON. Its matrices are sparse if that is asked for, or if they
/// are too large to be dense.
pub fn render_parameters(parameters: &Parameters, sparse: bool) -> String {
    document::plain(parameters, Storage::of(parameters, sparse)).render(Syntax::Json)
}

/// Writes a parameter file atomically: YAML, npz or mat if the path ends so, and JSON otherwise.
pub fn write_parameters(parameters: &Parameters, sparse: bool, path: &Path) -> Result<()> {
    if let other @ ("csv" | "tsv" | "mtx" | "npy" | "tex") = extension(path).as_str() {
        let message = format!("parameters do not fit one .{other} file");
        return Err(Error::input(message).with_help("write JSON or YAML, then export that"));
    }
    let text = match NamedFormat::of_path(path).and_then(|named| named.format) {
        Some(format @ (Format::Npz | Format::Mat)) => {
            let options = ExportOptions {
                sparse,
                ..Default::default()
            };
            return export(parameters, format, &options, None, path);
        }
        Some(Format::Yaml) => {
            let storage = Storage::of(parameters, sparse);
            yaml(&document::plain(parameters, storage), storage)
        }
        _ => render_parameters(parameters, sparse),
    };
    write_file(path, text.as_bytes())
}

fn yaml(tree: &Tree, storage: Storage) -> String {
    let text = tree.render(Syntax::Yaml);
    if storage == Storage::Sparse && text.len() > LARGEST_BLOCK_YAML {
        return tree.render(Syntax::Json);
    }
    text
}

/// An export is also sparse if an incidence factor, with its row for each link, is too large.
fn export_storage(parameters: &Parameters, options: &ExportOptions) -> Storage {
    let mut factors = parameters
        .matrices()
        .map(|x| x.factor_entries(options.factorization));
    let has_large_factor = factors.any(|entries| entries > limits::ENTRIES.most);
    Storage::of(parameters, options.sparse || has_large_factor)
}

/// Refuses a format that cannot hold what is asked for.
pub fn check_export(
    parameters: &Parameters,
    format: Format,
    options: &ExportOptions,
) -> Result<()> {
    let help = "use npz, mat, mtx, csv, json or yaml";
    if !options.variables.is_empty() && format != Format::Hedging {
        return Err(Error::input(
            "only the format `hedging` takes the variables' names",
        ));
    }
    if options.sparse && is_for_solver(format) {
        return Err(
            Error::input("a solver's settings cannot hold sparse matrices").with_help(help),
        );
    }
    let holds_lifted = !matches!(format, Format::Latex | Format::Nodes) && !is_for_solver(format);
    if options.lifted.is_some() && !holds_lifted {
        return Err(Error::input("this format cannot hold the lifted operators").with_help(help));
    }
    if format != Format::Latex {
        return Ok(());
    }
    if options.sparse {
        return Err(Error::input("LaTeX cannot hold sparse matrices").with_help(help));
    }
    if export_storage(parameters, options) == Storage::Sparse {
        let message = "these matrices are too large for LaTeX, which prints every entry";
        return Err(Error::new(ErrorKind::Limit, message)
            .with_help(format!("{help}, which hold them sparse")));
    }
    Ok(())
}

/// What such an export would leave out, or find in another way than the options say.
pub fn export_notes(
    parameters: &Parameters,
    format: Format,
    options: &ExportOptions,
) -> Vec<String> {
    if format == Format::Nodes || export_storage(parameters, options) == Storage::Dense {
        return vec![];
    }
    sparse_warnings(parameters, options.factorization)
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
    check_export(parameters, format, options)?;
    let storage = export_storage(parameters, options);
    // Each format calls what it needs of these. The node files need none.
    let derive = || Derived::of_all(parameters, options.factorization, storage);
    let lift = |derived: &[Derived]| match &options.lifted {
        Some(dimensions) => lifted::operators(parameters, derived, dimensions),
        None => Ok(vec![]),
    };
    let tree = || -> Result<_> {
        let derived = derive()?;
        Ok(document::export(
            parameters,
            storage,
            &derived,
            &lift(&derived)?,
        ))
    };
    let arrays = || -> Result<_> {
        let derived = derive()?;
        let lifted = lift(&derived)?;
        Ok(named_arrays::of(parameters, storage, derived, lifted))
    };
    let failed = |error: std::io::Error| io_error("write", path, &error);
    let structure = parameters.structure();
    match format {
        Format::Json => write_file(path, tree()?.render(Syntax::Json).as_bytes()),
        Format::Yaml => write_file(path, yaml(&tree()?, storage).as_bytes()),
        Format::Npz => write_file(path, &npz::write(&arrays()?).map_err(failed)?),
        Format::Mat => write_file(path, &mat::write(&arrays()?).map_err(failed)?),
        Format::Mtx => write_folder(path, &folder::matrix_market_files(arrays()?, structure)),
        Format::Csv => write_folder(path, &folder::csv_files(arrays()?, structure)),
        Format::Nodes => write_folder(path, &nodes::files(parameters)),
        Format::Admm | Format::Ppxa | Format::Hedging | Format::Oars => {
            Settings::of(parameters, format, options)?.write(path)
        }
        Format::Latex => {
            let text = latex::render(parameters, &derive()?, options.decimals, caveat);
            write_file(path, text.as_bytes())
        }
    }
}
