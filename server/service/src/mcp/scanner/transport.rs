//! Carries rmcp's messages over the guarded client.
//!
//! rmcp's own HTTP transport parses tools into a type that drops the fields it does not know.
//! A pinned definition has to be what the server sent, so this one passes tool lists on as JSON.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

use rmcp::{
    RoleClient,
    model::{ClientJsonRpcMessage, CustomResult, RequestId, ServerJsonRpcMessage, ServerResult},
    transport::{DynamicTransportError, Transport},
};
use serde_json::Value;
use tokio::sync::mpsc;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::{ScanError, endpoint::Endpoint, reply};

/// How many of the server's own requests are answered. Each costs a POST, so a flood of them is
/// ignored.
const MAX_SERVER_REQUESTS: usize = 100;

pub(super) struct ScanTransport {
    link: Arc<Link>,
    inbox: mpsc::UnboundedReceiver<ServerJsonRpcMessage>,
    _stop_on_drop: DropGuard,
}

/// The state that the transport shares with its requests in flight.
struct Link {
    endpoint: Arc<Endpoint>,
    inbox: mpsc::UnboundedSender<ServerJsonRpcMessage>,
    server_requests: AtomicUsize,
    stopped: CancellationToken,
}

impl ScanTransport {
    pub(super) fn new(endpoint: Arc<Endpoint>) -> Self {
        let (sender, inbox) = mpsc::unbounded_channel();
        let stopped = CancellationToken::new();
        let _stop_on_drop = stopped.clone().drop_guard();
        let link = Link { endpoint, inbox: sender, server_requests: AtomicUsize::new(0), stopped };
        Self { link: Arc::new(link), inbox, _stop_on_drop }
    }
}

impl Transport<RoleClient> for ScanTransport {
    type Error = ScanError;

    fn send(
        &mut self,
        message: ClientJsonRpcMessage,
    ) -> impl Future<Output = Result<(), ScanError>> + Send + 'static {
        let link = Arc::clone(&self.link);
        async move {
            let json = serde_json::to_value(&message)
                .map_err(|_| ScanError::NotMcp("it asked for a reply that cannot be written"))?;
            match message {
                ClientJsonRpcMessage::Request(request) => link.request(request.id, &json).await,
                _ => link.tell(&json).await,
            }
        }
    }

    async fn receive(&mut self) -> Option<ServerJsonRpcMessage> {
        self.inbox.recv().await
    }

    async fn close(&mut self) -> Result<(), ScanError> {
        self.link.stopped.cancel();
        Ok(())
    }
}

impl Link {
    async fn request(&self, id: RequestId, request: &Value) -> Result<(), ScanError> {
        let result = reply::exchange(&self.endpoint, request, &|asked| self.pass_on(asked)).await?;
        if request["method"] == "initialize" {
            self.endpoint.settle_revision(&result["protocolVersion"]);
        }
        let result = if request["method"] == "tools/list" {
            ServerResult::CustomResult(CustomResult(result))
        } else {
            if let Some(text) = result["instructions"].as_str().filter(|text| !text.is_empty()) {
                self.endpoint.instructions.get_or_init(|| text.to_owned());
            }
            serde_json::from_value(result)
                .map_err(|_| ScanError::NotMcp("its handshake is malformed"))?
        };
        self.deliver(ServerJsonRpcMessage::response(result, id));
        Ok(())
    }

    /// Sends a notification or a response. Servers acknowledge these in many ways, and one that
    /// really objects will also fail the next request.
    async fn tell(self: Arc<Self>, message: &Value) -> Result<(), ScanError> {
        self.endpoint.post(message).await?;
        // A server may ask for the client's roots, and hold back its tools until it has them.
        if message["method"] == "notifications/initialized" && self.endpoint.has_session() {
            tokio::spawn(async move {
                let pass_on = |asked| self.pass_on(asked);
                self.stopped.run_until_cancelled(reply::listen(&self.endpoint, &pass_on)).await;
            });
        }
        Ok(())
    }

    /// Lets rmcp answer a request from the server. Notifications mean nothing to a scan.
    fn pass_on(&self, message: Value) {
        if message.get("id").is_some()
            && self.server_requests.fetch_add(1, Ordering::Relaxed) < MAX_SERVER_REQUESTS
            && let Ok(request) = serde_json::from_value(message)
        {
            self.deliver(request);
        }
    }

    fn deliver(&self, message: ServerJsonRpcMessage) {
        // The inbox closes only once the scan is over.
        let _ = self.inbox.send(message);
    }
}

/// Recovers the error that rmcp boxed on its way up from `send`.
pub(super) fn cause_of(error: &DynamicTransportError) -> ScanError {
    let own = error.error.downcast_ref::<ScanError>().cloned();
    own.unwrap_or(ScanError::NotMcp("the conversation broke off"))
}
