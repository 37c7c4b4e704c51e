//! The command line: its arguments, commands and progress.

mod ampl;
mod arguments;
mod check;
mod etrs;
mod interrupt;
mod load;
mod output;
mod progress;
mod solve;
mod start;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use clap::Parser;
use clap::error::ErrorKind;

use crate::report::{Failure, console};
use arguments::{Arguments, Command};

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    keep_freed_memory();
    run_with(&std::env::args_os().collect::<Vec<_>>())
}

/// glibc hands freed memory back at once, and a solve would then fault in again what loading had
/// used. Keeping it saves about a tenth of the time of a sparse quadratic program.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn keep_freed_memory() {
    /// The largest threshold that glibc accepts on a 64-bit machine. It ignores one that it does not.
    const BYTES: i32 = 32 << 20;
    // SAFETY: `mallopt` takes no pointer, and no other thread has been started.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, BYTES);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 2 * BYTES);
    }
}

/// Runs the command that consists of `words`, of which the first is the program.
pub(crate) fn run_with(words: &[OsString]) -> ExitCode {
    run(words).unwrap_or_else(|Failure(message)| {
        console::note(message.trim_end());
        ExitCode::from(2)
    })
}

fn run(words: &[OsString]) -> Result<ExitCode, Failure> {
    if ampl::is_called_for(words) {
        return ampl::run(words);
    }
    let arguments = match (
        Arguments::try_parse_from(words),
        words.get(1).map(Path::new),
    ) {
        (Err(error), Some(file))
            if error.kind() == ErrorKind::InvalidSubcommand && file.is_file() =>
        {
            let example = format!("etrsqp solve {}", file.display());
            return Err(Failure::new(format!("a command comes first: `{example}`")));
        }
        (parsed, _) => parsed.unwrap_or_else(|error| error.exit()),
    };
    match arguments.command {
        Command::Solve(arguments) => solve::run(&arguments),
        Command::Check(arguments) => check::run(&arguments),
        Command::Etrs(arguments) => etrs::run(&arguments),
    }
}

/// 0 for an optimum and 1 for any other status.
fn exit_code(optimal: bool) -> ExitCode {
    ExitCode::from(u8::from(!optimal))
}
