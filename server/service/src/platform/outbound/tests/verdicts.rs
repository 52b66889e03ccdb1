use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use proptest::prelude::*;

use super::{ACME, FIRST, targets};
use crate::platform::outbound::{
    AllowTarget, Forbidden, Origin, Outbound, OutboundError, resolver::permitted, rules::Rules,
};

const EVERYONE: [Origin<'static>; 3] = [FIRST, ACME, Origin::Stranger];
const EVERYTHING: [&str; 2] = ["0.0.0.0/0", "::/0"];

fn ip(text: &str) -> IpAddr {
    text.parse().unwrap()
}

/// The rules while the public URL is loopback.
fn local(origin: Origin<'_>, flags: &[&str]) -> Rules {
    Rules::new(origin, true, &targets(flags))
}

fn deployed(origin: Origin<'_>, flags: &[&str]) -> Rules {
    Rules::new(origin, false, &targets(flags))
}

#[track_caller]
fn assert_open(rules: &Rules, addresses: &str) {
    for address in addresses.split_whitespace() {
        assert_eq!(rules.verdict(ip(address)), Ok(()), "{address}");
    }
}

#[track_caller]
fn assert_closed(rules: &Rules, addresses: &str, reason: impl Fn(IpAddr) -> Forbidden) {
    for address in addresses.split_whitespace().map(ip) {
        assert_eq!(rules.verdict(address), Err(reason(address.to_canonical())), "{address}");
    }
}

const LOOPBACK: &str = "127.0.0.1 127.255.255.254 ::1 ::ffff:127.0.0.1";
const PRIVATE: &str = "10.0.0.1 172.16.0.0 172.31.255.255 192.168.1.1 100.64.0.0 100.127.255.255 \
                       fc00::1 fd12::1 ::ffff:10.0.0.1";
const RESERVED: &str = "192.0.2.1 198.18.0.1 203.0.113.9 240.0.0.1 2001:db8::1 2001::1 fec0::1 \
                        64:ff9b::10.0.0.1 64:ff9b::127.0.0.1 2002:a00:1:: 64:ff9b:1::11.0.0.1";

#[test]
fn public_addresses_are_open_to_everyone_up_to_the_edge_of_each_private_range() {
    let public = "9.255.255.255 11.0.0.0 172.15.255.255 172.32.0.0 100.63.255.255 100.128.0.0 \
                  169.253.255.255 169.255.0.0 2600::1 ::ffff:11.0.0.1 64:ff9b::11.0.0.1";
    for origin in EVERYONE {
        assert_open(&deployed(origin, &[]), public);
    }
}

#[test]
fn a_deployed_server_reaches_nothing_else_by_default() {
    for addresses in [LOOPBACK, PRIVATE, RESERVED] {
        assert_closed(&deployed(FIRST, &[]), addresses, Forbidden::NotAllowed);
        assert_closed(&deployed(ACME, &[]), addresses, Forbidden::NotAllowed);
        assert_closed(&deployed(Origin::Stranger, &[]), addresses, |_| Forbidden::NotPublic);
    }
}

#[test]
fn a_local_server_opens_loopback_to_all_and_private_ranges_to_the_first_tenant() {
    for origin in EVERYONE {
        assert_open(&local(origin, &[]), LOOPBACK);
    }
    assert_open(&local(FIRST, &[]), PRIVATE);
    assert_closed(&local(FIRST, &[]), RESERVED, Forbidden::NotAllowed);
    assert_closed(&local(ACME, &[]), PRIVATE, Forbidden::NotAllowed);
    assert_closed(&local(Origin::Stranger, &[]), PRIVATE, |_| Forbidden::NotPublic);
}

#[test]
fn no_flag_opens_link_local_or_metadata_addresses() {
    let addresses = "169.254.0.1 169.254.169.254 ::ffff:169.254.169.254 64:ff9b::169.254.169.254 \
                     64:ff9b:1::169.254.169.254 2002:a9fe:a9fe:: fe80::1 fd00:ec2::254 \
                     100.100.100.200 168.63.129.16";
    assert_closed(&local(FIRST, &EVERYTHING), addresses, Forbidden::Infrastructure);
}

#[test]
fn no_flag_opens_an_address_that_names_no_single_machine() {
    let addresses = "0.0.0.0 0.1.2.3 :: ::127.0.0.1 224.0.0.1 255.255.255.255 ff02::1";
    assert_closed(&local(FIRST, &EVERYTHING), addresses, Forbidden::NotAHost);
}

#[test]
fn a_range_serves_one_tenant_and_the_narrowest_decides() {
    let flags = ["10.0.0.0/8", "ACME=10.20.0.0/16"];
    for rules in [local, deployed] {
        assert_open(&rules(FIRST, &flags), "10.19.255.255 10.21.0.0");
        assert_closed(&rules(FIRST, &flags), "10.20.0.1", Forbidden::OtherTenant);
        assert_open(&rules(ACME, &flags), "10.20.0.1 ::ffff:10.20.0.1");
        assert_closed(&rules(ACME, &flags), "10.21.0.0", Forbidden::OtherTenant);
    }
}

#[test]
fn no_range_serves_a_stranger() {
    for addresses in [LOOPBACK, PRIVATE, RESERVED] {
        assert_open(&deployed(FIRST, &EVERYTHING), addresses);
        let stranger = deployed(Origin::Stranger, &EVERYTHING);
        assert_closed(&stranger, addresses, |_| Forbidden::NotPublic);
    }
}

#[test]
fn a_flag_takes_an_address_or_a_range_and_explains_anything_else() {
    let range = |flag: &str| flag.parse::<AllowTarget>().map(|target| target.range.to_string());
    assert_eq!(range("10.0.0.5").unwrap(), "10.0.0.5/32");
    assert_eq!(range(" acme = 10.1.2.3/8 ").unwrap(), "10.0.0.0/8");
    assert_eq!(range("fd00::/8").unwrap(), "fd00::/8");
    assert!(range("=10.0.0.0/8").unwrap_err().contains("tenant's name"));
    for flag in ["", "acme=", "10.0.0.0/33", "wiki.internal"] {
        assert!(range(flag).unwrap_err().contains("not an IP address or range"), "{flag}");
    }
}

#[test]
fn every_spelling_of_an_address_in_a_url_gets_the_same_verdict() {
    let client = Outbound::new(false, vec![]).client(FIRST).unwrap();
    let check = |url: &str| client.check(&url.parse().unwrap());
    let refusal = Err(Forbidden::NotAllowed(ip("127.0.0.1")).into());
    for host in ["127.0.0.1", "127.1", "2130706433", "0x7f.1", "0177.0.0.1", "[::ffff:7f00:1]"] {
        assert_eq!(check(&format!("http://{host}/mcp")), refusal, "{host}");
    }
    for url in ["file:///tmp/tools", "ftp://example.com/", "mailto:a@example.com"] {
        assert_eq!(check(url), Err(OutboundError::NotHttp), "{url}");
    }
}

#[test]
fn a_name_keeps_only_its_permitted_addresses() {
    let rules = deployed(FIRST, &["10.0.0.0/8"]);
    let [open, closed] = ["10.0.0.1", "192.168.0.1"].map(|text| SocketAddr::new(ip(text), 0));
    assert_eq!(permitted(&rules, "wiki", [closed, open]), Ok(vec![open]));
    assert_eq!(permitted(&rules, "wiki", [closed]), Err(Forbidden::NotAllowed(closed.ip()).into()));
    assert_eq!(permitted(&rules, "wiki", []), Err(OutboundError::UnknownHost("wiki".into())));
}

proptest! {
    #[test]
    fn wrapping_an_address_in_ipv6_never_opens_it(address: Ipv4Addr) {
        let rules = deployed(Origin::Stranger, &[]);
        let bits = address.to_bits();
        let six_to_four = format!("2002:{:x}:{:x}::", bits >> 16, bits & 0xffff);
        for wrapped in [format!("::ffff:{address}"), format!("64:ff9b::{address}"), six_to_four] {
            prop_assert_eq!(rules.verdict(ip(&wrapped)), rules.verdict(address.into()));
        }
    }
}
