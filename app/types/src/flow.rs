//! What a person sees while an MCP client asks for access.

use crate::{AuthKind, Scope, ServerId, SignInOptions, TenantId};

pub enum FlowPage {
    SignIn(SignInPage),
    Choose(ChoosePage),
    Consent(ConsentPage),
    PortalConsent(PortalConsentPage),
    Stop(StopPage),
    Totp(TotpPage),
    Notice(NoticePage),
    Link(LinkPage),
    Connect(ConnectPage),
    /// Says why a person cannot connect.
    NotConnected(crate::Problem),
    Approval(Box<crate::ApprovalPage>),
    Request(crate::RequestPage),
    /// Says why the link to an approval, or to the form for a request, leads nowhere.
    DeadLink(crate::Problem),
}

/// The page on which a person gives Toolgate their own credential for an upstream.
pub struct ConnectPage {
    pub server_name: String,
    pub email: String,
    pub kind: AuthKind,
    /// Where the form is posted. It names the person whom the page was shown to.
    pub action: String,
    /// Where the credential will go: a host, or a command.
    pub destination: String,
    pub is_connected: bool,
    /// Whether this page follows the connecting.
    pub is_done: bool,
    /// For an admin, whether the box that lends the connection to scans is ticked.
    pub lend: Option<bool>,
    /// For an admin, the application's Setup tab.
    pub setup: Option<String>,
    /// The authorization that the person came from, and goes back to.
    pub resume: Option<String>,
    pub error: Option<crate::Problem>,
}

pub struct SignInPage {
    /// The authorization request's query, carried from form to form.
    pub request: String,
    pub client: Asker,
    /// The name of the server that the client asks for. If the request could mean several, it is
    /// unknown until after sign-in.
    pub server_name: Option<String>,
    pub email: String,
    /// The tenant as it was typed. The form asks for it only when the address and the password fit
    /// several tenants.
    pub tenant: Option<String>,
    pub error: Option<String>,
    pub options: SignInOptions,
}

/// The second step of a sign-in.
pub struct TotpPage {
    pub request: String,
    /// Proves for a few minutes that the password was right.
    pub ticket: String,
    pub error: Option<String>,
}

/// How a visit to the identity provider ended, when it signed nobody in.
pub struct NoticePage {
    pub status: u16,
    pub title: String,
    pub message: String,
    pub facts: Vec<(&'static str, String)>,
    /// The URL of the page on which the sign-in began.
    pub back: String,
    /// Given when another account at the provider could help.
    pub attempt: Option<OpenAttempt>,
}

/// What a form needs in order to go on with a sign-in that has come back from the provider.
#[derive(Clone)]
pub struct OpenAttempt {
    pub tenant: TenantId,
    /// It works only together with the browser's cookie.
    pub token: String,
}

/// Asks whether an identity at the provider may sign in to an account from now on.
pub struct LinkPage {
    pub attempt: OpenAttempt,
    /// The provider's label.
    pub provider: String,
    pub account_email: String,
    pub account_is_admin: bool,
    /// The address that the provider gives, or else its subject.
    pub identity: String,
    pub identity_name: String,
    /// The identity that is linked now, and would be signed out.
    pub replaces: Option<String>,
    /// Where Cancel leads.
    pub back: String,
}

pub struct ConsentPage {
    pub request: String,
    /// Ties the form to this login and this request.
    pub csrf: String,
    pub email: String,
    pub client: Asker,
    pub server_name: String,
    /// Where the authorization code will be sent if the person approves.
    pub destination: String,
    pub scopes: Vec<OfferedScope>,
    pub public_tools: Vec<String>,
    /// Whether the person has connected this client before, so that unticking narrows that too.
    pub was_connected: bool,
    /// Whether they have connected another client of the same name, which unticking leaves alone.
    pub has_namesakes: bool,
    /// The names of the requested scopes that the person lacks, and that a group would give.
    pub by_groups: Vec<String>,
    /// Whether the server needs a credential of the person's own, and has none.
    pub lacks_connection: bool,
    pub error: Option<String>,
}

pub struct OfferedScope {
    pub scope: Scope,
    pub tools: Vec<String>,
    /// The person has approved this client before, but not for this scope.
    pub is_new: bool,
    /// The person unticked it in an earlier answer.
    pub was_declined: bool,
    pub is_ticked: bool,
}

pub struct PortalConsentPage {
    pub request: String,
    pub csrf: String,
    pub email: String,
    pub client: Asker,
    pub portal_name: String,
    pub destination: String,
    pub applications: Vec<OfferedApplication>,
    /// Whether the client was registered for one application, and so can have no other.
    pub is_tied: bool,
    /// Whether the client gets only the ticked applications, and none that comes later.
    pub is_choosing: bool,
    pub reads_only: bool,
    pub was_connected: bool,
    pub has_namesakes: bool,
    pub error: Option<String>,
}

pub struct OfferedApplication {
    pub id: ServerId,
    pub name: String,
    pub tools: usize,
    pub read_only_tools: usize,
    pub is_ticked: bool,
    pub lacks_connection: bool,
    /// A sentence that says why the client cannot use it for now, if it cannot.
    pub obstacle: Option<String>,
}

/// A page that says why the flow cannot go on.
pub struct StopPage {
    pub status: u16,
    pub title: String,
    pub message: String,
    /// A URL that returns to the client and tells it of the failure. There is none for a client
    /// that cannot be trusted.
    pub back: Option<String>,
    /// The authorization request's query, which is given when signing in as someone else could
    /// help.
    pub retry_request: Option<String>,
    /// Whether a group would give what the person lacks, so that a new sign-in could help.
    pub groups_may_help: bool,
    /// The page on which they can ask for a role, if one would help.
    pub request_access: Option<String>,
}

/// The client that asks for access, as the flow's pages name it.
pub struct Asker {
    pub name: String,
    pub vouched: Vouched,
}

/// Who vouches for a client's name, which decides how far a person should trust it.
pub enum Vouched {
    /// An admin registered the client.
    ByAdmin,
    /// The name comes from the client's metadata document, which this host serves.
    ByHost(String),
    /// The client chose its own name, and nobody has checked it.
    ByNobody,
}

/// A page on which the person picks a server, because the client's request named none.
pub struct ChoosePage {
    pub request: String,
    pub client: Asker,
    pub servers: Vec<ServerChoice>,
}

pub struct ServerChoice {
    pub name: String,
    pub url: String,
    /// The URL of the same authorization request, with this server named in it.
    pub href: String,
}

impl NoticePage {
    pub fn of_failure(problem: crate::Problem, back: &str) -> Self {
        let title = match problem.kind {
            crate::ProblemKind::Upstream => "Single sign-on is not working",
            _ => "Single sign-on did not go through",
        };
        Self {
            status: problem.kind.status(),
            title: title.to_owned(),
            message: problem.error,
            facts: Vec::new(),
            back: back.to_owned(),
            attempt: None,
        }
    }
}
