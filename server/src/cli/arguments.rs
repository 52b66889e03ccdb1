//! Parses the command line, and turns each of clap's errors into a single line.

use std::{env, error::Error as _, ffi::OsString};

use clap::{
    Arg, Command, Parser,
    error::{ContextKind, ErrorKind},
};

use crate::failure::{Failure, Result};

/// Parses the process's arguments. With none at all, the command is `serve`.
pub fn parse<Cli: Parser>() -> Result<Cli> {
    let mut words: Vec<OsString> = env::args_os().collect();
    if words.len() == 1 {
        words.push("serve".into());
    }
    let mut command = tidy_variables(Cli::command());
    command
        .try_get_matches_from_mut(words)
        .and_then(|matches| Cli::from_arg_matches(&matches))
        .map_err(|error| if error.use_stderr() { explain(&error, &command) } else { error.exit() })
}

fn tidy_variables(command: Command) -> Command {
    command.mut_args(tidy_variable).mut_subcommands(tidy_variables)
}

/// Makes a flag treat an empty environment variable as unset, and keeps the variable's value out of
/// the help text.
fn tidy_variable(flag: Arg) -> Arg {
    match flag.get_env().and_then(env::var_os) {
        Some(value) if value.is_empty() => flag.env(None),
        Some(_) => flag.hide_env_values(true),
        None => flag,
    }
}

fn explain(error: &clap::Error, command: &Command) -> Failure {
    // The value is left out: a URL may hold a password.
    if let (Some(setting), Some(cause)) = (setting_at_fault(error, command), cause(error)) {
        return Failure::new(format!("{setting} is not valid: {cause}"));
    }
    let rendered = error.to_string();
    let summary = rendered.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
    Failure::new(format!("{summary}. Add --help for usage."))
}

/// Names both the flag and its variable, as the value may have come from either.
fn setting_at_fault(error: &clap::Error, command: &Command) -> Option<String> {
    let usage = error.get(ContextKind::InvalidArg)?.to_string();
    let long = usage.strip_prefix("--")?.split(' ').next()?;
    let mut flags = command.get_subcommands().flat_map(Command::get_arguments);
    let variable = flags.find(|flag| flag.get_long() == Some(long))?.get_env()?;
    Some(format!("--{long} ({})", variable.display()))
}

fn cause(error: &clap::Error) -> Option<String> {
    match error.kind() {
        ErrorKind::ValueValidation => error.source().map(ToString::to_string),
        ErrorKind::InvalidValue => {
            let choices = error.get(ContextKind::ValidValue)?.to_string();
            (!choices.is_empty()).then(|| format!("use one of {choices}"))
        }
        _ => None,
    }
}
