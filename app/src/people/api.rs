//! The server functions of the pages for people.

use leptos::{prelude::*, server_fn::codec::Json};
use serde::{Deserialize, Serialize};
use toolgate_types::{
    InvitationRequest, LinkedIdentity, Offboarding, Page, Paging, PersonAccess, ShutOut, Time,
    User, UserId, UserUpdate,
};
#[cfg(feature = "ssr")]
use {
    crate::data::request::{admin, auditor},
    toolgate_service::{identity::users, workflows::people},
    toolgate_types::{NewUser, Search},
};

use crate::data::{Answer, Failure};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct People {
    pub page: Page<User>,
    pub shut_out: Vec<ShutOut>,
    pub me: UserId,
}

#[server(endpoint = "list_people", input = Json, output = Answer)]
pub async fn list_people(q: String, paging: Paging) -> Result<People, Failure> {
    let auditor = auditor()?;
    let page = users::list(&auditor, &Search { q: Some(q) }, &paging).await?;
    Ok(People { shut_out: users::shut_out(&auditor, &page.items).await?, page, me: auditor.id() })
}

/// Adds a person, and returns their invitation link.
#[server(endpoint = "add_person", input = Json, output = Answer)]
pub async fn add_person(
    email: String,
    name: String,
    is_admin: bool,
    auditor: Option<bool>,
    expires_at: Option<Time>,
) -> Result<String, Failure> {
    let new = NewUser {
        email,
        name: Some(name),
        password: None,
        admin: Some(is_admin),
        auditor,
        expires_at,
    };
    Ok(users::create(&admin()?, new).await?.invite_url.unwrap_or_default())
}

/// Loads a person's page, and says who is looking at it.
#[server(endpoint = "get_person", input = Json, output = Answer)]
pub async fn get_person(user_id: UserId) -> Result<(PersonAccess, UserId), Failure> {
    let auditor = auditor()?;
    Ok((people::access(&auditor, user_id).await?, auditor.id()))
}

#[server(endpoint = "offboard_person", input = Json, output = Answer)]
pub async fn offboard_person(user_id: UserId, dry_run: bool) -> Result<Offboarding, Failure> {
    Ok(people::offboard(&admin()?, user_id, dry_run).await?)
}

/// Makes invitation links, and returns their number and the file that holds them.
#[server(endpoint = "invite_people", input = Json, output = Answer)]
pub async fn invite_people(request: InvitationRequest) -> Result<(usize, String), Failure> {
    let invitations = users::invite_all(&admin()?, request).await?;
    Ok((invitations.len(), users::invitations_csv(&invitations)?))
}

#[server(endpoint = "invite_person", input = Json, output = Answer)]
pub async fn invite_person(user_id: UserId) -> Result<String, Failure> {
    Ok(users::invite(&admin()?, user_id).await?.invite_url)
}

#[server(endpoint = "update_person", input = Json, output = Answer)]
pub async fn update_person(user_id: UserId, update: UserUpdate) -> Result<(), Failure> {
    Ok(users::update(&admin()?, user_id, update).await.map(drop)?)
}

#[server(endpoint = "reset_person_totp", input = Json, output = Answer)]
pub async fn reset_totp(user_id: UserId) -> Result<(), Failure> {
    Ok(users::reset_totp(&admin()?, user_id).await?)
}

#[server(endpoint = "sign_out_person", input = Json, output = Answer)]
pub async fn sign_out_person(user_id: UserId) -> Result<(), Failure> {
    Ok(users::sign_out(&admin()?, user_id).await?)
}

#[server(endpoint = "unlink_person", input = Json, output = Answer)]
pub async fn unlink_person(user_id: UserId, shown: Option<LinkedIdentity>) -> Result<(), Failure> {
    Ok(people::unlink(&admin()?, user_id, shown.as_ref()).await?)
}

#[server(endpoint = "delete_person", input = Json, output = Answer)]
pub async fn delete_person(user_id: UserId) -> Result<(), Failure> {
    Ok(people::delete(&admin()?, user_id).await?)
}
