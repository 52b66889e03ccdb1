//! Walks the pages of `tools/list`.

use std::collections::HashSet;

use rmcp::{
    Peer, RoleClient, ServiceError,
    model::{ClientRequest, CustomResult, ListToolsRequest, PaginatedRequestParams, ServerResult},
};
use serde::Deserialize;
use serde_json::Value;

use super::{Limits, ScanError, transport::cause_of};

const NO_TOOL_LIST: ScanError =
    ScanError::NotMcp("tools/list must give a `tools` array, and any `nextCursor` as a string");

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Page {
    tools: Vec<Value>,
    next_cursor: Option<String>,
}

pub(super) async fn list_tools(
    server: &Peer<RoleClient>,
    limits: Limits,
) -> Result<Vec<Value>, ScanError> {
    let mut tools = Vec::new();
    let mut seen_cursors = HashSet::new();
    let mut cursor = None;
    for _ in 0..limits.pages {
        let page = fetch_page(server, cursor).await?;
        if tools.len() + page.tools.len() > limits.tools {
            return Err(ScanError::TooManyTools(limits.tools));
        }
        tools.extend(page.tools);
        // Cursors are opaque: only an absent one ends the list, and an empty one does not.
        let Some(next) = page.next_cursor else { return Ok(tools) };
        if !seen_cursors.insert(next.clone()) {
            return Err(ScanError::CursorLoop);
        }
        cursor = Some(next);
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
