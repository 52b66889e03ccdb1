//! The flags that protect a node on the open internet: trusted proxies, timeouts and rate limits.

use std::{net::IpAddr, time::Duration};

use clap::{Args, value_parser};
use ipnet::IpNet;
use toolgate_http::listener::Rules;
use toolgate_service::platform::limits::Limits;

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub struct Protection {
    /// A proxy whose X-Forwarded-For counts; repeat it, or separate with commas
    #[arg(long, env = "TOOLGATE_TRUSTED_PROXY", value_name = "CIDR")]
    #[arg(value_delimiter = ',', value_parser = parse_range)]
    trusted_proxy: Vec<IpNet>,

    /// How long a client may stall, or leave its connection idle
    #[arg(long, env = "TOOLGATE_CLIENT_TIMEOUT", value_name = "SECONDS")]
    #[arg(default_value_t = Rules::PATIENCE_SECONDS, value_parser = value_parser!(u16).range(1..=3600))]
    client_timeout: u16,

    /// Open connections from one address that is not a trusted proxy's
    #[arg(long, env = "TOOLGATE_CONNECTIONS_PER_ADDRESS", value_name = "COUNT")]
    #[arg(default_value_t = Rules::CONNECTIONS_PER_ADDRESS as u32, value_parser = value_parser!(u32).range(1..))]
    connections_per_address: u32,

    /// In 15 minutes, for one account from one address; an account gets 5 times this, and an
    /// address 30 times
    #[arg(long, env = "TOOLGATE_FAILED_SIGN_INS", value_name = "COUNT")]
    #[arg(default_value_t = Limits::DEFAULT.failed_sign_ins, value_parser = value_parser!(u32).range(1..))]
    failed_sign_ins: u32,

    /// Dynamic client registrations in 15 minutes, from one address
    #[arg(long, env = "TOOLGATE_REGISTRATIONS", value_name = "COUNT")]
    #[arg(default_value_t = Limits::DEFAULT.registrations)]
    registrations: u32,

    /// Fetches of client documents and provider metadata in 15 minutes, for one address
    #[arg(long, env = "TOOLGATE_FETCHES", value_name = "COUNT")]
    #[arg(default_value_t = Limits::DEFAULT.fetches)]
    fetches: u32,
}

impl Protection {
    pub fn limits(&self) -> Limits {
        let Self { failed_sign_ins, registrations, fetches, .. } = *self;
        Limits { failed_sign_ins, registrations, fetches }
    }

    pub fn rules(&self) -> Rules {
        Rules {
            patience: Duration::from_secs(self.client_timeout.into()),
            connections_per_address: self.connections_per_address as usize,
            trusted_proxies: self.trusted_proxy.clone(),
        }
    }
}

fn parse_range(text: &str) -> Result<IpNet, &'static str> {
    let range = text.trim().parse().or_else(|_| text.trim().parse::<IpAddr>().map(IpNet::from));
    range.map_err(|_| "give an address or a range, such as 127.0.0.1 or 10.0.0.0/8")
}
