//! Why a request failed, in an admin's words.

use std::{error::Error, io, iter};

use url::Url;

use super::Forbidden;

/// Why an outbound request failed. It never holds a `reqwest::Error`, whose text includes the URL's
/// query, which may be secret.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum OutboundError {
    #[error("The URL must start with http:// or https://.")]
    NotHttp,
    #[error(transparent)]
    Forbidden(#[from] Forbidden),
    #[error(
        "DNS has no address for {0}. Check the spelling, and that the name resolves where \
         Toolgate runs."
    )]
    UnknownHost(String),
    #[error("{0} refused the connection. Check that the server is running and the port is right.")]
    Refused(String),
    #[error(
        "{0} cannot be reached. Check the address, and the network between Toolgate and the server."
    )]
    Unreachable(String),
    #[error(
        "{0} did not answer in time. Check that the server is up and that no firewall drops the \
         connection."
    )]
    TimedOut(String),
    #[error(
        "The TLS certificate of {0} was not accepted. It must be in date, name that host, and \
         come from an authority that Toolgate's machine trusts (see SSL_CERT_FILE)."
    )]
    Certificate(String),
    #[error("The TLS handshake with {0} failed. If the server speaks plain HTTP, use http://.")]
    Tls(String),
    #[error(
        "{0} broke off the connection or did not answer in HTTP. Check the server's log, the \
         port, and whether the URL needs https://."
    )]
    Broken(String),
    #[error("The request could not be made. Check the URL and the headers for stray characters.")]
    Invalid,
    #[error("The answer is longer than the limit of {max_bytes} bytes.")]
    TooLarge { max_bytes: usize },
    /// There is no such command, or nowhere to run it.
    #[error("{0}")]
    NotOffered(String),
    /// A command or an upstream's stream failed before the end of its handshake.
    #[error("{0}")]
    NotStarted(String),
    /// It ended while the request was under way.
    #[error("{0}")]
    Stopped(String),
    /// There is no room for another process.
    #[error("{0}")]
    Busy(String),
}

impl OutboundError {
    /// Whether the server may have received the request all the same.
    pub fn may_have_arrived(&self) -> bool {
        matches!(
            self,
            Self::Broken(_) | Self::TimedOut(_) | Self::TooLarge { .. } | Self::Stopped(_)
        )
    }
}

impl From<reqwest::Error> for OutboundError {
    fn from(error: reqwest::Error) -> Self {
        let stage = match () {
            () if error.is_builder() => return Self::Invalid,
            () if error.is_timeout() => Stage::Waiting,
            () if error.is_connect() => Stage::Connecting,
            () => Stage::Talking,
        };
        explain(&error, error.url(), stage)
    }
}

/// What a request was doing when it failed.
#[derive(PartialEq)]
pub(super) enum Stage {
    Connecting,
    Waiting,
    Talking,
}

/// The cause of a failed request and what to do about it. Of the URL it names only host and port.
pub(super) fn explain(error: &dyn Error, url: Option<&Url>, stage: Stage) -> OutboundError {
    if let Some(own) = causes(error).find_map(|cause| cause.downcast_ref::<OutboundError>()) {
        return own.clone();
    }
    let server = url
        .and_then(|url| Some(format!("{}:{}", url.host_str()?, url.port_or_known_default()?)))
        .unwrap_or_else(|| "The server".to_owned());
    let io_error = |kind: io::ErrorKind| {
        causes(error)
            .filter_map(|cause| cause.downcast_ref::<io::Error>())
            .find(|e| e.kind() == kind)
    };

    if stage == Stage::Waiting || io_error(io::ErrorKind::TimedOut).is_some() {
        OutboundError::TimedOut(server)
    } else if stage == Stage::Talking {
        OutboundError::Broken(server)
    } else if io_error(io::ErrorKind::ConnectionRefused).is_some() {
        OutboundError::Refused(server)
    } else if causes(error).any(is_about_a_certificate) {
        OutboundError::Certificate(server)
    } else if io_error(io::ErrorKind::InvalidData)
        .or(io_error(io::ErrorKind::UnexpectedEof))
        .is_some()
    {
        // rustls reports each of its failures as invalid data.
        OutboundError::Tls(server)
    } else {
        OutboundError::Unreachable(server)
    }
}

fn is_about_a_certificate(cause: &(dyn Error + 'static)) -> bool {
    use rustls::Error::{InvalidCertRevocationList, InvalidCertificate, NoCertificatesPresented};
    matches!(
        cause.downcast_ref(),
        Some(InvalidCertificate(_) | InvalidCertRevocationList(_) | NoCertificatesPresented)
    )
}

/// The chain of errors that led to this one. `io::Error::source` skips the error that it wraps, so
/// `get_ref` is used there.
fn causes(error: &dyn Error) -> impl Iterator<Item = &(dyn Error + 'static)> {
    iter::successors(error.source(), |&cause| match cause.downcast_ref::<io::Error>() {
        Some(error) => error.get_ref().map(|inner| inner as &(dyn Error + 'static)),
        None => cause.source(),
    })
}
