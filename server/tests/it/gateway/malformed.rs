//! Requests that the gateway and an upstream could read in different ways.

use super::*;

#[tokio::test]
async fn an_ambiguous_or_broken_body_is_refused() {
    let (_app, gate, alice) = wiki().await;
    let members = [
        r#""method":"tools/call","method":"ping","params":{"name":"delete_page"}"#,
        r#""method":"tools/call","params":{"name":"delete_page","name":"search"}"#,
        r#""method":"tools/call","params":{"name":"search","n\u0061me":"delete_page"}"#,
        r#""method":"tools/call","params":{"name":"delete_page"},"params":{"name":"search"}"#,
        r#""method":"tools/call","params":{"name":"search","arguments":{"a":[{"b":1,"b":2}]}}"#,
        r#""method":"ping","Method":"tools/call","params":{"name":"delete_page"}"#,
        r#""result":{},"METHOD":"tools/call","params":{"name":"delete_page"}"#,
        r#""method":"tools/call","params":{"name":"search"},"Params":{"name":"delete_page"}"#,
        // Go's decoder folds the long s to an s.
        r#""method":"tools/call","params":{"name":"search"},"paramſ":{"name":"delete_page"}"#,
        r#""method":"tools/call","params":{"name":"search","Name":"delete_page"}"#,
        r#""method":"tools/call","params":{"name":["delete_page"]}"#,
        r#""method":"tools/call","params":["delete_page"]"#,
        r#""method":"tools/call""#,
        r#""method":["tools/call"],"result":{},"params":{"name":"delete_page"}"#,
    ];
    let (allowed, denied) = (call_of("search"), call_of("delete_page"));
    let others = [
        format!("[{allowed}]"),
        format!("[{allowed},{denied}]"),
        format!("{allowed}\n{denied}"),
        "[".repeat(10_000),
    ];
    let bodies = members.map(|members| format!(r#"{{"jsonrpc":"2.0","id":1,{members}}}"#));
    let scraps = ["", "{", "{}", "[]", "null"].map(String::from);
    for body in bodies.iter().chain(&others).chain(&scraps) {
        let reply = alice.send_text(body).await;
        assert_eq!(reply.status, 400, "{body:.200}: {reply}");
        reply.refused(400);
        gate.upstream.saw_nothing();
    }

    let arguments = json!({"Name": "x", "name": "y", "METHOD": "z"});
    alice.send(rpc("tools/call", json!({"name": "search", "arguments": arguments}))).await.result();
}

#[tokio::test]
async fn headers_must_agree_with_the_body() {
    let (_app, gate, alice) = wiki().await;
    let calling = alice.with("mcp-method", "tools/call");
    for (endpoint, tool) in [
        (alice.with("mcp-method", "ping"), "search"),
        (calling.with("mcp-method", "ping"), "search"),
        (calling.with("mcp-name", "delete_page"), "search"),
        (calling.with("mcp-name", "search"), "delete_page"),
        (calling.with("mcp-name", "search").with("mcp-name", "delete_page"), "search"),
        (calling.with("mcp-name", "=?base64?ZGVsZXRlX3BhZ2U=?="), "search"),
    ] {
        assert_eq!(endpoint.call(tool).await.refused(400)["code"], -32020);
    }
    let reply = json!({"jsonrpc": "2.0", "id": 1, "result": {}});
    calling.with("mcp-name", "delete_page").send(reply).await.refused(400);
    gate.upstream.saw_nothing();

    for name in ["search", "=?base64?c2VhcmNo?="] {
        calling.with("mcp-name", name).call("search").await.result();
        assert_eq!(gate.upstream.saw_one().header("mcp-name"), name);
    }
}

#[tokio::test]
async fn an_unknown_method_is_refused() {
    let (_app, gate, alice) = wiki().await;
    for method in ["admin/reset", "Tools/Call", "tools/call ", "tools/run"] {
        let reply = alice.send(rpc(method, json!({"name": "search"}))).await;
        assert_eq!(reply.refused(200)["code"], -32601, "{method}");
        let reply = alice.send(stateless(rpc(method, json!({"name": "search"})))).await;
        assert_eq!(reply.refused(404)["code"], -32601, "{method}");
    }
    assert_eq!(Reply::to(alice.request(Method::PUT).json(&call_of("search"))).await.status, 405);
    gate.upstream.saw_nothing();
}

#[tokio::test]
async fn a_call_cannot_pass_as_a_notification_a_reply_or_another_verb() {
    let (_app, gate, alice) = wiki().await;
    let params = json!({"name": "delete_page"});
    for message in [
        json!({"jsonrpc": "2.0", "method": "tools/call", "params": params}),
        json!({"jsonrpc": "2.0", "id": null, "method": "tools/call", "params": params}),
        json!({"jsonrpc": "2.0", "id": 1, "result": {}, "method": "tools/call", "params": params}),
        json!({"jsonrpc": "2.0", "method": "admin/reset"}),
    ] {
        assert_eq!(alice.send(message).await.refused(400)["code"], -32600);
        gate.upstream.saw_nothing();
    }
    // These go on without their body. The upstream has no GET stream, and accepts any DELETE.
    for (verb, status) in [(Method::GET, 405), (Method::DELETE, 204)] {
        let reply = Reply::to(alice.request(verb.clone()).json(&call_of("delete_page"))).await;
        assert_eq!(reply.status, status, "{reply}");
        let seen = gate.upstream.saw_one();
        assert_eq!((seen.method, seen.message), (verb, Value::Null));
    }
}
