//! `cabra export`.

use std::path::PathBuf;

use cabra::internal::{FORMATS, NamedFormat};
use cabra::{Error, ExportOptions, Factorization, Format, Reader, Result};
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use crate::console::{self, Answer};
use crate::outputs;

/// Write parameters, or a spec's SDP, for other software
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  cabra export params.json --format npz -o params.npz\n  cabra export spec.yaml --format sdpa -o design.dat-s"
)]
pub struct Args {
    /// Parameters; for sdpa, a spec
    file: PathBuf,
    /// The format [default: by the ending of OUT]
    #[arg(long, value_name = "F", value_parser = format_parser())]
    format: Option<&'static NamedFormat>,
    /// The file to write; for csv, mtx and nodes, the folder
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// How M, with M'M = W, is found
    #[arg(long, value_enum, default_value = "cholesky")]
    factor: FactorName,
    /// Write sparse matrices, even if they are small enough to be dense
    #[arg(long)]
    sparse: bool,
    /// Add the lifted, permuted operators Z_A, W_A, L_A, D_A, M_A, K_A, Q_A and a metric's P_A as sparse matrices
    #[arg(long)]
    lifted: bool,
    /// The subvectors' dimensions in the lifted operators, for each, or for all without a metric [default: 1]
    #[arg(long, value_name = "LIST", value_delimiter = ',', requires = "lifted")]
    dimensions: Vec<usize>,
    /// For latex, the decimals to print
    #[arg(long, value_name = "N", default_value_t = ExportOptions::default().decimals)]
    decimals: usize,
    /// For sdpa, only this subvector's SDP, by name or number [default: all, as one]
    #[arg(long, value_name = "NAME")]
    subvector: Option<String>,
}

fn format_parser() -> impl TypedValueParser<Value = &'static NamedFormat> {
    let choices = FORMATS
        .iter()
        .map(|format| PossibleValue::new(format.name).help(format.summary));
    PossibleValuesParser::new(choices).try_map(|name| {
        let format = FORMATS.iter().find(|format| format.name == name);
        format.ok_or("there is no such format")
    })
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum FactorName {
    Cholesky,
    Eigen,
    Incidence,
}

pub fn execute(args: &Args) -> Result<Answer> {
    let named = format_of(args)?;
    match named.format {
        Some(format) => parameters(args, format, named.is_folder),
        None => sdp(args),
    }?;
    console::tell("note", &format!("wrote {}", args.output.display()));
    Ok(Answer::Yes)
}

fn format_of(args: &Args) -> Result<&'static NamedFormat> {
    let name = args.output.display();
    match (args.format, NamedFormat::of_path(&args.output)) {
        (Some(given), Some(implied)) if given != implied => {
            let warning = format!("the ending of {name} belongs to another format than `--format`");
            console::tell("warning", &warning);
            Ok(given)
        }
        (Some(format), _) | (None, Some(format)) => Ok(format),
        (None, None) => Err(Error::input(format!(
            "the format of {name} cannot be told from its name"
        ))
        .with_help("give `--format`, such as npz or mat, or csv for a folder")),
    }
}

fn sdp(args: &Args) -> Result<()> {
    let spec = match console::read_spec(&args.file) {
        Err(_) if cabra::read_parameters(&args.file).is_ok() => {
            let message = "`--format sdpa` needs a spec, but this file holds parameters";
            return Err(Error::input(message).in_file(&args.file));
        }
        spec => spec?,
    };
    outputs::check(&[Some(&args.output)], spec.files())?;
    let only = match &args.subvector {
        Some(name) => Some(spec.structure().find_subvector(name)?),
        None => None,
    };
    cabra::export_sdpa(&spec, only, &args.output)
}

fn parameters(args: &Args, format: Format, is_folder: bool) -> Result<()> {
    if args.subvector.is_some() {
        return Err(Error::input("`--subvector` goes only with `--format sdpa`"));
    }
    let mut reader = Reader::new();
    let parameters = console::read_parameters(&mut reader, &args.file)?;
    outputs::check_one(&args.output, is_folder, reader.files())?;

    let mut options = ExportOptions::default();
    options.factorization = match args.factor {
        FactorName::Cholesky => Factorization::Cholesky,
        FactorName::Eigen => Factorization::Eigen,
        FactorName::Incidence => Factorization::Incidence,
    };
    options.decimals = args.decimals;
    options.sparse = args.sparse;
    if args.lifted {
        let given = &args.dimensions;
        options.lifted = Some(if given.is_empty() {
            vec![1]
        } else {
            given.clone()
        });
    }
    console::warnings(&cabra::export_warnings(&parameters, format, &options)?);
    cabra::export(&parameters, format, &options, &args.output)
}
