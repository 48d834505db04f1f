//! The `cabra` binary. The Python package runs the same command.

use std::process::ExitCode;

fn main() -> ExitCode {
    ExitCode::from(cabra_command::main(std::env::args_os().collect()))
}
