//! What an operator relies on: backups, keys, limits, headers and policy files.

mod backup;
mod connections;
mod keys;
mod policy_file;
mod throttling;

use toolgate::listener::Rules;
use toolgate_service::{Service, platform::limits::Limits};

use crate::support::*;

/// Another node of `app`, with the limits that the others have lifted.
async fn node(app: &App, limits: Limits, rules: Rules) -> Api {
    let mut settings = settings(&app.url, &app.key, &app.clock);
    settings.limits = limits;
    let service = Service::open(app.pool.clone(), settings).await.unwrap();
    let (socket, url) = listen().await;
    let stop = Default::default();
    tokio::spawn(toolgate::listener::serve(socket, toolgate::router(service), rules, stop));
    Api::new(&url)
}
