//! The page that says why the flow cannot go on.

use leptos::prelude::*;
use toolgate_types::StopPage;

pub fn view(page: StopPage) -> AnyView {
    let back = page.back.map(|href| {
        view! { <div class="flow-buttons"><a class="button" href=href>"Back to the app"</a></div> }
    });
    let ask = page.request_access.map(|href| {
        view! { <div class="flow-buttons"><a class="button primary" href=href>"Ask for access"</a></div> }
    });
    let again = page.retry_request.clone().filter(|_| page.groups_may_help).map(|request| {
        view! {
            <form method="post" action="/oauth/sso">
                <input type="hidden" name="request" value=request />
                {super::sign_in_again(if ask.is_some() { "button" } else { "button primary" })}
            </form>
        }
    });
    view! {
        <h1>{page.title}</h1>
        <p>{page.message}</p>
        {ask}
        {again}
        {back}
        {page.retry_request.map(super::switch_account)}
    }
    .into_any()
}
