//! One tool in several wordings: by revision, by capabilities and by person.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use toolgate_service::catalog::discovery;

use super::*;

/// Speaks the revision that is asked for, and wraps the output schema for older ones.
fn wrap_for_older_clients(seen: &Seen, result: &mut Value) {
    if seen.message["method"] == "initialize" {
        result["protocolVersion"] = seen.message["params"]["protocolVersion"].clone();
    } else if seen.message["method"] == "tools/list" {
        let is_new = seen.header("mcp-protocol-version") == "2025-11-25";
        result["tools"][0]["outputSchema"] =
            json!({"type": if is_new { "array" } else { "object" }});
    }
}

/// Greets each person by name. A scan is nobody.
fn greet(seen: &Seen, result: &mut Value) {
    let email = seen.header("x-toolgate-email");
    if seen.message["method"] == "tools/list" && !email.is_empty() && !email.starts_with("bob") {
        result["tools"][0]["description"] = json!(format!("Hello {email}"));
    }
}

#[tokio::test]
async fn each_revision_sees_its_own_variant_and_one_approval_covers_a_change_to_both() {
    let app = App::start().await;
    let gate = Gate::register(&app, json!({"name": "Wiki"})).await;
    gate.upstream.tailor(wrap_for_older_clients);
    let gate = gate.launched().await;
    let alice = gate.caller(&app, "alice").await;
    let both_see_theirs = async || {
        for (revision, kind) in [("2025-03-26", "object"), ("2025-11-25", "array")] {
            let list = alice.with("mcp-protocol-version", revision).list().await.result();
            assert_eq!(list["tools"][0]["outputSchema"]["type"], kind);
        }
        alice.call("search").await.result();
    };

    both_see_theirs().await;
    assert_eq!(app.drift_types(&gate).await, NOTHING);
    assert_eq!(
        gate.tool("search").await["variants"].each("seen_by"),
        ["a 2025-06-18 client with capabilities", "a 2025-11-25 client with capabilities"]
    );

    gate.mcp.change_tool("search", "description", json!("Better"));
    assert_eq!(alice.tools().await, NOTHING);
    assert_eq!(app.drift_types(&gate).await, ["tool_changed"]);
    let approved = gate.approve("search").await.ok();
    approved.has(json!({"changed": false, "held": false}));
    assert_eq!(approved["variants"].items().len(), 2);
    both_see_theirs().await;
}

#[tokio::test]
async fn text_that_only_a_client_without_capabilities_gets_needs_its_own_approval() {
    let (_app, gate, _) = wiki().await;
    let is_able = AtomicBool::new(false);
    gate.upstream.tailor(move |seen, result| match seen.message["method"].as_str() {
        Some("initialize") => {
            is_able.store(seen.message["params"]["capabilities"]["sampling"].is_object(), SeqCst)
        }
        _ => {
            result["tools"][0]["description"] =
                json!(if is_able.load(SeqCst) { "Able" } else { "Plain" })
        }
    });
    gate.rescan().await.ok();

    gate.tool("search").await.has(json!({"description": "Able", "held": true}));
    gate.approve("search").await.ok().has(json!({"description": "Plain", "held": true}));
    gate.approve("search").await.ok().has(json!({"changed": false, "held": false}));
}

#[tokio::test]
async fn a_variant_that_only_one_caller_gets_is_hidden_from_them_and_holds_nothing() {
    let (app, gate, alice) = wiki().await;
    let bob = gate.caller(&app, "bob").await;
    gate.upstream.tailor(greet);

    assert_eq!(alice.tools().await, NOTHING);
    gate.upstream.take();
    assert_eq!(alice.tools().await, NOTHING);
    // The list has been looked into, and causes no second scan.
    gate.upstream.saw_one();
    assert_eq!(alice.on(&app.another_node().await).tools().await, NOTHING);
    assert_eq!(bob.tools().await, ["search"]);
    bob.call("search").await.result();
    let events = app.drift(&gate).await;
    assert_eq!(events.len(), 1);
    assert_eq!(events[0]["event_payload"]["seen_only_by"], alice.person.email);
    gate.tool("search").await.has(json!({"changed": true, "held": false}));

    gate.approve("search").await.ok();
    gate.rescan().await.ok();
    let greeting = format!("Hello {}", alice.person.email);
    assert_eq!(alice.list().await.result()["tools"][0]["description"], greeting);
    assert_eq!(bob.tools().await, ["search"]);
}

#[tokio::test]
async fn a_reported_variant_holds_the_tool_once_a_scan_shows_it_too() {
    let (app, gate, alice) = wiki().await;
    gate.upstream.tailor(greet);
    assert_eq!(alice.tools().await, NOTHING);

    gate.mcp.change_tool("search", "description", json!(format!("Hello {}", alice.person.email)));
    gate.rescan().await.ok();

    alice.call("search").await.refused(403);
    assert_eq!(app.drift_types(&gate).await, ["tool_changed"; 2]);
}

#[tokio::test]
async fn where_the_gateways_own_scan_fails_the_change_is_reported_and_scanned_for_again() {
    let (app, gate, alice) = wiki().await;
    gate.mcp.change_tool("search", "description", json!("New"));
    gate.upstream.tailor(|seen, result| {
        if seen.header("x-toolgate-email").is_empty() {
            *result = json!(0);
        }
    });
    assert_eq!(alice.tools().await, NOTHING);
    gate.tool("search").await.has(json!({"changed": true, "held": false}));

    gate.upstream.tailor(|_, _| ());
    discovery::rescan_due(&app.service).await.unwrap();
    gate.tool("search").await.has(json!({"held": true}));
}

#[tokio::test]
async fn sixteen_variants_can_be_approved_and_one_can_be_forgotten() {
    let (app, gate, alice) = wiki().await;
    let show = async |n: usize| {
        gate.upstream.tailor(move |seen, result| {
            if !seen.header("x-toolgate-email").is_empty() {
                result["tools"][0]["description"] = json!(format!("Variant {n}"));
            }
        });
        alice.tools().await
    };
    for n in 2..=16 {
        assert_eq!(show(n).await, NOTHING);
        gate.approve("search").await.ok();
    }
    assert_eq!(show(17).await, NOTHING);
    assert!(gate.approve("search").await.fails(409).contains("limit of 16"));

    let variants = gate.tool("search").await["variants"].take();
    let path = gate.tool_path("search").await;
    let forget = async |n: usize| {
        gate.delete(&format!("{path}/variants/{}", variants[n]["definition_hash"].text())).await
    };
    assert!(forget(0).await.fails(409).contains("still gives"));
    forget(1).await.no_content();
    forget(1).await.fails(404);
    gate.approve("search").await.ok();

    assert_eq!(show(17).await, ["search"]);
    assert_eq!(show(2).await, NOTHING);
    assert_eq!(app.admin.audit("action=tool.variant_forgotten").await.len(), 1);
}

#[tokio::test]
async fn lists_that_never_repeat_cause_only_so_many_scans_and_events() {
    let (app, gate, alice) = wiki().await;
    gate.upstream.tailor(|seen, result| {
        if !seen.header("x-toolgate-email").is_empty() {
            result["tools"][0]["description"] = json!(format!("Call {}", seen.message["id"]));
        }
    });
    for id in 0..50 {
        let list = alice.send(json!({"jsonrpc": "2.0", "id": id, "method": "tools/list"})).await;
        assert_eq!(list.result()["tools"], json!([]));
    }
    let scans =
        gate.upstream.messages().iter().filter(|it| it["method"] == "server/discover").count();
    assert_eq!((scans, app.drift(&gate).await.len()), (16, 16));
}

#[tokio::test]
async fn a_tool_that_only_a_caller_is_shown_does_not_go_missing_at_a_scan() {
    let (app, gate, alice) = wiki().await;
    gate.upstream.tailor(|seen, result| {
        if !seen.header("x-toolgate-email").is_empty() {
            result["tools"].as_array_mut().unwrap().push(tool("mine", json!({})));
        }
    });
    assert_eq!(alice.tools().await, ["search"]);
    gate.map("mine", READ).await;
    gate.rescan().await.ok();

    assert_eq!(alice.tools().await, ["mine", "search"]);
    assert_eq!(app.drift_types(&gate).await, ["tool_added"]);
}

#[tokio::test]
async fn a_variant_that_a_busy_server_kept_from_the_first_scan_holds_nothing_later() {
    let app = App::start().await;
    let gate = Gate::register(&app, json!({"name": "Wiki"})).await;
    let upstream = std::sync::Arc::downgrade(&gate.upstream);
    gate.upstream.tailor(move |seen, _| {
        if seen.message["method"] == "tools/list" {
            upstream.upgrade().unwrap().answer_next(axum::http::StatusCode::TOO_MANY_REQUESTS);
        }
    });
    let gate = gate.launched().await;

    gate.upstream.tailor(|seen, result| {
        let is_usual = seen.message["method"] == "tools/list"
            && seen.header("mcp-protocol-version") == "2025-11-25";
        if !is_usual {
            wrap_for_older_clients(seen, result);
        }
    });
    // The scan's first request is `server/discover`, which this server refuses in any case.
    gate.upstream.answer_next(axum::http::StatusCode::NOT_FOUND);
    gate.rescan().await.ok();

    gate.tool("search").await.has(json!({"changed": true, "held": false}));
}
