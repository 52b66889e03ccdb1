//! Groups and their members.

use axum::{
    http::StatusCode,
    response::{IntoResponse, Response},
};
use toolgate_http::web::{Json, Outcome, Path, Query, Reply};
use toolgate_service::{Admin, Auditor, Staff, access, identity::groups};
use toolgate_types::{
    Group, GroupEdit, GroupId, GroupImpact, GroupList, GroupMemberList, GroupName, GroupReport,
    Paging, Search, UserId,
};
use utoipa_axum::routes;

use super::{
    Api, As, NoParameters,
    dry_run::DryRun,
    paged::{Pager, StrictSearch},
};

pub fn api() -> Api {
    Api::new()
        .routes(routes!(list_groups, create_group))
        .routes(routes!(get_group, rename_group, delete_group))
        .routes(routes!(list_members))
        .routes(routes!(add_member, remove_member))
}

/// List the groups
#[utoipa::path(get, path = "/authsec/groups", params(Search, Paging), responses((status = OK, body = GroupList)))]
async fn list_groups(
    staff: As<Staff>,
    Query(search): Query<StrictSearch>,
    pager: Pager,
) -> Outcome<Response> {
    pager.reply(groups::list(&staff, &search.into(), &pager.paging).await?, |groups| GroupList {
        groups,
    })
}

/// Make a group
#[utoipa::path(post, path = "/authsec/groups", responses((status = CREATED, body = Group)))]
async fn create_group(
    admin: As<Admin>,
    _: Query<NoParameters>,
    Json(new): Json<GroupName>,
) -> Outcome<(StatusCode, Json<Group>)> {
    Ok((StatusCode::CREATED, Json(access::groups::create(&admin, new).await?)))
}

/// Read a group, with its roles and what it owns
#[utoipa::path(get, path = "/authsec/groups/{group_id}", responses((status = OK, body = GroupReport)))]
async fn get_group(
    auditor: As<Auditor>,
    Path(group): Path<GroupId>,
    _: Query<NoParameters>,
) -> Reply<GroupReport> {
    Ok(Json(groups::get(&auditor, group).await?))
}

/// Rename a group that was made by hand, and its rules with it
#[utoipa::path(patch, path = "/authsec/groups/{group_id}", params(DryRun),
    responses((status = NO_CONTENT), (status = OK, body = GroupImpact)))]
async fn rename_group(
    admin: As<Admin>,
    Path(group): Path<GroupId>,
    Query(run): Query<DryRun>,
    Json(new): Json<GroupName>,
) -> Outcome<Response> {
    edit(&admin, group, GroupEdit::Rename(new.name), run).await
}

/// Delete a group, and the roles that only it gave
#[utoipa::path(delete, path = "/authsec/groups/{group_id}", params(DryRun),
    responses((status = NO_CONTENT), (status = OK, body = GroupImpact)))]
async fn delete_group(
    admin: As<Admin>,
    Path(group): Path<GroupId>,
    Query(run): Query<DryRun>,
) -> Outcome<Response> {
    edit(&admin, group, GroupEdit::Delete, run).await
}

/// List a group's members
#[utoipa::path(get, path = "/authsec/groups/{group_id}/members", params(Search, Paging),
    responses((status = OK, body = GroupMemberList)))]
async fn list_members(
    auditor: As<Auditor>,
    Path(group): Path<GroupId>,
    Query(search): Query<StrictSearch>,
    pager: Pager,
) -> Outcome<Response> {
    let page = groups::members(&auditor, group, &search.into(), &pager.paging).await?;
    pager.reply(page, |members| GroupMemberList { members })
}

/// Put a person in a group
#[utoipa::path(put, path = "/authsec/groups/{group_id}/members/{user_id}", params(DryRun),
    responses((status = NO_CONTENT), (status = OK, body = GroupImpact)))]
async fn add_member(
    admin: As<Admin>,
    Path((group, user)): Path<(GroupId, UserId)>,
    Query(run): Query<DryRun>,
) -> Outcome<Response> {
    edit(&admin, group, GroupEdit::AddMember(user), run).await
}

/// Take a person out of a group
#[utoipa::path(delete, path = "/authsec/groups/{group_id}/members/{user_id}", params(DryRun),
    responses((status = NO_CONTENT), (status = OK, body = GroupImpact)))]
async fn remove_member(
    admin: As<Admin>,
    Path((group, user)): Path<(GroupId, UserId)>,
    Query(run): Query<DryRun>,
) -> Outcome<Response> {
    edit(&admin, group, GroupEdit::RemoveMember(user), run).await
}

async fn edit(admin: &Admin, group: GroupId, edit: GroupEdit, run: DryRun) -> Outcome<Response> {
    if run.dry_run {
        return Ok(Json(access::groups::preview(admin, group, edit).await?).into_response());
    }
    access::groups::apply(admin, group, edit).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}
