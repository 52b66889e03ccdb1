//! Reads what a provider says of a person, allowing for the ways in which providers differ.

use serde_json::Value;
use toolgate_types::{Admission, GroupsFault, Provider};

use crate::{
    identity::groups,
    platform::input::{self, Email},
};

const GOOGLE: &str = "https://accounts.google.com";
const MAX_GROUPS: usize = 2_000;

/// The claims of a verified ID token, and those of the userinfo endpoint for the same subject.
pub(super) struct Claims {
    token: Value,
    userinfo: Value,
    /// Userinfo could not be read, and might have said that the address is not verified.
    userinfo_failed: bool,
}

/// A person as the provider describes them, in one form for all providers.
pub(super) struct Person {
    pub subject: String,
    pub email: Option<Email>,
    /// Whether the e-mail address is verified. It is `None` where the provider does not say, as
    /// Entra ID does not by default.
    pub verified: Option<bool>,
    pub name: String,
    /// The organization that the provider vouches for.
    pub domain: Option<String>,
    pub entra_tenant_id: Option<String>,
    pub group_keys: Result<Vec<String>, GroupsFault>,
}

impl Claims {
    pub fn new(token: Value) -> Self {
        Self { token, userinfo: Value::Null, userinfo_failed: false }
    }

    /// Adds the userinfo endpoint's answer. `None` means that it could not be read.
    pub fn add_userinfo(&mut self, userinfo: Option<Value>) {
        self.userinfo_failed = userinfo.is_none();
        self.userinfo = userinfo.unwrap_or_default();
    }

    /// Whether the token lacks the groups, or does not say if the address is verified. Okta and
    /// others leave such claims out of the token when userinfo has them.
    pub fn needs_userinfo(&self, provider: &Provider) -> bool {
        verified(&self.token).is_none() || claim(&self.token, &provider.groups_claim).is_null()
    }

    pub fn person(&self, provider: &Provider) -> Result<Person, String> {
        let subject = self.token["sub"].as_str().filter(|subject| {
            (1..=255).contains(&subject.len()) && !subject.contains(char::is_control)
        });
        let (email, verified) = self.address();
        // Google is believed only for addresses that it hosts. It checked any other address once,
        // and its owner may have changed since.
        let hosted = self.token["hd"].is_string()
            || email.as_ref().is_some_and(|email| email.domain() == "gmail.com");
        let verified = verified.filter(|verified| !verified || hosted || provider.issuer != GOOGLE);
        let verified = verified.or(self.userinfo_failed.then_some(false));
        let verified = if provider.trust_emails { Some(true) } else { verified };
        let text = |value: &Value| input::name("claim", value.as_str()?).ok();
        // Anyone can make a Google account with a company's address. Only `hd` shows it is theirs.
        let vouched = verified == Some(true) && provider.issuer != GOOGLE;
        let domain = email.as_ref().filter(|_| vouched).map(|email| email.domain().to_owned());
        Ok(Person {
            subject: subject.ok_or("The ID token has no usable subject.")?.to_owned(),
            name: text(&self.token["name"]).or(text(&self.userinfo["name"])).unwrap_or_default(),
            domain: text(&self.token["hd"]).map(|domain| domain.to_lowercase()).or(domain),
            entra_tenant_id: text(&self.token["tid"]).map(|id| id.to_lowercase()),
            // Google has no groups claim, so there is nothing to report.
            group_keys: match provider.issuer.as_str() {
                GOOGLE => Ok(Vec::new()),
                _ => self.groups(&provider.groups_claim),
            },
            email,
            verified,
        })
    }

    /// The e-mail address, and whether it is verified. A statement that it is verified counts only
    /// if the same source names that address.
    fn address(&self) -> (Option<Email>, Option<bool>) {
        let sources = [&self.token, &self.userinfo];
        let read = |source: &Value, name: &str| Email::parse(source[name].as_str()?).ok();
        let Some(email) = sources.iter().find_map(|source| read(source, "email")) else {
            // Entra ID sends `email` only for people with a mailbox.
            let names = ["preferred_username", "upn"];
            return (names.iter().find_map(|name| read(&self.token, name)), None);
        };
        let naming = sources.iter().filter(|source| read(source, "email").as_ref() == Some(&email));
        let verified = naming.filter_map(|source| verified(source)).next();
        (Some(email), verified)
    }

    fn groups(&self, name: &str) -> Result<Vec<String>, GroupsFault> {
        // Past 200 groups, Entra ID sends a pointer to its Graph API instead of the list.
        if !self.token["_claim_names"][name].is_null()
            || name == "groups" && flag(&self.token["hasgroups"]) == Some(true)
        {
            return Err(GroupsFault::Overflowed);
        }
        let found = [&self.token, &self.userinfo].map(|source| claim(source, name));
        let names = match found.into_iter().find(|value| !value.is_null()) {
            Some(Value::Array(names)) if names.len() > MAX_GROUPS => {
                return Err(GroupsFault::Overflowed);
            }
            Some(Value::Array(names)) => names.as_slice(),
            Some(name @ Value::String(_)) => std::slice::from_ref(name),
            _ => return Err(GroupsFault::Missing),
        };
        let names = names.iter().filter_map(|name| input::name("group", name.as_str()?).ok());
        Ok(names.map(|name| groups::key(&name)).collect())
    }
}

impl Person {
    /// Checks the person against the tenant's rule for who may sign in. The error says why not.
    pub fn admitted(&self, provider: &Provider) -> Result<(), String> {
        match (provider.admission, &self.domain) {
            (Admission::Anyone, _) => Ok(()),
            (Admission::EntraTenant, _) if self.entra_tenant_id == provider.entra_tenant_id => {
                Ok(())
            }
            (Admission::EntraTenant, _) => {
                Err("This account belongs to another organization's directory.".to_owned())
            }
            (Admission::Domains, Some(domain)) if provider.allowed_domains.contains(domain) => {
                Ok(())
            }
            (Admission::Domains, Some(domain)) => {
                Err(format!("Accounts of {domain} may not sign in here. Use your work account."))
            }
            (Admission::Domains, None) => Err("The provider does not vouch for this account's \
                 domain. Use your work account, with a verified address."
                .to_owned()),
        }
    }
}

/// Looks a claim up. A name with dots is tried as one name, as Auth0 uses it, and then as a path
/// into nested objects, as Keycloak does.
fn claim<'a>(source: &'a Value, name: &str) -> &'a Value {
    source.get(name).unwrap_or_else(|| name.split('.').fold(source, |value, part| &value[part]))
}

/// Whether the provider says that the address is verified. It is `None` if it says nothing, and
/// anything but a plain yes counts as a no.
fn verified(source: &Value) -> Option<bool> {
    match &source["email_verified"] {
        Value::Null => flag(&source["xms_edov"]),
        stated => Some(stated == true || stated == "true"),
    }
}

fn flag(value: &Value) -> Option<bool> {
    match value.as_str() {
        Some(text) => Some(text.eq_ignore_ascii_case("true") || text == "1"),
        None => value.as_bool(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn provider(issuer: &str) -> Provider {
        let fields = json!({
            "label": "", "issuer": issuer, "client_id": "", "admission": "domains",
            "allowed_domains": ["example.com"], "trust_emails": false, "groups_claim": "groups",
            "extra_scopes": [],
        });
        serde_json::from_value(fields).unwrap()
    }

    #[test]
    fn google_must_name_the_domain_in_hd() {
        let mut token = json!({"sub": "1", "email": "a@example.com", "email_verified": true});
        let admits = |issuer, token: &Value| {
            let provider = provider(issuer);
            Claims::new(token.clone()).person(&provider).unwrap().admitted(&provider).is_ok()
        };
        assert!(admits("https://id.example.com", &token) && !admits(GOOGLE, &token));
        token["hd"] = json!("example.com");
        assert!(admits(GOOGLE, &token));
    }

    #[test]
    fn google_vouches_only_for_the_addresses_that_it_hosts() {
        let verified = |email: &str, hd: Option<&str>| {
            let token = json!({"sub": "1", "email": email, "email_verified": true, "hd": hd});
            Claims::new(token).person(&provider(GOOGLE)).unwrap().verified == Some(true)
        };
        assert!(verified("a@gmail.com", None) && verified("a@example.com", Some("example.com")));
        assert!(!verified("a@example.com", None));
    }

    #[test]
    fn only_a_plain_yes_verifies_an_address() {
        for (stated, expected) in [
            (json!(true), Some(true)),
            (json!("true"), Some(true)),
            (json!(null), None),
            (json!("false"), Some(false)),
            (json!(0), Some(false)),
            (json!("1"), Some(false)),
            (json!([false]), Some(false)),
        ] {
            let token = json!({"sub": "1", "email": "a@example.com", "email_verified": stated});
            let person = Claims::new(token).person(&provider("https://id.example.com")).unwrap();
            assert_eq!(person.verified, expected, "{stated}");
        }
    }

    #[test]
    fn unreadable_userinfo_leaves_an_address_unverified() {
        let mut claims = Claims::new(json!({"sub": "1", "email": "a@example.com"}));
        claims.add_userinfo(None);
        assert_eq!(
            claims.person(&provider("https://id.example.com")).unwrap().verified,
            Some(false)
        );
    }
}
