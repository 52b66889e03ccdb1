//! SCIM, as the RFCs have it and as Entra ID and Okta speak it.

mod entra;
mod limits;
mod okta;
mod search;

use crate::{gateway::*, support::*};

const USER: &str = "urn:ietf:params:scim:schemas:core:2.0:User";
const GROUP: &str = "urn:ietf:params:scim:schemas:core:2.0:Group";
