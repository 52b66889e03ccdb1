//! The allow-or-deny decision. It reads no clock and no database.

use std::collections::BTreeSet;

use super::{Policy, Rule};

/// Why a call is allowed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Allowed<'a> {
    Public,
    ByScope(&'a str),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Denied<'a> {
    NotLaunched,
    Held,
    Unmapped,
    NeedsOneOf(&'a [String]),
}

impl Policy {
    /// `held` is what the caller may use now: their token's scopes ∩ their roles'.
    pub fn decide(&self, tool: &str, held: &BTreeSet<String>) -> Result<Allowed<'_>, Denied<'_>> {
        if !self.launched {
            return Err(Denied::NotLaunched);
        }
        self.rule(tool).decide(held)
    }

    /// The tools that these scopes reach once the server is launched, public ones too.
    pub fn reached(&self, held: &BTreeSet<String>) -> Vec<String> {
        let open = self.tools.iter().filter(|(_, rule)| rule.decide(held).is_ok());
        open.map(|(name, _)| name.clone()).collect()
    }

    /// A tool that nobody has heard of is denied like one with no scope.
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
