//! Reads the address in a cell.

use super::quoted;
use crate::platform::input::Email;

/// Reads an address, also in the forms that a mail program copies: `Name <address>`, or a `mailto:`
/// link.
pub(super) fn read(cell: &str) -> Result<Email, String> {
    let named = cell.strip_suffix('>').and_then(|cell| cell.split_once('<'));
    let bare = named.filter(|(name, _)| !name.contains('@')).map_or(cell, |(_, address)| address);
    let bare = bare.strip_prefix('\'').and_then(|inner| inner.strip_suffix('\'')).unwrap_or(bare);
    Email::parse(bare.trim_start_matches("mailto:")).map_err(|_| match cell {
        "" => "email is empty.".to_owned(),
        _ => format!("email {} is not an address like name@example.com.", quoted(cell)),
    })
}

pub(super) fn is_valid(cell: &str) -> bool {
    cell.contains('@') && read(cell).is_ok()
}
