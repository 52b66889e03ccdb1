//! What a company needs: groups, owners, accounts that end, and a view of each person.

mod ends;
mod groups;
mod import;
mod owners;
mod reach;

use crate::{gateway::*, portals::Portal, support::*};
