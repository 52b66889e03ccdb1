//! An approval is a person's yes to one very call. It works once, on any node.
//!
//! | Module | Holds |
//! |---|---|
//! | `call` | the gateway's side: asking for one, and using it |
//! | `read`, `answer` | the approver's side |
//! | `page`, `reveal` | the page with the call, and text with nothing hidden in it |

mod answer;
pub(crate) mod call;
pub mod page;
mod read;
mod reveal;

pub use answer::{Verdict, answer};
use chrono::TimeDelta;
pub use read::list;
pub(crate) use read::part;
use toolgate_types::ApprovalId;

use crate::{Result, Service};

/// How long a request waits for its answer, and a yes for its call.
const LIFETIME: TimeDelta = TimeDelta::hours(1);
/// For how long a no answers the same call, so that a model cannot ask again at once.
const DENIAL_LIFETIME: TimeDelta = TimeDelta::minutes(10);
/// How long an approval is listed after its end. The audit log keeps it for good.
const KEPT: TimeDelta = TimeDelta::days(7);

pub fn path(id: ApprovalId) -> String {
    format!("/approvals/{id}")
}

pub(crate) async fn prune(service: &Service) -> Result<()> {
    sqlx::query!(
        "WITH old AS (DELETE FROM approvals WHERE expires_at < $2)
         UPDATE approvals SET sealed_arguments = NULL
         WHERE sealed_arguments IS NOT NULL AND expires_at BETWEEN $2 AND $1",
        service.now(),
        service.now() - KEPT
    )
    .execute(service.pool())
    .await?;
    Ok(())
}
