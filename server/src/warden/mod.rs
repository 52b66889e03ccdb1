//! The process between Toolgate and each command. It sees to it that nothing of the command is left
//! when the command ends, or when its standard input closes. The kernel closes that however Toolgate
//! ends.
//!
//! The command shares the warden's standard streams, so no message passes through here.

mod exec;
mod tree;

use std::{
    env,
    io::stdin,
    os::{fd::AsFd, unix::process::CommandExt},
    process::{Command, ExitCode},
    sync::mpsc::{self, Receiver, Sender},
    thread,
    time::{Duration, Instant},
};

use nix::{
    errno::Errno,
    poll::{PollFd, PollFlags, PollTimeout, poll},
    sys::{
        signal::{SigSet, Signal},
        wait::{WaitStatus, wait},
    },
    unistd::Pid,
};

use crate::failure::{Failure, Result};

/// The argument with which Toolgate starts itself as a warden.
pub const WARDEN: &str = "__warden";
const EXEC: &str = "__exec";

/// How long a command gets to end by itself once its input has closed, and then after SIGTERM.
const GRACE: [Duration; 2] = [Duration::from_millis(250), Duration::from_millis(750)];
const KILL_PERIOD: Duration = Duration::from_millis(20);
/// A process that SIGKILL has not ended by then is stuck in the kernel.
const KILL_ROUNDS: usize = 250;

enum Event {
    Stop,
    /// The command's own process has ended, with this status.
    Ended(u8),
    AllGone,
}

pub fn run_if_asked() -> Option<Result<ExitCode>> {
    match env::args_os().nth(1)?.to_str()? {
        WARDEN => Some(watch()),
        EXEC => Some(Err(exec::become_the_command())),
        _ => None,
    }
}

fn stop_signals() -> SigSet {
    [Signal::SIGHUP, Signal::SIGINT, Signal::SIGTERM].into_iter().collect()
}

fn watch() -> Result<ExitCode> {
    let failed = |error: std::io::Error| Failure::new(format!("Cannot start a process: {error}."));
    stop_signals().thread_block().map_err(|errno| failed(errno.into()))?;
    tree::adopt_orphans().map_err(|errno| failed(errno.into()))?;
    let mut command = Command::new(env::current_exe().map_err(failed)?);
    let child = command.arg(EXEC).process_group(0).spawn().map_err(failed)?;
    let child = Pid::from_raw(child.id().cast_signed());

    let (sender, events) = mpsc::channel();
    let watchers: [fn(Pid, &Sender<Event>); 3] = [reap, await_end_of_input, await_signal];
    let are_watching = watchers.into_iter().all(|watcher| {
        let sender = sender.clone();
        thread::Builder::new().spawn(move || watcher(child, &sender)).is_ok()
    });
    let mut status = 1;
    match are_watching.then(|| events.recv()) {
        Some(Ok(Event::Ended(code))) => status = code,
        _ if are_all_gone(&events, GRACE[0], &mut status) => return Ok(status.into()),
        _ => {}
    }
    tree::signal(child, Signal::SIGTERM);
    if !are_all_gone(&events, GRACE[1], &mut status) {
        for _ in 0..KILL_ROUNDS {
            tree::signal(child, Signal::SIGKILL);
            if are_all_gone(&events, KILL_PERIOD, &mut status) {
                break;
            }
        }
    }
    Ok(status.into())
}

fn are_all_gone(events: &Receiver<Event>, patience: Duration, status: &mut u8) -> bool {
    let deadline = Instant::now() + patience;
    loop {
        match events.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
            Ok(Event::AllGone) => return true,
            Ok(Event::Ended(code)) => *status = code,
            Ok(Event::Stop) => {}
            Err(_) => return false,
        }
    }
}

fn reap(command: Pid, events: &Sender<Event>) {
    loop {
        let code = match wait() {
            Ok(WaitStatus::Exited(pid, code)) if pid == command => code,
            Ok(WaitStatus::Signaled(pid, signal, _)) if pid == command => 128 + signal as i32,
            Err(Errno::ECHILD) => break,
            _ => continue,
        };
        _ = events.send(Event::Ended(code as u8));
    }
    _ = events.send(Event::AllGone);
}

/// This reads nothing. It asks only to hear of the pipe's other end being closed.
fn await_end_of_input(_: Pid, events: &Sender<Event>) {
    let input = stdin();
    while poll(&mut [PollFd::new(input.as_fd(), PollFlags::POLLHUP)], PollTimeout::NONE)
        == Err(Errno::EINTR)
    {}
    _ = events.send(Event::Stop);
}

fn await_signal(_: Pid, events: &Sender<Event>) {
    _ = stop_signals().wait();
    _ = events.send(Event::Stop);
}
