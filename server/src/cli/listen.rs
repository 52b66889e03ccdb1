//! The address that the server listens on.

use std::{
    io::{self, ErrorKind},
    net::SocketAddr,
};

use tokio::net::{TcpListener, TcpSocket};

use crate::failure::{Failure, Result};

/// How many connections may wait to be accepted. With the usual 128, a burst of connections makes
/// others wait a second or more to try again.
const BACKLOG: u32 = 1024;

pub fn parse_address(text: &str) -> std::result::Result<SocketAddr, &'static str> {
    let address = match text.strip_prefix("localhost:") {
        Some(port) => format!("127.0.0.1:{port}").parse(),
        None => text.parse(),
    };
    address.map_err(|_| "give an IP address and a port, such as 127.0.0.1:7468 or [::]:7468")
}

/// Listens on `address`, and also returns the address that was really bound, which differs when the
/// port is 0. `flag` is the option that an error tells the operator to change.
pub fn bind(address: SocketAddr, flag: &str) -> Result<(TcpListener, SocketAddr)> {
    listen(address).map_err(|error| {
        Failure::new(match error.kind() {
            ErrorKind::AddrInUse => format!(
                "{address} is already in use. Stop the program that listens there, \
                 or choose another port with {flag}."
            ),
            ErrorKind::PermissionDenied => format!(
                "This user may not listen on {address}. Choose a port above 1023 with {flag}."
            ),
            _ => format!(
                "Cannot listen on {address}: {error}. Give {flag} an address of this machine."
            ),
        })
    })
}

fn listen(address: SocketAddr) -> io::Result<(TcpListener, SocketAddr)> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    let real = socket.local_addr()?;
    Ok((socket.listen(BACKLOG)?, real))
}
