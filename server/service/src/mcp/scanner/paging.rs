//! Walks the pages of `tools/list`.

use std::collections::HashSet;

use rmcp::{
    Peer, RoleClient, ServiceError,
    model::{ClientRequest, CustomResult, ListToolsRequest, PaginatedRequestParams, ServerResult},
};
use serde::Deserialize;
use serde_json::Value;

use super::{Limits, ScanError, transport::cause_of};
use crate::platform::crypto::digest;

const NO_TOOL_LIST: ScanError =
    ScanError::NotMcp("tools/list must give a `tools` array, and any `nextCursor` as a string");

/// How many empty pages in a row are followed.
const MAX_EMPTY_PAGES: usize = 10;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Page {
    tools: Vec<Value>,
    next_cursor: Option<String>,
}

/// The list ends with a page that has no cursor, or that brings nothing new.
pub(super) async fn list_tools(
    server: &Peer<RoleClient>,
    limits: Limits,
) -> Result<Vec<Value>, ScanError> {
    let mut tools = Vec::new();
    let mut seen_entries = HashSet::new();
    let mut seen_cursors = HashSet::new();
    let mut cursor = None;
    let mut empty_pages = 0;
    for _ in 0..limits.pages {
        // Cursors are opaque, so an empty one is followed. But some servers mean "none" by it.
        let may_be_the_end = cursor.as_deref() == Some("");
        let mut page = match fetch_page(server, cursor).await {
            Err(ScanError::Rpc { .. }) if may_be_the_end => return Ok(tools),
            page => page?,
        };
        let was_empty = page.tools.is_empty();
        // An entry that comes twice on one page is kept, since the caller refuses such a list.
        let mut on_this_page = Vec::new();
        page.tools.retain(|entry| {
            let digest = digest(entry.to_string());
            on_this_page.push(digest);
            !seen_entries.contains(&digest)
        });
        if tools.len() + page.tools.len() > limits.tools {
            return Err(ScanError::TooManyTools(limits.tools));
        }
        let is_fresh = |next: &String| seen_cursors.insert(next.clone());
        let leads_on = page.next_cursor.as_ref().is_some_and(is_fresh);
        empty_pages = if was_empty { empty_pages + 1 } else { 0 };
        // A server that filters each page may give an empty one, with more behind it.
        let is_a_gap = was_empty && leads_on && empty_pages <= MAX_EMPTY_PAGES;
        if page.next_cursor.is_none() || page.tools.is_empty() && !is_a_gap {
            tools.extend(page.tools);
            return Ok(tools);
        }
        seen_entries.extend(on_this_page);
        tools.extend(page.tools);
        cursor = page.next_cursor;
    }
    Err(ScanError::TooManyPages(limits.pages))
}

async fn fetch_page(server: &Peer<RoleClient>, cursor: Option<String>) -> Result<Page, ScanError> {
    let params = PaginatedRequestParams::default().with_cursor(cursor);
    let request = ClientRequest::ListToolsRequest(ListToolsRequest::with_param(params));
    match server.send_request(request).await {
        Ok(ServerResult::CustomResult(CustomResult(page))) => {
            serde_json::from_value(page).map_err(|_| NO_TOOL_LIST)
        }
        Err(ServiceError::TransportSend(error)) => Err(cause_of(&error)),
        _ => Err(NO_TOOL_LIST),
    }
}
