//! One person's inbox: the calls and the requests that wait for their answer, and their own.

use std::collections::BTreeSet;

use serde_json::json;
use toolgate_types::{Inbox, InboxState};

use crate::{
    Member, Result,
    access::{Part, Reviewer, approvals, requests},
    catalog::servers,
    platform::crypto::{base64url, digest},
};

/// How many of a person's own calls, and of their own requests, are shown.
const OWN: usize = 25;

pub async fn get(member: &Member) -> Result<Inbox> {
    let mut inbox = lists(member).await?;
    let mut db = member.service().pool().acquire().await?;
    for id in BTreeSet::from_iter(inbox.requests.iter().map(|request| request.server_id)) {
        let server = servers::load(&mut db, member.login.tenant_id, id).await?;
        let roles = requests::offered_roles(&mut db, &server).await?;
        inbox.roles.push((id, roles.into_iter().map(|(_, offered)| offered).collect()));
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
