//! The boxes that pages are made of.

use leptos::prelude::*;

use super::{Icon, set_title};

/// A centred column for someone who is not signed in.
#[component]
pub fn AuthPage(children: Children) -> impl IntoView {
    view! { <main class="auth-page"><div class="brand">"Toolgate"</div>{children()}</main> }
}

/// A page's heading. Its children are the page's actions.
#[component]
pub fn PageHeader(
    title: &'static str,
    text: &'static str,
    #[prop(optional)] children: Option<Children>,
) -> impl IntoView {
    set_title(title.to_owned().into());
    view! {
        <div class="page-header">
            <div><h1>{title}</h1><p class="muted">{text}</p></div>
            {children.map(|children| view! { <div class="actions">{children()}</div> })}
        </div>
    }
}

/// The heading of a page about one thing, below the link back to its list.
pub fn subject_header(
    back: (&'static str, &'static str),
    name: String,
    marks: Vec<AnyView>,
    text: AnyView,
    actions: AnyView,
) -> AnyView {
    let (list, href) = back;
    set_title(name.clone().into());
    view! {
        <a class="back-link" href=href>{list}</a>
        <div class="page-header subject">
            <div><div class="title-row"><h1>{name}</h1><span class="badges">{marks}</span></div><p class="muted">{text}</p></div>
            {actions}
        </div>
    }
    .into_any()
}

/// A [`Card`] whose text does not change.
pub fn card(
    id: &'static str,
    title: &'static str,
    text: &'static str,
    body: Vec<AnyView>,
) -> AnyView {
    view! { <Card id title text>{body}</Card> }.into_any()
}

/// Draws sentences as a list.
pub fn lines(lines: Vec<String>) -> AnyView {
    let items = lines.into_iter().map(|line| view! { <li>{line}</li> });
    view! { <ul class="lines">{items.collect_view()}</ul> }.into_any()
}

/// A titled section. A link reaches it by `#id`.
#[component]
pub fn Card(
    id: &'static str,
    title: &'static str,
    /// A sentence below the title, which says what the card is for or what state it is in.
    #[prop(into)]
    text: Signal<String>,
    children: Children,
) -> impl IntoView {
    view! {
        <section id=id class="card stack" aria-label=title>
            <div class="card-header">
                <h2>{title}</h2>
                <p class="muted" aria-live="polite">{text}</p>
            </div>
            {children()}
        </section>
    }
}

/// A placeholder for when there is nothing to show. Its children are the actions to take next.
#[component]
pub fn EmptyState(
    icon: &'static str,
    title: &'static str,
    #[prop(into)] text: String,
    /// Whether it takes the place of the whole page, in which case its title is the page's heading.
    #[prop(optional)]
    whole_page: bool,
    children: Children,
) -> impl IntoView {
    view! {
        <div class="card empty-state">
            <Icon path=icon />
            {match whole_page {
                true => view! { <h1>{title}</h1> }.into_any(),
                false => view! { <h2>{title}</h2> }.into_any(),
            }}
            <p class="muted">{text}</p>
            <div class="actions">{children()}</div>
        </div>
    }
}

/// Draws names of tools or scopes as small tags. A long list is folded, and its rest is drawn only
/// when asked for.
pub fn chips(mut names: Vec<String>) -> AnyView {
    const SHOWN: usize = 12;
    fn items(names: Vec<String>) -> impl IntoView {
        names.into_iter().map(|name| view! { <li><code>{name}</code></li> }).collect_view()
    }
    let rest = names.split_off(names.len().min(SHOWN));
    let open = RwSignal::new(false);
    let toggle = (!rest.is_empty()).then(|| {
        let more = format!("{} more", rest.len());
        view! {
            {move || open.get().then(|| items(rest.clone()))}
            <li>
                <button type="button" class="link" on:click=move |_| open.set(!open.get())>
                    {move || if open.get() { "Show fewer".to_owned() } else { more.clone() }}
                </button>
            </li>
        }
    });
    view! { <ul class="chips">{items(names)}{toggle}</ul> }.into_any()
}

/// One of a card's settings: its name, its state, and the buttons that change it.
pub fn setting(name: &'static str, text: impl Into<String>, actions: Vec<AnyView>) -> AnyView {
    view! {
        <div class="setting">
            <div><h3>{name}</h3><p class="hint">{text.into()}</p></div>
            <div class="actions">{actions}</div>
        </div>
    }
    .into_any()
}
