//! `cabra run`.

use std::path::{Path, PathBuf};

use cabra::{
    Comparison, Ending, Error, ErrorKind, Form, Parameters, Reader, Result, RunOptions, TestProblem,
};

use crate::console::{self, Answer};
use crate::{flags, outputs, spinner};

/// Test parameters with CABRA; several files are compared on one problem
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Example:\n  cabra run designed.json uniform.json --plot convergence.svg"
)]
pub struct Args {
    /// Parameters: JSON, YAML, npz, mat, or folders of CSV or Matrix Market files
    #[arg(required = true)]
    params: Vec<PathBuf>,
    /// The operators, in JSON or YAML [default: seeded quadratics with a known solution]
    #[arg(long, value_name = "FILE")]
    problem: Option<PathBuf>,
    /// The operators' scale [default: the stored one, or else a safe one that suits Z and the betas]
    #[arg(long, value_name = "A", value_parser = flags::positive)]
    alpha: Option<f64>,
    /// The step [default: the stored one, or else 0.9 of its proven limit]
    #[arg(long, value_name = "G", value_parser = flags::positive)]
    gamma: Option<f64>,
    /// The form of the algorithm; decentralized counts the scalars sent on each link
    #[arg(long, value_enum, default_value = "expanded")]
    form: FormName,
    /// The most sweeps [default: 100000]
    #[arg(long, value_name = "N")]
    sweeps: Option<usize>,
    /// Another name for --sweeps
    #[arg(long, value_name = "N", hide = true)]
    iterations: Option<usize>,
    /// Stop at this residual; 0 makes every sweep
    #[arg(long, value_name = "T", default_value = "1e-8", value_parser = flags::non_negative)]
    tol: f64,
    /// The seed of the test problem
    #[arg(
        long,
        value_name = "N",
        default_value_t = 1,
        conflicts_with = "problem"
    )]
    seed: u64,
    /// The dimension of each subvector in the test problem, unless its metric sets one
    #[arg(
        long,
        value_name = "N",
        default_value_t = 3,
        conflicts_with = "problem"
    )]
    dimension: usize,
    /// Run invalid parameters even if they are not proven to converge
    #[arg(long)]
    force: bool,
    /// Save each sweep's residual and error as CSV
    #[arg(long, value_name = "FILE")]
    history: Option<PathBuf>,
    /// Draw the convergence (.svg or .png)
    #[arg(long, value_name = "FILE", value_parser = flags::plot_path)]
    plot: Option<PathBuf>,
    /// Print the result as JSON, with the solution
    #[arg(long)]
    json: bool,
}

impl Args {
    /// The most sweeps, under either name of the flag.
    fn sweeps(&self) -> Result<Option<usize>> {
        match (self.sweeps, self.iterations) {
            (Some(sweeps), Some(iterations)) if sweeps != iterations => {
                let message = format!("--sweeps is {sweeps}, but --iterations is {iterations}");
                Err(Error::input(message).with_help("they are one setting: give only --sweeps"))
            }
            (sweeps, iterations) => Ok(sweeps.or(iterations)),
        }
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum FormName {
    Reduced,
    Expanded,
    Decentralized,
}

pub fn execute(args: &Args) -> Result<Answer> {
    let mut reader = Reader::new();
    let mut sets = vec![];
    for path in &args.params {
        sets.push((
            path.to_string_lossy(),
            console::read_parameters(&mut reader, path)?,
        ));
    }
    let problem = match &args.problem {
        Some(path) => TestProblem::File(reader.problem(path)?),
        None => TestProblem::seeded(args.dimension, args.seed),
    };
    console::notes(&reader.take_notes());
    outputs::check(
        &[args.history.as_deref(), args.plot.as_deref()],
        reader.files(),
    )?;

    let named: Vec<(&str, &Parameters)> = sets.iter().map(|(name, set)| (&**name, set)).collect();
    let comparison = compare(&named, &problem, args)?;
    console::notes(&comparison.notes);
    console::warnings(&comparison.warnings);
    if let Some(path) = &args.history {
        comparison.write_history(path)?;
    }
    if let Some(path) = &args.plot {
        cabra::plot::save_runs(&comparison, path)?;
    }
    console::report(&comparison, args.json)?;
    Ok(judge(&comparison, args))
}

fn compare(sets: &[(&str, &Parameters)], problem: &TestProblem, args: &Args) -> Result<Comparison> {
    let mut options = RunOptions::default();
    options.form = match args.form {
        FormName::Reduced => Form::Reduced,
        FormName::Expanded => Form::Expanded,
        FormName::Decentralized => Form::Decentralized,
    };
    options.alpha = args.alpha;
    options.gamma = args.gamma;
    if let Some(sweeps) = args.sweeps()? {
        options.set_sweeps(sweeps);
    }
    options.tolerance = args.tol;
    options.history = args.history.is_some() || args.plot.is_some();
    options.force = args.force;
    let comparison = spinner::watch(|observer| {
        options.observer = observer;
        cabra::compare(sets, problem, &options)
    });
    comparison.map_err(|error| {
        if error.kind() != ErrorKind::Invalid || args.force {
            return error;
        }
        error.with_help(
            "`cabra verify` says more, `cabra repair` may mend them, and `--force` runs them as \
             they are",
        )
    })
}

/// The command that tunes the steps of the parameter file `name` to this run's problem.
fn tune_command(name: &str, args: &Args) -> String {
    let mut command = format!("cabra tune {}", console::as_typed(Path::new(name)));
    if let Some(problem) = &args.problem {
        command += &format!(" --problem {}", console::as_typed(problem));
    }
    command + " -o tuned.json"
}

/// Tells of each run that did not converge.
fn judge(comparison: &Comparison, args: &Args) -> Answer {
    let mut answer = Answer::Yes;
    for entrant in &comparison.entrants {
        let name = &entrant.name;
        let (what, mend) = match entrant.run.ending {
            Ending::Diverged => (
                "diverged",
                "leave out --alpha and --gamma, and check each beta".to_owned(),
            ),
            Ending::Stopped if args.tol > 0.0 => (
                "had not reached --tol",
                format!(
                    "raise --sweeps, find faster steps with `{}`, and check that the problem \
                     has a solution",
                    tune_command(name, args)
                ),
            ),
            _ => continue,
        };
        let sweeps = entrant.run.sweeps();
        console::tell(
            "error",
            &format!("{name} {what} after {sweeps} sweeps\n  help: {mend}"),
        );
        answer = Answer::No;
    }
    answer
}
