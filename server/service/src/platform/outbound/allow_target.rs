//! The value of `--allow-target`.

use std::{net::IpAddr, str::FromStr};

use ipnet::IpNet;

/// A range that is not public, opened to one tenant's admins: `[TENANT=]CIDR`.
#[derive(Clone, Debug)]
pub struct AllowTarget {
    /// The tenant's name, in lower case. Without one, the range is the first tenant's.
    tenant: Option<String>,
    pub(super) range: IpNet,
}

impl AllowTarget {
    /// Whether the range is opened to the tenant with this name.
    pub(super) fn serves(&self, tenant: &str, first_tenant: bool) -> bool {
        self.tenant.as_ref().map_or(first_tenant, |name| *name == tenant.to_lowercase())
    }
}

impl FromStr for AllowTarget {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (tenant, range) = match text.rsplit_once('=') {
            Some((tenant, range)) => (Some(tenant.trim().to_lowercase()), range.trim()),
            None => (None, text.trim()),
        };
        if tenant.as_deref() == Some("") {
            return Err("write a tenant's name before `=`, as in acme=10.0.0.0/8".to_owned());
        }
        let range = range
            .parse::<IpNet>()
            .or_else(|_| range.parse::<IpAddr>().map(IpNet::from))
            .map_err(|_| {
                format!(
                    "{range:?} is not an IP address or range; \
                     write 10.0.0.5, 10.0.0.0/8 or TENANT=10.0.0.0/8"
                )
            })?;
        Ok(Self { tenant, range: range.trunc() })
    }
}
