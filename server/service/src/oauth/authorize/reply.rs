//! The responses that the browser gets during an authorization. Only a checked [`Callback`] can
//! lead to a redirect to the client.

use toolgate_types::{FlowPage, Problem, ServerId, StopPage};
use url::Url;

use super::choices::Choices;
use crate::{
    Secret,
    oauth::{ErrorCode, OauthError, clients::redirect_uri},
};

/// The outcome of one request in the authorization flow.
pub struct Step {
    pub next: Next,
    /// What went wrong, if anything. It is written to the connection log.
    pub(super) failure: Option<Box<Failure>>,
}

/// What the browser is sent: a page or a redirect.
pub enum Next {
    Page(Box<FlowPage>),
    Redirect(String),
}

pub(super) struct Failure {
    pub error: OauthError,
    pub server: Option<ServerId>,
}

impl Step {
    pub(super) fn redirect(location: String) -> Self {
        Self { next: Next::Redirect(location), failure: None }
    }

    pub(super) fn page(page: FlowPage) -> Self {
        Self { next: Next::Page(Box::new(page)), failure: None }
    }

    /// If this is the sign-in page, has it bring the person's choices to the next consent page.
    pub(super) fn carrying(mut self, choices: &Choices) -> Self {
        if let Next::Page(page) = &mut self.next
            && let FlowPage::SignIn(page) = &mut **page
        {
            page.request = choices.carry(&page.request);
        }
        self
    }

    /// Changes the page that says why the flow cannot go on, if this is one.
    pub(super) fn amend_stop(mut self, amend: impl FnOnce(&mut StopPage)) -> Self {
        if let Next::Page(page) = &mut self.next
            && let FlowPage::Stop(stop) = &mut **page
        {
            amend(stop);
        }
        self
    }

    fn failed(next: Next, error: OauthError, server: Option<ServerId>) -> Self {
        Self { next, failure: Some(Box::new(Failure { error, server })) }
    }

    /// Shows an error as a page. Without a checked callback, an error must never be a redirect
    /// (OAuth 2.1, section 4.1.2.1).
    pub(super) fn dead_end(error: OauthError, server: Option<ServerId>) -> Self {
        let title = if error.status >= 500 {
            "Something went wrong"
        } else {
            "This request cannot be accepted"
        };
        let page = FlowPage::Stop(StopPage {
            status: if error.status == 401 { 400 } else { error.status },
            title: title.to_owned(),
            message: error.error_description.clone(),
            back: None,
            retry_request: None,
            groups_may_help: false,
            request_access: None,
        });
        Self::failed(Next::Page(Box::new(page)), error, server)
    }
}

impl From<OauthError> for Step {
    fn from(error: OauthError) -> Self {
        Self::dead_end(error, None)
    }
}

impl From<Problem> for Step {
    fn from(problem: Problem) -> Self {
        OauthError::from(problem).into()
    }
}

impl From<sqlx::Error> for Step {
    fn from(error: sqlx::Error) -> Self {
        OauthError::from(error).into()
    }
}

/// A redirect URI that the client has registered.
pub(super) struct Callback {
    /// The URI exactly as the client spelled it.
    pub uri: String,
    pub url: Url,
    pub state: Option<String>,
    pub issuer: String,
    /// Whether errors may be redirected to this URI. Anyone can register a site, so until somebody
    /// has approved it, the person gets a page with a link instead (RFC 9700, section 4.11.2).
    pub trusted: bool,
    /// The server in whose connection log a failure is recorded.
    pub server: Option<ServerId>,
}

impl Callback {
    /// What a consent to this URI is remembered for.
    pub fn destination(&self) -> String {
        redirect_uri::scheme_and_host(&self.url)
    }

    fn with(&self, pairs: &[(&str, &str)]) -> String {
        let mut url = self.url.clone();
        url.query_pairs_mut()
            .extend_pairs(pairs)
            .extend_pairs(self.state.as_ref().map(|state| ("state", state)))
            // Naming the issuer protects the client from mix-up attacks (RFC 9207).
            .append_pair("iss", &self.issuer);
        url.into()
    }

    fn with_error(&self, error: &OauthError) -> String {
        self.with(&[("error", error.error), ("error_description", &error.error_description)])
    }

    pub fn succeed(&self, code: &Secret) -> Step {
        Step::redirect(self.with(&[("code", code.expose())]))
    }

    /// Redirects to the client with the error if the URI is trusted. Otherwise it shows the error
    /// on a page, with a link to the client.
    pub fn fail(&self, error: OauthError) -> Step {
        if self.trusted {
            return self.send_back(error);
        }
        let back = Some(self.with_error(&error));
        Step::dead_end(error, self.server).amend_stop(|stop| stop.back = back)
    }

    /// Redirects to the client with the error, whether or not the URI is trusted.
    pub fn send_back(&self, error: OauthError) -> Step {
        Step::failed(Next::Redirect(self.with_error(&error)), error, self.server)
    }

    /// Shows a page that tells the person why access is denied, with a link that reports the denial
    /// to the client.
    pub fn stop(&self, title: &str, message: String, retry_request: Option<String>) -> Step {
        let logged = ErrorCode::AccessDenied.because(format!("{title}. {message}"));
        let back = Some(self.with_error(&ErrorCode::AccessDenied.because(title)));
        let page = StopPage {
            status: logged.status,
            title: title.to_owned(),
            message,
            back,
            retry_request,
            groups_may_help: false,
            request_access: None,
        };
        Step::failed(Next::Page(Box::new(FlowPage::Stop(page))), logged, self.server)
    }
}
