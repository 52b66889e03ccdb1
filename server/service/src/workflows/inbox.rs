//! One person's inbox: the calls and the requests that wait for their answer, and their own.

use std::collections::{HashMap, hash_map::Entry};

use serde_json::json;
use toolgate_types::{AccessRequest, Inbox, InboxState};

use crate::{
    Member, Result,
    access::{
        Part, Reviewer, Standing, approvals,
        requests::{self, Menu},
    },
    catalog::servers,
    platform::crypto::{base64url, digest},
};

/// How many of a person's own calls, and of their own requests, are shown.
const OWN: usize = 25;

pub async fn get(member: &Member) -> Result<Inbox> {
    let mut inbox = lists(member).await?;
    let mut db = member.service().pool().acquire().await?;
    let mut menus = HashMap::new();
    for AccessRequest { server_id, user_id, .. } in &inbox.requests {
        let menu = match menus.entry(*server_id) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => {
                let server = servers::load(&mut db, member.login.tenant_id, *server_id).await?;
                place.insert(Menu::load(&mut db, &server).await?)
            }
        };
        let standing =
            Standing::load(&mut db, *server_id, Some(*user_id), "", member.service().now()).await?;
        inbox.roles.push(menu.offers(&standing.role_scopes).map(|(_, offered)| offered).collect());
    }
    Ok(inbox)
}

/// Each open page asks this every few seconds.
pub async fn state(member: &Member) -> Result<InboxState> {
    let inbox = lists(member).await?;
    let marker = base64url(&digest(json!(inbox).to_string())[..12]);
    Ok(InboxState { waiting: inbox.approvals.len() + inbox.requests.len(), marker })
}

async fn lists(member: &Member) -> Result<Inbox> {
    let reviewer = Reviewer::from(member);
    let mut inbox = Inbox {
        approvals: approvals::part(&reviewer, Part::Waiting).await?,
        requests: requests::part(&reviewer, Part::Waiting).await?,
        roles: Vec::new(),
        own_approvals: approvals::part(&reviewer, Part::Own).await?,
        own_requests: requests::part(&reviewer, Part::Own).await?,
    };
    // What arrives goes to the end, so that it moves no button from under the pointer.
    inbox.approvals.reverse();
    inbox.requests.reverse();
    inbox.own_approvals.retain(|own| inbox.approvals.iter().all(|waiting| waiting.id != own.id));
    inbox.own_approvals.truncate(OWN);
    inbox.own_requests.truncate(OWN);
    Ok(inbox)
}
