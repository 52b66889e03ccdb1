//! Which of the provider's groups lead to which role.

use axum::{http::StatusCode, response::Response};
use toolgate_http::web::{Json, Outcome, Path, Query, Reply};
use toolgate_service::access::group_rules;
use toolgate_types::{
    AccessEdit, GroupRule, GroupRuleId, GroupRuleList, Impact, NewGroupRule, ServerId,
};
use utoipa_axum::routes;

use super::{Api, Auth, dry_run::DryRun};

pub fn api() -> Api {
    Api::new()
        .routes(routes!(list_group_rules, create_group_rule))
        .routes(routes!(delete_group_rule))
}

/// List the group rules
#[utoipa::path(get, path = "/group-rules", responses((status = OK, body = GroupRuleList)))]
async fn list_group_rules(admin: Auth, Path(id): Path<ServerId>) -> Reply<GroupRuleList> {
    Ok(Json(GroupRuleList { rules: group_rules::list(&admin, id).await? }))
}

/// Give a group a role, from each member's next sign-in
#[utoipa::path(post, path = "/group-rules", responses((status = CREATED, body = GroupRule)))]
async fn create_group_rule(
    admin: Auth,
    Path(id): Path<ServerId>,
    Json(new): Json<NewGroupRule>,
) -> Outcome<(StatusCode, Json<GroupRule>)> {
    Ok((StatusCode::CREATED, Json(group_rules::create(&admin, id, new).await?)))
}

/// Delete a group rule, and the bindings that only it gave
#[utoipa::path(delete, path = "/group-rules/{rule_id}", params(DryRun),
    responses((status = NO_CONTENT), (status = OK, body = Impact)))]
async fn delete_group_rule(
    admin: Auth,
    Path((id, rule)): Path<(ServerId, GroupRuleId)>,
    Query(run): Query<DryRun>,
) -> Outcome<Response> {
    run.edit(&admin, id, AccessEdit::DeleteGroupRule(rule), StatusCode::NO_CONTENT).await
}
