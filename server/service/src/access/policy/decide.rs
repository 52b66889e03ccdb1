//! The allow-or-deny decision. It reads no clock and no database.

use std::collections::BTreeSet;

use super::{Policy, Rule};

/// Why a call is allowed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Allowed<'a> {
    Public,
    ByScope(&'a str),
}

/// Why a call is denied.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Denied<'a> {
    NotLaunched,
    Held,
    Unmapped,
    NeedsOneOf(&'a [String]),
}

impl Policy {
    /// Decides whether a caller may call `tool`. `held` is the scopes that they may use now, which
    /// are those that both their token and their roles have.
    pub fn decide(&self, tool: &str, held: &BTreeSet<String>) -> Result<Allowed<'_>, Denied<'_>> {
        if !self.launched {
            return Err(Denied::NotLaunched);
        }
        self.rule(tool).decide(held)
    }

    /// Names the tools that these scopes can call once the server is launched, public ones
    /// included.
    pub fn reached(&self, held: &BTreeSet<String>) -> Vec<String> {
        let open = self.tools.iter().filter(|(_, rule)| rule.decide(held).is_ok());
        open.map(|(name, _)| name.clone()).collect()
    }

    /// Like [`Self::reached`], without the public tools, which need no scope.
    pub fn opened_by(&self, held: &BTreeSet<String>) -> Vec<String> {
        let is_opened = |rule: &Rule| rule.decide(held).is_ok_and(|how| how != Allowed::Public);
        self.tools
            .iter()
            .filter(|(_, rule)| is_opened(rule))
            .map(|(name, _)| name.clone())
            .collect()
    }

    /// Whether these scopes can call anything at all.
    pub fn opens_any(&self, held: &BTreeSet<String>) -> bool {
        self.tools.values().any(|rule| rule.decide(held).is_ok())
    }

    /// Gives a tool's rule. An unknown tool is denied like one that has no scope.
    pub fn rule(&self, tool: &str) -> &Rule {
        self.tools.get(tool).unwrap_or(&Rule::Unmapped)
    }
}

impl Rule {
    pub fn decide(&self, held: &BTreeSet<String>) -> Result<Allowed<'_>, Denied<'_>> {
        match self {
            Self::Public => Ok(Allowed::Public),
            Self::AnyOf(scopes) => match scopes.iter().find(|scope| held.contains(*scope)) {
                Some(scope) => Ok(Allowed::ByScope(scope)),
                None => Err(Denied::NeedsOneOf(scopes)),
            },
            Self::Unmapped => Err(Denied::Unmapped),
            Self::Held => Err(Denied::Held),
        }
    }
}
