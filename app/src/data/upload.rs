//! Sends a file that the admin has chosen.

use gloo_net::http::RequestBuilder;
use serde::de::DeserializeOwned;
use toolgate_types::{MAX_IMPORT_BYTES, Problem, ProblemKind};
use web_sys::File;

/// Posts a file to an import route. That is not a server function, so that the file can travel
/// as it is, without being encoded.
pub async fn upload<T: DeserializeOwned>(
    request: RequestBuilder,
    file: File,
) -> Result<T, Problem> {
    if file.size() > MAX_IMPORT_BYTES as f64 {
        return Err(Problem::new(
            ProblemKind::TooLarge,
            "The file is larger than the limit of 16 MiB. Split it.",
        ));
    }
    let answer = async {
        let response = request.body(file).ok()?.send().await.ok()?;
        let body = response.binary().await.ok()?;
        match response.ok() {
            true => super::answer::read(&body).ok().map(Ok),
            false => super::answer::read(&body).ok().map(Err),
        }
    };
    answer.await.unwrap_or_else(|| {
        Err(Problem::new(
            ProblemKind::Unavailable,
            "The file could not be sent. Choose it again, and check your connection.",
        ))
    })
}
