//! Which page each path shows, and what is open to someone who is not an admin.

use leptos::prelude::*;
use leptos_router::{
    NavigateOptions,
    components::{ParentRoute, Redirect, Route, Router, Routes},
    path,
};

use crate::{
    access::AccessTab,
    agents::{AgentPage, AgentsPage},
    applications::{ApplicationPage, ApplicationsPage, RegisterPage},
    audit::AuditPage,
    clients::ClientsTab,
    groups::{GroupPage, GroupsPage},
    inbox::InboxPage,
    layout::Layout,
    monitor::MonitorTab,
    overview::OverviewPage,
    own_account::AccountPage,
    people::{PeoplePage, PersonPage},
    portals::{PortalPage, PortalTab, PortalsPage},
    scopes::ScopesTab,
    settings::SettingsPage,
    setup::SetupTab,
    sign_in::{LinkPage, SignInPage},
    ui::Hydrated,
};

/// The pages that are open to anyone.
pub const PUBLIC_PAGES: &[&str] = &["/login", "/setup", "/invite"];

/// The pages that are open to any signed-in person. The server keeps every other page for
/// admins, auditors and owners.
pub const MEMBER_PAGES: &[&str] = &["/account", "/inbox"];

/// The server functions that are open to anyone.
pub const PUBLIC_FUNCTIONS: &[&str] = &[
    "/api/inspect_link",
    "/api/redeem_link",
    "/api/sign_in",
    "/api/sign_in_options",
    "/api/sign_out",
    "/api/start_sso",
    "/api/start_sso_with_link",
];

/// The server functions that are open to any signed-in person. The server refuses every other
/// function to anyone but an admin, an auditor or an owner, before it reads the arguments.
pub const MEMBER_FUNCTIONS: &[&str] = &[
    "/api/account",
    "/api/account_begin_totp",
    "/api/account_change_password",
    "/api/account_confirm_totp",
    "/api/account_disable_totp",
    "/api/account_disconnect",
    "/api/account_end_connection",
    "/api/account_link",
    "/api/account_renew_recovery_codes",
    "/api/account_sign_in_again",
    "/api/account_sign_out_everywhere",
    "/api/account_unlink",
    "/api/inbox",
    "/api/inbox_state",
    "/api/inbox_withdraw",
    "/api/viewer",
];

#[component]
pub fn App() -> impl IntoView {
    Hydrated::provide();
    view! {
        <Router>
            <Routes fallback=no_such_page>
                <Route path=path!("/login") view=SignInPage />
                <Route path=path!("/setup") view=LinkPage />
                <Route path=path!("/invite") view=LinkPage />
                <ParentRoute path=path!("") view=Layout>
                    <Route path=path!("") view=OverviewPage />
                    <Route path=path!("/applications") view=ApplicationsPage />
                    <Route path=path!("/applications/new") view=RegisterPage />
                    <Route path=path!("/people") view=PeoplePage />
                    <Route path=path!("/people/:user_id") view=PersonPage />
                    <Route path=path!("/groups") view=GroupsPage />
                    <Route path=path!("/groups/:group_id") view=GroupPage />
                    <Route path=path!("/agents") view=AgentsPage />
                    <Route path=path!("/agents/:client_id") view=AgentPage />
                    <Route path=path!("/audit") view=AuditPage />
                    <Route path=path!("/settings") view=SettingsPage />
                    <Route path=path!("/account") view=AccountPage />
                    <Route path=path!("/inbox") view=InboxPage />
                    <Route path=path!("/portals") view=PortalsPage />
                    <ParentRoute path=path!("/portals/:id") view=PortalPage>
                        <Route path=path!("") view=PortalTab />
                        <Route path=path!("/clients") view=ClientsTab />
                    </ParentRoute>
                    <ParentRoute path=path!("/applications/:id") view=ApplicationPage>
                        <Route path=path!("") view=FirstTab />
                        <Route path=path!("/setup") view=SetupTab />
                        <Route path=path!("/scopes") view=ScopesTab />
                        <Route path=path!("/access") view=AccessTab />
                        <Route path=path!("/clients") view=ClientsTab />
                        <Route path=path!("/monitor") view=MonitorTab />
                    </ParentRoute>
                </ParentRoute>
            </Routes>
        </Router>
    }
}

#[component]
fn FirstTab() -> impl IntoView {
    let options = NavigateOptions { replace: true, ..Default::default() };
    view! { <Redirect path="setup" options /> }
}

/// Only a link inside the console gets here, as the server renders no path that has no route.
fn no_such_page() -> impl IntoView {
    view! {
        <main class="auth-page">
            <p>"The console has no such page. " <a href="/">"Go to the overview"</a></p>
        </main>
    }
}
