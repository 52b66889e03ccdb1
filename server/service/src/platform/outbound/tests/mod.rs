//! The tests in `verdicts` never connect. Those in `requests` connect only to their own listeners
//! on loopback.

mod requests;
mod verdicts;

use super::{AllowTarget, Origin};

const FIRST: Origin<'static> = Origin::Admin { tenant: "default", first_tenant: true };
const ACME: Origin<'static> = Origin::Admin { tenant: "Acme", first_tenant: false };

fn targets(flags: &[&str]) -> Vec<AllowTarget> {
    flags.iter().map(|flag| flag.parse().unwrap()).collect()
}
