//! `cabra tune`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use cabra::report::TuneReport;
use cabra::{Aim, Problem, Reader, Result, SpecOrParameters, TuneOptions, Tuning};

use crate::console::{self, Answer};
use crate::{flags, interrupts, outputs, spinner};

/// Find the parameters that solve problems like your samples soonest
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Example:
  cabra tune spec.yaml --problem monday.json --problem tuesday.json -o params.json

Ctrl-C stops the search, and keeps its best result so far."
)]
pub struct Args {
    /// A spec; or parameters, of which only the steps are then tuned
    #[arg(value_name = "SPEC|PARAMS")]
    input: PathBuf,
    /// A sample problem, in JSON or YAML; repeat the flag for more [default: seeded quadratics]
    #[arg(long, value_name = "FILE")]
    problem: Vec<PathBuf>,
    /// What to make small
    #[arg(long = "for", value_name = "WHAT", value_enum, default_value = "time")]
    aim: AimName,
    /// The relative error that a run is to reach
    #[arg(long, value_name = "T", default_value = "1e-6", value_parser = flags::positive)]
    tol: f64,
    /// The most calls of any one operator, over all samples; the search then runs on models [default: no limit]
    #[arg(long, value_name = "N")]
    calls: Option<usize>,
    /// Stop after this long, with the best result so far
    #[arg(long, value_name = "SECONDS", value_parser = flags::positive)]
    budget: Option<f64>,
    /// The seed of every random choice
    #[arg(long, value_name = "N", default_value_t = TuneOptions::default().seed)]
    seed: u64,
    /// Write the parameters here: .json, .yaml, .npz or .mat, or - for JSON on stdout in place of
    /// the summary
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write sparse matrices, even if they are small enough to be dense
    #[arg(long, requires = "output")]
    sparse: bool,
    /// Draw the convergence, tuned against plain (.svg or .png)
    #[arg(long, value_name = "FILE", value_parser = flags::plot_path)]
    plot: Option<PathBuf>,
    /// Print the summary as JSON; without -o it includes the parameters
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum AimName {
    /// Sweeps × the time of a sweep, with operators running in parallel
    Time,
    /// Sweeps alone, as suits a run in one process
    Sweeps,
}

pub fn execute(args: &Args) -> Result<Answer> {
    let mut reader = Reader::new();
    let input = reader.spec_or_parameters(&args.input)?;
    if let SpecOrParameters::Spec(spec) = &input {
        console::notes(spec.notes());
    }
    let mut samples = vec![];
    for path in &args.problem {
        samples.push(reader.problem(path)?.problem()?);
    }
    console::notes(&reader.take_notes());
    let to_stdout = args.output.as_deref() == Some(Path::new("-"));
    let output = args.output.as_deref().filter(|_| !to_stdout);
    outputs::check(&[output, args.plot.as_deref()], reader.files())?;

    let tuning = tune(&input, &mut samples, args)?;
    console::notes(&tuning.notes);
    if let Some(path) = output {
        cabra::internal::write_parameters(&tuning.parameters, args.sparse, path)?;
    }
    if let Some(path) = &args.plot {
        if tuning.trials.is_empty() {
            console::tell("warning", "no run was measured, so there is no plot");
        } else {
            cabra::plot::save_tuning(&tuning, path)?;
        }
    }
    if to_stdout {
        return console::print(cabra::internal::render_parameters(
            &tuning.parameters,
            args.sparse,
        ));
    }
    console::report(&TuneReport::new(&tuning, output), args.json)?;
    if output.is_none() && !args.json {
        console::tell("note", "nothing was saved; add `-o params.json`");
    }
    Ok(Answer::Yes)
}

fn tune(input: &SpecOrParameters, samples: &mut [Problem], args: &Args) -> Result<Tuning> {
    let mut options = TuneOptions::default();
    options.aim = match args.aim {
        AimName::Time => Aim::Time,
        AimName::Sweeps => Aim::Sweeps,
    };
    // A budget too long to be a duration is no limit.
    options.budget = args
        .budget
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    options.tolerance = args.tol;
    options.calls = args.calls;
    options.seed = args.seed;
    spinner::watch(|observer| {
        interrupts::cancel_first(observer.clone());
        options.observer = observer;
        match input {
            SpecOrParameters::Spec(spec) => cabra::tune(spec, samples, &options),
            SpecOrParameters::Parameters(set) => cabra::tune_steps(set, samples, &options),
        }
    })
}
