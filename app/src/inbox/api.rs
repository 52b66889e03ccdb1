//! The server functions of the inbox. Anyone who is signed in has one, and only staff answer requests.

use leptos::{prelude::*, server_fn::codec::Json};
use toolgate_types::{Inbox, InboxState, RequestId, RequestTerms};
#[cfg(feature = "ssr")]
use {
    crate::data::request::{member, staff},
    toolgate_service::{access::requests, workflows::inbox},
};

use crate::data::{Answer, Failure};

#[server(name = GetInbox, endpoint = "inbox", input = Json, output = Answer)]
pub async fn inbox() -> Result<Inbox, Failure> {
    Ok(inbox::get(&member()?).await?)
}

#[server(name = GetInboxState, endpoint = "inbox_state", input = Json, output = Answer)]
pub async fn state() -> Result<InboxState, Failure> {
    Ok(inbox::state(&member()?).await?)
}

#[server(endpoint = "inbox_withdraw", input = Json, output = Answer)]
pub async fn withdraw(request_id: RequestId) -> Result<(), Failure> {
    Ok(requests::withdraw(&member()?, request_id).await?)
}

/// With no `terms`, the answer is no.
#[server(endpoint = "answer_request", input = Json, output = Answer)]
pub async fn answer_request(
    request_id: RequestId,
    terms: Option<RequestTerms>,
) -> Result<(), Failure> {
    let staff = staff()?;
    match terms {
        Some(terms) => requests::approve(&staff, request_id, terms).await?,
        None => requests::deny(&staff, request_id).await?,
    };
    Ok(())
}
