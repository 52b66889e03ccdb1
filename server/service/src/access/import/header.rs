//! Recognises a file's header row, and finds which column holds what.

use super::quoted;

/// The headings of the email column. Like those of the other columns below, they are in lower case
/// with no spaces or signs, and a final `*` matches any ending. An earlier group wins, so that
/// `User` is the address only where nothing is called `Email`.
const EMAIL: &[&[&str]] = &[
    &[
        "email",
        "emails",
        "emailaddress",
        "emailaddresses",
        "emailadresse",
        "mail",
        "mailaddress",
        "useremail",
        "useremailaddress",
        "workemail",
        "primaryemail",
        "emailid",
    ],
    &["userprincipalname", "upn", "username", "user", "login", "address"],
];
const ROLE: &[&[&str]] =
    &[&["role", "roles", "rolename", "userrole", "accessrole", "rolle", "rôle"]];
const EXPIRES: &[&[&str]] = &[
    &["expires", "expiresat", "expireson", "expiry", "expirydate", "expiration", "expirationdate"],
    &[
        "expir*",
        "exp",
        "expdate",
        "roleexpir*",
        "validtill",
        "endofaccess",
        "gültigbis",
        "ablauf*",
        "accessexpir*",
        "dateofexpir*",
        "validuntil",
        "validto",
        "validthrough",
        "validthru",
        "accessuntil",
        "until",
    ],
    &["enddate", "end", "ends", "endsat", "endson", "accessends", "lastday"],
];
const NOTE: &[&[&str]] = &[
    &["note", "notes"],
    &["comment", "comments"],
    &["reason", "justification"],
    &["remark", "remarks"],
];

/// The positions of the four columns, counted from 0, and the text of every heading.
pub(super) struct Header {
    pub email: usize,
    pub role: usize,
    pub expires: Option<usize>,
    pub note: Option<usize>,
    pub cells: Vec<String>,
}

/// What a row turns out to be when it is read as the header.
pub(super) enum HeaderMatch {
    Found(Header),
    /// The row does not name both an email and a role column. It may be a title.
    NotAHeader,
    /// The row is the header, but two of its columns mean the same. The text names them.
    DuplicateColumns(String),
}

impl Header {
    /// Tries to read a row as the header.
    pub fn find(cells: &[String]) -> HeaderMatch {
        let keys: Vec<_> = cells.iter().map(|cell| key(cell)).collect();
        // `Role` wins over `Role (old)`, and `User` over `Email (manager)`.
        let stems: Vec<_> = cells
            .iter()
            .map(|cell| key(cell.split(['(', '[']).next().unwrap_or_default()))
            .collect();
        let [email, role, expires, note] = [EMAIL, ROLE, EXPIRES, NOTE].map(|groups| {
            let mut tries = [&keys, &stems].into_iter().flat_map(|keys| {
                groups.iter().map(|names| {
                    Vec::from_iter((0..keys.len()).filter(|n| is_among(&keys[*n], names)))
                })
            });
            tries.find(|found| !found.is_empty()).unwrap_or_default()
        });
        let Some(&first_email) = email.first() else { return HeaderMatch::NotAHeader };
        let Some(&first_role) = role.first() else { return HeaderMatch::NotAHeader };
        for found in [&email, &role, &expires, &note] {
            if let [one, other, ..] = found[..] {
                let one = quoted(&cells[one]);
                let other = quoted(&cells[other]);
                return HeaderMatch::DuplicateColumns(format!(
                    "The columns {one} and {other} mean the same. Remove or rename one."
                ));
            }
        }
        let expires = expires.first().copied();
        let note = note.first().copied();
        HeaderMatch::Found(Self {
            email: first_email,
            role: first_role,
            expires,
            note,
            cells: cells.to_vec(),
        })
    }

    pub fn uses(&self, column: usize) -> bool {
        [Some(self.email), Some(self.role), self.expires, self.note].contains(&Some(column))
    }

    pub fn name(&self, column: usize) -> String {
        match self.cells.get(column).filter(|name| !name.is_empty()) {
            Some(name) => name.chars().take(200).collect(),
            None => format!("column {}", column + 1),
        }
    }
}

/// Reduces a heading to the form in which it is looked up: lower-case letters and digits.
fn key(cell: &str) -> String {
    cell.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn is_among(key: &str, names: &[&str]) -> bool {
    // `Expired` is a yes or a no, and not a date.
    key != "expired"
        && names
            .iter()
            .any(|name| name.strip_suffix('*').map_or(key == *name, |stem| key.starts_with(stem)))
}
