//! `cabra analyze`.

use std::path::PathBuf;

use cabra::{AnalyzeOptions, ErrorKind, OperatorClass, Reader, Result};

use crate::console::{self, Answer};
use crate::{flags, outputs, spinner};

/// Report spectra, step range, schedule, traffic and worst-case contraction, without running
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Example:\n  cabra analyze params.json --alpha 1 --mu 1 --lipschitz 10 --plot schedule.svg"
)]
pub struct Args {
    /// Parameters: JSON, YAML, npz, mat, or a folder of CSV or Matrix Market files
    params: PathBuf,
    /// The operators' scale [default: the stored one, or else as for `cabra run`]
    #[arg(long, value_name = "A", value_parser = flags::positive)]
    alpha: Option<f64>,
    /// The step for the contraction factor [default: the stored one, or else the best]
    #[arg(long, value_name = "G", value_parser = flags::positive)]
    gamma: Option<f64>,
    /// Strong monotonicity without a metric, for each resolvent in the spec's order or for all; asks for the contraction factor [default: the file's, or 0]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = flags::non_negative)]
    mu: Vec<f64>,
    /// Lipschitz constants, likewise; inf means no bound [default: the file's, or inf]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = flags::number)]
    lipschitz: Vec<f64>,
    /// The class of every operator [default: the file's, or monotone]
    #[arg(long, value_enum)]
    class: Option<ClassName>,
    /// The latency of links that the parameters give none for
    #[arg(long, value_name = "T", default_value = "0", value_parser = flags::non_negative)]
    latency: f64,
    /// Draw the schedule as a Gantt chart (.svg or .png)
    #[arg(long, value_name = "FILE", value_parser = flags::plot_path)]
    plot: Option<PathBuf>,
    /// Print the report as JSON, with every eigenvalue
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum ClassName {
    /// Any monotone operator
    Monotone,
    /// A convex function's subdifferential
    Convex,
}

pub fn execute(args: &Args) -> Result<Answer> {
    let mut reader = Reader::new();
    let parameters = console::read_parameters(&mut reader, &args.params)?;
    outputs::check(&[args.plot.as_deref()], reader.files())?;

    let mut options = AnalyzeOptions::default();
    options.alpha = args.alpha;
    options.gamma = args.gamma;
    options.mu = args.mu.clone();
    options.lipschitz = args.lipschitz.clone();
    options.class = args.class.map(|name| match name {
        ClassName::Monotone => OperatorClass::Monotone,
        ClassName::Convex => OperatorClass::Convex,
    });
    options.latency = args.latency;
    let analysis = spinner::watch(|observer| {
        options.observer = observer;
        cabra::analyze(&parameters, &options)
    });
    let analysis = analysis.map_err(|error| match error.kind() {
        ErrorKind::Invalid => error.in_file(&args.params),
        _ => error,
    })?;
    console::notes(&analysis.notes);
    console::warnings(&analysis.warnings);

    if let Some(path) = &args.plot {
        cabra::plot::save_schedule(&analysis.schedule, path)?;
    }
    console::report(&analysis, args.json)
}
