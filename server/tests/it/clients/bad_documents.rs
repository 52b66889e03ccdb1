//! Metadata documents that are refused, each with its cause in the connection log.

use futures::FutureExt;
use reqwest::StatusCode;

use crate::support::*;

type Fault = fn(&mut Answer);

async fn refused(browser: &Browser, server: &Server, client: &Client, cause: &str) {
    browser.open(&client.authorization_path()).await.dead_end();
    let entry = &server.connection_log().await[0];
    assert_eq!(entry["client_id"], client.id);
    assert!(entry["cause"].text().contains(cause), "{cause} is not named in {entry}");
}

#[tokio::test]
async fn a_document_that_never_ends_is_given_up() {
    let app = App::start().await;
    let (server, document) = (app.launched_server().await, Document::start().await);
    document.change(|answer| answer.stalls = true);

    refused(&app.browser(), &server, &document.client(&server), "in time").await;
}

#[tokio::test]
async fn a_faulty_document_is_refused() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let faults: [(Fault, _); 6] = [
        (|answer| answer.body["padding"] = json!("x".repeat(65_536)), "64 KiB"),
        (|answer| answer.body["client_id"] = json!("https://app.example/client.json"), "client_id"),
        (|answer| answer.body["redirect_uris"] = json!(["javascript:alert(1)"]), "redirect"),
        (|answer| answer.body = json!("text"), "JSON"),
        (|answer| answer.status = StatusCode::NOT_FOUND, "404"),
        (|answer| answer.status = StatusCode::CREATED, "201"),
    ];
    for (fault, cause) in faults {
        let document = Document::start().await;
        let client = document.client(&server);
        document.change(fault);
        refused(&app.browser(), &server, &client, cause).await;
    }
    assert_eq!(server.client_ids().await, NOTHING);
}

#[tokio::test]
async fn a_redirect_is_not_followed() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let (document, target) = (Document::start().await, Document::start().await);
    target.set("client_id", json!(document.url));
    document.change(|answer| {
        answer.status = StatusCode::FOUND;
        answer.headers = vec![("location", target.url.clone())];
    });

    refused(&app.browser(), &server, &document.client(&server), "redirect").await;

    assert_eq!(target.fetches(), NOTHING);
}

#[tokio::test]
async fn a_url_of_the_wrong_shape_is_not_fetched() {
    let app = App::start().await;
    let (server, document) = (app.launched_server().await, Document::start().await);
    for id in [
        document.url.replace("/client.json", ""),
        document.url.replace("/client.json", "/a/../client.json"),
        document.url.replace("://", "://name@"),
        format!("{}#top", document.url),
    ] {
        document.set("client_id", json!(id));
        let client = document.client(&server).with("client_id", &id);
        app.browser().open(&client.authorization_path()).await.dead_end();
    }
    assert_eq!(document.fetches(), NOTHING);
}

#[tokio::test]
async fn a_public_toolgate_fetches_nothing_from_loopback() {
    let app = App::start().await;
    let server = app.launched_server().await;
    let browser = Browser::new(&app.node_known_as("https://toolgate.example").await);
    let (listener, _) = listen().await;
    let port = listener.local_addr().unwrap().port();

    for (origin, cause) in [
        ("https://127.0.0.1", "public address"),
        ("https://localhost", "public address"),
        ("http://127.0.0.1", "https"),
    ] {
        let id = format!("{origin}:{port}/client.json");
        let client =
            Client::new(&server, &json!({"client_id": id, "redirect_uris": [REDIRECT_URI]}));
        refused(&browser, &server, &client, cause).await;
    }

    assert!(listener.accept().now_or_never().is_none(), "Toolgate connected");
}
