//! How a gateway request fails, and how that is worded for the client.

use http::{HeaderValue, StatusCode, header};
use serde_json::{Value, json};
use toolgate_types::{CallOutcome, Problem, ProblemKind};

pub(super) use super::denial::Reason;
use super::{Body, Response, denial::Denial};
use crate::{
    Service,
    mcp::{
        error::{
            BadAnswer, BadRequest, INTERNAL_ERROR, INVALID_PARAMS, INVALID_REQUEST,
            URL_ELICITATION_REQUIRED,
        },
        transport::{EVENTS, JSON},
    },
};

/// The code of a refusal. It is outside the range that JSON-RPC reserves, where SDKs have codes of
/// their own: one reads -32000 as a closed connection.
const REFUSED: i32 = -31000;

/// The key under which a client of 2026-07-28 is asked to open a link, and answers.
pub(super) const CONNECT_REQUEST: &str = "toolgate/connect";

#[derive(Debug)]
pub(super) struct Failure {
    status: u16,
    code: i32,
    pub message: String,
    detail: Detail,
    /// Whether the upstream may have acted on the request all the same.
    may_have_run: bool,
}

#[derive(Debug)]
enum Detail {
    None,
    Denial(Denial),
    /// The parameters of a `WWW-Authenticate` challenge, each followed by a comma.
    Challenge(String),
    RetryAfter(u32),
    /// The `data` of the JSON-RPC error.
    Data(Box<Value>),
    /// A call of one of a portal's own tools is wrong, in a way that a model can mend.
    BadArguments,
    /// The client has cancelled its request, and wants no answer.
    Cancelled,
}

/// What is known of the request that a failure answers.
#[derive(Default)]
pub(super) struct Addressee {
    pub id: Value,
    /// Whether the application tells of denials inside a successful HTTP response.
    pub is_in_band: bool,
    /// At a portal, the name of the application that the request is for.
    pub application: Option<String>,
    pub calls_a_tool: bool,
    pub is_stateless: bool,
    /// Whether the client can be sent to a page by URL elicitation.
    pub takes_links: bool,
    /// Whether the client awaits the answer on a stream that it resumes.
    pub is_resuming: bool,
}

impl Addressee {
    /// The JSON-RPC response that carries this result.
    pub fn result(&self, mut result: Value) -> String {
        if self.is_stateless {
            result["resultType"] = json!("complete");
        }
        json!({ "jsonrpc": "2.0", "id": self.id, "result": result }).to_string()
    }

    /// The response that tells a model, and not only its client, that a call has failed.
    fn tool_error(&self, text: &str, meta: Value) -> String {
        let content = json!([{ "type": "text", "text": text }]);
        self.result(json!({ "content": content, "isError": true, "_meta": meta }))
    }
}

impl Failure {
    pub fn new(status: u16, code: i32, message: impl Into<String>) -> Self {
        Self { status, code, message: message.into(), detail: Detail::None, may_have_run: false }
    }

    pub fn refused(status: u16, message: impl Into<String>) -> Self {
        Self::new(status, REFUSED, message)
    }

    pub fn denial(reason: Reason, message: impl Into<String>) -> Self {
        let denial =
            Denial { reason, url: None, retry_after: None, lacks_a_role: false, advice: None };
        Self { detail: Detail::Denial(denial), ..Self::refused(403, message) }
    }

    pub fn not_connected(message: String, link: Option<String>) -> Self {
        Self::denial(Reason::NotConnected, message).amended(|denial| denial.url = link)
    }

    /// A denial that a role would lift.
    pub fn lacks_a_role(message: String) -> Self {
        Self::denial(Reason::NoRole, message).amended(|denial| denial.lacks_a_role = true)
    }

    /// Adds the link to the form for a request, if this is a denial that a role would lift.
    pub fn with_form(self, link: impl FnOnce() -> Option<String>) -> Self {
        self.amended(|denial| {
            denial.url = denial.url.take().or(denial.lacks_a_role.then(link).flatten())
        })
    }

    pub fn over_rate(message: String, seconds: u32) -> Self {
        let advice =
            format!("Try again in {seconds} second{}.", if seconds == 1 { "" } else { "s" });
        Self::denial(Reason::Rate, message)
            .advising(advice, None)
            .amended(|it| it.retry_after = Some(seconds))
    }

    /// Says what the caller can do about a denial. The call log leaves this out.
    pub fn advising(self, advice: String, link: Option<String>) -> Self {
        self.amended(|denial| {
            denial.advice = Some(advice);
            denial.url = link;
        })
    }

    fn amended(mut self, amend: impl FnOnce(&mut Denial)) -> Self {
        if let Detail::Denial(denial) = &mut self.detail {
            amend(denial);
        }
        self
    }

    pub fn bad_arguments(message: impl Into<String>) -> Self {
        Self { detail: Detail::BadArguments, ..Self::new(200, INVALID_PARAMS, message) }
    }

    pub fn cancelled(message: &str) -> Self {
        Self { detail: Detail::Cancelled, ..Self::refused(200, message) }
    }

    pub fn upstream(status: u16, message: impl Into<String>) -> Self {
        Self::new(status, INTERNAL_ERROR, message)
    }

    pub fn bad_answer(what: &str) -> Self {
        Self::upstream(502, format!("The MCP server's answer cannot be used: {what}."))
    }

    /// The failure of database work for a request that has been sent on. It must not invite the client
    /// to try again.
    pub fn under_way(problem: Problem) -> Self {
        match problem.kind {
            ProblemKind::Unavailable => Self::upstream(
                503,
                "Toolgate lost its database, and could no longer check this request.",
            ),
            _ => problem.into(),
        }
    }

    /// Asks the client to sign in. A request with no token gets no error code in its challenge (RFC
    /// 6750, section 3.1).
    pub fn no_token() -> Self {
        Self::refused(401, "Sign in to use this server.").challenging(String::new())
    }

    pub fn invalid_token(why: impl Into<String>) -> Self {
        Self::refused(401, why).challenging("error=\"invalid_token\", ".to_owned())
    }

    /// Asks the client to authorize again with these scopes. A scope holds no quote or backslash,
    /// so the challenge needs no escaping.
    pub fn step_up(message: String, scopes: &str) -> Self {
        Self::refused(403, message)
            .challenging(format!("error=\"insufficient_scope\", scope=\"{scopes}\", "))
    }

    pub fn with_data(self, data: Value) -> Self {
        Self { detail: Detail::Data(Box::new(data)), ..self }
    }

    /// Says that the call had reached the upstream, so that nobody sends it again lightly.
    pub fn after_it_began(self) -> Self {
        let message =
            format!("{} The call may have run, so check before you repeat it.", self.message);
        Self { message, may_have_run: true, ..self }
    }

    /// A client answers a challenge by sending its request again, unasked. So a call that may have run
    /// ends with a plain error instead.
    pub fn without_challenge(self) -> Self {
        match self.detail {
            Detail::Challenge(_) => Self { status: 200, detail: Detail::None, ..self },
            _ => self,
        }
    }

    pub fn reason(&self) -> Option<Reason> {
        match &self.detail {
            Detail::Denial(denial) => Some(denial.reason),
            _ => None,
        }
    }

    pub fn status(&self) -> StatusCode {
        StatusCode::from_u16(self.status).unwrap_or(StatusCode::BAD_GATEWAY)
    }

    pub fn is_cancellation(&self) -> bool {
        matches!(self.detail, Detail::Cancelled)
    }

    pub fn is_upstream_fault(&self) -> bool {
        matches!(self.status, 502 | 504)
    }

    pub fn outcome(&self) -> CallOutcome {
        if self.code == REFUSED { CallOutcome::Denied } else { CallOutcome::Failed }
    }

    /// The JSON-RPC response that tells the addressee.
    pub fn json(&self, to: &Addressee) -> String {
        let mut error = json!({ "code": self.code, "message": self.message });
        if let Detail::Data(data) = &self.detail {
            error["data"] = json!(data);
        }
        if let Detail::Denial(denial) = &self.detail {
            let text = self.denial_text(denial);
            // A client repeats a call once the person is back, which one that may have run must not be.
            let can_open =
                to.takes_links && !self.may_have_run && (to.calls_a_tool || !to.is_stateless);
            if denial.reason == Reason::NotConnected && denial.url.is_some() && can_open {
                return self.elicitation(to, denial);
            }
            if self.is_in_band(to) && to.calls_a_tool {
                return to.tool_error(&text, json!({ "toolgate/denial": denial }));
            }
            error["message"] = json!(text);
            error["data"] = json!(denial);
        } else if matches!(self.detail, Detail::BadArguments) {
            return to.tool_error(&self.message, json!({}));
        } else if let Some(name) = to.application.as_ref().filter(|_| self.code == INTERNAL_ERROR) {
            let (text, about) = (self.naming(name, to), json!({ "application": name }));
            if to.calls_a_tool {
                let mut meta = json!({ "toolgate/failure": about });
                if !self.may_have_run {
                    meta["toolgate/denial"] = json!({ "reason": Reason::Unavailable });
                }
                return to.tool_error(&text, meta);
            }
            (error["message"], error["data"]) = (json!(text), about);
        }
        json!({ "jsonrpc": "2.0", "id": to.id, "error": error }).to_string()
    }

    /// The message for a portal's client, which must be told which of its applications has failed.
    fn naming(&self, name: &str, to: &Addressee) -> String {
        let text = match self.message.strip_prefix("The MCP server ") {
            Some(rest) => format!("{name} {rest}"),
            None => format!("{name}: {}", self.message),
        };
        let is_untold = to.calls_a_tool && !self.may_have_run && !text.contains("Nothing ran");
        text + if is_untold { " Nothing ran." } else { "" }
    }

    /// Asks the client to open the link, in the form that its revision has for that.
    fn elicitation(&self, to: &Addressee, denial: &Denial) -> String {
        let mut params = json!({ "mode": "url", "message": self.message, "url": denial.url });
        if to.is_stateless {
            let requests =
                json!({ CONNECT_REQUEST: { "method": "elicitation/create", "params": params } });
            let meta = json!({ "toolgate/denial": denial });
            let result =
                json!({ "resultType": "input_required", "inputRequests": requests, "_meta": meta });
            return json!({ "jsonrpc": "2.0", "id": to.id, "result": result }).to_string();
        }
        params["elicitationId"] = json!(uuid::Uuid::new_v4());
        let mut data = json!(denial);
        data["elicitations"] = json!([params]);
        let message = self.denial_text(denial);
        let error = json!({ "code": URL_ELICITATION_REQUIRED, "message": message, "data": data });
        json!({ "jsonrpc": "2.0", "id": to.id, "error": error }).to_string()
    }

    /// Whether it is told inside a successful HTTP response. A link is, as nobody would see it otherwise.
    /// So is the failure of one of a portal's applications, which must not end the session with the others.
    fn is_in_band(&self, to: &Addressee) -> bool {
        let is_an_applications = to.application.is_some()
            && !matches!(self.detail, Detail::Challenge(_))
            && (self.code == INTERNAL_ERROR || !to.is_stateless);
        is_an_applications
            || self.reason().is_some_and(|reason| to.is_in_band || reason.is_always_in_band())
    }

    /// `path` is the parts of the path that the request came to.
    pub fn response(self, service: &Service, path: [&str; 2], to: &Addressee) -> Response {
        let mut response = json_response(self.json(to));
        let headers = response.headers_mut();
        match &self.detail {
            Detail::Cancelled => {
                headers.insert(header::CONTENT_TYPE, EVENTS);
                return response.map(|_| Body::Whole(bytes::Bytes::new()));
            }
            // Some clients lose their whole session over an HTTP error.
            _ if self.is_in_band(to) => {
                return match () {
                    () if to.id.is_null() => accepted(),
                    () if to.is_resuming => {
                        headers.insert(header::CONTENT_TYPE, EVENTS);
                        let event = format!("event: message\ndata: {}\n\n", self.json(to));
                        response.map(|_| Body::Whole(event.into()))
                    }
                    () => response,
                };
            }
            Detail::Challenge(start) => {
                let path = format!("/.well-known/oauth-protected-resource{}", path.concat());
                let metadata = service.public_url().join(&path);
                let challenge = HeaderValue::try_from(format!(
                    "Bearer {start}resource_metadata=\"{metadata}\""
                ));
                headers.extend(challenge.map(|value| (header::WWW_AUTHENTICATE, value)));
            }
            Detail::RetryAfter(seconds) => {
                _ = headers.insert(header::RETRY_AFTER, (*seconds).into())
            }
            _ => {}
        }
        *response.status_mut() = self.status();
        response
    }

    fn challenging(self, parameters: String) -> Self {
        Self { detail: Detail::Challenge(parameters), ..self }
    }

    /// What happened, whether anything ran, and what the person can do.
    fn denial_text(&self, denial: &Denial) -> String {
        if matches!(denial.reason, Reason::CallEnded | Reason::FeatureOff) {
            return self.message.clone();
        }
        let nothing_ran = (!self.may_have_run).then_some("Nothing ran.");
        let advice = denial.advice();
        Vec::from_iter(
            [Some(self.message.as_str()), nothing_ran, advice.as_deref()].into_iter().flatten(),
        )
        .join(" ")
    }
}

pub(super) fn json_response(message: String) -> Response {
    let mut response = Response::new(Body::Whole(message.into()));
    response.headers_mut().insert(header::CONTENT_TYPE, JSON);
    response
}

/// The response to a notification or a reply.
pub(super) fn accepted() -> Response {
    let mut response = Response::new(Body::Whole(bytes::Bytes::new()));
    *response.status_mut() = StatusCode::ACCEPTED;
    response
}

/// A problem with the request keeps its status. Anything else that keeps the gateway from deciding
/// becomes a 503, so the call is never allowed by default.
impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        match problem.kind {
            ProblemKind::NotFound
            | ProblemKind::TooLarge
            | ProblemKind::Malformed
            | ProblemKind::TooSlow
            | ProblemKind::TooMany => {
                let detail = problem.retry_after.map_or(Detail::None, Detail::RetryAfter);
                Self { detail, ..Self::new(problem.kind.status(), INVALID_REQUEST, problem.error) }
            }
            _ => Self::upstream(503, problem.error),
        }
    }
}

impl From<sqlx::Error> for Failure {
    fn from(error: sqlx::Error) -> Self {
        Problem::from(error).into()
    }
}

impl From<BadRequest> for Failure {
    fn from(error: BadRequest) -> Self {
        Self::new(error.status, error.code, error.message)
    }
}

impl From<BadAnswer> for Failure {
    fn from(BadAnswer(why): BadAnswer) -> Self {
        Self::bad_answer(why)
    }
}
