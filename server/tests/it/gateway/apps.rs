//! The `ui://` resource that a tool links as its user interface.

use super::*;

fn read(uri: &str) -> Value {
    rpc("resources/read", json!({"uri": uri}))
}

fn link(gate: &Gate, tool: &str, uri: &str) {
    gate.mcp.change_tool(tool, "_meta", json!({"ui": {"resourceUri": uri}}));
}

#[tokio::test]
async fn it_is_open_to_whoever_may_call_a_tool_that_links_it() {
    let app = App::start().await;
    let gate = Gate::register(&app, json!({"name": "Wiki"})).await;
    link(&gate, "search", "file:///etc/passwd");
    link(&gate, "edit_page", "ui://wiki/editor");
    let gate = gate.launched().await;
    let (alice, erin) = (gate.caller(&app, "alice").await, gate.editor(&app, "erin").await);

    erin.send(read("ui://wiki/editor")).await.result();
    gate.upstream.saw_one();
    assert_eq!(alice.send(read("ui://wiki/editor")).await.step_up(), None);
    for uri in ["ui://wiki/other", "ui://wiki/editor/../x", "file:///etc/passwd"] {
        assert_eq!(erin.send(read(uri)).await.step_up(), None, "{uri}");
    }
    gate.upstream.saw_nothing();

    gate.upstream.tailor(|_, result| result["capabilities"] = json!({"resources": {}}));
    assert!(erin.send(initialize()).await.result()["capabilities"]["resources"].is_object());
    assert_eq!(alice.send(initialize()).await.result()["capabilities"], json!({}));
}

#[tokio::test]
async fn a_link_is_pinned_however_it_is_spelled() {
    let (_app, gate, alice) = wiki().await;
    let uri = "ui://wiki/other";
    for meta in [
        json!({"ui": {"resourceUri": uri}}),
        json!({"ui/resourceUri": uri}),
        json!({"UI": {"resourceuri": uri}}),
    ] {
        gate.mcp.change_tool("search", "_meta", meta.clone());
        assert_eq!(alice.tools().await, NOTHING, "{meta}");
        alice.send(read(uri)).await.refused(403);
    }

    gate.approve("search").await.ok().has(json!({"ui_links": [uri]}));
    alice.send(read(uri)).await.result();
    gate.mcp.change_tool("search", "_meta", json!({"ui": {"resourceUri": uri}, "build": 7}));
    assert_eq!(alice.tools().await, ["search"]);
}
