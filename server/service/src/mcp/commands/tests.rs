use std::path::Path;

use super::{
    entry::{Entry, Item, parse},
    may_carry_a_key,
};

fn read(bytes: impl AsRef<[u8]>) -> Result<Vec<(String, Item)>, String> {
    let lookup = |name: &str| match name {
        "TOKEN" => Some("s3cret-token".to_owned()),
        "EMPTY" => Some(String::new()),
        "HOME" => Some("/home/sam".to_owned()),
        "DATABASE_URL" => Some("postgres://toolgate".to_owned()),
        _ => None,
    };
    parse(bytes.as_ref(), Path::new("/srv/team"), &lookup).map(Vec::from_iter)
}

fn only(fields: &str) -> Item {
    read(format!(r#"{{"mcpServers": {{"one": {fields}}}}}"#)).unwrap().remove(0).1
}

fn command(fields: &str) -> Entry {
    match only(fields) {
        Item::Command(entry) => entry,
        _ => panic!("{fields} is no command"),
    }
}

#[test]
fn the_files_of_each_editor_are_read_in_each_encoding() {
    let entry =
        "{ // the usual\r\n \"files\": { \"type\": \"stdio\", \"command\": \"npx\", /* é */ }, }";
    for (start, end) in [
        (r#"{"mcpServers":"#, ",}"),
        (r#"{"inputs":[],"servers":"#, "}"),
        (r#"{"mcp":{"servers":"#, "}}"),
    ] {
        let text = format!("{start}{entry}{end}");
        let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.clone().into_bytes(), format!("\u{feff}{text}").into_bytes(), utf16] {
            let items = read(bytes).unwrap();
            assert!(
                matches!(&items[..], [(name, Item::Command(it))] if name == "files" && it.program == "npx")
            );
        }
    }
}

#[test]
fn variables_are_filled_in_once_and_count_as_secrets() {
    let entry = command(
        r#"{"command": "${userHome}/bin/x", "cwd": "sub", "tenant": "Globex",
            "args": ["${workspaceFolder}${/}a", "${NONE:-b}", "${EMPTY:-c}", "$TOKEN", "${", 8, "http://x//y"],
            "env": {"A": "Bearer ${env:TOKEN}", "B": true, "C": null}}"#,
    );
    assert_eq!(entry.program, "/home/sam/bin/x");
    assert_eq!(entry.arguments, ["/srv/team/a", "b", "c", "$TOKEN", "${", "8", "http://x//y"]);
    assert_eq!(Vec::from_iter(entry.variables.values()), ["Bearer s3cret-token", "true"]);
    assert_eq!(entry.folder.unwrap(), Path::new("/srv/team/sub"));
    assert_eq!(entry.tenant.unwrap(), "Globex");
    assert_eq!(entry.secrets, ["s3cret-token", "Bearer s3cret-token"]);
}

#[test]
fn an_entry_that_cannot_run_says_why() {
    for (fields, cause) in [
        (r#"{"command": "x", "args": ["${NONE}"]}"#, "NONE is not set"),
        (r#"{"command": "x", "env": {"A": "${input:key}"}}"#, "${input:key}"),
        (r#"{"command": "x", "args": ["${DATABASE_URL}"]}"#, "own secret"),
        (r#"{"command": "x", "args": "-y"}"#, "args must be a list"),
        (r#"{"command": "x", "env": {"A=B": "c"}}"#, "no variable's"),
        (r#"{"command": "x", "envFile": ".env"}"#, "envFile"),
        (r#"{"command": ["x"]}"#, "must be text"),
        (r#"{"command": "x\u0000"}"#, "NUL"),
        (r#"{"command": " "}"#, "empty"),
        ("{}", "no command"),
        ("3", "not an object"),
    ] {
        assert!(matches!(only(fields), Item::Faulty(why) if why.contains(cause)), "{fields}");
    }
    for fields in [r#"{"url": "https://example.com/mcp"}"#, r#"{"command": "x", "disabled": true}"#]
    {
        assert!(matches!(only(fields), Item::PassedOver(_)), "{fields}");
    }
}

#[test]
fn a_bad_file_is_named_by_its_place_and_never_quoted() {
    let error = read("{\"mcpServers\": {\n  \"a\": {\"command\": hunter2}}}").err().unwrap();
    assert_eq!(error, "it is not JSON at line 2, column 20");
    for bytes in [&b""[..], b"[]", b"{\"mcpServers\": []}", b"{\"servers\": {\"a\": {", b"\xff{}"] {
        assert!(read(bytes).is_err());
    }
    assert!(read("[".repeat(100_000)).is_err());
}

#[test]
fn a_key_goes_into_no_variable_that_steers_a_program() {
    for name in ["API_KEY", "GITHUB_PERSONAL_ACCESS_TOKEN", "NPM_TOKEN", "token", "DATABASE_URI"] {
        assert!(may_carry_a_key(name), "{name}");
    }
    let steering = "PATH HOME LD_PRELOAD NODE_OPTIONS PYTHONSTARTUP npm_config_registry BASH_ENV \
                    GIT_SSH_COMMAND HTTPS_PROXY GITHUB_API_URL _JAVA_OPTIONS A=B 1A";
    for name in steering.split(' ').chain([""]) {
        assert!(!may_carry_a_key(name), "{name}");
    }
}
