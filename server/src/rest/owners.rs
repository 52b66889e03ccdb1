//! Who manages a server, beside the admins.

use axum::http::StatusCode;
use toolgate_http::web::{Json, Outcome, Path, Query, Reply};
use toolgate_service::{Admin, Staff, access::owners};
use toolgate_types::{NewOwner, Owner, OwnerId, OwnerList, ServerId};
use utoipa_axum::routes;

use super::{Api, As, NoParameters};

pub fn api() -> Api {
    Api::new().routes(routes!(list_owners, add_owner)).routes(routes!(remove_owner))
}

/// List the owners
#[utoipa::path(get, path = "/owners", responses((status = OK, body = OwnerList)))]
async fn list_owners(
    staff: As<Staff>,
    Path(id): Path<ServerId>,
    _: Query<NoParameters>,
) -> Reply<OwnerList> {
    Ok(Json(OwnerList { owners: owners::list(&staff, id).await? }))
}

/// Make a person or a group an owner
#[utoipa::path(post, path = "/owners", responses((status = CREATED, body = Owner)))]
async fn add_owner(
    admin: As<Admin>,
    Path(id): Path<ServerId>,
    _: Query<NoParameters>,
    Json(new): Json<NewOwner>,
) -> Outcome<(StatusCode, Json<Owner>)> {
    Ok((StatusCode::CREATED, Json(owners::add(&admin, id, new).await?)))
}

/// Remove an owner
#[utoipa::path(delete, path = "/owners/{owner_id}", responses((status = NO_CONTENT)))]
async fn remove_owner(
    admin: As<Admin>,
    Path((id, owner)): Path<(ServerId, OwnerId)>,
    _: Query<NoParameters>,
) -> Outcome<StatusCode> {
    owners::remove(&admin, id, owner).await?;
    Ok(StatusCode::NO_CONTENT)
}
