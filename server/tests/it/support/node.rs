//! More nodes of one installation.

use sqlx::PgPool;
use toolgate_http::listener::{self, Rules};
use toolgate_service::{Service, Settings, workflows::node};

use super::{Api, App, listen, settings};

/// What a node is started with. Unless a test changes them, they are those of the first node.
pub struct NodeOptions {
    pub pool: PgPool,
    pub settings: Settings,
    pub rules: Rules,
}

pub struct Node {
    /// Where it listens. Its issuer is in its settings.
    pub url: String,
    /// Calls with no credentials.
    pub anonymous: Api,
    pub service: Service,
}

impl App {
    /// Opens the same database anew, as a restart or a second node does. Returns its address.
    pub async fn another_node(&self) -> String {
        self.node_with(|_| ()).await.url
    }

    /// Like `another_node`, with a public URL of its own.
    pub async fn node_known_as(&self, public_url: &str) -> String {
        self.node_with(|node| node.settings.public_url = public_url.parse().unwrap()).await.url
    }

    /// Like `another_node`, with options of its own.
    pub async fn node_with(&self, change: impl FnOnce(&mut NodeOptions)) -> Node {
        let mut options = NodeOptions {
            pool: self.pool.clone(),
            settings: settings(&self.url, &self.key, &self.clock),
            rules: Rules::default(),
        };
        change(&mut options);
        let service = node::open(options.pool, options.settings).await.unwrap();
        let (socket, url) = listen().await;
        let site = toolgate::router(service.clone());
        tokio::spawn(listener::serve(socket, site, options.rules, Default::default()));
        Node { anonymous: Api::new(&url), url, service }
    }
}
