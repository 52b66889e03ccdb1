//! The setting that says how an upstream knows a caller.

use std::collections::BTreeMap;

use serde_json::json;
use toolgate_types::{AuthKind, Problem, Sharing, UpstreamAuth};
use url::Url;

use super::{Upstream, place::Chosen, upstream::parse_header_name};
use crate::{
    Result, Service,
    catalog::transaction::ServerTransaction,
    mcp::commands::may_carry_a_key,
    platform::{crypto::Purpose, input, outbound::Client},
};

const MAX_TEXT: usize = 2_000;
const MAX_ITEMS: usize = 100;
/// The parameters of an authorization request that Toolgate sets itself.
const OWN_PARAMETERS: &str = "client_id client_secret code_challenge code_challenge_method \
    redirect_uri request request_uri response_mode response_type scope state";

fn invalid(field: &str, rule: impl std::fmt::Display) -> Problem {
    Problem::invalid(&format!("upstream_auth.{field}"), rule)
}

/// Checks the setting against the upstream's place, and stores it. `has_moved` says that the place is
/// another party's now. Returns whether the client secret changed.
pub(super) async fn update(
    service: &Service,
    tx: &mut ServerTransaction,
    before: &Upstream,
    (place, has_moved): (&Chosen, bool),
    given: Option<&UpstreamAuth>,
) -> Result<bool> {
    let old = &before.auth;
    let mut auth = match given {
        Some(given) => tidy(given.clone(), &before.http)?,
        None => UpstreamAuth { client_secret: None, ..old.clone() },
    };
    check_fit(&auth, place)?;
    let is_same_party = !has_moved && auth.has_same_party_as(old);
    let kept = old.client_secret.clone().filter(|_| is_same_party);
    let secret = auth.client_secret.take().or(kept).filter(|secret| !secret.is_empty());
    auth.has_client_secret = auth.client_id.as_ref().map(|_| secret.is_some());
    let sealed = secret.as_ref().map(|secret| {
        service.secret_key().seal_json(Purpose::UpstreamClientSecret, tx.server.id, secret)
    });
    let is_new_secret = secret != old.client_secret;
    sqlx::query!(
        "WITH forgotten AS (DELETE FROM upstream_clients WHERE rs_id = $1 AND $6)
         UPDATE gateways
         SET auth = $2, sealed_client_secret = CASE WHEN $3 THEN $4 ELSE sealed_client_secret END,
             auth_epoch = auth_epoch + (NOT $5)::integer, lender_id = CASE WHEN $5 THEN lender_id END
         WHERE rs_id = $1",
        tx.server.id.0,
        json!(auth),
        is_new_secret,
        sealed.transpose()?,
        is_same_party,
        !is_same_party || given.is_some_and(|given| given.client_secret.is_some())
    )
    .execute(&mut *tx.db)
    .await?;
    if !is_same_party {
        tx.end_connections(None, "the upstream or its way to sign in was changed").await?;
    }
    Ok(is_new_secret)
}

fn check_fit(auth: &UpstreamAuth, place: &Chosen) -> Result<()> {
    Err(match (auth.kind, place) {
        (AuthKind::Oauth, Chosen::Command(..)) => {
            invalid("kind", "cannot be oauth for a command. Use personal_key.")
        }
        (AuthKind::PersonalKey, Chosen::Command(_, Sharing::Shared)) => Problem::invalid(
            "upstream_sharing",
            "must be per_person with a personal key, since a process has one environment.",
        ),
        (AuthKind::PersonalKey, Chosen::Command(..))
            if auth.variable.is_none() || auth.header.is_some() =>
        {
            invalid("variable", "must name where a command takes the key, in place of a header.")
        }
        (AuthKind::PersonalKey, Chosen::Url(_))
            if auth.header.is_none() || auth.variable.is_some() =>
        {
            invalid("header", "must name where a URL takes the key, in place of a variable.")
        }
        _ => return Ok(()),
    })
}

/// Checks each field by itself. An empty one counts as absent, except for the secret and the scopes.
fn tidy(mut auth: UpstreamAuth, http: &Client) -> Result<UpstreamAuth> {
    use AuthKind::{Oauth, PersonalKey};
    let kind = auth.kind;
    let belongs = |field, owner| match kind == owner {
        true => Ok(()),
        false => Err(invalid(field, format!("is only for the kind {owner}."))),
    };
    for (field, owner, value) in [
        ("header", PersonalKey, &mut auth.header),
        ("variable", PersonalKey, &mut auth.variable),
        ("prefix", PersonalKey, &mut auth.prefix),
        ("client_id", Oauth, &mut auth.client_id),
        ("client_secret", Oauth, &mut auth.client_secret),
        ("authorization_endpoint", Oauth, &mut auth.authorization_endpoint),
        ("token_endpoint", Oauth, &mut auth.token_endpoint),
        ("revocation_endpoint", Oauth, &mut auth.revocation_endpoint),
        ("issuer", Oauth, &mut auth.issuer),
    ] {
        let Some(text) = value.take() else { continue };
        let text = if field == "prefix" { text.trim_start() } else { text.trim() };
        if text.is_empty() && field != "client_secret" {
            continue;
        }
        belongs(field, owner)?;
        if text.len() > MAX_TEXT || !text.bytes().all(|byte| (b' '..=b'~').contains(&byte)) {
            return Err(invalid(
                field,
                format!("must be one line of up to {MAX_TEXT} ASCII characters."),
            ));
        }
        if field.ends_with("_endpoint") {
            check_endpoint(field, text, http)?;
        }
        *value = Some(text.to_owned());
    }
    if let Some(name) = &auth.header {
        parse_header_name(name).map_err(|rule| invalid("header", rule))?;
    }
    if auth.variable.as_deref().is_some_and(|name| !may_carry_a_key(name)) {
        let rule = "must be a name like API_TOKEN, and none that tells a program what to run or where to connect.";
        return Err(invalid("variable", rule));
    }
    if let Some(scopes) = auth.scopes.take() {
        belongs("scopes", Oauth)?;
        let words = scopes.iter().flat_map(|scope| scope.split_whitespace());
        let scopes = words.map(|scope| input::scope_string("upstream_auth.scopes", scope));
        let scopes = scopes.collect::<Result<Vec<_>>>()?;
        if scopes.len() > MAX_ITEMS {
            return Err(invalid("scopes", format!("must hold at most {MAX_ITEMS}.")));
        }
        auth.scopes = Some(scopes);
    }
    auth.extra_parameters.take_if(|parameters| parameters.is_empty());
    if let Some(parameters) = &auth.extra_parameters {
        belongs("extra_parameters", Oauth)?;
        check_parameters(parameters)?;
    }
    check_together(&auth).map(|()| auth)
}

fn check_endpoint(field: &str, text: &str, http: &Client) -> Result<()> {
    let url = Url::parse(text).ok().filter(|url| {
        input::is_secure(url) && url.fragment().is_none() && !url.authority().contains('@')
    });
    let url =
        url.ok_or_else(|| invalid(field, "must be an https URL with no user or fragment."))?;
    match http.check(&url) {
        // Only a person's browser goes there.
        Err(_) if field == "authorization_endpoint" => Ok(()),
        checked => checked.map_err(|error| invalid(field, format!("cannot be used. {error}"))),
    }
}

fn check_parameters(parameters: &BTreeMap<String, String>) -> Result<()> {
    let is_plain = |text: &String| text.len() <= MAX_TEXT && !text.contains(char::is_control);
    let is_well_formed =
        |(name, value): (&String, _)| !name.is_empty() && is_plain(name) && is_plain(value);
    if parameters.len() > MAX_ITEMS || !parameters.iter().all(is_well_formed) {
        return Err(invalid(
            "extra_parameters",
            format!("must hold at most {MAX_ITEMS} names, each with one line."),
        ));
    }
    match OWN_PARAMETERS.split(' ').find(|name| parameters.contains_key(*name)) {
        Some(name) => Err(invalid(
            "extra_parameters",
            format!("must not hold {name}, which Toolgate sets itself."),
        )),
        None => Ok(()),
    }
}

fn check_together(auth: &UpstreamAuth) -> Result<()> {
    let is_fixed = [
        &auth.authorization_endpoint,
        &auth.token_endpoint,
        &auth.revocation_endpoint,
        &auth.issuer,
    ];
    let is_fixed = is_fixed.iter().any(|field| field.is_some());
    let has_secret = auth.client_secret.as_ref().is_some_and(|secret| !secret.is_empty());
    Err(match () {
        () if is_fixed && auth.authorization_endpoint.is_none() => {
            invalid("authorization_endpoint", "is needed with fixed endpoints.")
        }
        () if is_fixed && auth.token_endpoint.is_none() => {
            invalid("token_endpoint", "is needed with fixed endpoints.")
        }
        () if (is_fixed || has_secret) && auth.client_id.is_none() => {
            invalid("client_id", "is needed with a secret, and with fixed endpoints.")
        }
        () => return Ok(()),
    })
}
