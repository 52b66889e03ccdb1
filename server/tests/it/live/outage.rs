//! With the database cut off or hung, the answer is 503 and never a cached yes.

use std::time::Duration;

use tokio::{
    io::copy_bidirectional,
    net::{UnixListener, UnixStream},
    sync::watch,
};
use toolgate_service::{Settings, history::calls};

use crate::{gateway::*, support::*};

#[derive(Clone, Copy, PartialEq)]
enum Line {
    Open,
    Cut,
    /// Connections stay open and say nothing, for good: as after a failover.
    Hung,
}

/// Another node, whose way to Postgres leads through a proxy.
async fn node_behind_a_proxy(app: &App, folder: &std::path::Path) -> (Node, watch::Sender<Line>) {
    let options = (*app.pool.connect_options()).clone();
    let socket = format!(".s.PGSQL.{}", options.get_port());
    let postgres = options.get_socket().expect("run this with scripts/with-postgres").join(&socket);
    let (proxy, (line, state)) =
        (UnixListener::bind(folder.join(socket)).unwrap(), watch::channel(Line::Open));
    tokio::spawn(async move {
        while let Ok((mut node, _)) = proxy.accept().await {
            let (mut state, mut database) =
                (state.clone(), UnixStream::connect(&postgres).await.unwrap());
            tokio::spawn(async move {
                let hung = tokio::select! {
                    biased;
                    line = state.wait_for(|line| *line != Line::Open) => line.is_ok_and(|line| *line == Line::Hung),
                    _ = copy_bidirectional(&mut node, &mut database) => false,
                };
                drop(database);
                if hung {
                    std::future::pending::<()>().await;
                }
            });
        }
    });
    let pool = toolgate_service::connect(options.socket(folder)).await.unwrap();
    let node = app.node_with(|node| {
        node.pool = pool;
        node.settings.database_timeout = Settings::DATABASE_TIMEOUT;
    });
    (node.await, line)
}

#[tokio::test]
async fn an_outage_gets_503_and_service_returns_by_itself() {
    let (app, gate, alice) = wiki().await;
    let folder = tempfile::tempdir().unwrap();
    let (node, line) = node_behind_a_proxy(&app, folder.path()).await;
    let node = node.url;
    let (sdk, admin, open) = (gate.sdk.on(&node), gate.on(&node), app.anonymous.on(&node));
    let (caller, token) = (open.bearer(&alice.tokens.access), &alice.tokens.access);
    let refresh = [
        ("grant_type", "refresh_token"),
        ("client_id", &alice.client.id),
        ("refresh_token", &alice.tokens.refresh),
    ];
    let statuses = async || {
        let replies = tokio::join!(
            sdk.introspect(token),
            caller.post("/mcp/wiki", json!({"jsonrpc": "2.0", "id": 1, "method": "ping"})),
            open.post_form("/oauth/token", &refresh),
            admin.get(""),
            open.get("/readyz"),
        );
        <[Reply; 5]>::from(replies).map(|reply| reply.status)
    };

    until("service", async || statuses().await == [200; 5]).await;
    for fault in [Line::Cut, Line::Hung] {
        line.send_replace(fault);
        assert_eq!(eventually("a refusal", statuses()).await, [503; 5]);
        line.send_replace(Line::Open);
        until("service to return", async || statuses().await == [200; 5]).await;
    }

    line.send_replace(Line::Cut);
    gate.unbind_all(&alice.person).await;
    line.send_replace(Line::Open);
    // After so short a cut, the pool may still hand out a dead connection: a 503, but never a yes.
    until("an answer", async || {
        let reply = sdk.introspect(token).await;
        assert!(reply.status == 503 || reply.ok()["active"] == false, "{reply}");
        reply.status != 503
    })
    .await;
    line.send_replace(Line::Cut);
}

#[tokio::test]
async fn a_running_call_rides_out_a_short_stall_and_a_long_one_says_that_it_may_have_run() {
    let (app, gate, alice) = wiki().await;
    let folder = tempfile::tempdir().unwrap();
    let (node, line) = node_behind_a_proxy(&app, folder.path()).await;
    let alice = alice.on(&node.url);
    let stalled_call = async |stall: Option<Duration>| {
        until("service", async || alice.call("search").await.status == 200).await;
        gate.mcp.behave(Behaviour::Hanging);
        gate.upstream.take();
        let (reply, ()) = tokio::join!(alice.call("search"), async {
            until("the call", async || !gate.upstream.take().is_empty()).await;
            line.send_replace(Line::Hung);
            if let Some(stall) = stall {
                tokio::time::sleep(stall).await;
                line.send_replace(Line::Open);
                gate.mcp.behave(Behaviour::Open);
            }
        });
        reply
    };

    stalled_call(Some(Duration::from_millis(4_500))).await.result();

    let error = stalled_call(None).await.refused(503)["message"].text();
    assert!(error.contains("may have run") && !error.contains("Try again"), "{error}");
    assert_eq!(gate.upstream.saw_one().message["method"], "notifications/cancelled");
    line.send_replace(Line::Open);
    until("the log", async || calls::flush(&node.service).await.is_ok()).await;
    let logged = gate.calls(&app).await.remove(0);
    assert_eq!(logged["outcome"], "failed");
    assert!(logged["reason"].text().ends_with(&error), "{logged}");
    line.send_replace(Line::Cut);
}

#[tokio::test]
async fn a_query_has_a_time_limit_and_one_that_is_stopped_stores_nothing() {
    let app = App::start().await;
    let own = toolgate_service::connect((*app.pool.connect_options()).clone()).await.unwrap();
    for show in ["SHOW statement_timeout", "SHOW idle_in_transaction_session_timeout"] {
        assert_eq!(sqlx::query_scalar::<_, String>(show).fetch_one(&own).await.unwrap(), "1min");
    }
    own.close().await;

    // The limit stops a query in the same way, and with the same error, as this does.
    let (before, mut holder) = (app.database_text().await, app.pool.begin().await.unwrap());
    sqlx::query("LOCK TABLE audit_events").execute(&mut *holder).await.unwrap();
    let stop = until("the write to wait", async || {
        let sql = "SELECT pg_cancel_backend(pid) FROM pg_stat_activity
            WHERE datname = current_database() AND wait_event_type = 'Lock'";
        !sqlx::query(sql).fetch_all(&app.pool).await.unwrap().is_empty()
    });
    let (reply, ()) = tokio::join!(app.admin.post(USERS, json!({"email": "a@example.com"})), stop);
    holder.rollback().await.unwrap();

    reply.fails(503);
    assert_eq!(app.database_text().await, before);
}
