//! Whoever reads or answers what waits in the inbox. They may be staff, or anyone who is signed in.

use serde_json::Value;
use toolgate_types::{AuditAction, Paging, ServerId, TenantId, Viewer};
use uuid::Uuid;

use crate::{
    Member, Result, Service, Staff, history::audit::Entry, identity::authentication::Actor,
    platform::paging::Window,
};

/// How many items a list of the inbox holds at most. An approval's arguments make each one large.
const PAGE_SIZE: u32 = 100;

pub struct Reviewer<'a> {
    pub(super) service: &'a Service,
    pub(super) tenant: TenantId,
    pub(super) rights: Viewer,
    pub(super) api_key: Option<&'a str>,
    /// Whether they are on one of Toolgate's own pages, and not calling the API.
    pub(super) is_in_browser: bool,
}

/// Which part of what a reviewer may see a list is to hold.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Part {
    All,
    /// What waits for their answer.
    Waiting,
    /// What they have asked for themselves.
    Own,
}

impl<'a> From<&'a Member> for Reviewer<'a> {
    fn from(member: &'a Member) -> Self {
        let (service, tenant) = (member.service(), member.login.tenant_id);
        Self { service, tenant, rights: member.viewer(), api_key: None, is_in_browser: true }
    }
}

impl<'a> From<&'a Staff> for Reviewer<'a> {
    fn from(staff: &'a Staff) -> Self {
        let (service, tenant) = (staff.service(), staff.tenant());
        Self {
            service,
            tenant,
            rights: staff.rights().clone(),
            api_key: staff.api_key(),
            is_in_browser: false,
        }
    }
}

impl<'a> Reviewer<'a> {
    /// The only applications whose items they get, besides their own items. `None` stands for all.
    pub(super) fn limited_to(&self, part: Part) -> Option<Vec<Uuid>> {
        match part {
            Part::All if self.rights.reads_all() => None,
            Part::Waiting if self.rights.admin => None,
            Part::Own => Some(Vec::new()),
            _ => Some(self.rights.owns.iter().map(|id| id.0).collect()),
        }
    }

    pub(super) fn entry(&self, server: ServerId, action: AuditAction, detail: Value) -> Entry<'a> {
        let Self { service, tenant, api_key, .. } = *self;
        Actor { service, tenant, user: Some(self.rights.user_id), api_key }
            .entry(action, detail)
            .on(server)
    }
}

pub(super) fn window(paging: &Paging) -> Result<Window<Uuid>> {
    Window::<Uuid>::new(paging)?;
    Window::new(&Paging { limit: paging.limit.map(|limit| limit.min(PAGE_SIZE)), ..paging.clone() })
}
