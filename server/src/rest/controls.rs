//! Rules on arguments, and rate limits.

use axum::http::StatusCode;
use toolgate_http::web::{Json, Outcome, Path, Query, Reply};
use toolgate_service::{
    Manager, Staff,
    access::controls::{self, Control, Described, Kind},
};
use toolgate_types::{
    CallRule, CallRuleList, ControlId, NewCallRule, NewRateLimit, RateLimit, RateLimitList,
    ServerId,
};
use utoipa_axum::routes;

use super::{Api, As, NoParameters};

pub fn api() -> Api {
    Api::new()
        .routes(routes!(list_call_rules, create_call_rule))
        .routes(routes!(update_call_rule, delete_call_rule))
        .routes(routes!(list_rate_limits, create_rate_limit))
        .routes(routes!(update_rate_limit, delete_rate_limit))
}

/// List the call rules
#[utoipa::path(get, path = "/call-rules", responses((status = OK, body = CallRuleList)))]
async fn list_call_rules(
    staff: As<Staff>,
    Path(id): Path<ServerId>,
    _: Query<NoParameters>,
) -> Reply<CallRuleList> {
    Ok(Json(CallRuleList { rules: controls::list(&staff, id).await?.0 }))
}

/// Add a call rule
#[utoipa::path(post, path = "/call-rules", responses((status = CREATED, body = CallRule)))]
async fn create_call_rule(
    manager: As<Manager>,
    Path(id): Path<ServerId>,
    _: Query<NoParameters>,
    Json(new): Json<NewCallRule>,
) -> Outcome<(StatusCode, Json<Described>)> {
    Ok((StatusCode::CREATED, Json(controls::create(&manager, id, Control::Rule(new)).await?)))
}

/// Replace a call rule
#[utoipa::path(put, path = "/call-rules/{call_rule_id}", responses((status = OK, body = CallRule)))]
async fn update_call_rule(
    manager: As<Manager>,
    Path((id, control)): Path<(ServerId, ControlId)>,
    _: Query<NoParameters>,
    Json(new): Json<NewCallRule>,
) -> Reply<Described> {
    Ok(Json(controls::update(&manager, id, control, Control::Rule(new), None).await?))
}

/// Delete a call rule
#[utoipa::path(delete, path = "/call-rules/{call_rule_id}", responses((status = NO_CONTENT)))]
async fn delete_call_rule(
    manager: As<Manager>,
    Path((id, control)): Path<(ServerId, ControlId)>,
    _: Query<NoParameters>,
) -> Outcome<StatusCode> {
    controls::delete(&manager, id, control, Kind::Rule, None).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// List the rate limits
#[utoipa::path(get, path = "/rate-limits", responses((status = OK, body = RateLimitList)))]
async fn list_rate_limits(
    staff: As<Staff>,
    Path(id): Path<ServerId>,
    _: Query<NoParameters>,
) -> Reply<RateLimitList> {
    Ok(Json(RateLimitList { limits: controls::list(&staff, id).await?.1 }))
}

/// Add a rate limit
#[utoipa::path(post, path = "/rate-limits", responses((status = CREATED, body = RateLimit)))]
async fn create_rate_limit(
    manager: As<Manager>,
    Path(id): Path<ServerId>,
    _: Query<NoParameters>,
    Json(new): Json<NewRateLimit>,
) -> Outcome<(StatusCode, Json<Described>)> {
    Ok((StatusCode::CREATED, Json(controls::create(&manager, id, Control::Limit(new)).await?)))
}

/// Replace a rate limit
#[utoipa::path(put, path = "/rate-limits/{limit_id}", responses((status = OK, body = RateLimit)))]
async fn update_rate_limit(
    manager: As<Manager>,
    Path((id, control)): Path<(ServerId, ControlId)>,
    _: Query<NoParameters>,
    Json(new): Json<NewRateLimit>,
) -> Reply<Described> {
    Ok(Json(controls::update(&manager, id, control, Control::Limit(new), None).await?))
}

/// Delete a rate limit
#[utoipa::path(delete, path = "/rate-limits/{limit_id}", responses((status = NO_CONTENT)))]
async fn delete_rate_limit(
    manager: As<Manager>,
    Path((id, control)): Path<(ServerId, ControlId)>,
    _: Query<NoParameters>,
) -> Outcome<StatusCode> {
    controls::delete(&manager, id, control, Kind::Limit, None).await?;
    Ok(StatusCode::NO_CONTENT)
}
