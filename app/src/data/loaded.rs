//! Views that wait for data.

use std::sync::Arc;

use futures::{FutureExt, future::BoxFuture};
use leptos::{prelude::*, task::spawn_local};
use serde::{Serialize, de::DeserializeOwned};
use toolgate_types::{Problem, ProblemKind};

use super::{Console, Failure, answer::Embedded};
use crate::ui::{EmptyState, icons, in_console_words};

/// What a value must be for a view to load it from the server.
pub trait Data: Clone + PartialEq + Serialize + DeserializeOwned + Send + Sync + 'static {}
impl<T: Clone + PartialEq + Serialize + DeserializeOwned + Send + Sync + 'static> Data for T {}

type Fetch<T> = Arc<dyn Fn() -> BoxFuture<'static, Result<T, Failure>> + Send + Sync>;
type Draw<T> = Box<dyn FnOnce(ReadSignal<T>) -> AnyView + Send>;

/// Draws a region once its data is there, with a skeleton before and the cause if it fails.
///
/// `draw` runs once. Its signal changes after each [`Task`](super::Task), and whenever a signal
/// that `fetch` reads does, so fields keep their text and focus.
///
/// Put regions side by side, never one inside another: server and browser match them by order.
pub fn loaded<T: Data, Fut>(
    fetch: impl Fn() -> Fut + Send + Sync + 'static,
    draw: impl FnOnce(ReadSignal<T>) -> AnyView + Send + 'static,
) -> AnyView
where
    Fut: Future<Output = Result<T, Failure>> + Send + 'static,
{
    suspend(first_view(Arc::new(move || fetch().boxed()), Box::new(draw), failed), skeleton)
}

/// Like [`loaded`], for a secondary part of a page, such as its header. It stays blank while it
/// loads or if it fails, and leaves it to the main region to show a failure.
pub fn loaded_quietly<T: Data, Fut>(
    fetch: impl Fn() -> Fut + Send + Sync + 'static,
    draw: impl FnOnce(ReadSignal<T>) -> AnyView + Send + 'static,
) -> AnyView
where
    Fut: Future<Output = Result<T, Failure>> + Send + 'static,
{
    let view = first_view(Arc::new(move || fetch().boxed()), Box::new(draw), |_| ().into_any());
    suspend(view, || ().into_any())
}

fn first_view<T: Data>(
    fetch: Fetch<T>,
    draw: Draw<T>,
    failed: fn(Problem) -> AnyView,
) -> BoxFuture<'static, AnyView> {
    let console = Console::current();
    let first = OnceResource::new(untrack(|| fetch()).map(Embedded));
    Box::pin(async move {
        let Embedded(answer) = first.await;
        if let Some(console) = console {
            console.observe(answer.as_ref().err());
        }
        untrack(|| match answer {
            Ok(value) => {
                let (data, set_data) = signal(value);
                if let Some(console) = console {
                    keep_fresh(console, fetch, data, set_data);
                }
                draw(data)
            }
            Err(Failure(problem)) => failed(problem),
        })
    })
}

/// Fetches `data` again at each refresh, and whenever a signal that `fetch` reads changes.
fn keep_fresh<T: Data>(
    console: Console,
    fetch: Fetch<T>,
    data: ReadSignal<T>,
    set_data: WriteSignal<T>,
) {
    // Answers can overtake each other. Only the one to the latest question counts.
    let latest = StoredValue::new(0_u32);
    let ask = move |fetch: &Fetch<T>| {
        let request_number = latest.try_update_value(|latest| {
            *latest += 1;
            *latest
        });
        let answer = request_number.map(|_| fetch());
        async move {
            let Some(answer) = answer else { return };
            let answer = answer.await;
            console.observe(answer.as_ref().err());
            // An outage has its own notice, and an ended login leads to sign-in.
            if let Err(Failure(problem)) = &answer
                && !matches!(problem.kind, ProblemKind::Unavailable | ProblemKind::Unauthenticated)
                && latest.try_get_value() == request_number
            {
                console.toast(format!(
                    "This page is out of date. {}",
                    in_console_words(&problem.error)
                ));
            }
            if let Ok(value) = answer
                && latest.try_get_value() == request_number
                && data.try_with_untracked(|shown| *shown != value) == Some(true)
            {
                set_data.set(value);
            }
        }
        .boxed_local()
    };
    let tracked = fetch.clone();
    Effect::new(move |ran: Option<()>| match ran {
        // Building the future subscribes to what `fetch` reads, and sends nothing.
        None => drop(tracked()),
        Some(()) => spawn_local(ask(&tracked)),
    });
    console.on_refresh(Arc::new(move || untrack(|| ask(&fetch))));
}

/// Shows `waiting` until `view` is ready. It is not generic, so that the WebAssembly holds only one
/// copy of `Suspense`.
fn suspend(view: BoxFuture<'static, AnyView>, waiting: fn() -> AnyView) -> AnyView {
    view! { <Suspense fallback=waiting>{Suspend::new(view)}</Suspense> }.into_any()
}

fn skeleton() -> AnyView {
    view! { <div class="skeleton" role="status" aria-label="Loading"></div> }.into_any()
}

/// Draws a problem in place of a page.
pub fn failed(problem: Problem) -> AnyView {
    #[cfg(feature = "ssr")]
    super::request::set_status(problem.kind);
    let (title, label, href) = match problem.kind {
        ProblemKind::NotFound => ("Not found", "Go to the overview", "/"),
        ProblemKind::Forbidden => ("Not open to you", "Go to the overview", "/"),
        _ => ("This could not be loaded", "Try again", ""),
    };
    view! {
        <EmptyState icon=icons::WARNING title text=in_console_words(&problem.error) whole_page=true>
            <a class="button" href=href rel="external">{label}</a>
        </EmptyState>
    }
    .into_any()
}
