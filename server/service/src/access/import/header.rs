//! Which column is which.

use super::quoted;

/// Each column's spellings, in lower case with no spaces or signs. An earlier group wins, so that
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

pub(super) struct Header {
    pub email: usize,
    pub role: usize,
    pub expires: Option<usize>,
    pub note: Option<usize>,
    pub cells: Vec<String>,
}

impl Header {
    /// `None` for a row that is no header, such as a title.
    pub fn find(cells: &[String]) -> Option<Result<Self, String>> {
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
        let (first_email, first_role) = (*email.first()?, *role.first()?);
        for found in [&email, &role, &expires, &note] {
            if let [one, other, ..] = found[..] {
                let (one, other) = (quoted(&cells[one]), quoted(&cells[other]));
                return Some(Err(format!(
                    "The columns {one} and {other} mean the same. Remove or rename one."
                )));
            }
        }
        let (expires, note) = (expires.first().copied(), note.first().copied());
        Some(Ok(Self {
            email: first_email,
            role: first_role,
            expires,
            note,
            cells: cells.to_vec(),
        }))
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
