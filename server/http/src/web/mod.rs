//! What all routes share: extractors, the shape of errors, and middleware.

mod body;
mod credentials;
mod cross_site;
mod error;
mod extract;
mod finish;
mod watchdog;

pub use body::read_body;
pub use credentials::{basic, bearer};
pub use cross_site::refuse_cross_site_writes;
pub use error::{ApiError, no_such_method, no_such_path, retry_after};
pub use extract::{Json, Path, Query, unreadable};
pub use finish::{finish, finishing};

/// The result of a handler that fails with a `Problem`.
pub type Outcome<T> = Result<T, ApiError>;
/// The result of a handler that answers with `T` as JSON.
pub type Reply<T> = Outcome<Json<T>>;

/// The most that an OAuth or sign-in request may hold.
pub const SMALL_BODY: usize = 64 << 10;
/// The most that an admin's JSON or a manifest may hold.
pub const LARGE_BODY: usize = 4 << 20;
