//! The identity provider: what is set up, and whether it works.

use leptos::prelude::*;
use toolgate_types::{
    Admission, Provider, ProviderFailure, ProviderTest, SignInChange, SignInSettings,
};

use super::{api, change::Proposal, group_problems, provider_form};
use crate::{
    data::Task,
    rights::Restricted,
    ui::{
        Ago, Alert, Card, Copyable, Dialog, TaskButton, TaskError, Tone, Work, action, badge,
        button, buttons, code, facts, go_to_external, table, text, two_lines,
    },
};

pub fn card(settings: Memo<SignInSettings>) -> AnyView {
    let dialog = Dialog::current();
    let provider = Memo::new(move |_| settings.read().provider.clone());
    let summary = Signal::derive(move || match &*provider.read() {
        Some(provider) => format!("People sign in with {}.", provider.label),
        None => "Off. Register Toolgate at your OpenID Connect provider with this redirect URI, \
                 then set it up here."
            .to_owned(),
    });
    let edit = move || provider_form::open(dialog, settings.get_untracked());
    let overview = move || {
        let uri = settings.read().redirect_uri.clone();
        let uri = view! { <Copyable text=uri label="Copy redirect URI" /> };
        let mut pairs = vec![("Redirect URI", uri.into_any())];
        pairs.extend(provider.get().into_iter().flat_map(describe));
        facts(pairs)
    };
    let actions = move || match provider.get() {
        Some(provider) => untrack(|| manage(dialog, provider, edit)),
        None => buttons(vec![button("Set up single sign-on", "primary", edit)]).for_admins(),
    };
    view! {
        <Card id="single-sign-on" title="Single sign-on" text=summary>
            {move || settings.read().provider_failure.clone().map(failure)}
            {move || group_problems(&settings.read().group_problems)}
            {overview}
            {actions}
        </Card>
    }
    .into_any()
}

fn failure(ProviderFailure { cause, at }: ProviderFailure) -> AnyView {
    view! {
        <Alert tone=Tone::Warning>
            <strong>"The provider failed during a sign-in, " <Ago time=at /></strong>
            <p>{cause}</p>
        </Alert>
    }
    .into_any()
}

fn describe(provider: Provider) -> [(&'static str, AnyView); 5] {
    let arrivals = match provider.admission {
        Admission::Domains => format!("People at {}", provider.allowed_domains.join(", ")),
        Admission::EntraTenant => {
            format!("People of the Entra tenant {}", provider.entra_tenant_id.unwrap_or_default())
        }
        Admission::Anyone => "Anyone at this provider".to_owned(),
    };
    let trusted = if provider.trust_emails { "All" } else { "Those that the provider verified" };
    let client_id = view! { <Copyable text=provider.client_id label="Copy client ID" /> };
    [
        ("Issuer", code(provider.issuer)),
        ("Client ID", client_id.into_any()),
        ("Who may arrive", text(arrivals)),
        ("Trusted addresses", text(trusted)),
        ("Groups claim", code(provider.groups_claim)),
    ]
}

fn manage(dialog: Dialog, provider: Provider, edit: impl Fn() + Send + Sync + 'static) -> AnyView {
    let test = move || -> Work {
        Box::pin(async move {
            let result = api::test_provider().await?;
            dialog.show("Test of the provider", move || checks(result.clone()));
            Ok(())
        })
    };
    let task = Task::new();
    let trial = move || {
        task.run(async move {
            go_to_external(&api::try_provider().await?).await;
            Ok(())
        });
    };
    let removal = Proposal {
        change: SignInChange::RemoveProvider,
        title: format!("Remove {}?", provider.label),
        provider: Some(provider),
        label: "Remove provider",
        warning: Some("Nobody can sign in through it any more."),
    };
    let remove = move || task.run(removal.clone().run(dialog));
    view! {
        <TaskError task />
        <div class="actions">
            {action("Test", "", test)}
            <TaskButton task on_press=trial>"Try a sign-in"</TaskButton>
            {button("Edit", "", edit)}
            <TaskButton task on_press=remove>"Remove…"</TaskButton>
        </div>
    }
    .into_any()
    .for_admins()
}

fn checks(ProviderTest { passed, checks }: ProviderTest) -> AnyView {
    let (tone, verdict) = match passed {
        true => (Tone::Success, "All checks passed. Try a sign-in to see what arrives."),
        false => (Tone::Danger, "Sign-in will not work yet."),
    };
    let rows = checks.into_iter().map(|check| {
        let outcome = match check.passed {
            true => badge(Tone::Success, "Passed"),
            false => badge(Tone::Danger, "Failed"),
        };
        vec![two_lines(text(check.label), text(check.message)), outcome]
    });
    view! {
        <Alert tone>{verdict}</Alert>
        <div class="wide">{table(&["Check", "Result"], rows.collect(), "")}</div>
    }
    .into_any()
}
