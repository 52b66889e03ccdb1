//! Looks up the roles and the applications that a file's cells name.

use std::collections::HashMap;

use toolgate_types::{Role, Server, ServerId};

use super::quoted;

pub(super) struct Roles {
    prefix: String,
    by_name: HashMap<String, Role>,
    /// A few of the roles' names, as examples for an error message.
    some_names: String,
}

impl Roles {
    pub fn new(slug: &str, roles: &[Role]) -> Self {
        Self {
            prefix: format!("{slug}:"),
            by_name: roles.iter().map(|role| (role.name.to_lowercase(), role.clone())).collect(),
            some_names: Vec::from_iter(roles.iter().take(5).map(|role| role.name.as_str()))
                .join(", "),
        }
    }

    /// Finds a role by its name, in upper or lower case, and with or without the server's prefix. A
    /// role that has the name as it is written is preferred.
    pub fn get(&self, cell: &str) -> Option<&Role> {
        let name = cell.to_lowercase();
        let other = name
            .strip_prefix(&self.prefix)
            .map_or_else(|| format!("{}{name}", self.prefix), |bare| bare.trim().to_owned());
        let respelled = format!("{}{other}", self.prefix);
        [name, other, respelled].iter().find_map(|name| self.by_name.get(name))
    }

    /// Like [`Self::get`], with a message that says what is wrong.
    pub fn find(&self, cell: &str) -> Result<&Role, String> {
        self.get(cell).ok_or_else(|| match cell {
            "" => "role is empty.".to_owned(),
            _ => format!(
                "role {} is not one of this application's, such as {}.",
                quoted(cell),
                self.some_names
            ),
        })
    }
}

/// Which application a cell names, seen from the one that is being imported into.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Named {
    This,
    Another,
    /// This application and another go by that name.
    Either,
}

/// The tenant's applications, by slug, id, name and URL.
#[derive(Default)]
pub(super) struct Applications {
    by_slug: HashMap<String, Named>,
    by_any_name: HashMap<String, Named>,
}

impl Applications {
    pub fn new(this: ServerId, servers: &[Server]) -> Self {
        let mut all = Self::default();
        for server in servers {
            let named = if server.id == this { Named::This } else { Named::Another };
            all.by_slug.insert(server.slug.clone(), named);
            let id = server.id.to_string();
            let names =
                [&server.slug, &id, &server.name, &server.resource_url, &server.public_base_url];
            for name in names.into_iter().chain(&server.upstream_url) {
                let known = all.by_any_name.entry(key(name)).or_insert(named);
                if *known != named {
                    *known = Named::Either;
                }
            }
        }
        all
    }

    /// A slug that is written exactly wins, since names need not be unique.
    pub fn get(&self, cell: &str) -> Option<Named> {
        self.by_slug.get(cell).or_else(|| self.by_any_name.get(&key(cell))).copied()
    }
}

fn key(name: &str) -> String {
    Vec::from_iter(name.trim_end_matches('/').split_whitespace()).join(" ").to_lowercase()
}
