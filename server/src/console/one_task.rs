//! Keeps all that Leptos spawns for a page inside the task of its request.
//!
//! Leptos loads a page's regions in tasks that share signals. Reading a signal while another thread
//! writes it panics, and Leptos's own locks can deadlock across threads.

use std::pin::pin;

use any_spawner::{CustomExecutor, Executor, PinnedFuture, PinnedLocalFuture};
use futures::{StreamExt, channel::mpsc};

tokio::task_local! {
    static SPAWNED: mpsc::UnboundedSender<PinnedFuture<()>>;
}

struct OneTask;

impl CustomExecutor for OneTask {
    fn spawn(&self, future: PinnedFuture<()>) {
        match SPAWNED.try_with(Clone::clone) {
            Ok(page) => _ = page.unbounded_send(future),
            Err(_) => _ = tokio::spawn(future),
        }
    }

    fn spawn_local(&self, future: PinnedLocalFuture<()>) {
        tokio::task::spawn_local(future);
    }

    fn poll_local(&self) {}
}

/// Makes this Leptos's executor. Call it before any use of `leptos_axum`, which would install its
/// own.
pub(super) fn install() {
    _ = Executor::init_custom_executor(OneTask);
}

/// Runs `page` and all that it spawns in the current task. Whatever is still running when `page`
/// finishes is dropped.
pub(super) async fn run<T>(page: impl Future<Output = T>) -> T {
    let (sender, spawned) = mpsc::unbounded();
    let both = async {
        let mut page = pin!(page);
        tokio::select! {
            biased;
            done = &mut page => done,
            () = spawned.for_each_concurrent(None, |future| future) => page.await,
        }
    };
    SPAWNED.scope(sender, both).await
}

#[cfg(test)]
mod tests {
    use futures::channel::oneshot;

    use super::*;

    #[tokio::test]
    async fn what_a_page_spawns_stays_in_its_task() {
        let _routes = super::super::pages::routes();
        let page = run(async {
            let (answer, answered) = oneshot::channel();
            Executor::spawn(async {
                Executor::spawn(async { _ = answer.send(tokio::task::id()) })
            });
            assert_eq!(answered.await, Ok(tokio::task::id()));
        });
        assert!(tokio::spawn(page).await.is_ok());
    }
}
