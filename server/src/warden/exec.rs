//! The warden's child, which gives up what a command must not have, and then becomes the command.

use std::{
    convert::Infallible, env, io, os::unix::process::CommandExt, path::Path, process::Command,
};

use nix::{
    sys::signal::SigSet,
    unistd::{Gid, Uid, setgid, setuid},
};
use toolgate_service::mcp::commands::{Account, LAUNCH_VARIABLE, Launch};

use crate::failure::{Failure, Result};

/// Returns only if that fails.
pub fn become_the_command() -> Failure {
    let Err(failure) = launch();
    failure
}

fn launch() -> Result<Infallible> {
    let launch =
        env::var(LAUNCH_VARIABLE).ok().and_then(|text| serde_json::from_str::<Launch>(&text).ok());
    let launch = launch.ok_or_else(|| {
        Failure::new("Only Toolgate itself starts this. If it was upgraded, restart it.")
    })?;
    let user =
        launch.account.as_ref().map(|it| format!(" as the user {}", it.name)).unwrap_or_default();
    let failed = |what: String| {
        let user = &user;
        move |error: io::Error| Failure::new(format!("Cannot {what}{user}: {error}."))
    };
    restrict(launch.account.as_ref(), launch.group)
        .map_err(io::Error::from)
        .map_err(failed("start".into()))?;
    match &launch.folder {
        Some(folder) => {
            env::set_current_dir(folder).map_err(failed(format!("enter {}", folder.display())))?
        }
        None => {
            let home = launch.variables.get("HOME").map(Path::new);
            let mut choices =
                [launch.workspace.as_path()].into_iter().chain(home).chain([Path::new("/")]);
            _ = choices.find(|folder| env::set_current_dir(folder).is_ok());
        }
    }
    let mut command = Command::new(&launch.program);
    let error = command.args(&launch.arguments).env_clear().envs(&launch.variables).exec();
    Err(failed(format!("run {}", launch.program))(error))
}

fn restrict(account: Option<&Account>, group: u32) -> nix::Result<()> {
    SigSet::empty().thread_set_mask()?;
    let Some(account) = account else { return Ok(()) };
    let own_groups = Vec::from_iter(account.groups.iter().copied().map(Gid::from_raw));
    #[cfg(target_os = "linux")]
    {
        nix::sys::prctl::set_no_new_privs()?;
        nix::unistd::setgroups(&own_groups)?;
    }
    // A container may have too few ids for a spare group.
    setgid(Gid::from_raw(group)).or_else(|errno| setgid(*own_groups.first().ok_or(errno)?))?;
    setuid(Uid::from_raw(account.uid))
}
