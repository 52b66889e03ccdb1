//! Decides whether an address may be connected to, without touching the network.

use std::net::IpAddr;

use ipnet::IpNet;

use super::{
    AllowTarget, Origin,
    address::{Kind, kind_of},
};

/// Why Toolgate will not connect to an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Forbidden {
    #[error(
        "{0} is not a public address. To reach it, start Toolgate with `--allow-target {0}`, \
         or with `--allow-target TENANT={0}` for any tenant but the first."
    )]
    NotAllowed(IpAddr),
    #[error(
        "{0} is in a range that `--allow-target` gives to another tenant. Use another address."
    )]
    OtherTenant(IpAddr),
    #[error(
        "{0} is a link-local or cloud metadata address, which not even `--allow-target` opens. \
         Use another address."
    )]
    Infrastructure(IpAddr),
    #[error("{0} is not the address of one machine. Use the server's own, such as 127.0.0.1.")]
    NotAHost(IpAddr),
    /// This is all that a stranger is told. It names no address, as they should not learn what
    /// internal names resolve to.
    #[error("The host is not at a public address. Use a URL that the internet can reach.")]
    NotPublic,
}

/// Where one origin may connect. Origins with equal rules can share connections.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Rules {
    stranger: bool,
    loopback: bool,
    private: bool,
    /// Each `--allow-target` range, and whether it serves this origin.
    ranges: Vec<(IpNet, bool)>,
}

impl Rules {
    pub(super) fn new(origin: Origin<'_>, on_loopback: bool, allowed: &[AllowTarget]) -> Self {
        let serves = |target: &AllowTarget| match origin {
            Origin::Admin { tenant, first_tenant } => target.serves(tenant, first_tenant),
            Origin::Stranger => false,
            Origin::Operator => true,
        };
        let is_operator = matches!(origin, Origin::Operator);
        Self {
            stranger: matches!(origin, Origin::Stranger),
            loopback: is_operator || on_loopback,
            private: is_operator
                || on_loopback && matches!(origin, Origin::Admin { first_tenant: true, .. }),
            ranges: allowed.iter().map(|target| (target.range, serves(target))).collect(),
        }
    }

    pub(super) fn verdict(&self, address: IpAddr) -> Result<(), Forbidden> {
        let address = address.to_canonical();
        let refusal = match (kind_of(address), self.listed(address)) {
            (Kind::Public, _) => return Ok(()),
            (Kind::Infrastructure, _) => Forbidden::Infrastructure(address),
            (Kind::NotAHost, _) => Forbidden::NotAHost(address),
            (_, Some(true)) => return Ok(()),
            (Kind::Loopback, _) if self.loopback => return Ok(()),
            (_, Some(false)) => Forbidden::OtherTenant(address),
            (Kind::Private, None) if self.private => return Ok(()),
            (_, None) => Forbidden::NotAllowed(address),
        };
        Err(if self.stranger { Forbidden::NotPublic } else { refusal })
    }

    /// Whether the narrowest range around the address serves this origin, so that one tenant's
    /// subnet can be carved out of another's network.
    fn listed(&self, address: IpAddr) -> Option<bool> {
        self.ranges
            .iter()
            .filter(|(range, _)| range.contains(&address))
            .map(|(range, serves)| (range.prefix_len(), *serves))
            .max()
            .map(|(_, serves)| serves)
    }
}
