//! Shows which client is asking for access. A name can be trusted only if an admin registered it,
//! so any other is shown in quotes, as the client's own claim.

use leptos::prelude::*;
use toolgate_types::{Asker, Vouched};

pub fn name(client: &Asker) -> AnyView {
    let name = view! { <bdi>{client.name.clone()}</bdi> };
    match client.vouched {
        Vouched::ByAdmin => name.into_any(),
        _ => view! { "“" {name} "”" }.into_any(),
    }
}

/// Says who vouches for the client, and where the access will go. The two stand together, so that a
/// person notices if they do not match.
pub fn notice(client: &Asker, destination: String) -> AnyView {
    let (class, title, text) = match &client.vouched {
        Vouched::ByAdmin => (
            "alert success",
            "Verified app".to_owned(),
            "Your admin registered this name and this destination.",
        ),
        Vouched::ByHost(host) => (
            "alert",
            format!("Published by {host}"),
            "That site chose the name. Go on only if you trust the site.",
        ),
        Vouched::ByNobody => (
            "alert warning",
            "Unverified app".to_owned(),
            "It chose its own name. Go on only if you have just tried to connect it yourself.",
        ),
    };
    view! { <div class=class role="note"><strong>{title}</strong><p>{text}</p><p class="flow-destination">"Approving gives access to " <b>{destination}</b> "."</p></div> }.into_any()
}
