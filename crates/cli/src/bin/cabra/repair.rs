//! `cabra repair`.

use std::path::PathBuf;

use cabra::Result;
use cabra_formats::Reader;
use cabra_model::text::{list, rounded};
use serde_json::json;

use crate::{Answer, console};

/// Find the nearest exactly valid parameters with the same zeros and cutoffs
#[derive(clap::Args)]
#[command(after_help = "Example:\n  cabra repair typed.yaml -o exact.json")]
pub struct Args {
    /// Parameters: JSON, YAML, npz, mat, or a folder of CSV or Matrix Market files
    params: PathBuf,
    /// Write the result here: .json, .yaml, .npz or .mat
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

pub fn execute(args: &Args) -> Result<Answer> {
    let mut reader = Reader::default();
    let parameters = console::read_parameters(&mut reader, &args.params)?;
    console::check_outputs(&[Some(&args.output)], &reader.files)?;
    let repair = cabra::repair(&parameters).map_err(|error| error.in_file(&args.params))?;
    cabra::write_parameters(&repair.parameters, &args.output)?;
    if args.json {
        let changed: Vec<usize> = repair.changed.iter().map(|k| k + 1).collect();
        return console::print_json(
            &json!({"valid": true, "changed": changed, "distance": repair.distance, "largest_change": repair.largest_change}),
        );
    }
    let report = match &repair.changed[..] {
        [] => "The parameters are exactly valid already, and are unchanged.".into(),
        changed => format!(
            "Moved {} by {} in the Frobenius norm; no entry changed by more than {}.\nProved valid, with no tolerance.",
            list(changed.iter().map(|&k| &parameters.structure().subvectors()[k])),
            rounded(repair.distance, 4),
            rounded(repair.largest_change, 4)
        ),
    };
    console::print(&format!("{report}\nWrote {}.\n", args.output.display()))
}
