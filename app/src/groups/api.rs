//! The server functions of the pages for groups.

use leptos::{prelude::*, server_fn::codec::Json};
use toolgate_types::{
    Group, GroupEdit, GroupId, GroupImpact, GroupMember, GroupReport, Page, Paging,
};
#[cfg(feature = "ssr")]
use {
    crate::data::request::{admin, auditor, staff},
    toolgate_service::{access, identity::groups},
    toolgate_types::{GroupName, Search},
};

use crate::data::{Answer, Failure};

#[server(endpoint = "list_groups", input = Json, output = Answer)]
pub async fn list_groups(q: String, paging: Paging) -> Result<Page<Group>, Failure> {
    Ok(groups::list(&*auditor()?, &Search { q: Some(q) }, &paging).await?)
}

/// The names that a form suggests.
#[server(endpoint = "list_group_names", input = Json, output = Answer)]
pub async fn list_group_names() -> Result<Vec<String>, Failure> {
    let all = Paging { limit: Some(1_000), cursor: None };
    let page = groups::list(&staff()?, &Search::default(), &all).await?;
    Ok(page.items.into_iter().map(|group| group.name).collect())
}

#[server(endpoint = "get_group", input = Json, output = Answer)]
pub async fn get_group(
    group_id: GroupId,
    q: String,
    paging: Paging,
) -> Result<(GroupReport, Page<GroupMember>), Failure> {
    let auditor = auditor()?;
    let members = groups::members(&auditor, group_id, &Search { q: Some(q) }, &paging).await?;
    Ok((groups::get(&auditor, group_id).await?, members))
}

#[server(endpoint = "create_group", input = Json, output = Answer)]
pub async fn create_group(name: String) -> Result<GroupId, Failure> {
    Ok(access::groups::create(&admin()?, GroupName { name }).await?.id)
}

#[server(endpoint = "preview_group_edit", input = Json, output = Answer)]
pub async fn preview_edit(group_id: GroupId, edit: GroupEdit) -> Result<GroupImpact, Failure> {
    Ok(access::groups::preview(&admin()?, group_id, edit).await?)
}

#[server(name = ApplyGroupEdit, endpoint = "apply_group_edit", input = Json, output = Answer)]
pub async fn apply_edit(
    group_id: GroupId,
    edit: GroupEdit,
    shown: GroupImpact,
) -> Result<(), Failure> {
    Ok(access::groups::apply_as_shown(&admin()?, group_id, edit, &shown).await?)
}
