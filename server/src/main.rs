//! The `toolgate` command.

mod cli;
mod failure;
mod storage;

use std::{io::Write, process::ExitCode};

/// Faster than the system's, which also keeps a password hash's 19 MiB for each thread that ran one.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    match cli::run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            // With stderr closed, the exit code is all that is left to say.
            let _ = writeln!(std::io::stderr(), "toolgate: {failure}");
            ExitCode::FAILURE
        }
    }
}
