//! The `cabra` command: flags in, reports out.

mod analyze;
mod console;
mod design;
mod export;
mod flags;
mod init;
mod interrupts;
mod outputs;
mod repair;
mod run;
mod spinner;
mod tune;
mod verify;

use std::ffi::OsString;

use cabra::{ErrorKind, Result};
use clap::{CommandFactory, Parser, Subcommand};

use self::console::Answer;
pub use self::spinner::describe;

/// Designs, tunes, proves and exports the matrix parameters of the CABRA splitting method.
#[derive(Parser)]
#[command(
    name = "cabra",
    version,
    after_help = "\
Example:
  cabra init spec.yaml
  cabra design spec.yaml -o params.json
  cabra tune spec.yaml --problem sample.json -o tuned.json
  cabra run params.json tuned.json --problem sample.json

Exit status: 0 success; 1 the answer is no; 2 unusable input or flags; 3 a solver or a proof gave up."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Design(design::Args),
    Tune(tune::Args),
    Verify(verify::Args),
    Repair(repair::Args),
    Run(run::Args),
    Analyze(analyze::Args),
    Export(export::Args),
    Init(init::Args),
    /// Print the JSON Schema of specs, for editors
    #[command(after_help = "Example:\n  cabra schema > cabra-spec.schema.json")]
    Schema,
    /// Print a script that completes commands and flags in a shell
    #[command(
        after_help = "Example:\n  cabra completions bash > ~/.local/share/bash-completion/completions/cabra"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn execute(command: Command) -> Result<Answer> {
    // Tuning has its own answer to Ctrl-C.
    if !matches!(command, Command::Tune(_)) {
        interrupts::end_cleanly();
    }
    match command {
        Command::Design(args) => design::execute(&args),
        Command::Tune(args) => tune::execute(&args),
        Command::Verify(args) => verify::execute(&args),
        Command::Repair(args) => repair::execute(&args),
        Command::Run(args) => run::execute(&args),
        Command::Analyze(args) => analyze::execute(&args),
        Command::Export(args) => export::execute(&args),
        Command::Init(args) => init::execute(&args),
        Command::Schema => console::print(cabra::spec_schema()),
        Command::Completions { shell } => {
            let mut script = vec![];
            clap_complete::generate(shell, &mut Cli::command(), "cabra", &mut script);
            console::print(String::from_utf8_lossy(&script))
        }
    }
}

/// Does what the words say, of which the first is the program's name. Gives the exit status.
pub fn main(words: Vec<OsString>) -> u8 {
    let command = Cli::parse_from(words).command;
    // A solver's panic is caught and reported as its failure, so the default message would only mislead.
    if std::env::var_os("RUST_BACKTRACE").is_none() {
        std::panic::set_hook(Box::new(|_| {}));
    }
    let answer = match std::panic::catch_unwind(|| execute(command)) {
        Ok(Ok(answer)) => answer,
        Ok(Err(error)) => {
            console::tell("error", &error.to_string());
            match error.kind() {
                ErrorKind::Infeasible | ErrorKind::Unbounded | ErrorKind::Invalid => Answer::No,
                ErrorKind::Solver | ErrorKind::Cancelled => Answer::GaveUp,
                _ => Answer::Unusable,
            }
        }
        Err(_) => {
            console::tell(
                "error",
                "cabra broke down, which is a bug\n  help: run again with RUST_BACKTRACE=1, and report it with the input",
            );
            Answer::GaveUp
        }
    };
    answer as u8
}
