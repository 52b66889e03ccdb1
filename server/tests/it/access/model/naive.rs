//! The rules of access, written the slow and obvious way. Time is in minutes from the start.

use std::collections::{BTreeMap, BTreeSet};

use super::changes::Change;

pub type Name = &'static str;
pub type Names = BTreeSet<Name>;

pub const TOOLS: [Name; 5] = ["t0", "t1", "t2", "t3", "t4"];
pub const SCOPES: [Name; 4] = ["s0", "s1", "s2", "s3"];
pub const ROLES: [Name; 4] = ["r0", "r1", "r2", "r3"];
pub const USERS: usize = 5;
/// The clock moves by this much. Bindings end halfway, clear of the time that the test takes.
pub const TICK: i64 = 20;

#[derive(Clone, Default)]
pub struct Tool {
    pub scopes: Names,
    pub public: bool,
    pub missing: bool,
    pub version: usize,
    pub pinned: Option<usize>,
}

#[derive(Clone, Default)]
pub struct User {
    pub disabled: bool,
    /// Each role, and when it ends.
    pub bindings: BTreeMap<Name, Option<i64>>,
    /// The scopes that the newest token was issued with.
    pub token: Option<Names>,
    /// A disabling has ended that token, for good.
    pub revoked: bool,
    /// Whether an admin has taken a role since their newest login began, if they have a login.
    pub login: Option<bool>,
}

#[derive(Clone, Default)]
pub struct Model {
    pub now: i64,
    pub launched: bool,
    pub paused: bool,
    pub holds_changes: bool,
    pub tools: BTreeMap<Name, Tool>,
    pub scopes: Names,
    pub roles: BTreeMap<Name, Names>,
    pub default_role: Name,
    pub default_is_on: bool,
    pub users: [User; USERS],
}

impl Model {
    pub fn is_open(&self) -> bool {
        self.launched && !self.paused
    }

    pub fn is_held(&self, tool: Name) -> bool {
        let Tool { version, pinned, .. } = self.tools[tool];
        self.holds_changes && pinned.is_some_and(|pinned| pinned != version)
    }

    pub fn opens(&self, tool: Name, scopes: &Names) -> bool {
        let rule = &self.tools[tool];
        !self.is_held(tool) && (rule.public || !rule.scopes.is_disjoint(scopes))
    }

    pub fn has_public_tool(&self) -> bool {
        TOOLS.iter().any(|tool| self.opens(tool, &Names::new()))
    }

    pub fn roles_at(&self, user: usize, at: i64) -> Names {
        let bindings = self.users[user].bindings.iter();
        bindings.filter(|(_, end)| end.is_none_or(|end| at < end)).map(|(role, _)| *role).collect()
    }

    fn scopes_of(&self, roles: &Names) -> Names {
        roles.iter().flat_map(|role| self.roles[role].clone()).collect()
    }

    pub fn scopes_now(&self, user: usize) -> Names {
        self.scopes_of(&self.roles_at(user, self.now))
    }

    /// What the user reaches through today's bindings, as if the server were open.
    pub fn reach(&self, user: usize) -> Names {
        let (enabled, scopes) = (!self.users[user].disabled, self.scopes_now(user));
        TOOLS.into_iter().filter(|tool| enabled && self.opens(tool, &scopes)).collect()
    }

    pub fn scopes_after_sign_in(&self, user: usize, at: i64) -> Names {
        let mut roles = self.roles_at(user, at);
        if roles.is_empty() && self.default_is_on {
            roles.insert(self.default_role);
        }
        self.scopes_of(&roles)
    }

    pub fn may_call(&self, user: usize, tool: Name, at: i64) -> bool {
        let scopes = self.scopes_after_sign_in(user, at);
        // With no role, a token or an old login is refused until its holder signs in again.
        let must_sign_in = self.roles_at(user, at).is_empty()
            && (self.is_connected(user) || self.users[user].login == Some(true));
        let scopes = if must_sign_in { Names::new() } else { scopes };
        self.is_open() && !self.users[user].disabled && self.opens(tool, &scopes)
    }

    pub fn is_connected(&self, user: usize) -> bool {
        self.users[user].token.is_some() && !self.users[user].revoked
    }

    /// What the user's token is good for now, or nothing if it is inactive.
    pub fn token_scopes(&self, user: usize) -> Option<Names> {
        let issued = self.users[user].token.as_ref()?;
        let left = issued & &self.scopes_now(user);
        let useful = if issued.is_empty() { self.has_public_tool() } else { !left.is_empty() };
        (self.is_open() && !self.users[user].revoked && useful).then_some(left)
    }

    pub fn apply(&mut self, change: &Change) {
        match change.clone() {
            Change::AddScope(scope) => drop(self.scopes.insert(scope)),
            Change::DeleteScope(scope) => {
                let of_tools = self.tools.values_mut().map(|tool| &mut tool.scopes);
                for scopes in of_tools.chain(self.roles.values_mut()).chain([&mut self.scopes]) {
                    scopes.remove(scope);
                }
            }
            Change::Map(delta) => {
                for ((tool, scope), remove) in delta {
                    let tool = self.tool(tool);
                    if remove {
                        tool.scopes.remove(scope);
                    } else {
                        tool.scopes.insert(scope);
                        tool.pinned.get_or_insert(tool.version);
                    }
                }
            }
            Change::SetPublic(tool, public) => {
                let tool = self.tool(tool);
                tool.public = public;
                if public {
                    tool.pinned.get_or_insert(tool.version);
                }
            }
            Change::Hide(tool) => self.tool(tool).missing = true,
            Change::Show(tool, version) => {
                let tool = self.tool(tool);
                (tool.missing, tool.version) = (false, version);
            }
            Change::Approve(tool) => self.tool(tool).pinned = Some(self.tools[tool].version),
            Change::HoldChanges(hold) => self.holds_changes = hold,
            Change::Pause(paused) => self.paused = paused,
            Change::AddRole(role, scopes) | Change::SetRole(role, scopes) => {
                self.roles.insert(role, scopes);
            }
            Change::DeleteRole(role) => {
                self.roles.remove(role);
                for user in &mut self.users {
                    if user.bindings.remove(role).is_some() {
                        user.login = user.login.map(|_| true);
                    }
                }
            }
            Change::SetDefault(role, on) => (self.default_role, self.default_is_on) = (role, on),
            Change::Bind(user, role, end) => drop(self.users[user].bindings.insert(role, end)),
            Change::Unbind(user) => {
                let user = &mut self.users[user];
                user.bindings.clear();
                user.login = user.login.map(|_| true);
            }
            Change::Disable(user, disabled) => {
                let user = &mut self.users[user];
                user.disabled = disabled;
                user.revoked |= disabled;
                user.login = user.login.filter(|_| !disabled);
            }
            Change::SignIn(user, ticked) => {
                self.users[user].login = Some(false);
                if self.default_is_on && self.roles_at(user, self.now).is_empty() {
                    self.users[user].bindings.insert(self.default_role, None);
                }
                if !ticked.is_empty() || self.has_public_tool() {
                    let user = &mut self.users[user];
                    (user.token, user.revoked) = (Some(ticked), false);
                }
            }
            Change::Wait => self.now += TICK,
        }
    }

    fn tool(&mut self, name: Name) -> &mut Tool {
        self.tools.get_mut(name).unwrap()
    }
}
