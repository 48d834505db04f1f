//! `cabra init`.

use std::path::{Path, PathBuf};

use cabra::Result;

use crate::console::{self, Answer};

/// Write a commented starter spec
#[derive(clap::Args)]
#[command(after_help = "Example:\n  cabra init spec.yaml")]
pub struct Args {
    /// The file to write, which must not exist; - prints the spec
    #[arg(default_value = "spec.yaml")]
    file: PathBuf,
}

pub fn execute(Args { file }: &Args) -> Result<Answer> {
    if file == Path::new("-") {
        return console::print(cabra::starter_spec());
    }
    cabra::write_starter_spec(file)?;
    let shown = file.display();
    console::print(format!(
        "Wrote {shown}. Edit it, then run: cabra design {shown} -o params.json\n"
    ))
}
