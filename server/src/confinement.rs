//! Keeps commands away from the secret key and the private database. Root runs them as another user.
//! Anyone else needs bubblewrap, and is warned if there is none.

use std::{
    env,
    ffi::OsString,
    fs::{self, DirBuilder},
    os::unix::fs::{DirBuilderExt, MetadataExt, lchown},
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use nix::unistd::{User, geteuid};
use toolgate_service::mcp::commands::{Account, Launcher};

use crate::{
    failure::{Failure, Result},
    storage::{data_dir::CLUSTER, private_postgres},
    warden::WARDEN,
};

const USERS: [&str; 2] = ["toolgate-commands", "nobody"];
/// The id for commands when `nobody` is taken by the private Postgres.
const SPARE_ID: u32 = 65_533;

/// `data` is the data folder, and `file` the commands file, which holds every entry's secrets.
pub fn choose(user: Option<&str>, data: Option<&Path>, file: &Path) -> Result<Launcher> {
    let own = env::current_exe()
        .map_err(|error| Failure::new(format!("Cannot find Toolgate's own program: {error}.")))?;
    let warden = vec![own.clone().into(), WARDEN.into()];
    let data = data.and_then(|folder| folder.canonicalize().ok());
    if geteuid().is_root() {
        return Ok(Launcher {
            warden,
            account: Some(account(user, data.as_deref())?),
            warning: None,
        });
    }
    if user.is_some() {
        return Err(Failure::new(
            "Only root can run commands as another user. Leave --command-user out.",
        ));
    }
    Ok(match sandbox(&own, data.as_deref(), file) {
        Ok(sandbox) => {
            Launcher { warden: [sandbox, warden].concat(), account: None, warning: None }
        }
        Err(why) => {
            let reach = match data {
                Some(_) => "the secret key and the database",
                None => "its secrets",
            };
            let warning = format!(
                "Commands run with Toolgate's own rights, so they can read {reach}. {why} To confine \
                 them, make bubblewrap work here, or use `toolgate runner` as another user."
            );
            Launcher { warden, account: None, warning: Some(warning) }
        }
    })
}

fn account(chosen: Option<&str>, data: Option<&Path>) -> Result<Account> {
    let postgres =
        data.and_then(|folder| fs::metadata(folder.join(CLUSTER)).ok()).map(|it| it.uid());
    let fit = |name: &str| {
        let user = User::from_name(name).ok().flatten()?;
        (!user.uid.is_root() && Some(user.uid.as_raw()) != postgres).then_some(user)
    };
    let user = match chosen {
        Some(name) => Some(fit(name).ok_or_else(|| {
            Failure::new("--command-user must name a user who is neither root nor the private database's owner.")
        })?),
        None => USERS.into_iter().find_map(fit),
    };
    let Some(user) = user else {
        return Ok(Account {
            name: SPARE_ID.to_string(),
            uid: SPARE_ID,
            groups: vec![SPARE_ID],
            home: spare_home(SPARE_ID)?,
        });
    };
    let uid = user.uid.as_raw();
    let has_home = fs::metadata(&user.dir).is_ok_and(|home| home.is_dir() && home.uid() == uid);
    Ok(Account {
        groups: groups(&user),
        home: if has_home { user.dir } else { spare_home(uid)? },
        name: user.name,
        uid,
    })
}

fn groups(user: &User) -> Vec<u32> {
    #[cfg(target_os = "linux")]
    if let Ok(name) = std::ffi::CString::new(user.name.as_str())
        && let Ok(groups) = nix::unistd::getgrouplist(&name, user.gid)
    {
        return groups.into_iter().map(Into::into).collect();
    }
    vec![user.gid.as_raw()]
}

/// `npx` and `uvx` need a home for their caches.
fn spare_home(uid: u32) -> Result<PathBuf> {
    let home = PathBuf::from(format!("/var/tmp/toolgate-commands-{uid}"));
    let made =
        DirBuilder::new().mode(0o700).create(&home).and_then(|()| lchown(&home, Some(uid), None));
    // Anyone could have put something there, to have commands run what it holds.
    match fs::symlink_metadata(&home) {
        Ok(found)
            if found.is_dir() && [0, uid].contains(&found.uid()) && found.mode() & 0o022 == 0 =>
        {
            Ok(home)
        }
        Ok(_) => Err(Failure::new(format!(
            "{} must be a folder of user {uid} alone. Remove it.",
            home.display()
        ))),
        Err(_) => {
            tracing::warn!(error = ?made.err(), "commands have no home to write to; name a user who has one with --command-user");
            Ok(home)
        }
    }
}

/// The arguments that start a program under bubblewrap. It sees this user's files, except Toolgate's
/// own, and no process but its own. The error is a sentence.
fn sandbox(
    own: &Path,
    data: Option<&Path>,
    file: &Path,
) -> std::result::Result<Vec<OsString>, String> {
    let mut places =
        env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect::<Vec<_>>().into_iter();
    let program = places.find_map(|folder| {
        Some(folder.join("bwrap")).filter(|it| it.is_absolute() && it.is_file())
    });
    let mut arguments = vec![program.ok_or("bubblewrap is not installed.")?.into_os_string()];
    let fixed = "--die-with-parent --new-session --unshare-user --unshare-pid --unshare-ipc \
                 --bind / / --dev /dev --proc /proc";
    arguments.extend(fixed.split(' ').map(OsString::from));
    let mut add = |flag: &str, paths: &[&Path]| {
        arguments.extend([flag.into()].into_iter().chain(paths.iter().map(OsString::from)));
    };
    // Through the user's session bus, a program could have another one started outside.
    let session = PathBuf::from(format!("/run/user/{}", geteuid()));
    let socket = data.and_then(private_postgres::socket_folder);
    for hidden in [Some(session.as_path()), socket.as_deref(), data]
        .into_iter()
        .flatten()
        .filter(|it| it.is_dir())
    {
        add("--tmpfs", &[hidden]);
    }
    add("--ro-bind", &[own, own]);
    add(
        "--ro-bind",
        &[Path::new("/dev/null"), &file.canonicalize().unwrap_or_else(|_| file.to_owned())],
    );

    let trial = Command::new(&arguments[0])
        .args(&arguments[1..])
        .arg(own)
        .arg("--version")
        .stdin(Stdio::null())
        .output();
    match trial {
        Ok(output) if output.status.success() => Ok(arguments),
        Ok(output) => Err(format!(
            "bubblewrap fails here ({}).",
            Failure::new(String::from_utf8_lossy(&output.stderr))
        )),
        Err(error) => Err(format!("bubblewrap cannot be run ({error}).")),
    }
}
