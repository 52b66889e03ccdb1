//! Works out who would gain and lose which tools by an edit. The edit is really made, and then
//! rolled back.

use std::collections::{BTreeSet, HashMap};

use toolgate_types::{AccessEdit, Impact, RoleId, ServerId, ToolImpact, UserId};

use super::{edit::make, roles};
use crate::{Admin, Result, access::policy::Policy, catalog::transaction::ServerTransaction};

type Scopes = BTreeSet<String>;

/// Says what an edit would do, without keeping it. The answer assumes that the server is launched
/// and not paused.
pub async fn preview(admin: &Admin, id: ServerId, edit: AccessEdit) -> Result<Impact> {
    let mut tx = ServerTransaction::begin(admin, id).await?;
    let before = AccessState::load(&mut tx).await?;
    make(&mut tx, edit).await?;
    let after = AccessState::load(&mut tx).await?;
    tx.db.rollback().await?;
    Ok(compare(&before, &after))
}

/// Who can call what on one server at one moment: the policy, each role's scopes, and the unexpired
/// roles of each person who is not disabled.
pub(crate) struct AccessState {
    policy: Policy,
    roles: HashMap<RoleId, Vec<String>>,
    holders: HashMap<UserId, Vec<RoleId>>,
}

impl AccessState {
    pub async fn load(tx: &mut ServerTransaction) -> Result<Self> {
        let holders = sqlx::query!(
            r#"SELECT b.user_id, array_agg(b.role_id ORDER BY b.role_id) AS "roles!: Vec<RoleId>"
               FROM role_bindings b JOIN users u ON u.id = b.user_id
               WHERE b.rs_id = $1 AND NOT u.disabled AND binding_is_live(b, $2)
               GROUP BY b.user_id"#,
            tx.server.id.0,
            tx.now
        );
        let holders = holders.fetch_all(&mut *tx.db).await?;
        let roles = roles::all(&mut tx.db, tx.server.id).await?;
        Ok(Self {
            policy: Policy::load(&mut tx.db, &tx.server).await?,
            roles: roles.into_iter().map(|role| (role.id, role.scopes)).collect(),
            holders: holders.into_iter().map(|row| (row.user_id, row.roles)).collect(),
        })
    }

    fn scopes(&self, roles: &[RoleId]) -> Scopes {
        roles.iter().filter_map(|role| self.roles.get(role)).flatten().cloned().collect()
    }
}

/// Counts the people who gain and lose each tool. For speed, people with the same roles form one
/// cohort and tools with the same rules one group, and each such pair is decided once.
pub(crate) fn compare(before: &AccessState, after: &AccessState) -> Impact {
    let mut cohorts = HashMap::<_, usize>::new();
    for (user, roles) in &before.holders {
        let roles_after = after.holders.get(user).map_or([].as_slice(), Vec::as_slice);
        *cohorts.entry((roles, roles_after)).or_default() += 1;
    }
    let mut groups = HashMap::<_, Vec<&String>>::new();
    for (tool, rule) in &before.policy.tools {
        groups.entry((rule, after.policy.rule(tool))).or_default().push(tool);
    }
    // Each group gets two counters: the people who gain its tools, and those who lose them.
    let mut groups: Vec<_> =
        groups.into_iter().map(|(rules, tools)| (rules, tools, 0, 0)).collect();

    let mut impact = Impact::default();
    for ((roles_before, roles_after), people) in cohorts {
        let had = before.scopes(roles_before);
        let has = after.scopes(roles_after);
        let mut affected = false;
        for ((rule, rule_after), _, gained, lost) in &mut groups {
            match (rule.decide(&had).is_ok(), rule_after.decide(&has).is_ok()) {
                (false, true) => *gained += people,
                (true, false) => *lost += people,
                _ => continue,
            }
            affected = true;
        }
        impact.users_affected += if affected { people } else { 0 };
    }
    for (_, tools, gained, lost) in groups {
        for (list, users) in [(&mut impact.gained, gained), (&mut impact.lost, lost)] {
            let tools = tools.iter().filter(|_| users > 0);
            list.extend(tools.map(|tool| ToolImpact { tool: (*tool).clone(), users }));
        }
    }
    impact.gained.sort_by(|a, b| a.tool.cmp(&b.tool));
    impact.lost.sort_by(|a, b| a.tool.cmp(&b.tool));
    impact
}
