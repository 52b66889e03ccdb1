//! A running command, as a line for the bridge: one message to a line, on its standard streams.

use std::{
    ffi::OsString,
    io,
    process::{ExitStatus, Stdio},
    sync::Arc,
    time::Duration,
};

use futures::{FutureExt, StreamExt, future::BoxFuture, stream};
use http::HeaderMap;
use tokio::{
    io::{AsyncBufRead, AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    process::{ChildStderr, ChildStdin, Command},
    sync::mpsc,
    time::timeout,
};
use tokio_util::sync::CancellationToken;

use super::{LAUNCH_VARIABLE, Launch};
use crate::mcp::{
    bridge::{MAX_MESSAGE_BYTES, Miss, Opened, Wire},
    quote::Quoter,
};

const QUEUED_MESSAGES: usize = 16;
const MAX_STDERR_LINE: usize = 32 << 10;
const MAX_SHOWN_CHARS: usize = 1_000;
/// How long the warden gets to end the command, which takes it under two seconds.
const STOP_LIMIT: Duration = Duration::from_secs(10);

/// Takes the lines that a process writes to stderr.
pub(super) type Log = Arc<dyn Fn(String) + Send + Sync>;

/// `held` is dropped when the process has ended.
pub(super) fn start(
    warden: &[OsString],
    launch: &Launch,
    quoter: Quoter,
    log: Log,
    held: impl Send + 'static,
) -> io::Result<Opened> {
    let (program, arguments) = warden.split_first().ok_or(io::ErrorKind::NotFound)?;
    let mut command = Command::new(program);
    command.args(arguments).env_clear().env(LAUNCH_VARIABLE, serde_json::to_string(launch)?);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    // In a group of its own, a signal for Toolgate's group does not end the warden before its work.
    let mut child = command.process_group(0).spawn()?;
    let (Some(stdin), Some(stdout), Some(stderr)) =
        (child.stdin.take(), child.stdout.take(), child.stderr.take())
    else {
        return Err(io::ErrorKind::BrokenPipe.into());
    };

    let stop = CancellationToken::new();
    let (queue, queued) = mpsc::channel(QUEUED_MESSAGES);
    tokio::spawn(stop.clone().run_until_cancelled_owned(write(stdin, queued)));
    let quoter = Arc::new(quoter);
    let wire = Arc::new(Pipe { queue, quoter: Arc::clone(&quoter) });
    let is_stopped = stop.clone();
    let ended = tokio::spawn(async move {
        let (status, last_words) = tokio::join!(child.wait(), read_stderr(stderr, &quoter, &log));
        drop(held);
        let how = describe(status.ok());
        if !is_stopped.is_cancelled() {
            log(format!("Toolgate: {how}"));
        }
        last_words.map_or(how.clone(), |words| format!("{how} It wrote: {words}"))
    });
    let ended = ended.map(Result::unwrap_or_default).shared();

    let incoming =
        stream::unfold((BufReader::new(stdout), ended.clone()), async |(mut stdout, ended)| {
            let next = match read_message(&mut stdout).await {
                Some(message) => message,
                None => Err(ended.clone().await),
            };
            Some((next, (stdout, ended)))
        });
    let stop = stop.drop_guard();
    let close = async {
        drop(stop);
        _ = timeout(STOP_LIMIT, ended).await;
    };
    Ok(Opened { wire, incoming: incoming.boxed(), close: close.boxed() })
}

struct Pipe {
    queue: mpsc::Sender<String>,
    quoter: Arc<Quoter>,
}

impl Wire for Pipe {
    fn quote(&self, text: &str) -> String {
        self.quoter.quote(text)
    }

    fn send(&self, message: String, _: Option<&HeaderMap>) -> BoxFuture<'static, Result<(), Miss>> {
        let queue = self.queue.clone();
        // If the process has ended, the end of its output tells every call why.
        Box::pin(async move { queue.send(message).await.or(Ok(())) })
    }
}

/// One task writes, so that a caller who leaves cannot cut a line in two.
async fn write(mut stdin: ChildStdin, mut queued: mpsc::Receiver<String>) {
    while let Some(mut message) = queued.recv().await {
        message.push('\n');
        if stdin.write_all(message.as_bytes()).await.is_err() {
            return;
        }
    }
}

/// The next line that may be a message. It is `None` at the end of the output.
async fn read_message(stdout: &mut (impl AsyncBufRead + Unpin)) -> Option<Result<Vec<u8>, String>> {
    loop {
        let (line, is_whole) = read_line(stdout, MAX_MESSAGE_BYTES).await?;
        if line.trim_ascii_start().starts_with(b"{") {
            let too_long =
                || format!("It wrote a message of over {} MiB.", MAX_MESSAGE_BYTES >> 20);
            return Some(is_whole.then_some(line).ok_or_else(too_long));
        }
    }
}

/// A line, cut after `limit` bytes, and whether that is all of it. The rest is passed over.
async fn read_line(
    reader: &mut (impl AsyncBufRead + Unpin),
    limit: usize,
) -> Option<(Vec<u8>, bool)> {
    let mut line = Vec::new();
    reader
        .take(limit as u64 + 1)
        .read_until(b'\n', &mut line)
        .await
        .ok()
        .filter(|read| *read > 0)?;
    let is_whole = line.pop_if(|last| *last == b'\n').is_some() || line.len() <= limit;
    let mut is_passed = is_whole;
    while !is_passed {
        let rest = reader.fill_buf().await.ok()?;
        let end = memchr::memchr(b'\n', rest);
        is_passed = end.is_some() || rest.is_empty();
        let length = end.map_or(rest.len(), |end| end + 1);
        reader.consume(length);
    }
    Some((line, is_whole))
}

/// Returns the line that best says why the process ended.
async fn read_stderr(stderr: ChildStderr, quoter: &Quoter, log: &Log) -> Option<String> {
    let mut stderr = BufReader::new(stderr);
    let (mut last, mut last_error) = (None, None);
    while let Some((line, _)) = read_line(&mut stderr, MAX_STDERR_LINE).await {
        if line.trim_ascii().is_empty() {
            continue;
        }
        let text = quoter.quote_up_to(MAX_SHOWN_CHARS, &String::from_utf8_lossy(&line));
        let is_error =
            text.contains("Error:") || text.starts_with("error") || text.starts_with("toolgate:");
        *(if is_error { &mut last_error } else { &mut last }) = Some(text.clone());
        log(text);
    }
    last_error.or(last).map(|text| quoter.quote(&text))
}

/// As shells do, the warden reports a signal as a status of 128 and more.
fn describe(status: Option<ExitStatus>) -> String {
    match status.and_then(|status| status.code()) {
        Some(code @ 129..=192) => format!("The command was ended by signal {}.", code - 128),
        Some(code) => format!("The command ended with status {code}."),
        None => "The command was killed.".to_owned(),
    }
}
