//! Rules on arguments, rate limits, approvals, and requests for access.

mod approvals;
mod approvers;
mod limits;
mod managing;
mod requests;
mod rules;
mod waiting;

use crate::{gateway::*, portals::Portal, support::*};

pub const APPROVALS: &str = "/authsec/approvals";
pub const REQUESTS: &str = "/authsec/access-requests";

fn call_with(tool: &str, arguments: Value) -> Value {
    rpc("tools/call", json!({"name": tool, "arguments": arguments}))
}

fn within(folder: &str) -> Value {
    json!([{"argument": "/path", "op": "within_folder", "value": folder}])
}

impl Endpoint {
    async fn search(&self, arguments: Value) -> Reply {
        self.send(call_with("search", arguments)).await
    }
}

impl Server {
    /// A rule that covers every tool and denies, unless `fields` say otherwise. Returns its path.
    pub async fn add_rule(&self, fields: Value) -> String {
        let mut rule = json!({"name": "Careful", "otherwise": "deny"});
        rule.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        format!("/call-rules/{}", self.post("/call-rules", rule).await.created()["id"].text())
    }

    /// A limit for an hour. Returns its path.
    pub async fn add_limit(&self, calls: u32, per: &str) -> String {
        let limit = json!({"calls": calls, "seconds": 3600, "per": per});
        format!("/rate-limits/{}", self.post("/rate-limits", limit).await.created()["id"].text())
    }
}

impl Gate {
    /// Makes every call need this kind of yes, and answer at once without it.
    pub async fn require(&self, kind: &str) -> String {
        self.update(json!({"approval_wait_seconds": 0})).await;
        self.add_rule(json!({"otherwise": kind})).await
    }

    /// The calls of tools that have reached the upstream since the last look.
    fn runs(&self) -> usize {
        self.upstream.messages().iter().filter(|message| message["method"] == "tools/call").count()
    }
}

impl Reply {
    fn denial(&self) -> Value {
        self.result()["_meta"]["toolgate/denial"].take()
    }

    /// Checks that the call needs a yes, and returns the approval's id.
    #[track_caller]
    pub fn needs_approval(&self) -> String {
        let (text, link) = (self.denied("needs_approval"), self.denial()["url"].text());
        assert!(text.contains("Nothing ran.") && text.contains(&link), "{text}");
        link.rsplit_once("/approvals/").unwrap().1.to_owned()
    }
}

async fn decide(approver: &Api, id: &str, verdict: &str) -> Reply {
    approver.trigger(&format!("{APPROVALS}/{id}/{verdict}")).await
}

async fn pending(app: &App) -> Vec<Value> {
    app.admin.get(&format!("{APPROVALS}?status=pending")).await.ok()["approvals"].items()
}

async fn agent_of(app: &App, gate: &Gate) -> Endpoint {
    let token = gate.agent(VIEWER).await.own_token(&[]).await.ok();
    gate.endpoint(app).bearer(&token["access_token"].text())
}

/// Sends the form at `path`, and returns the page that follows.
pub async fn ask(person: &Person, path: &str, fields: &[(&str, &str)]) -> Reply {
    let form = person.browser.open(path).await.form_with("reason").unwrap();
    person.browser.submit(&form, &[&[("reason", "A launch")], fields].concat()).await
}
