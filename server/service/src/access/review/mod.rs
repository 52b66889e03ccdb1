//! The access review lists each person and each agent with the tools that they can call, as if the
//! server were launched and not paused.

mod csv;

use std::collections::{BTreeSet, HashMap};

use serde::Deserialize;
use sqlx::types::Json;
use toolgate_types::{
    AssignmentSource, PROMPTS, Page, Paging, RESOURCES, ReviewedAgent, ReviewedPerson,
    ReviewedRole, RoleId, Search, ServerId, Time, UserId,
};

use super::{
    agents::{self, Agent},
    controls::Controls,
    roles,
};
use crate::{
    Result, Staff, access::policy::Policy, catalog::snapshot::Snapshot, platform::paging::Window,
};

/// The data of an access review. The number of people times the number of tools can be huge, so
/// each person's list of tools is made only when it is read.
pub struct Review {
    pub slug: String,
    pub agents: Vec<ReviewedAgent>,
    holders: Vec<Holder>,
    /// Each role's name, and the tools that its scopes open.
    roles: HashMap<RoleId, (String, Vec<String>)>,
    public_tools: Vec<String>,
    controls: Controls,
}

struct Holder {
    id: UserId,
    email: String,
    disabled: bool,
    blocked: bool,
    bindings: Option<Json<Vec<Bound>>>,
}

/// One binding as the query gives it: the role, the source, the expiry, and the groups that gave
/// it.
#[derive(Deserialize)]
struct Bound(RoleId, AssignmentSource, Option<Time>, Option<Vec<String>>);

/// Loads the review of everyone, in the order of their email addresses.
pub async fn whole(staff: &Staff, id: ServerId) -> Result<Review> {
    load(staff, id, "", "", None).await
}

/// Loads one page of people. The agents that fit the search come with the first page.
pub async fn page(
    staff: &Staff,
    id: ServerId,
    search: &Search,
    paging: &Paging,
) -> Result<(Page<ReviewedPerson>, Vec<ReviewedAgent>)> {
    let window = Window::<String>::new(paging)?;
    let after = window.after.as_deref().unwrap_or_default();
    let mut review = load(staff, id, search.text(), after, Some(window.rows())).await?;
    let mut agents = std::mem::take(&mut review.agents);
    let text = search.text().to_lowercase();
    agents.retain(|agent| after.is_empty() && agent.client_name.to_lowercase().contains(&text));
    Ok((window.page(review.people().map(|person| (person.email.clone(), person))), agents))
}

async fn load(
    staff: &Staff,
    id: ServerId,
    search: &str,
    after: &str,
    rows: Option<i64>,
) -> Result<Review> {
    let Snapshot { mut db, server } = Snapshot::take(staff, id).await?;
    let policy = Policy::load_with_families(&mut db, &server).await?;
    let public_tools = policy.reached(&BTreeSet::new());
    let roles = roles::all(&mut db, id).await?.into_iter();
    let roles = roles
        .map(|role| (role.id, (role.name, policy.opened_by(&role.scopes.into_iter().collect()))));

    // A public tool needs no role. If the server has one, everyone with a live grant is listed too.
    let holders = sqlx::query_as!(
        Holder,
        r#"SELECT u.id, u.email, NOT is_enabled(u, $3) AS "disabled!",
                  held.blocked IS TRUE AS "blocked!",
                  held.bindings AS "bindings: Json<Vec<Bound>>"
           FROM users u, LATERAL (
               SELECT json_agg(json_build_array(role_id, assignment_source, expires_at,
                                                assignment_metadata->'groups')) AS bindings,
                      bool_or(binding_blocks(b, $3)) AS blocked
               FROM role_bindings b
               WHERE user_id = u.id AND rs_id = $2 AND binding_is_live(b, $3)
           ) held
           WHERE u.tenant_id = $1 AND u.deleted_at IS NULL
             AND u.email > $5 AND strpos(u.email, $6) > 0
             AND (held.bindings IS NOT NULL OR $4 AND EXISTS (
                 SELECT FROM grants g WHERE user_id = u.id AND rs_id = ANY(ARRAY(SELECT doors($2)))
                   AND grant_covers(g, $2) AND grant_is_live(g, $3)))
           ORDER BY u.email LIMIT $7"#,
        staff.tenant().0,
        id.0,
        staff.service().now(),
        !public_tools.is_empty(),
        after,
        search.to_lowercase(),
        rows
    );
    let mut review = Review {
        slug: server.slug,
        agents: Vec::new(),
        holders: holders.fetch_all(&mut *db).await?,
        roles: roles.collect(),
        public_tools,
        controls: Controls::load(&mut db, id).await?,
    };
    let agents = agents::all(&mut db, id).await?;
    review.agents = agents.into_iter().map(|agent| review.agent(agent)).collect();
    Ok(review)
}

impl Review {
    pub fn people(mut self) -> impl Iterator<Item = ReviewedPerson> + Send {
        std::mem::take(&mut self.holders).into_iter().map(move |holder| self.person(holder))
    }

    fn agent(&self, Agent { client_id, name, blocked, role }: Agent) -> ReviewedAgent {
        let held = role.and_then(|role| self.roles.get(&role));
        let tools = held.iter().flat_map(|(_, tools)| tools).chain(&self.public_tools);
        let tools = Vec::from_iter(tools.filter(|_| !blocked).cloned().collect::<BTreeSet<_>>());
        ReviewedAgent {
            client_id,
            client_name: name,
            blocked,
            role: held.map(|(name, _)| name.clone()),
            restrictions: self.restrictions(&tools, held.map(|(name, _)| name).as_slice()),
            tools,
        }
    }

    /// The rules and limits that cover any of these tools, for someone who holds the roles of these names.
    fn restrictions(&self, tools: &[String], roles: &[&String]) -> Vec<String> {
        if self.controls.count() == 0 {
            return Vec::new();
        }
        let held = self.roles.iter().filter(|(_, (name, _))| roles.contains(&name));
        let tools = tools.iter().filter(|tool| ![RESOURCES, PROMPTS].contains(&tool.as_str()));
        self.controls.restrictions(tools, &Vec::from_iter(held.map(|(id, _)| *id)))
    }

    fn person(&self, Holder { id, email, disabled, blocked, bindings }: Holder) -> ReviewedPerson {
        let reached =
            |tools: &[String]| if disabled || blocked { Vec::new() } else { tools.to_vec() };
        let bindings = bindings.map_or(Vec::new(), |bindings| bindings.0).into_iter();
        let mut through: Vec<_> = bindings
            .filter_map(|Bound(role, assignment_source, expires_at, groups)| {
                let (role, tools) = self.roles.get(&role)?;
                Some(ReviewedRole {
                    role: role.clone(),
                    assignment_source,
                    expires_at,
                    groups: groups.unwrap_or_default(),
                    tools: reached(tools),
                })
            })
            .collect();
        through.sort_by(|a, b| a.role.cmp(&b.role));
        let tools =
            through.iter().flat_map(|role| role.tools.clone()).chain(reached(&self.public_tools));
        let tools = Vec::from_iter(tools.collect::<BTreeSet<_>>());
        ReviewedPerson {
            restrictions: self
                .restrictions(&tools, &Vec::from_iter(through.iter().map(|held| &held.role))),
            user_id: id,
            email,
            disabled,
            blocked,
            roles: through.iter().map(|role| role.role.clone()).collect(),
            tools,
            through,
        }
    }
}
