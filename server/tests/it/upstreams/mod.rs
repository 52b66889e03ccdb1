//! Upstreams that are commands or speak the old SSE transport, and each person's own credentials.

mod command_choice;
mod command_lifetime;
mod command_sharing;
mod connect_page;
mod oauth_connect;
mod oauth_refresh;
mod old_sse;
mod personal_keys;
mod provider;
mod puppet;
mod sealing;

use self::{provider::*, puppet::*};
use crate::{gateway::*, support::*};

impl Caller {
    async fn paste(&self, key: &str) {
        self.connect(&[("key", key)]).await.is_connected();
    }

    /// Submits the form of the Connect page, and returns what follows.
    async fn connect(&self, fields: &[(&str, &str)]) -> Reply {
        connect(&self.person.browser, fields).await
    }
}

async fn connect(browser: &Browser, fields: &[(&str, &str)]) -> Reply {
    let page = browser.open("/connect/wiki").await;
    let Some(form) = page.form_with("connect") else { panic!("no form: {page}") };
    browser.submit(&form, fields).await
}

impl Reply {
    #[track_caller]
    fn is_connected(&self) {
        assert!(self.status == 200 && self.text().contains("is connected"), "{self}");
    }

    /// Checks that a call was denied for want of a connection, and returns the link.
    #[track_caller]
    fn link_to_connect(&self) -> String {
        let result = self.result();
        let denial = &result["_meta"]["toolgate/denial"];
        assert_eq!(
            (&result["isError"], &denial["reason"]),
            (&json!(true), &json!("not_connected")),
            "{self}"
        );
        assert!(result["content"][0]["text"].text().contains(&denial["url"].text()), "{self}");
        denial["url"].text()
    }
}

async fn connected(gate: &Gate) -> Vec<String> {
    gate.get("/connections").await.ok()["connections"].each("email")
}

/// Opens a session for a client with these capabilities.
async fn session(caller: &Endpoint, capabilities: Value) -> Endpoint {
    let mut hello = initialize();
    hello["params"]["capabilities"] = capabilities;
    let reply = caller.send(hello).await;
    reply.result();
    caller.with("mcp-session-id", reply.header("mcp-session-id"))
}
