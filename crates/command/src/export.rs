//! `cabra export`.

use std::path::PathBuf;

use cabra::internal::{FORMATS, NamedFormat, is_for_solver};
use cabra::{Error, ExportOptions, Factorization, Format, Reader, Result};
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use crate::console::{self, Answer};
use crate::{flags, outputs};

/// Write parameters, or a spec's SDP, for other software
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  cabra export params.json --format npz -o params.npz\n  cabra export params.json --format admm -o penalties.csv\n  cabra export spec.yaml --format sdpa -o design.dat-s"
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
    /// The operators' scale [default: the stored one; for another solver, else that of `run`]
    #[arg(long, value_name = "A", value_parser = flags::positive)]
    alpha: Option<f64>,
    /// The step [default: likewise]
    #[arg(long, value_name = "G", value_parser = flags::positive)]
    gamma: Option<f64>,
    /// For hedging, the variables' names in order; SUBVECTOR=NAME starts a subvector's
    #[arg(long, value_name = "LIST")]
    variables: Vec<String>,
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
        (Some(given), Some(implied)) if !suits(given, implied) => {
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

/// Whether a format may be written under an ending that stands for `implied`.
fn suits(given: &NamedFormat, implied: &NamedFormat) -> bool {
    let is_document = matches!(implied.format, Some(Format::Json | Format::Yaml));
    given == implied || (is_document && given.format.is_some_and(is_for_solver))
}

/// Splits names at line ends, and at the commas that are not inside brackets, as that of `x[1,2]` is.
fn names_in(list: &str) -> impl Iterator<Item = String> {
    let mut depth = 0_usize;
    let names = list.trim().split(move |c| {
        match c {
            '[' | '(' => depth += 1,
            ']' | ')' => depth = depth.saturating_sub(1),
            _ => {}
        }
        c == '\n' || (c == ',' && depth == 0)
    });
    names.map(|name| name.trim().to_owned())
}

fn sdp(args: &Args) -> Result<()> {
    if args.alpha.or(args.gamma).is_some() || !args.variables.is_empty() {
        let message = "`--alpha`, `--gamma` and `--variables` do not go with `--format sdpa`";
        return Err(Error::input(message));
    }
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
    let alpha = args.alpha.or(parameters.alpha());
    let gamma = args.gamma.or(parameters.gamma());
    let parameters = parameters.with_steps(alpha, gamma)?;

    let mut options = ExportOptions::default();
    options.variables = args
        .variables
        .iter()
        .flat_map(|list| names_in(list))
        .collect();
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
