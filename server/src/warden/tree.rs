//! Finds every process that a command has started. Outside Linux, that is only its process group.

use std::fs;

use nix::{
    sys::signal::{Signal, kill, killpg},
    unistd::{Pid, getpid},
};

/// Makes this process the parent of every descendant that loses its own, so that none can slip away.
pub fn adopt_orphans() -> nix::Result<()> {
    #[cfg(target_os = "linux")]
    nix::sys::prctl::set_child_subreaper(true)?;
    Ok(())
}

pub fn signal(group: Pid, signal: Signal) {
    if !cfg!(target_os = "linux") {
        _ = killpg(group, signal);
    }
    let parents = parents();
    let mut family = vec![getpid()];
    while let Some(parent) = family.pop() {
        for (child, _) in parents.iter().filter(|(_, its_parent)| *its_parent == parent) {
            _ = kill(*child, signal);
            family.push(*child);
        }
    }
}

/// Each process, with its parent.
fn parents() -> Vec<(Pid, Pid)> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    let pairs = entries.filter_map(|entry| {
        let pid = entry.file_name().to_str()?.parse().ok()?;
        let stat = fs::read(entry.path().join("stat")).ok()?;
        // The fields follow the program's name, which may hold anything.
        let fields = String::from_utf8_lossy(stat.rsplit(|byte| *byte == b')').next()?);
        let parent = fields.split_whitespace().nth(1)?.parse().ok()?;
        Some((Pid::from_raw(pid), Pid::from_raw(parent)))
    });
    pairs.collect()
}
