//! Puts each of the simulator's checks into words. A check that fails says what would make it pass.

use toolgate_types::{Role, Simulation, SimulationStep, Time};

use super::{ClientFacts, ClientLookup, Facts, RoleBinding};
use crate::access::policy::{Allowed, Denied, Rule};

/// The outcome of one check, as text: `Ok` if it passed, and `Err` with advice if it failed.
type Finding = Result<String, String>;
type Verdict<'a> = Result<Allowed<'a>, Denied<'a>>;

impl Facts {
    pub(super) fn explain(&self) -> Simulation {
        let verdict = self.policy.decide(&self.tool, &self.scopes);
        // Before launch, the verdict says only that the server is not launched. The admin also
        // wants to know what would happen afterwards.
        let once_launched = self.policy.rule(&self.tool).decide(&self.scopes);
        let mut findings = vec![("server", self.server()), ("user", self.user())];
        match &self.client {
            ClientLookup::NotAsked => {}
            ClientLookup::Unknown => findings.push(("client", self.client(None))),
            ClientLookup::Found(client) => findings.push(("client", self.client(Some(client)))),
        }
        findings.push(("tool", self.tool(once_launched)));
        if matches!(once_launched, Ok(Allowed::ByScope(_)) | Err(Denied::NeedsOneOf(_))) {
            findings.extend([("role", self.roles()), ("scope", self.scope(once_launched))]);
        }

        let failures: Vec<_> =
            findings.iter().filter_map(|(_, found)| found.clone().err()).collect();
        let (allowed, reason) = match verdict {
            Ok(how) if failures.is_empty() => (true, self.why_allowed(how)),
            _ => (false, failures.join(" ")),
        };
        let steps = findings.into_iter().map(|(check, finding)| SimulationStep {
            check: check.to_owned(),
            passed: finding.is_ok(),
            detail: finding.unwrap_or_else(|advice| advice),
        });
        Simulation { allowed, reason, steps: steps.collect() }
    }

    fn server(&self) -> Finding {
        let name = &self.server.name;
        match (self.policy.launched, self.server.paused) {
            (false, _) => Err(format!("{name} is not launched. Finish its setup and activate it.")),
            (true, true) => Err(format!("{name} is paused. Resume it.")),
            (true, false) => Ok(format!("{name} is launched, and not paused.")),
        }
    }

    fn user(&self) -> Finding {
        let email = &self.email;
        match &self.user {
            None => Err(format!("{email} has no account. Add them.")),
            Some(user) if user.disabled => Err(format!("{email} is disabled. Enable the account.")),
            Some(user) if user.last_login_at.is_none() => {
                Ok(format!("{email} has an account, and has not signed in yet."))
            }
            Some(_) => Ok(format!("{email} has an account.")),
        }
    }

    fn client(&self, client: Option<&ClientFacts>) -> Finding {
        let ClientFacts { name, mode, blocked, .. } = client.ok_or(
            "No client with this id may use the server. Check the id, or register the client.",
        )?;
        if *blocked {
            return Err(format!("{name} is blocked here. Unblock it."));
        }
        if self.server.registration_modes.contains(mode) {
            Ok(format!("{name} may connect."))
        } else if client.is_some_and(|client| client.consented.is_some()) {
            Ok(format!("{name} is connected. It cannot connect anew while {mode} is turned off."))
        } else {
            Err(format!(
                "The server takes no {mode} clients. Add {mode} to its registration modes."
            ))
        }
    }

    fn tool(&self, verdict: Verdict<'_>) -> Finding {
        let tool = &self.tool;
        match (self.policy.tools.get(tool), verdict) {
            (None, _) => Err(format!("No tool is named {tool}. Check the name, or scan again.")),
            (Some(Rule::AnyOf(scopes)), _) => Ok(format!("{tool} needs {}.", scopes.join(" or "))),
            (_, Ok(_)) => Ok(format!("{tool} is public: it needs a token and no scope.")),
            (_, Err(Denied::Held)) => {
                Err(format!("{tool} has changed, and is held. Read the change, and approve it."))
            }
            (_, Err(_)) => Err(format!("{tool} has no scope. Map it to one, or make it public.")),
        }
    }

    fn roles(&self) -> Finding {
        let email = &self.email;
        let ended = self.expired.iter().filter_map(|held| {
            Some(format!(" {} runs out at {}.", held.role, format_time(held.expires_at?)))
        });
        let ended: String = ended.collect();
        let held = self.bindings.iter().map(|held| match held.expires_at {
            Some(end) => format!("{} (until {})", held.role, format_time(end)),
            None => held.to_string(),
        });
        match (Vec::from_iter(held).join(", "), self.access.first_role()) {
            (held, _) if !held.is_empty() => Ok(format!("{email} holds {held}.{ended}")),
            _ if !self.at_next_sign_in.is_empty() => Ok(format!(
                "{email} holds no role, and would get {} at their next sign-in.{ended}",
                Vec::from_iter(self.at_next_sign_in.iter().map(RoleBinding::to_string)).join(", ")
            )),
            (_, Some(role)) => Ok(format!(
                "{email} holds no role, and would get the default role {} at their next \
                 sign-in.{ended}",
                role.name
            )),
            (_, None) => Err(format!("{email} holds no role, and the default role is off.{ended}")),
        }
    }

    fn scope(&self, verdict: Verdict<'_>) -> Finding {
        let needed = match verdict {
            Ok(Allowed::ByScope(scope)) => {
                return Ok(format!("{} gives {scope}.", self.role_giving(scope)));
            }
            Err(Denied::NeedsOneOf(scopes)) => scopes,
            _ => &[],
        };
        let opens = |role: &&Role| role.scopes.iter().any(|scope| needed.contains(scope));
        let mut roles: Vec<_> = self.access.role_options.iter().filter(opens).collect();
        roles.sort_by_key(|role| role.scopes.len());
        let lapsed =
            self.expired.iter().find(|held| roles.iter().any(|role| role.name == held.role));
        let names =
            Vec::from_iter(roles.iter().take(3).map(|role| role.name.as_str())).join(" or ");
        let coming = self
            .at_next_sign_in
            .iter()
            .find(|held| roles.iter().any(|role| role.name == held.role));
        let advice = match lapsed {
            _ if let Some(held) = coming => format!("Their next sign-in brings {held}."),
            Some(held) => format!("Their binding to {} has expired by then: extend it.", held.role),
            None if names.is_empty() => "No role has it: add it to one that they hold.".to_owned(),
            None => {
                match self.rules.iter().find(|rule| roles.iter().any(|it| it.id == rule.role_id)) {
                    Some(rule) => {
                        format!("Give them {names}, or add them to the group {}.", rule.group)
                    }
                    None => format!("Give them {names}."),
                }
            }
        };
        Err(format!("{} lacks {}. {advice}", self.email, needed.join(" or ")))
    }

    /// The role that gives the person this scope for longest.
    fn role_giving(&self, scope: &str) -> &str {
        let gives = |name: &str| {
            self.access
                .role_options
                .iter()
                .any(|role| role.name == name && role.scopes.iter().any(|own| own == scope))
        };
        let held = if self.bindings.is_empty() { &self.at_next_sign_in } else { &self.bindings };
        let held = held.iter().filter(|held| gives(&held.role));
        let longest = held.max_by_key(|held| held.expires_at.unwrap_or(Time::MAX_UTC));
        longest
            .map(|held| &held.role)
            .or(self.access.default_role_name.as_ref())
            .map_or("", String::as_str)
    }

    fn why_allowed(&self, how: Allowed<'_>) -> String {
        let Self { email, tool, .. } = self;
        let Allowed::ByScope(scope) = how else {
            return format!(
                "{tool} is public, so anyone who signs in may call it, until it is made private."
            );
        };
        let role = self.role_giving(scope);
        let mut held = self.bindings.iter().chain(&self.at_next_sign_in);
        let mut reason = match held.find(|held| held.role == role) {
            Some(held) if self.bindings.is_empty() => {
                format!("{email} would get {held} at their next sign-in, which gives {scope}.")
            }
            Some(held) if !held.groups.is_empty() => {
                format!("{email} holds {held}, which gives {scope} until they sign in outside it.")
            }
            None => format!(
                "{email} would get the default role {role} at their next sign-in, which gives \
                 {scope}. Turning the default role off would deny it."
            ),
            Some(held) => match held.expires_at {
                Some(end) => {
                    format!("{email} holds {role}, which gives {scope} until {}.", format_time(end))
                }
                None => {
                    format!("{email} holds {role}, which gives {scope} until it is taken away.")
                }
            },
        };
        if let ClientLookup::Found(ClientFacts { name, consented: Some(consented), .. }) =
            &self.client
        {
            let usable =
                consented.iter().filter(|scope| self.scopes.contains(*scope)).cloned().collect();
            if self.policy.decide(tool, &usable).is_err() {
                reason += &format!(
                    " They have not approved that scope for {name} yet, so they must reconnect it \
                     first."
                );
            }
        }
        reason
    }
}

impl std::fmt::Display for RoleBinding {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.groups.as_slice() {
            [] => formatter.write_str(&self.role),
            groups => write!(formatter, "{} through the group {}", self.role, groups.join(" or ")),
        }
    }
}

fn format_time(time: Time) -> String {
    time.format("%Y-%m-%d %H:%M UTC").to_string()
}
