use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

use http::Method;
use http_body_util::BodyExt;
use reqwest::Response;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpSocket},
};

use super::{ACME, FIRST, targets};
use crate::platform::outbound::{Client, Forbidden, Outbound, OutboundError, read_limited};

const HELLO: &str = "HTTP/1.1 200 OK\r\ncontent-length: 5\r\n\r\nhello";

/// Answers all that it reads with `reply`. Returns its port and a count of those reads.
async fn listen(reply: &'static str) -> (u16, Arc<AtomicUsize>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    let requests = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&requests);
    tokio::spawn(async move {
        while let Ok((mut stream, _)) = listener.accept().await {
            let counter = Arc::clone(&counter);
            tokio::spawn(async move {
                while let Ok(1..) = stream.read(&mut [0; 8192]).await {
                    counter.fetch_add(1, Ordering::SeqCst);
                    stream.write_all(reply.as_bytes()).await.unwrap();
                }
            });
        }
    });
    (port, requests)
}

fn local_client() -> Client {
    Outbound::new(true, vec![]).client(FIRST).unwrap()
}

async fn get(client: &Client, url: &str) -> Result<Response, OutboundError> {
    Ok(client.request(Method::GET, &url.parse().unwrap())?.send().await?)
}

/// The error of a request to `url`, which must be the same through the gateway's connection pool.
async fn failure(client: &Client, url: &str) -> OutboundError {
    let pooled = async {
        let connections = client.pool_for(&url.parse().unwrap())?;
        connections.send(Method::GET, Default::default(), Default::default()).await
    };
    let (pooled, plain) = tokio::join!(pooled, get(client, url));
    let error = plain.unwrap_err();
    assert_eq!(pooled.unwrap_err(), error);
    error
}

#[tokio::test]
async fn a_name_is_judged_by_the_address_it_resolves_to() {
    let (port, requests) = listen(HELLO).await;
    let client = Outbound::new(false, vec![]).client(FIRST).unwrap();
    for host in ["localhost", "127.0.0.1"] {
        let error = failure(&client, &format!("http://{host}:{port}")).await;
        assert!(matches!(error, OutboundError::Forbidden(Forbidden::NotAllowed(_))), "{error}");
    }
    assert_eq!(requests.load(Ordering::SeqCst), 0);
}

#[tokio::test]
async fn one_tenants_open_connection_does_not_serve_another() {
    let (port, requests) = listen(HELLO).await;
    let url = format!("http://localhost:{port}");
    let outbound = Outbound::new(false, targets(&["127.0.0.1"]));
    let response = get(&outbound.client(FIRST).unwrap(), &url).await.unwrap();
    assert_eq!(response.text().await.unwrap(), "hello");
    let connections = outbound.client(FIRST).unwrap().pool_for(&url.parse().unwrap()).unwrap();
    let response =
        connections.send(Method::GET, Default::default(), Default::default()).await.unwrap();
    assert_eq!(response.into_body().collect().await.unwrap().to_bytes(), "hello");

    let error = failure(&outbound.client(ACME).unwrap(), &url).await;
    assert!(matches!(error, OutboundError::Forbidden(_)), "{error}");
    assert_eq!(requests.load(Ordering::SeqCst), 2);
}

#[tokio::test]
async fn a_redirect_is_not_followed() {
    let (port, requests) =
        listen("HTTP/1.1 302 Found\r\nlocation: /next\r\ncontent-length: 0\r\n\r\n").await;
    let response = get(&local_client(), &format!("http://127.0.0.1:{port}")).await.unwrap();
    assert_eq!(response.status(), 302);
    assert_eq!(requests.load(Ordering::SeqCst), 1);
}

#[tokio::test]
async fn a_body_may_reach_the_limit_but_not_pass_it() {
    let chunked = "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n\
                   3\r\nhel\r\n2\r\nlo\r\n0\r\n\r\n";
    let client = local_client();
    for reply in [HELLO, chunked] {
        let url = format!("http://127.0.0.1:{}", listen(reply).await.0);
        assert_eq!(read_limited(get(&client, &url).await.unwrap(), 5).await.unwrap(), "hello");
        let too_large = read_limited(get(&client, &url).await.unwrap(), 4).await;
        assert_eq!(too_large, Err(OutboundError::TooLarge { max_bytes: 4 }));
    }
}

#[tokio::test]
async fn a_failure_names_its_cause_and_of_the_url_only_host_and_port() {
    let client = local_client();
    let failure = async |scheme: &str, server: &str| {
        failure(&client, &format!("{scheme}://{server}/mcp?key=secret")).await
    };

    let not_listening = TcpSocket::new_v4().unwrap();
    not_listening.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let server = not_listening.local_addr().unwrap().to_string();
    assert_eq!(failure("http", &server).await, OutboundError::Refused(server));

    let server = format!("127.0.0.1:{}", listen(HELLO).await.0);
    assert_eq!(failure("https", &server).await, OutboundError::Tls(server));

    let server = format!("127.0.0.1:{}", listen("").await.0);
    assert_eq!(failure("https", &server).await, OutboundError::TimedOut(server));

    let server = format!("127.0.0.1:{}", listen("220 mail ready\r\n").await.0);
    assert_eq!(failure("http", &server).await, OutboundError::Broken(server));
}
