//! The Account page: what any signed-in person can use, and how they sign in.

mod api;
mod own_accounts;
mod portals;
mod requests;
mod security;
mod totp;
mod usage;

use leptos::prelude::*;
use toolgate_types::Account;

use crate::{
    data::loaded,
    ui::{Alert, PageHeader, local_time},
};

#[component]
pub fn AccountPage() -> impl IntoView {
    loaded(api::account, |account: ReadSignal<Account>| {
        view! {
            <PageHeader title="Your account" text="What you can use, and how you sign in." />
            <div class="stack">
                {move || account.read().expires_at.map(|end| view! { <Alert>"Your account ends on "{local_time(end)}"."</Alert> })}
                {portals::card(account)}
                {usage::servers(account)}
                {requests::card(account)}
                {own_accounts::card(account)}
                {usage::connections(account)}
                {security::card(account)}
            </div>
        }
        .into_any()
    })
}
