//! The `${VARIABLE}`s of the commands file, and the variables that may take a person's key.

use std::path::Path;

/// Toolgate's own secrets. A file that was written for another program may name one by chance.
const OWN: [&str; 6] = [
    "DATABASE_URL",
    "TOOLGATE_ADMIN_PASSWORD",
    "TOOLGATE_API_KEY",
    "TOOLGATE_NEW_SECRET_KEY",
    "TOOLGATE_RUNNER_SECRET",
    "TOOLGATE_SECRET_KEY",
];

pub(super) struct Variables<'a> {
    pub lookup: &'a dyn Fn(&str) -> Option<String>,
    /// The folder that the file is for.
    pub workspace: &'a Path,
    /// The values that have been put in, any of which may be a secret.
    pub used: Vec<String>,
}

impl Variables<'_> {
    /// Fills in `${NAME}`, `${env:NAME}`, `${NAME:-default}` and the editors' folders. The error is a
    /// clause.
    pub fn expand(&mut self, mut text: &str) -> Result<String, String> {
        let mut expanded = String::new();
        while let Some((before, rest)) = text.split_once("${")
            && let Some((name, after)) = rest.split_once('}')
        {
            expanded.extend([before, &self.value(name)?]);
            text = after;
        }
        expanded += text;
        if expanded.contains('\0') {
            Err("it holds a NUL character".to_owned())
        } else {
            Ok(expanded)
        }
    }

    fn value(&mut self, reference: &str) -> Result<String, String> {
        let (name, default) = match reference.split_once(":-") {
            Some((name, default)) => (name, Some(default)),
            None => (reference, None),
        };
        let name = match name.strip_prefix("env:").unwrap_or(name) {
            "workspaceFolder" => return Ok(self.workspace.to_string_lossy().into_owned()),
            "workspaceFolderBasename" => {
                return Ok(self
                    .workspace
                    .file_name()
                    .unwrap_or_default()
                    .to_string_lossy()
                    .into_owned());
            }
            "pathSeparator" | "/" => return Ok("/".to_owned()),
            "userHome" => "HOME",
            name if name.starts_with("input:") => {
                return Err(format!(
                    "nobody is there to answer ${{{name}}}. Use a variable in its place"
                ));
            }
            name if OWN.contains(&name) => {
                return Err(format!(
                    "{name} is Toolgate's own secret. Use a variable of another name"
                ));
            }
            name => name,
        };
        match ((self.lookup)(name).filter(|value| !value.is_empty() || default.is_none()), default)
        {
            (Some(value), _) => {
                if !matches!(name, "HOME" | "PATH" | "PWD") {
                    self.used.push(value.clone());
                }
                Ok(value)
            }
            (None, Some(default)) => Ok(default.to_owned()),
            (None, None) => Err(format!("the variable {name} is not set")),
        }
    }
}

/// Whether a person's text may go into this variable. Loaders, interpreters and package tools take
/// code from many variables, and others say where a program sends its own secrets.
pub(crate) fn may_carry_a_key(name: &str) -> bool {
    const KEYS: [&str; 6] = ["_TOKEN", "_KEY", "_APIKEY", "_SECRET", "_PASSWORD", "_PAT"];
    const OF_TOOLS: &str = "BASH BUN_ BUNDLE_ CARGO_ COMPLUS_ CORECLR_ COREPACK_ DENO_ DOCKER_ DOTNET_ \
        DYLD_ GEM_ GIT_ GLIBC_ GOFLAGS JAVA JDK_ LD_ LESS LUA_ MALLOC_ NODE_ NPM_ OPENSSL_ PERL PHP \
        PIP_ PIPX_ PNPM_ PYTHON RUBY RUST SSH_ SSL_ TOOLGATE_ UV_ XDG_ YARN_ ZDOT _";
    const OF_PLACES: &str = "ARGS ASKPASS BIN BROWSER BUNDLE CMD COMMAND CONF CONFIG DIR EDITOR \
        ENDPOINT ENV EXECUTABLE FILE FLAGS HOME HOST IFS OPTIONS OPTS PAGER PATH PRELOAD PROXY PS4 \
        REGISTRY ROOT SHELL URL VISUAL";
    let name = name.to_ascii_uppercase();
    let is_plain = name.len() <= 200
        && name.starts_with(|c: char| !c.is_ascii_digit())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let steers = OF_TOOLS.split(' ').any(|start| name.starts_with(start))
        || OF_PLACES.split(' ').any(|end| name.ends_with(end));
    is_plain && (!steers || KEYS.iter().any(|end| name.ends_with(end)))
}
