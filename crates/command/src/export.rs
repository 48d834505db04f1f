//! `cabra export`.

use std::path::{Path, PathBuf};

use cabra::{Error, ExportOptions, Factorization, Format, Reader, Result};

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
    #[arg(long, value_enum, value_name = "F")]
    format: Option<FormatName>,
    /// The file to write; for csv, mtx and nodes, the folder
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// How M, with M'M = W, is found
    #[arg(long, value_enum, default_value = "cholesky")]
    factor: FactorName,
    /// Add the lifted, permuted operators Z_A, W_A, L_A, D_A, M_A, K_A and Q_A as sparse matrices
    #[arg(long)]
    lifted: bool,
    /// The subvectors' dimensions in the lifted operators, for each or for all [default: 1]
    #[arg(long, value_name = "LIST", value_delimiter = ',', requires = "lifted")]
    dimensions: Vec<usize>,
    /// For latex, the decimals to print
    #[arg(long, value_name = "N", default_value_t = ExportOptions::default().decimals)]
    decimals: usize,
    /// For sdpa, only this subvector's SDP, by name or number [default: all, as one]
    #[arg(long, value_name = "NAME")]
    subvector: Option<String>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum FormatName {
    /// A parameter file with the derived matrices
    Json,
    /// The same in YAML
    Yaml,
    /// NumPy arrays
    Npz,
    /// A MAT-file, for MATLAB, Octave, SciPy and Julia
    Mat,
    /// A folder of Matrix Market files
    Mtx,
    /// A folder of CSV files
    Csv,
    /// Rounded matrices, for a paper
    Latex,
    /// A folder with each node's weights and messages
    Nodes,
    /// A spec's SDP, for SDPA or CSDP
    Sdpa,
}

impl FormatName {
    /// The format that a file's ending stands for.
    fn of_path(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_lowercase().as_str() {
            "json" => Some(Self::Json),
            "yaml" | "yml" => Some(Self::Yaml),
            "npz" => Some(Self::Npz),
            "mat" => Some(Self::Mat),
            "tex" => Some(Self::Latex),
            "dat-s" => Some(Self::Sdpa),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum FactorName {
    Cholesky,
    Eigen,
    Incidence,
}

pub fn execute(args: &Args) -> Result<Answer> {
    match format_of(args)? {
        FormatName::Json => parameters(args, Format::Json),
        FormatName::Yaml => parameters(args, Format::Yaml),
        FormatName::Npz => parameters(args, Format::Npz),
        FormatName::Mat => parameters(args, Format::Mat),
        FormatName::Mtx => parameters(args, Format::Mtx),
        FormatName::Csv => parameters(args, Format::Csv),
        FormatName::Latex => parameters(args, Format::Latex),
        FormatName::Nodes => parameters(args, Format::Nodes),
        FormatName::Sdpa => sdp(args),
    }?;
    console::tell("note", &format!("wrote {}", args.output.display()));
    Ok(Answer::Yes)
}

fn format_of(args: &Args) -> Result<FormatName> {
    let name = args.output.display();
    match (args.format, FormatName::of_path(&args.output)) {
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

fn parameters(args: &Args, format: Format) -> Result<()> {
    if args.subvector.is_some() {
        return Err(Error::input("`--subvector` goes only with `--format sdpa`"));
    }
    let mut reader = Reader::new();
    let parameters = console::read_parameters(&mut reader, &args.file)?;
    let is_folder = matches!(format, Format::Mtx | Format::Csv | Format::Nodes);
    outputs::check_one(&args.output, is_folder, reader.files())?;

    let mut options = ExportOptions::default();
    options.factorization = match args.factor {
        FactorName::Cholesky => Factorization::Cholesky,
        FactorName::Eigen => Factorization::Eigen,
        FactorName::Incidence => Factorization::Incidence,
    };
    options.decimals = args.decimals;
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
