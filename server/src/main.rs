//! The `toolgate` command.

mod cli;
mod confinement;
mod failure;
mod storage;
mod warden;

use std::{io::Write, process::ExitCode};

/// mimalloc is faster than the system's allocator, which would also keep the 19 MiB of a password
/// hash for each thread that ever ran one.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    match warden::run_if_asked().unwrap_or_else(|| cli::run().map(|()| ExitCode::SUCCESS)) {
        Ok(code) => code,
        Err(failure) => {
            // With stderr closed, the exit code is all that is left to say.
            let _ = writeln!(std::io::stderr(), "toolgate: {failure}");
            ExitCode::FAILURE
        }
    }
}
