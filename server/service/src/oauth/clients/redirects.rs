//! The redirects that an admin types for a pre-registered client, or approves for another.

use toolgate_types::{
    AuditAction, Client, GrantType, Problem, RedirectApproval, RegistrationMode, ServerId,
};

use super::{admin, connection_log::without_secrets, membership, redirect_uri};
use crate::{Manager, Result, catalog::transaction::ServerTransaction};

const SEPARATORS: [char; 2] = [',', ';'];

/// Reads the redirects out of one typed text. An error names the one at fault, which has no index
/// that the admin could see.
pub fn split_redirects(typed: &str) -> Result<Vec<String>> {
    let check = |uri: &str| match redirect_uri::parse(uri) {
        Ok(_) => Ok(uri.to_owned()),
        Err(rule) => {
            let error = format!("include {}, which {rule}", without_secrets(uri));
            Err(Problem::invalid("redirect_uris", error))
        }
    };
    split(typed).into_iter().map(check).collect()
}

/// Splits at white space, and at a comma or semicolon that is followed by another URI. A URI may
/// hold those characters itself, and may list other URIs in its query.
fn split(typed: &str) -> Vec<&str> {
    let mut uris = Vec::new();
    for word in typed.split_whitespace() {
        let mut start = 0;
        for (at, _) in word.match_indices(SEPARATORS) {
            let uri = &word[start..at];
            let lists_uris = uri.split_once('?').is_some_and(|(_, query)| query.contains("://"));
            if !lists_uris && starts_with_scheme(&word[at + 1..]) {
                uris.push(uri);
                start = at + 1;
            }
        }
        uris.push(&word[start..]);
    }
    let trimmed = uris.into_iter().map(|uri| uri.trim_matches(SEPARATORS));
    trimmed.filter(|uri| !uri.is_empty()).collect()
}

fn starts_with_scheme(text: &str) -> bool {
    let in_scheme = |c: char| c.is_ascii_alphanumeric() || "+-.".contains(c);
    text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text.trim_start_matches(in_scheme).starts_with(":/")
}

/// Checks the redirects that an admin gives a client. Only one that gets no codes may have none.
pub(super) fn check(uris: Vec<String>, grant_types: &[GrantType]) -> Result<Vec<String>> {
    if uris.is_empty() && !grant_types.contains(&GrantType::AuthorizationCode) {
        return Ok(uris);
    }
    let holds_several = |uri: &String| {
        uri.len() <= redirect_uri::MAX_LENGTH
            && split(uri).into_iter().filter(|part| starts_with_scheme(part)).count() > 1
    };
    if let Some(index) = uris.iter().position(holds_several) {
        let rule = "holds several URLs in one string. Give each as its own item of the list.";
        return Err(Problem::invalid(&format!("redirect_uris[{index}]"), rule).at("redirect_uris"));
    }
    redirect_uri::check_all(uris)
}

/// Replaces a pre-registered client's redirects. A consent to a host that none of them leads to any
/// more is forgotten, so that people are asked again if it comes back.
pub(super) async fn replace(
    tx: &mut ServerTransaction,
    client: &Client,
    uris: Vec<String>,
) -> Result<()> {
    if client.registration_type != RegistrationMode::Prereg {
        return Err(Problem::invalid(
            "redirect_uris",
            "can be set only for a pre-registered client. This one chooses its own.",
        ));
    }
    admin::require_own(client)?;
    let uris = check(uris, &client.grant_types)?;
    let urls = uris.iter().filter_map(|uri| redirect_uri::parse(uri).ok());
    let destinations = Vec::from_iter(urls.map(|url| redirect_uri::scheme_and_host(&url)));
    sqlx::query!(
        "WITH forgotten AS (
             UPDATE grants SET remembered = false
             WHERE client_id = $1 AND remembered AND destination <> ALL($3)
         )
         UPDATE clients SET redirect_uris = $2 WHERE client_id = $1",
        client.client_id,
        &uris,
        &destinations
    )
    .execute(&mut *tx.db)
    .await?;
    Ok(())
}

/// Approves the client's pending redirect URIs. If `seen` lists those that the admin was shown, it
/// fails when they have changed since.
pub async fn approve_redirects(
    manager: &Manager,
    id: ServerId,
    client_id: &str,
    seen: RedirectApproval,
) -> Result<Client> {
    let mut tx = ServerTransaction::at_door(manager, id).await?;
    let before = admin::find(&mut tx, client_id).await?;
    if seen.pending_redirect_uris.is_some_and(|seen| seen != before.pending_redirect_uris) {
        return Err(Problem::conflict(
            "The client's redirects have changed again. Read them anew, then approve.",
        ));
    }
    if !before.pending_redirect_uris.is_empty() {
        let all = [before.redirect_uris.clone(), before.pending_redirect_uris.clone()].concat();
        membership::approve(&mut tx.db, id, client_id, &all).await?;
    }
    let after = admin::audit_changes(&mut tx, AuditAction::ClientRedirectsApproved, before).await?;
    tx.commit().await?;
    Ok(after)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_comma_separates_redirects_only_before_another_one() {
        let two = ["https://a.example/cb?x=1", "com.example.app:/cb"];
        for separator in [",", ", ", " , ", " ", "\n", ";", ",,"] {
            assert_eq!(split(&format!(" {}, ", two.join(separator))), two, "{separator:?}");
        }
        for one in [
            "https://a.example/cb?tags=x,y",
            "https://a.example/x,y/cb;v=1",
            "https://a.example/cb?allow=https://b.example,https://c.example",
        ] {
            assert_eq!(split(one), [one]);
        }
    }
}
