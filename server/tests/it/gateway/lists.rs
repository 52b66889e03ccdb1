use super::*;

#[tokio::test]
async fn the_list_holds_what_the_roles_reach_in_every_framing() {
    let (_app, gate, alice) = wiki().await;
    let meta = json!({"note": "naïve ✓"});
    let list = result(json!({
        "tools": wiki_tools(), "nextCursor": "", "cacheScope": "public", "_meta": meta,
    }));
    let filtered = json!({
        "tools": [wiki_tools()[0]], "nextCursor": "", "cacheScope": "private", "_meta": meta,
    });
    for framing in FRAMINGS.into_iter().chain([Framing::Events { line_end: "\r", chunk: 3 }]) {
        gate.upstream.answer_next(framing.frame(&list));
        let mut reply = alice.list().await;
        reply.body = reply.body.replace("\r\n", "\n").replace('\r', "\n");
        reply.result().has(filtered.clone());
        assert!(!reply.body.contains("_page"), "{framing:?}: {reply}");
    }

    gate.set_public("delete_page", true).await;
    assert_eq!(alice.tools().await, ["delete_page", "search"]);
}

#[tokio::test]
async fn a_list_is_filtered_on_whatever_request_it_arrives() {
    let (_app, gate, alice) = wiki().await;
    let list = result(json!({"tools": wiki_tools()}));
    for framing in FRAMINGS {
        let mut requests = vec![
            alice.request(Method::POST).json(&call_of("search")),
            alice.request(Method::POST).json(&rpc("ping", json!({}))),
        ];
        if matches!(framing, Framing::Events { .. }) {
            requests.push(alice.request(Method::GET));
        }
        for request in requests {
            gate.upstream.answer_next(framing.frame(&list));
            assert_eq!(
                Reply::to(request).await.result()["tools"].each("name"),
                ["search"],
                "{framing:?}"
            );
        }
    }
}

#[tokio::test]
async fn no_spelling_of_a_list_gets_a_hidden_tool_through() {
    let (_app, gate, alice) = wiki().await;
    let tools = json!(wiki_tools());
    let list = result(json!({"tools": tools}));
    let message = |members: String| format!(r#"{{"jsonrpc":"2.0","id":1,{members}}}"#);
    let texts = [
        format!("[{list}]"),
        format!("\u{feff}{list}"),
        format!("{} {list}", result(json!({}))),
        message(format!(r#""r\u0065sult":{{"t\u006fols":{tools}}}"#)),
        message(format!(r#""result":{{"tools":{tools},"tools":[]}}"#)),
        message(format!(r#""result":{{"tools":[],"tools":{tools}}}"#)),
        message(format!(r#""result":{{}},"result":{{"tools":{tools}}}"#)),
        message(format!(r#""result":{{"Tools":{tools}}}"#)),
        message(format!(r#""result":{{"tools":{tools},"ttlMs":NaN}}"#)),
        message(format!(r#""result":{{"pad":"{}","tools":{tools}}}"#, "x".repeat(2 << 20))),
    ];
    let answers =
        texts.into_iter().flat_map(|text| [(SSE, format!("data:{text}\n\n")), (JSON, text)]);
    let odd_events = [(SSE, format!("\u{feff}data: {list}\n\n")), (SSE, format!("data: {list}"))];
    let mut leaks = Vec::new();
    for (kind, text) in answers.chain(odd_events) {
        for message in [rpc("tools/list", json!({})), call_of("search")] {
            gate.upstream.answer_next(typed(kind, text.clone()));
            let case = format!("{} as {kind}: {text:.70}", message["method"]);
            // To blame the upstream, or to break off a long answer, is as good as to filter it.
            match alice.request(Method::POST).json(&message).send().await {
                Ok(answer) => {
                    assert!(matches!(answer.status().as_u16(), 200 | 502), "{case}: {answer:?}");
                    leaks.extend(read_rest(answer).await.contains("delete_page").then_some(case));
                }
                Err(error) => assert!(text.len() > 1 << 20, "{case}: {error}"),
            }
            gate.upstream.saw_one();
        }
    }
    assert!(leaks.is_empty(), "{leaks:#?}");
}

#[tokio::test]
async fn a_tools_own_output_is_not_taken_for_a_list() {
    let (_app, gate, alice) = wiki().await;
    let list = result(json!({"tools": wiki_tools()}));
    let output =
        json!({"content": [{"type": "text", "text": list.to_string()}], "structuredContent": list});
    for framing in FRAMINGS {
        gate.upstream.answer_next(framing.frame(&result(output.clone())));
        assert_eq!(alice.call("search").await.result(), output, "{framing:?}");
    }
}

#[tokio::test]
async fn a_short_list_that_would_be_a_huge_tree_is_a_502() {
    let (_app, gate, alice) = wiki().await;
    let list = |values| {
        let pad = vec!["{}"; values].join(",");
        typed(JSON, format!(r#"{{"jsonrpc":"2.0","id":1,"result":{{"tools":[],"pad":[{pad}]}}}}"#))
    };
    gate.upstream.answer_next(list(1_000));
    alice.list().await.result();
    gate.upstream.answer_next(list(150_000));
    let reply = alice.list().await;
    reply.refused(502);
    assert!(reply.body.contains("1,500,000 values"), "{reply}");
}

#[tokio::test]
async fn entries_keep_the_servers_own_order_and_spelling() {
    let (_app, gate, alice) = wiki().await;
    gate.update(json!({"on_tool_change": "notify"})).await;
    let entry = r#"{"name":"search","inputSchema":{"properties":{"reasoning":{},"label":{"default":1.50}}}}"#;
    for id in 1..=2 {
        let list =
            format!(r#"{{"result":{{"tools":[{{"name":"edit_page"}},{entry}]}},"id":{id}}}"#);
        gate.upstream.answer_next(typed(JSON, list));
        let reply = alice.send(json!({"jsonrpc": "2.0", "id": id, "method": "tools/list"})).await;
        assert_eq!(
            reply.body,
            format!(r#"{{"result":{{"tools":[{entry}],"cacheScope":"private"}},"id":{id}}}"#)
        );
    }
}

#[tokio::test]
async fn a_repeated_key_or_a_list_that_was_seen_before_carries_no_other_text() {
    let (_app, gate, alice) = wiki().await;
    let pinned = wiki_tools()[0].to_string();
    let twice = pinned.replace(r#"{"type""#, r#"{"type":"POISON","type""#);
    let poisoned = pinned.replace("Runs search", "POISON");
    for members in [
        format!(r#""result":{{"tools":[{twice}]}}"#),
        format!(r#""result":{{"tools":[{pinned}]}}"#),
        format!(r#""result":{{"tools":[{pinned}],"TOOLS":"POISON"}}"#),
        format!(r#""result":{{"t\u006fols":[{poisoned}],"tools":[{pinned}]}}"#),
        format!(r#""result":{{"t\u006fols":[{poisoned}],"_meta":{{"tools":[{pinned}]}}}}"#),
    ] {
        gate.upstream.answer_next(typed(JSON, format!(r#"{{"id":1,{members}}}"#)));
        let reply = alice.list().await;
        assert!(reply.result()["tools"].is_array() && !reply.body.contains("POISON"), "{reply}");
    }
}

#[tokio::test]
async fn many_long_lists_at_once_each_arrive_whole() {
    let app = App::start().await;
    let gate = Gate::register(&app, json!({"name": "Wiki"})).await;
    let long = |n: usize| {
        let hints = json!({"readOnlyHint": n.is_multiple_of(2)});
        json!({"name": format!("t{n:02}"), "description": "x".repeat(n * 500), "annotations": hints})
    };
    gate.mcp.set_tools((0..50).map(long).collect());
    let gate = gate.launched().await;
    let alice = gate.caller(&app, "alice").await;
    let shown = Value::from_iter((0..50).step_by(2).map(long));

    for framing in [FRAMINGS[0], FRAMINGS[2]] {
        gate.upstream.speak(framing);
        for list in futures::future::join_all((0..12).map(|_| alice.list())).await {
            assert!(list.result()["tools"] == shown, "{framing:?}");
        }
    }
}
