//! The error of every server function.

use leptos::server_fn::error::{FromServerFnError, ServerFnErrorErr};
use serde::{Deserialize, Serialize};
use toolgate_types::{Problem, ProblemKind};

/// A [`Problem`] in the form that Leptos needs of a server function's error. It is serialized as
/// the problem alone, and the server gives the response the status of the problem's kind.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Failure(pub Problem);

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        Self(problem)
    }
}

impl FromServerFnError for Failure {
    type Encoder = super::answer::AnswerEncoding;

    fn from_server_fn_error(error: ServerFnErrorErr) -> Self {
        use ServerFnErrorErr::{Args, Deserialization, MissingArg, Request};
        Self(match error {
            Args(cause) | MissingArg(cause) | Deserialization(cause) if cfg!(feature = "ssr") => {
                Problem::new(ProblemKind::Malformed, format!("The request is malformed: {cause}"))
            }
            Request(_) => Problem::new(
                ProblemKind::Unavailable,
                "Toolgate is not answering. Check your connection and try again.",
            ),
            // A proxy's error page, or a newer Toolgate than this page came from.
            Deserialization(_) => Problem::new(
                ProblemKind::Unavailable,
                "The answer from Toolgate could not be read. Reload the page and try again.",
            ),
            other => Problem::new(ProblemKind::Internal, other.to_string()),
        })
    }
}
