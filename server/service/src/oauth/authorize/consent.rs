//! What a person is offered, and what their answer leads to.

use std::collections::BTreeSet;

use toolgate_types::{AuditAction, AuthMethod, ConsentPage, FlowPage, OfferedScope, Server};

use super::{code, reply::Step, request::Request, target::Target};
use crate::{
    Service,
    access::{Refusal, Standing, default_role, policy::Policy},
    catalog::scopes,
    identity::authentication::Login,
    oauth::{ErrorCode, Params, clients::redirect_uri},
    platform::crypto::{Purpose, base64url, constant_time_eq},
};

/// The scopes that a person can consent to: those requested which their roles also give. If no
/// scope is requested, all that their roles give is offered.
pub(super) struct Offer<'a> {
    service: &'a Service,
    request: &'a Request,
    server: &'a Server,
    login: &'a Login,
    standing: Standing,
    scopes: Vec<OfferedScope>,
    public_tools: Vec<String>,
    /// Whether the person has approved all of these scopes before, for the same destination.
    remembered: bool,
}

impl<'a> Offer<'a> {
    /// Works out what to offer. The error is the page to show instead, as when the person has no
    /// role on the server.
    pub async fn make(
        service: &'a Service,
        request: &'a Request,
        target: &'a Target,
        login: &'a Login,
    ) -> Result<Self, Step> {
        let server = &target.server;
        let now = service.now();
        let client_id = &request.client.client_id;
        let mut db = service.pool().begin().await?;
        default_role::apply(&mut db, login, Some(server.id), now).await?;
        let standing =
            Standing::load(&mut db, server.id, Some(login.user_id), client_id, now).await?;
        let policy = Policy::load(&mut db, server).await?;
        let mut scopes = scopes::all(&mut db, server.id).await?;
        let earlier = sqlx::query_scalar!(
            "SELECT DISTINCT scopes FROM grants
             WHERE user_id = $1 AND rs_id = $2 AND client_id = $3 AND destination = $4
               AND revoked_at IS NULL AND remembered",
            login.user_id.0,
            server.id.0,
            client_id,
            request.callback.destination()
        );
        let earlier = earlier.fetch_all(&mut *db).await?;
        db.commit().await?;

        let given: BTreeSet<&str> = earlier.iter().flatten().map(String::as_str).collect();
        let wanted =
            if request.scopes.is_empty() { &server.scopes_supported } else { &request.scopes };
        let offered = standing.allowed_scopes(wanted.iter().map(String::as_str));
        let mut offered = offered.map_err(|refusal| refused(request, server, login, refusal))?;
        // A client that asks for one more scope must not lose those it has.
        if offered.iter().any(|scope| !given.contains(scope.as_str())) {
            offered.extend(standing.allowed_scopes(given.iter().copied()).unwrap_or_default());
        }
        scopes.retain(|scope| offered.contains(&scope.scope_string));

        let tools = |test: &dyn Fn(&[String]) -> bool| {
            let chosen = policy.callable().filter(|(_, needs)| test(needs));
            chosen.map(|(name, _)| name.to_owned()).collect()
        };
        let scopes = scopes.into_iter().map(|scope| OfferedScope {
            tools: tools(&|needs| needs.contains(&scope.scope_string)),
            is_new: !earlier.is_empty() && !given.contains(scope.scope_string.as_str()),
            scope,
        });
        let scopes: Vec<_> = scopes.collect();
        let public_tools = tools(&<[String]>::is_empty);
        let remembered = !earlier.is_empty() && !scopes.iter().any(|scope| scope.is_new);
        Ok(Self { service, request, server, login, standing, scopes, public_tools, remembered })
    }

    /// Shows the consent page, or skips it if the consent is remembered. Any program on the device
    /// can pose as a public client whose redirect stays on the device, so for such a client the
    /// person is always asked (RFC 8252, section 8.6).
    pub async fn ask(self) -> Result<Step, Step> {
        let Request { client, callback, insists_on_consent, .. } = self.request;
        let can_be_impersonated =
            client.auth_method == AuthMethod::None && redirect_uri::stays_on_device(&callback.url);
        if !self.remembered || can_be_impersonated || *insists_on_consent {
            return Ok(self.page(None));
        }
        let scopes = self.scopes.iter().map(|offered| offered.scope.scope_string.clone()).collect();
        self.grant(scopes, AuditAction::ConsentRemembered).await
    }

    fn page(self, error: Option<&str>) -> Step {
        Step::page(FlowPage::Consent(ConsentPage {
            request: self.request.query.clone(),
            csrf: self.csrf(),
            email: self.login.email.clone(),
            client: self.request.asker(),
            server_name: self.server.name.clone(),
            destination: redirect_uri::destination(&self.request.callback.url),
            scopes: self.scopes,
            public_tools: self.public_tools,
            error: error.map(str::to_owned),
        }))
    }

    /// The consent form's CSRF token. The query alone may not determine the server and the redirect
    /// URI, so the token covers both as well.
    fn csrf(&self) -> String {
        let Request { callback, query, .. } = self.request;
        let form = format!("{} {} {} {query}", self.login.id, self.server.id, callback.uri);
        base64url(self.service.secret_key().mac(Purpose::ConsentForm, form))
    }

    /// Handles the submitted consent form.
    pub async fn answer(self, form: &Params) -> Result<Step, Step> {
        if !constant_time_eq(self.csrf(), form.get("csrf")?.unwrap_or_default()) {
            return Ok(
                self.page(Some("That page was out of date. Check this one, and answer again."))
            );
        }
        if form.require("decision")? != "approve" {
            return Ok(self
                .request
                .callback
                .send_back(ErrorCode::AccessDenied.because("The person chose Deny.")));
        }
        let ticked: BTreeSet<&str> = form.all("scope").flat_map(str::split_whitespace).collect();
        let offered = self.scopes.iter().map(|offered| offered.scope.scope_string.as_str());
        let Ok(consented) =
            self.standing.allowed_scopes(offered.filter(|scope| ticked.contains(scope)))
        else {
            return Ok(self.page(Some("Tick at least one permission, or choose Deny.")));
        };
        if consented.len() < self.scopes.len() {
            sqlx::query!(
                "UPDATE grants SET remembered = false
                 WHERE user_id = $1 AND rs_id = $2 AND client_id = $3 AND remembered
                   AND scopes && $4",
                self.login.user_id.0,
                self.server.id.0,
                self.request.client.client_id,
                &Vec::from_iter(
                    self.scopes
                        .iter()
                        .map(|offered| offered.scope.scope_string.clone())
                        .filter(|scope| !consented.contains(scope))
                )
            )
            .execute(self.service.pool())
            .await?;
        }
        self.grant(Vec::from_iter(consented), AuditAction::ConsentGiven).await
    }

    async fn grant(&self, scopes: Vec<String>, action: AuditAction) -> Result<Step, Step> {
        Ok(code::issue(self.service, self.request, self.server.id, self.login, scopes, action)
            .await?)
    }
}

fn refused(request: &Request, server: &Server, login: &Login, refusal: Refusal) -> Step {
    let name = &server.name;
    let email = &login.email;
    let message = match refusal {
        Refusal::NoScope if request.scopes.is_empty() => {
            format!("{email} has no role on {name}. Ask an admin for one.")
        }
        Refusal::NoScope => format!(
            "{email} has no role on {name} that gives {}. Ask an admin.",
            request.scopes.join(" or ")
        ),
        Refusal::PersonBlocked => format!("An admin has blocked {email} from {name}."),
        refusal => refusal.to_string(),
    };
    request.callback.stop("You have no access to this server", message, Some(request.query.clone()))
}
