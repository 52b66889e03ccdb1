//! Classifies IP addresses as public, private, loopback and so on.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Public,
    Loopback,
    Private,
    /// The address is not routed on the internet, though a site may use it.
    Reserved,
    /// The address is link-local, or is a cloud's metadata service, which hands out the machine's
    /// credentials.
    Infrastructure,
    /// The address is the unspecified one, or is for broadcast or multicast.
    NotAHost,
}

pub(super) fn kind_of(address: IpAddr) -> Kind {
    match address.to_canonical() {
        IpAddr::V4(address) => kind_of_v4(address),
        IpAddr::V6(address) => kind_of_v6(address),
    }
}

fn kind_of_v4(address: Ipv4Addr) -> Kind {
    match address.octets() {
        [169, 254, ..] => Kind::Infrastructure,
        // The metadata services of Alibaba Cloud, Azure and Oracle Cloud.
        [100, 100, 100, 200] | [168, 63, 129, 16] | [192, 0, 0, 192] => Kind::Infrastructure,
        [0, ..] | [224..=239, ..] | [255, 255, 255, 255] => Kind::NotAHost,
        [127, ..] => Kind::Loopback,
        [10, ..] | [172, 16..=31, ..] | [192, 168, ..] | [100, 64..=127, ..] => Kind::Private,
        [192, 0, 0, _] | [192, 88, 99, _] | [198, 18..=19, ..] | [240..=255, ..] => Kind::Reserved,
        _ if address.is_documentation() => Kind::Reserved,
        _ => Kind::Public,
    }
}

fn kind_of_v6(address: Ipv6Addr) -> Kind {
    match address.segments() {
        [0, 0, 0, 0, 0, 0, 0, 1] => Kind::Loopback,
        [0, 0, 0, 0, 0, 0, ..] | [0xff00..=0xffff, ..] => Kind::NotAHost,
        [0xfe80..=0xfebf, ..] => Kind::Infrastructure,
        // The metadata services of AWS, Google Cloud and Oracle Cloud.
        [0xfd00, 0xec2, ..]
        | [0xfd20, 0xce, 0, 0, 0, 0, 0, 0x254]
        | [0xfd00, 0xc1, 0, 0, 0, 0, 0xa9fe, 0xa9fe] => Kind::Infrastructure,
        // NAT64 and 6to4 lead to the IPv4 address they carry.
        [0x64, 0xff9b, 0, 0, 0, 0, high, low] | [0x2002, high, low, ..] => translated(high, low),
        // A site's own NAT64 prefix is never public.
        [0x64, 0xff9b, 1, .., high, low] => match translated(high, low) {
            Kind::Infrastructure => Kind::Infrastructure,
            _ => Kind::Reserved,
        },
        [0xfc00..=0xfdff, ..] => Kind::Private,
        // Protocol assignments, Teredo among them, and documentation.
        [0x2001, 0..=0x1ff | 0xdb8, ..] | [0x3fff, 0..=0xfff, ..] => Kind::Reserved,
        [0x2000..=0x3fff, ..] => Kind::Public,
        _ => Kind::Reserved,
    }
}

/// Classifies the IPv4 address inside a NAT64 or 6to4 address. Loopback and private ranges there
/// are the translator's and not this machine's, so they count as reserved.
fn translated(high: u16, low: u16) -> Kind {
    match kind_of_v4(Ipv4Addr::from(u32::from(high) << 16 | u32::from(low))) {
        Kind::Loopback | Kind::Private => Kind::Reserved,
        kind => kind,
    }
}
