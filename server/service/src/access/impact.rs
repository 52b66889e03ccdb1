//! Who would gain and lose which tools. The change is really made, and then rolled back.

use std::collections::{BTreeSet, HashMap};

use toolgate_types::{AccessEdit, Impact, RoleId, ServerId, ToolImpact, UserId};

use super::{edit::make, roles};
use crate::{Admin, Result, access::policy::Policy, catalog::transaction::ServerTransaction};

type Scopes = BTreeSet<String>;

/// Speaks of the policy as it works while the server is launched and not paused.
pub async fn preview(admin: &Admin, id: ServerId, edit: AccessEdit) -> Result<Impact> {
    let mut tx = ServerTransaction::begin(admin, id).await?;
    let before = Reach::load(&mut tx).await?;
    make(&mut tx, edit).await?;
    let after = Reach::load(&mut tx).await?;
    tx.db.rollback().await?;
    Ok(compare(&before, &after))
}

pub(crate) struct Reach {
    policy: Policy,
    roles: HashMap<RoleId, Vec<String>>,
    holders: HashMap<UserId, Vec<RoleId>>,
}

impl Reach {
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

/// People with the same roles, and tools with the same rules, are each judged once.
pub(crate) fn compare(before: &Reach, after: &Reach) -> Impact {
    let mut cohorts = HashMap::<_, usize>::new();
    for (user, roles) in &before.holders {
        let left = after.holders.get(user).map_or([].as_slice(), Vec::as_slice);
        *cohorts.entry((roles, left)).or_default() += 1;
    }
    let mut kinds = HashMap::<_, Vec<&String>>::new();
    for (tool, rule) in &before.policy.tools {
        kinds.entry((rule, after.policy.rule(tool))).or_default().push(tool);
    }
    let mut kinds: Vec<_> = kinds.into_iter().map(|(rules, tools)| (rules, tools, 0, 0)).collect();

    let mut impact = Impact::default();
    for ((roles, left), people) in cohorts {
        let (had, has) = (before.scopes(roles), after.scopes(left));
        let mut affected = false;
        for ((rule, next), _, gained, lost) in &mut kinds {
            match (rule.decide(&had).is_ok(), next.decide(&has).is_ok()) {
                (false, true) => *gained += people,
                (true, false) => *lost += people,
                _ => continue,
            }
            affected = true;
        }
        impact.users_affected += if affected { people } else { 0 };
    }
    for (_, tools, gained, lost) in kinds {
        for (list, users) in [(&mut impact.gained, gained), (&mut impact.lost, lost)] {
            let tools = tools.iter().filter(|_| users > 0);
            list.extend(tools.map(|tool| ToolImpact { tool: (*tool).clone(), users }));
        }
    }
    impact.gained.sort_by(|a, b| a.tool.cmp(&b.tool));
    impact.lost.sort_by(|a, b| a.tool.cmp(&b.tool));
    impact
}
