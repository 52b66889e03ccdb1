//! Only the operator's file names a program, and each tenant chooses among its own entries.

use super::*;

#[tokio::test]
async fn a_command_goes_from_registration_to_an_allowed_and_a_denied_call() {
    let stage = Stage::start().await;
    let gate = stage.launch(json!({})).await;
    gate.read().await.has(json!({
        "upstream_transport": "command", "upstream_command": "wiki", "upstream_url": null,
        "upstream_sharing": "per_person", "client_features": ["sampling", "elicitation"],
        "problems": [],
    }));
    until("the scan's process to end", async || stage.puppet.running().is_empty()).await;
    assert_eq!(stage.puppet.runs().len(), 1);

    let alice = session(&gate.caller(&stage.app, "alice").await.mcp, json!({})).await;
    assert_eq!(alice.tools().await, ["search"]);
    let run = stage.puppet.run_of(&alice).await;
    alice.call("delete_page").await.refused(403);
    assert!(!json!(run.heard()).to_string().contains("delete_page"));

    let read = gate.read().await;
    assert_eq!(gate.update(read.clone()).await, read, "what was read can be sent back");
}

#[tokio::test]
async fn a_request_cannot_name_a_program_or_another_tenants_entry() {
    let stage = Stage::start().await;
    let (admin, globex) = (&stage.app.admin, stage.app.another_tenant().await);
    let mut theirs = stage.entry.clone();
    theirs["tenant"] = json!("globex");
    let file = json!({"servers": {"wiki": stage.entry, "theirs": theirs, "web": {"url": "https://example.com"}}});
    let list = stage.edit(file).await;
    assert_eq!(list["commands"], json!([{"name": "wiki"}]));
    assert!(list["passed_over"][0].text().contains("web"), "{list}");
    assert_eq!(
        globex.get("/authsec/commands").await.ok(),
        json!({"commands": [{"name": "theirs"}]})
    );

    let register = async |admin: &Admin, command: &str| {
        admin.post(SERVERS, json!({"name": "X", "upstream_command": command})).await
    };
    for name in ["theirs", "web", "bash -c id", "", "wiki\0"] {
        register(admin, name).await.invalid("upstream_command");
    }
    register(&globex, "wiki").await.invalid("It offers theirs.");
    register(&globex, "theirs").await.created();

    let gate = stage.launch(json!({})).await;
    for (edit, field) in [
        (json!({"upstream_command": "theirs"}), "upstream_command"),
        (
            json!({"upstream_command": "x", "upstream_url": "http://127.0.0.1:1"}),
            "upstream_command",
        ),
        (json!({"upstream_headers": {"X-Key": "k"}}), "upstream_headers"),
        (json!({"upstream_auth": {"kind": "oauth"}}), "kind"),
        (json!({"upstream_auth": {"kind": "personal_key", "header": "X-Key"}}), "variable"),
        (
            json!({"upstream_auth": {"kind": "personal_key", "variable": "NODE_OPTIONS"}}),
            "variable",
        ),
        (
            json!({"upstream_sharing": "shared", "upstream_auth": {"kind": "personal_key", "variable": "KEY"}}),
            "upstream_sharing",
        ),
    ] {
        gate.put("", edit).await.invalid(field);
    }

    // An entry that is given to another tenant stops serving the first one's application.
    let alice = gate.caller(&stage.app, "alice").await;
    let run = stage.puppet.run_of(&alice).await;
    stage.edit(json!({"servers": {"wiki": theirs}})).await;
    alice.call("search").await.refused(502);
    until("its process to end", async || run.has_ended()).await;
    assert_eq!(gate.problems().await, ["upstream_down"]);
}

#[tokio::test]
async fn a_bad_edit_keeps_the_last_good_file_and_a_good_one_restarts_what_it_changes() {
    let stage = Stage::start().await;
    let gate = stage.launch(json!({})).await;
    let alice = session(&gate.caller(&stage.app, "alice").await.mcp, json!({})).await;
    let first = stage.puppet.run_of(&alice).await;

    let unset = json!({"mcpServers": {"wiki": {"command": "${NO_SUCH_VARIABLE}"}}});
    for (text, cause) in
        [("{\"mcpServers\": {".into(), "line 1"), (unset.to_string(), "NO_SUCH_VARIABLE")]
    {
        let list = stage.edit(text).await;
        assert_eq!(list["commands"].each("name"), ["wiki"]);
        assert!(list["warnings"][0].text().contains(cause), "{list}");
        assert_eq!(stage.puppet.run_of(&alice).await.number, first.number);
    }

    let mut entry = stage.entry.clone();
    entry["env"]["KEY"] = json!("the-new-variable");
    assert_eq!(
        stage.edit(json!({"mcpServers": {"wiki": entry}})).await,
        json!({"commands": [{"name": "wiki"}]})
    );
    assert_eq!(stage.puppet.run_of(&alice).await.key, "the-new-variable");
    assert!(first.has_ended());
}

#[tokio::test]
async fn a_persons_key_is_a_variable_of_their_own_process_and_is_hidden_in_its_output() {
    let stage = Stage::start().await;
    let auth = json!({"kind": "personal_key", "variable": "KEY"});
    let gate = stage.launch(json!({"upstream_auth": auth})).await;
    let (alice, bob) =
        (gate.caller(&stage.app, "alice").await, gate.caller(&stage.app, "bob").await);
    let bobs = session(&bob, json!({})).await;
    bobs.call("search").await.link_to_connect();
    assert_eq!(stage.puppet.runs().len(), 1, "only the scan has started one");

    alice.paste("alices $(key) `one`").await;
    bob.paste("bobs-key").await;
    let first = stage.puppet.run_of(&alice).await;
    assert_eq!(first.key, "alices $(key) `one`");
    assert_eq!(stage.puppet.run_of(&bobs).await.key, "bobs-key");

    alice.paste("alices-second").await;
    assert_eq!(stage.puppet.run_of(&alice).await.key, "alices-second");
    assert!(first.has_ended());

    let output = async || gate.get("/command-output").await.ok();
    until("every line", async || output().await["lines"].items().len() == 4).await;
    let output = output().await;
    assert_eq!(output["running"], 2);
    assert_eq!(output["lines"].find("process", &bob.person.email)["text"], "starting with *");
    assert!(!output.to_string().contains("alices"), "{output}");
}

#[tokio::test]
async fn two_nodes_share_one_process_through_a_runner_that_knows_their_secret() {
    use toolgate_service::{
        catalog::commands,
        mcp::commands::{Commands, runner::Runner},
    };

    let stage = Stage::start().await;
    let gate = stage.launch(json!({})).await;
    let (listener, url) = listen().await;
    serve(listener, toolgate_http::runner::site(stage.host.clone(), "the-runners-secret".into()));
    let node = async |secret: &str| {
        let node = stage.app.node_with(|_| ()).await;
        let runner = Runner::new(&url.parse().unwrap(), &secret.into()).unwrap();
        commands::install(&node.service, Commands::OnRunner(runner.into()));
        node.url
    };
    let (one, other) = (node("the-runners-secret").await, node("the-runners-secret").await);
    let alice = gate.caller(&stage.app, "alice").await;
    let alice = session(&alice.on(&one), json!({"elicitation": {}})).await;
    let run = stage.puppet.run_of(&alice).await;
    assert_eq!(stage.puppet.run_of(&alice.on(&other)).await.number, run.number);

    let call = ask_during_a_call(&alice, &run).await;
    assert_eq!(alice.on(&other).send(accept(call.question)).await.status, 202);
    assert_eq!(run.reply_to(7).await["result"]["action"], "accept");

    let stranger = node("another-secret").await;
    alice.on(&stranger).call("search").await.refused(502);
    let refusal = stage.app.admin.on(&stranger).get("/authsec/commands").await.fails(502);
    assert!(refusal.contains("TOOLGATE_RUNNER_SECRET"), "{refusal}");
}

#[tokio::test]
async fn a_command_that_does_not_start_with_a_key_brings_the_link() {
    let stage = Stage::start().await;
    let auth = json!({"kind": "personal_key", "variable": "KEY", "prefix": "token:"});
    let gate = stage.launch(json!({"upstream_auth": auth})).await;
    let alice = gate.caller(&stage.app, "alice").await;
    alice.paste(REFUSED_KEY).await;
    let early = session(&alice, json!({})).await;
    early.call("search").await.link_to_connect();
    assert_eq!(gate.problems().await, NOTHING);
    let lines = gate.get("/command-output").await.ok()["lines"].take();
    assert_eq!(lines.find("process", &alice.person.email)["text"], "starting with token:*");

    alice.paste("a-good-key").await;
    assert_eq!(stage.puppet.run_of(&early).await.key, "token:a-good-key");
}
