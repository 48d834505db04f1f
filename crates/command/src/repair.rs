//! `cabra repair`.

use std::path::PathBuf;

use cabra::report::RepairReport;
use cabra::{Parameters, Reader, RepairOptions, Result, VerifyOptions};

use crate::console::{self, Answer};
use crate::{flags, outputs, spinner};

/// Find the nearest exactly valid parameters with the same zeros and cutoffs
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Example:\n  cabra repair typed.yaml -o exact.json\n  \
                  cabra repair published.yaml --rescale --alpha 1 --gamma 1 -o valid.json"
)]
pub struct Args {
    /// Parameters: JSON, YAML, npz, mat, or a folder of CSV or Matrix Market files
    params: PathBuf,
    /// Write the result here: .json, .yaml, .npz or .mat
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Write sparse matrices, even if they are small enough to be dense
    #[arg(long)]
    sparse: bool,
    /// Keep the iterates: only multiply Z and W by powers of two, and report the steps that go with them
    #[arg(long)]
    rescale: bool,
    /// The alpha to rescale [default: the stored one]
    #[arg(long, value_name = "A", value_parser = flags::positive, requires = "rescale")]
    alpha: Option<f64>,
    /// The gamma to rescale [default: the stored one]
    #[arg(long, value_name = "G", value_parser = flags::positive, requires = "rescale")]
    gamma: Option<f64>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

pub fn execute(args: &Args) -> Result<Answer> {
    let mut reader = Reader::new();
    let parameters = console::read_parameters(&mut reader, &args.params)?;
    outputs::check(&[Some(&args.output)], reader.files())?;
    let blame = |error: cabra::Error| error.in_file(&args.params);
    if args.rescale {
        let rescaled = cabra::rescale(&parameters, args.alpha, args.gamma).map_err(blame)?;
        console::notes(&rescaled.notes);
        return finish(
            args,
            &rescaled.parameters,
            &RepairReport::of_rescaled(&rescaled),
        );
    }

    warn_of_another_algorithm(&parameters)?;
    let repair = spinner::watch(|observer| {
        let mut options = RepairOptions::default();
        options.observer = observer;
        cabra::repair_with(&parameters, &options)
    });
    let repair = repair.map_err(blame)?;
    console::notes(&repair.notes);
    finish(args, &repair.parameters, &RepairReport::new(&repair))
}

fn warn_of_another_algorithm(parameters: &Parameters) -> Result<()> {
    let Some(warning) = RepairReport::warning(parameters)? else {
        return Ok(());
    };
    if cabra::verify(parameters, &VerifyOptions::default())?
        .rescaling()
        .is_some()
    {
        console::tell("warning", &format!("{warning}: add --rescale"));
    } else {
        console::tell("warning", warning);
    }
    Ok(())
}

fn finish(args: &Args, parameters: &Parameters, report: &RepairReport) -> Result<Answer> {
    cabra::internal::write_parameters(parameters, args.sparse, &args.output)?;
    console::report(report, args.json)?;
    if !args.json {
        console::print(format!("Wrote {}.\n", args.output.display()))?;
    }
    Ok(Answer::Yes)
}
