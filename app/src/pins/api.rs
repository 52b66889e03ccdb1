//! The server function that approves or forgets a variant.

use leptos::{prelude::*, server_fn::codec::Json};
use serde::{Deserialize, Serialize};
use toolgate_types::{ServerId, ToolId};
#[cfg(feature = "ssr")]
use {
    crate::data::request::manager,
    toolgate_service::catalog::{instructions, tools},
    toolgate_types::Approval,
};

use crate::{
    data::{Answer, Failure},
    ui::Work,
};

/// What a pin is of.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Subject {
    Tool(ToolId),
    Instructions,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Verdict {
    Approve,
    Forget,
}

/// An admin's verdict on one variant. The hash names the very text that they were shown.
#[derive(Clone)]
pub struct Decision {
    pub id: ServerId,
    pub subject: Subject,
    pub hash: String,
    pub verdict: Verdict,
}

impl Decision {
    pub fn run(self) -> Work {
        Box::pin(review_variant(self.id, self.subject, self.hash, self.verdict))
    }
}

#[server(endpoint = "review_variant", input = Json, output = Answer)]
async fn review_variant(
    id: ServerId,
    subject: Subject,
    hash: String,
    verdict: Verdict,
) -> Result<(), Failure> {
    let manager = &manager(id)?;
    match (subject, verdict) {
        (Subject::Tool(tool), Verdict::Approve) => {
            tools::approve(manager, id, tool, Approval { definition_hash: hash }).await?;
        }
        (Subject::Tool(tool), Verdict::Forget) => {
            tools::forget_variant(manager, id, tool, &hash).await?;
        }
        (Subject::Instructions, Verdict::Approve) => {
            instructions::approve(manager, id, Approval { definition_hash: hash }).await?;
        }
        (Subject::Instructions, Verdict::Forget) => {
            instructions::forget(manager, id, &hash).await?
        }
    }
    Ok(())
}
