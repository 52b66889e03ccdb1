//! Waits that fail the test when they would never end.

use std::time::Duration;

/// Turns a wait that would never end into a failure.
pub async fn eventually<T>(what: &str, future: impl Future<Output = T>) -> T {
    let outcome = tokio::time::timeout(Duration::from_secs(30), future).await;
    outcome.unwrap_or_else(|_| panic!("still waiting for {what}"))
}

/// Waits for work that is done off the request's path.
pub async fn until(what: &str, done: impl AsyncFn() -> bool) {
    eventually(what, async {
        while !done().await {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    })
    .await;
}
