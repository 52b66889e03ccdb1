//! Which groups lead to which role.

use axum::{
    http::StatusCode,
    response::{IntoResponse, Response},
};
use toolgate_http::web::{Json, Outcome, Path, Query, Reply};
use toolgate_service::{
    Manager, Staff,
    access::{group_rules, impact},
};
use toolgate_types::{
    AccessEdit, GroupRule, GroupRuleId, GroupRuleList, Impact, NewGroupRule, ServerId,
};
use utoipa_axum::routes;

use super::{
    Api, As,
    dry_run::{DryRun, LenientDryRun},
};

pub fn api() -> Api {
    Api::new()
        .routes(routes!(list_group_rules, create_group_rule))
        .routes(routes!(delete_group_rule))
}

/// List the group rules
#[utoipa::path(get, path = "/group-rules", responses((status = OK, body = GroupRuleList)))]
async fn list_group_rules(staff: As<Staff>, Path(id): Path<ServerId>) -> Reply<GroupRuleList> {
    Ok(Json(GroupRuleList { rules: group_rules::list(&staff, id).await? }))
}

/// Give a group's members a role, at once
#[utoipa::path(post, path = "/group-rules", params(LenientDryRun),
    responses((status = CREATED, body = GroupRule), (status = OK, body = Impact)))]
async fn create_group_rule(
    manager: As<Manager>,
    Path(id): Path<ServerId>,
    Query(run): Query<LenientDryRun>,
    Json(new): Json<NewGroupRule>,
) -> Outcome<Response> {
    if run.dry_run {
        let impact = impact::preview(&manager, id, AccessEdit::AddGroupRule(new)).await?;
        return Ok(Json(impact).into_response());
    }
    Ok((StatusCode::CREATED, Json(group_rules::create(&manager, id, new).await?)).into_response())
}

/// Delete a group rule, and the bindings that only it gave
#[utoipa::path(delete, path = "/group-rules/{rule_id}", params(DryRun),
    responses((status = NO_CONTENT), (status = OK, body = Impact)))]
async fn delete_group_rule(
    manager: As<Manager>,
    Path((id, rule)): Path<(ServerId, GroupRuleId)>,
    Query(run): Query<DryRun>,
) -> Outcome<Response> {
    run.edit(&manager, id, AccessEdit::DeleteGroupRule(rule), StatusCode::NO_CONTENT).await
}
