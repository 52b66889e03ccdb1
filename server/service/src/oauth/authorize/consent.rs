//! What a person is offered, and what their answer leads to.

use std::collections::BTreeSet;

use toolgate_types::{AuditAction, ConsentPage, FlowPage, OfferedScope, Scope, Server};

use super::{
    choices::{self, Choices},
    code::{self, Approval},
    reply::Step,
    request::{OUT_OF_DATE, Request},
    target::Target,
};
use crate::{
    Service,
    access::{Refusal, Standing, default_role, group_rules, policy::Policy, requests},
    catalog::{
        connections::{self, connect},
        scopes,
    },
    identity::authentication::Login,
    oauth::{Params, clients::redirect_uri},
    platform::crypto::constant_time_eq,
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
    /// The names of the requested scopes that the person lacks, and that a group would give.
    by_groups: Vec<String>,
    /// Whether the person has a grant for this client that unticking would narrow.
    was_connected: bool,
    has_namesakes: bool,
    lacks_connection: bool,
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
        let grants = sqlx::query!(
            r#"SELECT DISTINCT scopes, destination = $4 AND remembered AS "counts!" FROM grants
               WHERE user_id = $1 AND rs_id = $2 AND client_id = $3 AND revoked_at IS NULL"#,
            login.user_id.0,
            server.id.0,
            client_id,
            request.callback.destination()
        );
        let grants = grants.fetch_all(&mut *db).await?;
        let has_namesakes =
            choices::has_namesakes(&mut db, login, server.id, &request.client, now).await?;
        let declined = choices::declined(&mut db, login, server.id, client_id).await?;
        let of_groups = group_rules::scopes_within_reach(&mut db, server.id, login.user_id).await?;
        let lacks_connection = server.is_personal()
            && !connections::is_connected(&mut db, server.id, login.user_id, now).await?;
        db.commit().await?;

        let earlier = Vec::from_iter(grants.iter().filter(|it| it.counts).map(|it| &it.scopes));
        let given: BTreeSet<&str> = earlier.iter().copied().flatten().map(String::as_str).collect();
        let wanted =
            if request.scopes.is_empty() { &server.scopes_supported } else { &request.scopes };
        let lacking = Vec::from_iter(scopes.iter().filter(|Scope { scope_string, .. }| {
            wanted.contains(scope_string) && !standing.role_scopes.contains(scope_string)
        }));
        let by_groups = lacking.iter().filter(|scope| of_groups.contains(&scope.scope_string));
        let by_groups = Vec::from_iter(by_groups.map(|scope| scope.display_name.clone()));
        let offered = standing.allowed_scopes(wanted.iter().map(String::as_str));
        let mut offered = offered.map_err(|refusal| {
            let groups_may_help = refusal == Refusal::NoScope && !by_groups.is_empty();
            refused(request, server, login, refusal, &lacking)
                .amend_stop(|stop| stop.groups_may_help = groups_may_help)
        })?;
        // A client that asks for one more scope must not lose those it has.
        if offered.iter().any(|scope| !given.contains(scope.as_str())) {
            offered.extend(standing.allowed_scopes(given.iter().copied()).unwrap_or_default());
        }
        scopes.retain(|scope| offered.contains(&scope.scope_string));

        let tools = |test: &dyn Fn(&[String]) -> bool| {
            let chosen = policy.callable().filter(|(_, needs)| test(needs));
            chosen.map(|(name, _)| name.to_owned()).collect()
        };
        let scopes = Vec::from_iter(scopes.into_iter().map(|scope| {
            let name = &scope.scope_string;
            let was_declined = declined.contains(name);
            OfferedScope {
                tools: tools(&|needs| needs.contains(name)),
                is_new: !earlier.is_empty() && !given.contains(name.as_str()) && !was_declined,
                is_ticked: request.choices.of(name).unwrap_or(!was_declined),
                was_declined,
                scope,
            }
        }));
        Ok(Self {
            public_tools: tools(&<[String]>::is_empty),
            remembered: !earlier.is_empty() && scopes.iter().all(|it| it.is_ticked && !it.is_new),
            was_connected: !grants.is_empty(),
            service,
            request,
            server,
            login,
            standing,
            scopes,
            by_groups,
            has_namesakes,
            lacks_connection,
        })
    }

    /// Shows the consent page, or skips it if the consent is remembered.
    pub async fn ask(self) -> Result<Step, Step> {
        if !self.remembered || self.request.must_be_asked() || self.lacks_connection {
            return Ok(self.page(None));
        }
        let choices = Choices { ticked: self.offered(), unticked: BTreeSet::new() };
        self.grant(choices, AuditAction::ConsentRemembered).await
    }

    fn offered(&self) -> BTreeSet<String> {
        self.scopes.iter().map(|offered| offered.scope.scope_string.clone()).collect()
    }

    /// Shows the page again, with an error and the boxes as the person left them.
    fn page_again(mut self, choices: &Choices, error: &str) -> Step {
        for offered in &mut self.scopes {
            offered.is_ticked =
                choices.of(&offered.scope.scope_string).unwrap_or(offered.is_ticked);
        }
        self.page(Some(error))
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
            was_connected: self.was_connected,
            has_namesakes: self.has_namesakes,
            by_groups: self.by_groups,
            lacks_connection: self.lacks_connection,
            error: error.map(str::to_owned),
        }))
    }

    fn csrf(&self) -> String {
        self.request.csrf(self.service, self.login)
    }

    /// Handles the submitted consent form.
    pub async fn answer(self, form: &Params) -> Result<Step, Step> {
        let choices = Choices::of_form(form);
        if !constant_time_eq(self.csrf(), form.get("csrf")?.unwrap_or_default()) {
            return Ok(self.page_again(&choices, OUT_OF_DATE));
        }
        if form.all("connect").next().is_some() {
            let resume = choices.carry(&self.request.query);
            return Ok(
                match connect::from_consent(self.service, self.login, self.server.id, resume).await
                {
                    Ok(location) => Step::redirect(location),
                    Err(problem) => self.page_again(&choices, &problem.error),
                },
            );
        }
        if form.require("decision")? != "approve" {
            return Ok(self.request.denied());
        }
        let offered = self.offered();
        let ticked = choices.ticked.intersection(&offered).map(String::as_str);
        let Ok(ticked) = self.standing.allowed_scopes(ticked) else {
            return Ok(self.page_again(&choices, "Tick at least one permission, or choose Deny."));
        };
        let unticked = &choices.unticked & &offered;
        self.grant(Choices { ticked, unticked }, AuditAction::ConsentGiven).await
    }

    async fn grant(&self, choices: Choices, action: AuditAction) -> Result<Step, Step> {
        Ok(code::issue(
            self.service,
            self.request,
            self.server.id,
            self.login,
            Approval::Scopes(choices),
            action,
        )
        .await?)
    }
}

/// The page for someone who can be offered nothing. `lacking` is what the client asked for in vain.
fn refused(
    request: &Request,
    server: &Server,
    login: &Login,
    refusal: Refusal,
    lacking: &[&Scope],
) -> Step {
    let name = &server.name;
    let email = &login.email;
    let lacks_all = lacking.len() == server.scopes_supported.len();
    let wanted =
        lacking.iter().filter(|_| !lacks_all).map(|scope| ("scope", scope.scope_string.as_str()));
    let form =
        requests::path(server, &Vec::from_iter(wanted)).filter(|_| refusal == Refusal::NoScope);
    let advice = if form.is_some() { "" } else { " Ask an admin for one." };
    let message = match refusal {
        Refusal::NoScope if lacks_all => {
            format!("{email} has no role on {name}.{advice}")
        }
        Refusal::NoScope => {
            let names = lacking.iter().map(|scope| format!("“{}”", scope.display_name));
            let names = Vec::from_iter(names).join(" or ");
            format!("{email} has no role on {name} that allows {names}.{advice}")
        }
        Refusal::PersonBlocked => format!("An admin has blocked {email} from {name}."),
        refusal => refusal.to_string(),
    };
    request
        .callback
        .stop("You have no access to this server", message, Some(request.query.clone()))
        .amend_stop(|stop| stop.request_access = form)
}
