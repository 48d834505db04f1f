//! `cabra design`.

use std::path::{Path, PathBuf};

use cabra::report::DesignReport;
use cabra::{Design, DesignOptions, ErrorKind, Result, Solver, Spec, Structure};

use crate::console::{self, Answer};
use crate::{flags, outputs, spinner};

/// Design parameters for a spec, and prove them valid
#[derive(clap::Args)]
#[command(after_help = "Example:\n  cabra design spec.yaml -o params.json --plot design.svg")]
pub struct Args {
    /// The spec, in YAML or JSON; `cabra init` writes one to start from
    spec: PathBuf,
    /// Write the parameters here: .json, .yaml, .npz or .mat, or - for JSON on stdout in place of the summary
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write sparse matrices, even if they are small enough to be dense
    #[arg(long, requires = "output")]
    sparse: bool,
    /// The SDP solver; auto picks by estimated cost, and tries another if one fails
    #[arg(long, value_enum, default_value = "auto")]
    solver: SolverName,
    /// Print the summary as JSON; without -o it includes the parameters
    #[arg(long)]
    json: bool,
    /// Draw the network and heat maps of the matrices (.svg or .png)
    #[arg(long, value_name = "FILE", value_parser = flags::plot_path)]
    plot: Option<PathBuf>,
    /// The subvector to plot, by name or number [default: the one with most resolvents]
    #[arg(long, value_name = "NAME", requires = "plot")]
    subvector: Option<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum SolverName {
    Auto,
    Clarabel,
    Schur,
    Lagrangian,
}

pub fn execute(args: &Args) -> Result<Answer> {
    let spec = console::read_spec(&args.spec)?;
    let to_stdout = args.output.as_deref() == Some(Path::new("-"));
    let output = args.output.as_deref().filter(|_| !to_stdout);
    outputs::check(&[output, args.plot.as_deref()], spec.files())?;
    let plotted = match &args.subvector {
        Some(name) => spec.structure().find_subvector(name)?,
        None => largest_subvector(spec.structure()),
    };

    let design = design(&spec, args.solver)?;
    console::notes(&design.notes);
    if let Some(path) = output {
        cabra::internal::write_parameters(&design.parameters, args.sparse, path)?;
    }
    if let Some(path) = &args.plot {
        cabra::plot::save_design(&design.parameters, plotted, path)?;
    }
    if to_stdout {
        return console::print(cabra::internal::render_parameters(
            &design.parameters,
            args.sparse,
        ));
    }
    console::report(&DesignReport::new(&design, output), args.json)?;
    if args.json {
        return Ok(Answer::Yes);
    }
    if design.contraction.is_none() {
        console::print(format!(
            "For speed, give a problem like yours to `cabra tune {} --problem FILE -o tuned.json`.\n",
            console::as_typed(&args.spec)
        ))?;
    }
    if output.is_none() {
        console::tell("note", "nothing was saved; add `-o params.json`");
    }
    Ok(Answer::Yes)
}

fn design(spec: &Spec, solver: SolverName) -> Result<Design> {
    let mut options = DesignOptions::default();
    options.solver = match solver {
        SolverName::Auto => Solver::Auto,
        SolverName::Clarabel => Solver::Clarabel,
        SolverName::Schur => Solver::Schur,
        SolverName::Lagrangian => Solver::Lagrangian,
    };
    let design = spinner::watch(|observer| {
        options.observer = observer;
        cabra::design(spec, &options)
    });
    design.map_err(|error| {
        if error.kind() == ErrorKind::Limit && options.solver == Solver::Clarabel {
            error.with_help("leave out `--solver clarabel`: the Schur solver needs far less")
        } else {
            error
        }
    })
}

/// The first of those with most resolvents.
fn largest_subvector(structure: &Structure) -> usize {
    let backwards = (0..structure.subvectors().len()).rev();
    backwards
        .max_by_key(|&k| structure.resolvents_of(k).len())
        .unwrap_or(0)
}
