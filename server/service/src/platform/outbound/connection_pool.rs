//! The gateway's connections to an upstream, under the same guard as every other request. This uses
//! hyper directly, since reqwest parses the URL anew and copies the headers twice for each call.

use std::{
    io,
    sync::{Arc, LazyLock},
    task::{Context, Poll},
    time::Duration,
};

use bytes::Bytes;
use futures::future::BoxFuture;
use http::{HeaderMap, HeaderValue, Method, Request, Response, Uri, header};
use http_body_util::Full;
use hyper::body::Incoming;
use hyper_rustls::{HttpsConnector, MaybeHttpsStream};
use hyper_util::{
    client::legacy::{self, connect::HttpConnector},
    rt::{TokioExecutor, TokioIo, TokioTimer},
};
use rustls::{ClientConfig, RootCertStore};
use rustls_platform_verifier::BuilderVerifierExt;
use tokio::{net::TcpStream, time::timeout};
use tower::{BoxError, Service, ServiceExt};
use url::{Position, Url};

use super::{
    OutboundError,
    client::{CONNECT_TIMEOUT, USER_AGENT},
    error::{Stage, explain},
    resolver::GuardedResolver,
};

/// How long an idle connection is kept. Node and uvicorn close one after 5 idle seconds. A call
/// sent just then would fail, and a tool call is not safe to send again.
const IDLE_TIMEOUT: Duration = Duration::from_secs(4);
const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(15);

/// The most that a connection reads ahead. Hundreds may be waiting with their answers half read.
const MAX_READ_BUFFER: usize = 64 << 10;

#[derive(Clone, Debug)]
pub(super) struct Pool {
    client: legacy::Client<Connector, Full<Bytes>>,
    connector: Connector,
}

/// Opens connections, with one time limit for the DNS lookup, TCP and the TLS handshake together.
#[derive(Clone, Debug)]
pub(super) struct Connector(Arc<HttpsConnector<HttpConnector<GuardedResolver>>>);

impl Service<Uri> for Connector {
    type Response = MaybeHttpsStream<TokioIo<TcpStream>>;
    type Error = BoxError;
    type Future = BoxFuture<'static, Result<Self::Response, BoxError>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, uri: Uri) -> Self::Future {
        let connecting = timeout(CONNECT_TIMEOUT, (*self.0).clone().oneshot(uri));
        Box::pin(async { connecting.await.map_err(io::Error::from)? })
    }
}

/// The TLS settings. They are made once, since reading the trusted certificates is slow.
static TLS: LazyLock<Result<Arc<ClientConfig>, rustls::Error>> = LazyLock::new(|| {
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let tls =
        ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?;
    // A machine with no trusted certificates can still speak plain http.
    let trusting = tls.clone().with_platform_verifier();
    let tls = trusting.unwrap_or_else(|_| tls.with_root_certificates(RootCertStore::empty()));
    let mut tls = tls.with_no_client_auth();
    tls.alpn_protocols = vec![b"http/1.1".to_vec()];
    Ok(Arc::new(tls))
});

pub(super) fn pool(resolver: GuardedResolver) -> Result<Pool, rustls::Error> {
    let mut tcp = HttpConnector::new_with_resolver(resolver);
    tcp.enforce_http(false);
    tcp.set_nodelay(true);
    // A stream may be silent for hours, so only probes can tell that its server is gone.
    tcp.set_keepalive(Some(KEEPALIVE_INTERVAL));
    tcp.set_keepalive_interval(Some(KEEPALIVE_INTERVAL));
    tcp.set_keepalive_retries(Some(3));
    #[cfg(target_os = "linux")]
    tcp.set_tcp_user_timeout(Some(KEEPALIVE_INTERVAL * 2));
    let connector = Connector(Arc::new(HttpsConnector::from((tcp, TLS.clone()?))));
    let mut pool = legacy::Client::builder(TokioExecutor::new());
    pool.http1_max_buf_size(MAX_READ_BUFFER);
    pool.pool_timer(TokioTimer::new()).pool_idle_timeout(IDLE_TIMEOUT);
    Ok(Pool { client: pool.build(connector.clone()), connector })
}

/// Sends requests to one URL over pooled connections. It follows no redirect, and only connecting
/// has a time limit.
#[derive(Clone)]
pub struct ConnectionPool {
    pool: Pool,
    url: Url,
    uri: Uri,
    host: HeaderValue,
}

impl ConnectionPool {
    pub(super) fn new(pool: Pool, url: &Url) -> Result<Self, OutboundError> {
        let host = &url[Position::BeforeHost..Position::AfterPort];
        let path = &url[Position::BeforePath..Position::AfterQuery];
        let uri = Uri::builder().scheme(url.scheme()).authority(host).path_and_query(path).build();
        let uri = uri.map_err(|_| OutboundError::Invalid)?;
        let host = host.parse().map_err(|_| OutboundError::Invalid)?;
        Ok(Self { pool, url: url.clone(), uri, host })
    }

    pub fn url(&self) -> &Url {
        &self.url
    }

    /// The same pool for another URL, if that has the same origin.
    pub fn at(&self, url: &Url) -> Option<Self> {
        let is_same = url.origin() == self.url.origin() && !url.authority().contains('@');
        Self::new(self.pool.clone(), url).ok().filter(|_| is_same)
    }

    /// The failure of an answer that ended too soon.
    pub fn broken(&self) -> OutboundError {
        explain(&io::Error::from(io::ErrorKind::UnexpectedEof), Some(&self.url), Stage::Talking)
    }

    /// Opens a connection, with its TLS handshake, and closes it without a request.
    pub async fn try_connecting(&self) -> Result<(), OutboundError> {
        let connected = self.pool.connector.clone().oneshot(self.uri.clone()).await;
        connected.map(drop).map_err(|error| explain(&*error, Some(&self.url), Stage::Connecting))
    }

    pub async fn send(
        &self,
        method: Method,
        mut headers: HeaderMap,
        body: Bytes,
    ) -> Result<Response<Incoming>, OutboundError> {
        headers.insert(header::HOST, self.host.clone());
        headers.entry(header::ACCEPT).or_insert(const { HeaderValue::from_static("*/*") });
        headers.entry(header::USER_AGENT).or_insert(const { HeaderValue::from_static(USER_AGENT) });
        let mut request = Request::new(Full::new(body));
        *request.method_mut() = method;
        *request.uri_mut() = self.uri.clone();
        *request.headers_mut() = headers;
        self.pool.client.request(request).await.map_err(|error| {
            let stage = if error.is_connect() { Stage::Connecting } else { Stage::Talking };
            explain(&error, Some(&self.url), stage)
        })
    }
}
