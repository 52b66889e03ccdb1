//! The routes that manage a tenant's people.

use axum::{http::StatusCode, response::Response};
use toolgate_http::web::{Json, Outcome, Path, Query, Reply};
use toolgate_service::{Admin, Auditor, Staff, identity::users, workflows::people};
use toolgate_types::{
    CreatedUser, Invitation, NewUser, Paging, Search, User, UserId, UserList, UserNameList,
    UserUpdate,
};
use utoipa_axum::routes;

use super::{Api, As, NoParameters, paged::Pager};

pub fn api() -> Api {
    Api::new()
        .routes(routes!(list_users, create_user))
        .routes(routes!(get_user, update_user, delete_user))
        .routes(routes!(unlink_user))
        .routes(routes!(invite_user))
        .routes(routes!(reset_totp))
        .routes(routes!(sign_out_user))
}

/// List the tenant's users. An owner gets only their ids, addresses and names
#[utoipa::path(get, path = "/authsec/users", params(Search, Paging),
    responses((status = OK, body = UserList)))]
async fn list_users(
    staff: As<Staff>,
    Query(search): Query<Search>,
    pager: Pager,
) -> Outcome<Response> {
    let Ok(auditor) = staff.auditor() else {
        let page = users::names(&staff, &search, &pager.paging).await?;
        return pager.reply(page, |users| UserNameList { users });
    };
    let page = users::list(&auditor, &search, &pager.paging).await?;
    pager.reply(page, |users| UserList { users })
}

/// Read a user
#[utoipa::path(get, path = "/authsec/users/{user_id}", responses((status = OK, body = User)))]
async fn get_user(
    auditor: As<Auditor>,
    Path(user_id): Path<UserId>,
    _: Query<NoParameters>,
) -> Reply<User> {
    Ok(Json(users::get(&auditor, user_id).await?))
}

/// Add a user
#[utoipa::path(post, path = "/authsec/users", responses((status = CREATED, body = CreatedUser)))]
async fn create_user(
    admin: As<Admin>,
    Json(new): Json<NewUser>,
) -> Outcome<(StatusCode, Json<CreatedUser>)> {
    Ok((StatusCode::CREATED, Json(users::create(&admin, new).await?)))
}

/// Rename, disable or promote a user, correct their address, or set their end
#[utoipa::path(patch, path = "/authsec/users/{user_id}", responses((status = OK, body = User)))]
async fn update_user(
    admin: As<Admin>,
    Path(user_id): Path<UserId>,
    Json(update): Json<UserUpdate>,
) -> Reply<User> {
    Ok(Json(users::update(&admin, user_id, update).await?))
}

/// Delete a user, which frees their address and keeps the history
#[utoipa::path(delete, path = "/authsec/users/{user_id}",
    responses((status = NO_CONTENT)))]
async fn delete_user(
    admin: As<Admin>,
    Path(user_id): Path<UserId>,
    _: Query<NoParameters>,
) -> Outcome<StatusCode> {
    people::delete(&admin, user_id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Unlink a user from the identity provider
#[utoipa::path(delete, path = "/authsec/users/{user_id}/identity",
    responses((status = NO_CONTENT)))]
async fn unlink_user(
    admin: As<Admin>,
    Path(user_id): Path<UserId>,
    _: Query<NoParameters>,
) -> Outcome<StatusCode> {
    people::unlink(&admin, user_id, None).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Make a link that sets the user's password
#[utoipa::path(post, path = "/authsec/users/{user_id}/invite",
    responses((status = OK, body = Invitation)))]
async fn invite_user(admin: As<Admin>, Path(user_id): Path<UserId>) -> Reply<Invitation> {
    Ok(Json(users::invite(&admin, user_id).await?))
}

/// Turn off the user's second factor
#[utoipa::path(delete, path = "/authsec/users/{user_id}/totp", responses((status = NO_CONTENT)))]
async fn reset_totp(admin: As<Admin>, Path(user_id): Path<UserId>) -> Outcome<StatusCode> {
    users::reset_totp(&admin, user_id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// End the user's logins and grants
#[utoipa::path(post, path = "/authsec/users/{user_id}/sign-out", responses((status = NO_CONTENT)))]
async fn sign_out_user(admin: As<Admin>, Path(user_id): Path<UserId>) -> Outcome<StatusCode> {
    users::sign_out(&admin, user_id).await?;
    Ok(StatusCode::NO_CONTENT)
}
