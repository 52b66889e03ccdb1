//! Accepts connections, and keeps slow or greedy clients from using the node up.

mod body_timeout;
mod peers;

use std::{convert::Infallible, pin::pin, sync::Arc, time::Duration};

use axum::{body::Body, extract::Request};
use futures::{FutureExt, future::BoxFuture};
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use ipnet::IpNet;
use tokio::net::{TcpListener, TcpStream};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use toolgate_service::platform::limits;

pub(crate) use self::body_timeout::TooSlow;
use self::{
    body_timeout::TimeoutBody,
    peers::{Peer, Peers},
};
use crate::{Site, web::SMALL_BODY};

/// The limits that a listener puts on its clients.
#[derive(Clone)]
pub struct Rules {
    /// How long a client may take to send a request's head, leave its connection idle, or stop
    /// sending or reading a body.
    pub patience: Duration,
    pub connections_per_address: usize,
    pub trusted_proxies: Vec<IpNet>,
}

impl Rules {
    pub const PATIENCE_SECONDS: u16 = 30;
    pub const CONNECTIONS_PER_ADDRESS: usize = 1_000;
}

impl Default for Rules {
    fn default() -> Self {
        Self {
            patience: Duration::from_secs(Self::PATIENCE_SECONDS.into()),
            connections_per_address: Self::CONNECTIONS_PER_ADDRESS,
            trusted_proxies: Vec::new(),
        }
    }
}

/// Serves `site` until `stop` is cancelled, and returns once the requests under way are answered.
///
/// The future is boxed because the compiler generates an `async fn` in the crate that awaits it,
/// and that crate may not be optimised.
pub fn serve(
    listener: TcpListener,
    site: Site,
    rules: Rules,
    stop: CancellationToken,
) -> BoxFuture<'static, ()> {
    Box::pin(accept_connections(listener, site, rules, stop))
}

async fn accept_connections(
    listener: TcpListener,
    site: Site,
    rules: Rules,
    stop: CancellationToken,
) {
    let site = Arc::new(site);
    let peers = Arc::new(Peers::new(&rules));
    let tasks = TaskTracker::new();
    while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
        match accepted {
            Ok((stream, address)) => {
                if let Some(peer) = peers.admit(address.ip()) {
                    let stop = stop.child_token();
                    let site = Arc::clone(&site);
                    tasks.spawn(handle_connection(stream, peer, site, rules.patience, stop));
                }
            }
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection; check the limit on open files");
                tokio::time::sleep(Duration::from_millis(200)).await;
            }
        }
    }
    drop(listener);
    tasks.close();
    tasks.wait().await;
}

async fn handle_connection(
    stream: TcpStream,
    peer: Peer,
    site: Arc<Site>,
    patience: Duration,
    stop: CancellationToken,
) {
    if let Err(error) = set_socket_options(&stream, patience) {
        tracing::debug!(%error, "cannot set a socket's options");
    }
    let answer = service_fn(|request: Request<Incoming>| {
        let address = peer.client(request.headers());
        let request = request.map(|body| Body::new(TimeoutBody::new(body, patience)));
        limits::from_address(address, site.answer(request).map(Ok::<_, Infallible>))
    });
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(patience)
        .max_buf_size(SMALL_BODY)
        .serve_connection(TokioIo::new(stream), answer);
    let mut connection = pin!(connection);
    if stop.run_until_cancelled(connection.as_mut()).await.is_none() {
        connection.as_mut().graceful_shutdown();
        _ = connection.await;
    }
}

fn set_socket_options(stream: &TcpStream, patience: Duration) -> std::io::Result<()> {
    let socket = socket2::SockRef::from(stream);
    // A stream may be silent for hours, so only probes can tell that its client is gone.
    socket.set_tcp_keepalive(&socket2::TcpKeepalive::new().with_time(patience * 2))?;
    #[cfg(target_os = "linux")]
    socket.set_tcp_user_timeout(Some(patience * 2))?;
    stream.set_nodelay(true)
}
