//! Puts each check on a person into words. A check that fails says what would make it pass.

use toolgate_types::{Role, Simulation, Time, User};

use super::{
    Finding, conclude,
    person::{ClientFacts, ClientLookup, Facts, HeldRole},
};
use crate::access::policy::{Allowed, Denied};

impl Facts {
    pub(super) fn explain(&self) -> Simulation {
        let verdict = self.call.rule().decide(&self.scopes);
        let mut findings = vec![("server", self.call.server()), ("user", self.user())];
        findings.extend(self.client().map(|finding| ("client", finding)));
        findings.push(("tool", self.call.tool()));
        // No role would help a blocked person, so none is advised.
        match verdict {
            Ok(Allowed::ByScope(scope)) if !self.blocked => {
                let given =
                    format!("{} gives {scope}.", self.role_giving(scope).map_or("", |it| &it.name));
                findings.extend([("role", self.roles()), ("scope", Ok(given))]);
            }
            Err(Denied::NeedsOneOf(needed)) if !self.blocked => {
                findings.extend([("role", self.roles()), ("scope", Err(self.lacks(needed)))]);
            }
            _ => {}
        }
        let Ok(Allowed::ByScope(scope)) = verdict else {
            let tool = &self.call.tool;
            return conclude(findings, || {
                format!(
                    "{tool} is public, so anyone who signs in may call it, until it is made private."
                )
            });
        };

        let is_otherwise_allowed = findings.iter().all(|(_, finding)| finding.is_ok());
        let reconnect = self.reconnect().filter(|_| is_otherwise_allowed);
        let needs_reconnect = reconnect.is_some();
        let mut why = self.why_allowed(scope);
        match reconnect {
            Some(Reconnect::Refused(advice)) => findings.push(("consent", Err(advice))),
            Some(Reconnect::Asked(caveat)) => why = format!("{why} {caveat}"),
            None => {}
        }
        Simulation { needs_reconnect, ..conclude(findings, || why) }
    }

    fn user(&self) -> Finding {
        let email = &self.email;
        match &self.user {
            None => Err(format!("{email} has no account. Add them.")),
            Some(User { expires_at: Some(end), .. }) if *end <= self.call.at => Err(format!(
                "The account of {email} ends at {}. Give it a later end, or none.",
                format_time(*end)
            )),
            Some(user) if user.disabled && self.blocked => Err(format!(
                "{email} is disabled, and blocked here. Enable the account, and unblock them."
            )),
            Some(user) if user.disabled => Err(format!("{email} is disabled. Enable the account.")),
            Some(_) if self.blocked => {
                Err(format!("{email} is blocked here, and can call nothing. Unblock them first."))
            }
            Some(user) if user.last_login_at.is_none() => {
                Ok(format!("{email} has an account, and has not signed in yet."))
            }
            Some(_) => Ok(format!("{email} has an account.")),
        }
    }

    fn client(&self) -> Option<Finding> {
        Some(match &self.client {
            ClientLookup::NotAsked => return None,
            ClientLookup::Unknown => Err(
                "No client with this id may use the server. Check the id, or register the client."
                    .to_owned(),
            ),
            ClientLookup::Found(ClientFacts { name, blocked: true, .. }) => {
                Err(format!("{name} is blocked here. Unblock it."))
            }
            ClientLookup::Found(ClientFacts { name, blocked_at: Some(portal), .. }) => {
                Err(format!("{name} is blocked at the portal {portal}. Unblock it there."))
            }
            ClientLookup::Found(ClientFacts { name, for_people: false, .. }) => {
                Err(format!("{name} is an agent, and acts for nobody. Ask without a person."))
            }
            ClientLookup::Found(ClientFacts { name, mode, .. }) => {
                if self.call.server.registration_modes.contains(mode) {
                    Ok(format!("{name} may connect."))
                } else if self.is_connected_directly {
                    Ok(format!(
                        "{name} is connected. It cannot connect anew while {mode} is turned off."
                    ))
                } else {
                    Err(format!(
                        "The server takes no {mode} clients. Add {mode} to its registration modes."
                    ))
                }
            }
        })
    }

    fn roles(&self) -> Finding {
        let email = &self.email;
        let ended = self.ended.iter().filter_map(|held| {
            Some(format!(" {} runs out at {}.", held.name, format_time(held.expires_at?)))
        });
        let ended: String = ended.collect();
        if !self.held.is_empty() {
            let held = self.held.iter().map(|held| match held.expires_at {
                Some(end) => format!("{} (until {})", held.name, format_time(end)),
                None => held.to_string(),
            });
            Ok(format!("{email} holds {}.{ended}", Vec::from_iter(held).join(", ")))
        } else if !self.coming.is_empty() {
            let coming = self.coming_roles();
            Ok(format!(
                "{email} holds no role, and would get {coming} at their next sign-in.{ended}"
            ))
        } else if self.gets_nothing {
            Err(format!("{email} holds no role, and no access follows the one that ended.{ended}"))
        } else {
            Err(format!("{email} holds no role, and the default role is off.{ended}"))
        }
    }

    fn coming_roles(&self) -> String {
        let names = self.coming.iter().map(|role| match role.groups.is_empty() {
            true => format!("the default role {role}"),
            false => role.to_string(),
        });
        Vec::from_iter(names).join(", ")
    }

    fn lacks(&self, needed: &[String]) -> String {
        let opens = |role: &&Role| role.scopes.iter().any(|scope| needed.contains(scope));
        let mut roles: Vec<_> = self.roles.iter().filter(opens).collect();
        roles.sort_by_key(|role| role.scopes.len());
        let would_do = |id| roles.iter().any(|role| role.id == id);
        let names =
            Vec::from_iter(roles.iter().take(3).map(|role| role.name.as_str())).join(" or ");
        let rule = self.rules.iter().find(|rule| would_do(rule.role_id) && !self.gets_nothing);

        let advice = if let Some(held) = self.coming.iter().find(|held| would_do(held.id)) {
            format!("Their next sign-in brings {held}.")
        } else if let Some(held) = self.ended.iter().find(|held| would_do(held.id)) {
            format!("Their binding to {} has expired by then: extend it.", held.name)
        } else if let Some(rule) = rule {
            format!("Give them {names}, or add them to the group {}.", rule.group)
        } else if names.is_empty() {
            "No role has it: add it to one that they hold.".to_owned()
        } else {
            format!("Give them {names}.")
        };
        format!("{} lacks {}. {advice}", self.email, needed.join(" or "))
    }

    /// The role that gives the person this scope for longest.
    fn role_giving(&self, scope: &str) -> Option<&HeldRole> {
        let gives = |held: &&HeldRole| {
            self.roles
                .iter()
                .any(|role| role.id == held.id && role.scopes.iter().any(|own| own == scope))
        };
        let held = if self.held.is_empty() { &self.coming } else { &self.held };
        held.iter().filter(gives).max_by_key(|held| held.expires_at.unwrap_or(Time::MAX_UTC))
    }

    fn why_allowed(&self, scope: &str) -> String {
        let email = &self.email;
        let Some(held) = self.role_giving(scope) else { return String::new() };
        match (self.held.is_empty(), held.groups.is_empty(), held.expires_at) {
            (true, true, _) => format!(
                "{email} would get the default role {held} at their next sign-in, which gives \
                 {scope}. Turning the default role off would deny it."
            ),
            (true, false, _) => {
                format!("{email} would get {held} at their next sign-in, which gives {scope}.")
            }
            (false, false, _) => {
                format!("{email} holds {held}, which gives {scope} until they leave the group.")
            }
            (false, true, Some(end)) => {
                format!("{email} holds {held}, which gives {scope} until {}.", format_time(end))
            }
            (false, true, None) => {
                format!("{email} holds {held}, which gives {scope} until it is taken away.")
            }
        }
    }

    /// Why the person's roles are not enough for what they have connected, if they are not.
    fn reconnect(&self) -> Option<Reconnect> {
        let email = &self.email;
        if self.held.is_empty() && (self.consented.is_some() || self.has_old_login) {
            return Some(Reconnect::Refused(format!(
                "With no role, the calls of {email} are refused. Signing in again gives them {}.",
                self.coming_roles()
            )));
        }
        let consented = self.consented.as_ref()?;
        let usable = consented & &self.scopes;
        if self.call.rule().decide(&usable).is_ok() {
            return None;
        }
        let ClientLookup::Found(ClientFacts { name, .. }) = &self.client else {
            return Some(Reconnect::Asked(
                "They have not approved that scope for any client yet, so they must reconnect theirs first.".to_owned(),
            ));
        };
        Some(match usable.is_empty() {
            true if !self.is_connected_directly => Reconnect::Refused(format!(
                "At the portal, {email} has left this application out for {name}, or kept it to \
                 reading. They must sign in again from it to give it more."
            )),
            true => Reconnect::Refused(format!(
                "{email} holds none of the scopes that they approved for {name}, so its calls are \
                 refused. They must reconnect it."
            )),
            false => Reconnect::Asked(format!(
                "They have not approved that scope for {name} yet, so they must reconnect it first."
            )),
        })
    }
}

/// What a person meets whose roles allow a call, but whose connected client cannot make it.
enum Reconnect {
    /// Their token is no longer accepted.
    Refused(String),
    /// They may be asked to approve one more scope.
    Asked(String),
}

impl std::fmt::Display for HeldRole {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.groups.as_slice() {
            [] => formatter.write_str(&self.name),
            groups => write!(formatter, "{} through the group {}", self.name, groups.join(" or ")),
        }
    }
}

fn format_time(time: Time) -> String {
    time.format("%Y-%m-%d %H:%M UTC").to_string()
}
