//! What a column's heading says about its contents.

/// The headings of the email column. Like those of the other columns below, they are in lower case
/// with no spaces or signs, and a final `*` matches any ending. An earlier group wins, so that
/// `User` is the address only where nothing is called `Email`.
pub(super) const EMAIL: &[&[&str]] = &[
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
pub(super) const ROLE: &[&[&str]] =
    &[&["role", "roles", "rolename", "userrole", "accessrole", "rolle", "rôle"]];
pub(super) const EXPIRES: &[&[&str]] = &[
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
pub(super) const NOTE: &[&[&str]] = &[
    &["note", "notes"],
    &["comment", "comments"],
    &["reason", "justification"],
    &["remark", "remarks"],
];

pub(super) const NAME: &[&[&str]] = &[&["name", "fullname", "displayname", "employeename"]];
pub(super) const FIRST_NAME: &[&[&str]] = &[&["firstname", "givenname", "forename", "vorname"]];
pub(super) const LAST_NAME: &[&[&str]] = &[&["lastname", "familyname", "surname", "nachname"]];
pub(super) const GROUPS: &[&[&str]] = &[
    &["group", "groups", "groupname", "groupnames", "memberof", "gruppe", "gruppen"],
    &["team", "teams"],
];

pub(super) const FALLBACK: &[&[&str]] = &[&["userprincipalname", "upn"]];
pub(super) const APPLICATION: &[&[&str]] = &[&[
    "server",
    "servers",
    "servername",
    "serverid",
    "serverslug",
    "serverurl",
    "mcpserver*",
    "resourceserver*",
    "application",
    "applications",
    "applicationname",
    "applicationid",
    "applicationslug",
    "applicationurl",
    "app",
    "apps",
    "appname",
    "appid",
    "appdisplayname",
    "anwendung",
]];

/// Finds the headings that are among the best group of names that any is among. `Role` wins over
/// `Role (old)`, and `User` over `Email (manager)`.
pub(super) fn best<'a>(
    headings: impl Iterator<Item = &'a str> + Clone,
    groups: &[&[&str]],
) -> Vec<usize> {
    let keys: Vec<_> = headings.clone().map(key).collect();
    let stems: Vec<_> =
        headings.map(|heading| key(heading.split(['(', '[']).next().unwrap_or_default())).collect();
    let mut tries = [&keys, &stems].into_iter().flat_map(|keys| {
        groups
            .iter()
            .map(|names| Vec::from_iter((0..keys.len()).filter(|n| is_named(&keys[*n], names))))
    });
    tries.find(|found| !found.is_empty()).unwrap_or_default()
}

/// Whether a heading is one of the plain names for an address, such as `E-mail`.
pub(super) fn is_email(heading: &str) -> bool {
    is_named(&key(heading), EMAIL[0])
}

/// Whether a heading speaks of an address, as `Member Email` does.
pub(super) fn mentions_email(heading: &str) -> bool {
    key(heading).contains("mail") || EMAIL.iter().any(|names| is_named(&key(heading), names))
}

/// Whether one of a heading's words is among these. `endDateTime` has three words.
pub(super) fn has_word(heading: &str, words: &[&str]) -> bool {
    let mut spaced = String::new();
    let mut follows_lower_case = false;
    for letter in heading.chars() {
        if follows_lower_case && letter.is_uppercase() {
            spaced.push(' ');
        }
        follows_lower_case = letter.is_lowercase();
        spaced.extend(letter.to_lowercase());
    }
    spaced.split(|c: char| !c.is_alphabetic()).any(|word| is_among(word, words))
}

/// Reduces a heading to the form in which it is looked up: lower-case letters and digits.
fn key(heading: &str) -> String {
    heading.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn is_named(key: &str, names: &[&str]) -> bool {
    // `Expired` is a yes or a no, and not a date.
    key != "expired" && is_among(key, names)
}

fn is_among(text: &str, names: &[&str]) -> bool {
    names
        .iter()
        .any(|name| name.strip_suffix('*').map_or(text == *name, |stem| text.starts_with(stem)))
}
