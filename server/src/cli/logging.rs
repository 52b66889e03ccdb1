//! Sets up logging. Logs go to stderr, so that stdout holds only what the operator has to act on.

use std::{
    fmt,
    io::{self, IsTerminal},
};

use clap::{Args, ValueEnum};
use toolgate_http::request_id::RequestId;
use tracing::{Event, Subscriber};
use tracing_subscriber::{
    EnvFilter,
    fmt::{FmtContext, FormatEvent, FormatFields, format::Writer},
    registry::LookupSpan,
};

const DEFAULT_FILTER: &str = "warn,toolgate=info,sqlx::query=error,rmcp=off";

#[derive(Args)]
pub struct Logging {
    /// What to log: a level, or levels by module such as "warn,toolgate=debug"
    #[arg(long, env = "TOOLGATE_LOG", value_name = "FILTER")]
    #[arg(default_value = DEFAULT_FILTER, value_parser = parse_filter)]
    log: String,

    /// How log lines are written
    #[arg(long, env = "TOOLGATE_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    log_format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Json,
}

impl Logging {
    pub fn start(&self) {
        let logger = tracing_subscriber::fmt()
            .with_env_filter(EnvFilter::new(&self.log))
            .with_writer(io::stderr)
            // Reporting a failed write to stderr on stderr would panic.
            .log_internal_errors(false);
        let format = self.log_format;
        let colour = io::stderr().is_terminal();
        match format {
            Format::Text => {
                let logger = logger.with_ansi(colour);
                logger.map_event_format(|line| WithId(line.with_ansi(colour), format)).init();
            }
            Format::Json => {
                let logger = logger.json().flatten_event(true).with_span_list(false);
                logger.map_event_format(|line| WithId(line, format)).init();
            }
        }
    }
}

/// A log format that ends each line with the id of its request. A tracing span could do the same,
/// but it would cost time in every request, whether anything is logged or not.
struct WithId<Line>(Line, Format);

impl<Line, S, Fields> FormatEvent<S, Fields> for WithId<Line>
where
    Line: FormatEvent<S, Fields>,
    S: Subscriber + for<'a> LookupSpan<'a>,
    Fields: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, Fields>,
        mut out: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let Some(id) = RequestId::current() else {
            return self.0.format_event(context, out, event);
        };
        let mut line = String::new();
        self.0.format_event(context, Writer::new(&mut line), event)?;
        let line = line.trim_end();
        match self.1 {
            Format::Text => writeln!(out, "{line} request_id={id}"),
            Format::Json => {
                writeln!(out, r#"{},"request_id":"{id}"}}"#, line.strip_suffix('}').unwrap_or(line))
            }
        }
    }
}

fn parse_filter(filter: &str) -> Result<String, &'static str> {
    // A bare word that is no level would pass as a module name, and so silence everything.
    let is_level = |word: &str| word.parse::<tracing::level_filters::LevelFilter>().is_ok();
    let has_levels = filter.split(',').all(|part| part.contains('=') || is_level(part));
    if has_levels && EnvFilter::try_new(filter).is_ok() {
        Ok(filter.to_owned())
    } else {
        Err("use error, warn, info, debug or trace, or a list such as warn,toolgate=debug")
    }
}
