//! `cabra verify`.

use std::path::PathBuf;

use cabra::report::VerifyReport;
use cabra::{Convergence, Reader, Report, Result, VerifyOptions};

use crate::console::{self, Answer};
use crate::{flags, spinner};

/// Check parameters against every convergence condition
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Example:\n  cabra verify params.json --exact --alpha 1 --gamma 1.4"
)]
pub struct Args {
    /// Parameters: JSON, YAML, npz, mat, or a folder of CSV or Matrix Market files
    params: PathBuf,
    /// Also check this spec's structure, order, metrics, betas, graph, blocks and constraints, and report its objective
    #[arg(long)]
    spec: Option<PathBuf>,
    /// How far a condition may be missed, relative to its matrices' scale [default: 1e-9]
    #[arg(long, value_name = "T", value_parser = flags::non_negative, conflicts_with = "exact")]
    tol: Option<f64>,
    /// Prove the conditions for the doubles as they are, with no tolerance
    #[arg(long)]
    exact: bool,
    /// Check this alpha, and report the range of gamma for it [default: the stored one]
    #[arg(long, value_name = "A", value_parser = flags::number)]
    alpha: Option<f64>,
    /// Check this gamma against the range that the matrices allow [default: the stored one]
    #[arg(long, value_name = "G", value_parser = flags::number)]
    gamma: Option<f64>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

pub fn execute(args: &Args) -> Result<Answer> {
    let parameters = console::read_parameters(&mut Reader::new(), &args.params)?;
    let mut options = VerifyOptions::default();
    options.tolerance = args.tol.unwrap_or(options.tolerance);
    options.exact = args.exact;
    options.alpha = args.alpha;
    options.gamma = args.gamma;
    let watched = |observer| {
        let mut options = options.clone();
        options.observer = observer;
        options
    };

    let report = if let Some(path) = &args.spec {
        let spec = console::read_spec(path)?;
        let audit =
            spinner::watch(|observer| cabra::audit(&parameters, &spec, &watched(observer)))?;
        console::report(
            &VerifyReport::of_audit(&parameters, &options, &audit),
            args.json,
        )?;
        audit.report
    } else {
        let report = spinner::watch(|observer| cabra::verify(&parameters, &watched(observer)))?;
        console::report(
            &VerifyReport::new(&parameters, &options, &report),
            args.json,
        )?;
        report
    };
    if let Some(line) = what_to_type(&report, args).filter(|_| !args.json) {
        console::print(line + "\n")?;
    }

    Ok(if report.is_valid() {
        Answer::Yes
    } else if report.failed().is_empty() {
        Answer::GaveUp
    } else {
        Answer::No
    })
}

/// What follows the summary's last line.
fn what_to_type(report: &Report, args: &Args) -> Option<String> {
    if report.is_valid() {
        return (!args.exact).then(|| "--exact makes it a proof.".into());
    }
    let mut command = "cabra repair --rescale".to_owned();
    match report.rescaling()?.convergence {
        Convergence::Proven | Convergence::ForSmallSteps => {
            for (flag, step) in [("--alpha", args.alpha), ("--gamma", args.gamma)] {
                command.extend(step.map(|step| format!(" {flag} {step}")));
            }
        }
        // These steps would be refused, but the matrices can be rescaled without them.
        Convergence::Boundary => {}
        _ => return None,
    }
    Some(format!("`{command}` writes them."))
}
