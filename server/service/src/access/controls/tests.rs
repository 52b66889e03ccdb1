//! Each operator against a naive model of it. The models share no code with the operators, and where
//! they can, they know the answer from how the input was put together.

use proptest::{prelude::*, sample::select, test_runner::RngSeed};
use serde_json::{Value, json};

use super::{condition::Test, schema::Declared};
use crate::mcp::arguments::{Ambiguous, Arguments};

fn judge(condition: Value, arguments: &str) -> Result<bool, Ambiguous> {
    let test = Test::of(&serde_json::from_value(condition).unwrap()).ok().unwrap();
    test.holds(&Arguments::parse(arguments)?)
}

/// Whether the argument `a` passes, if it has this value.
fn passes(op: &str, value: Value, argument: Value) -> bool {
    judge(json!({"argument": "/a", "op": op, "value": value}), &json!({"a": argument}).to_string())
        .unwrap()
}

fn scalar() -> impl Strategy<Value = Value> + Clone {
    select(vec![
        json!("a"),
        json!("A"),
        json!("1"),
        json!(""),
        json!(1),
        json!(2),
        json!(-1.5),
        json!(true),
        json!(false),
    ])
}

/// `None` is a missing argument.
fn argument(leaf: impl Strategy<Value = Value> + 'static) -> impl Strategy<Value = Option<Value>> {
    let leaf = prop_oneof![8 => leaf, 1 => select(vec![json!(null), json!({}), json!({"a": 1})])];
    prop::option::weighted(
        0.9,
        leaf.prop_recursive(2, 6, 3, |inner| {
            prop::collection::vec(inner, 0..3).prop_map(Value::from)
        }),
    )
}

fn naive(argument: Option<&Value>, optional: bool, accepts: &dyn Fn(&Value) -> bool) -> bool {
    match argument {
        None => optional,
        Some(Value::Array(items)) if items.is_empty() => optional,
        Some(Value::Array(items)) => items.iter().all(|item| naive(Some(item), optional, accepts)),
        Some(value) => accepts(value),
    }
}

fn real(op: &str, value: Value, argument: Option<&Value>, optional: bool) -> bool {
    let arguments = argument.map_or(json!({"b": 1}), |value| json!({"a": value, "b": 1}));
    judge(
        json!({"argument": "/a", "op": op, "value": value, "optional": optional}),
        &arguments.to_string(),
    )
    .unwrap()
}

/// Walks a path as a file system with no links does.
fn walk(path: &str, is_separator: fn(char) -> bool) -> Option<String> {
    path.starts_with(is_separator).then(|| {
        let mut at = String::new();
        for name in path.split(is_separator) {
            match name {
                "" | "." => {}
                ".." => at.truncate(at.rfind('\n').unwrap_or(0)),
                name => at = format!("{at}\n{name}"),
            }
        }
        at + "\n"
    })
}

fn path() -> impl Strategy<Value = String> {
    let start = select(vec![
        "/share/allowed",
        "/share/allowed",
        "/share/allowed-too",
        "//share//allowed",
        "\\share\\allowed",
        "share/allowed",
        "/share",
        "~",
        "",
    ]);
    let step = (
        select(vec!["/", "/", "/", "//", "\\"]),
        select(vec!["..", "..", ".", "a", "allowed", "allowed-too", "share", "..a"]),
    );
    (start, prop::collection::vec(step, 0..5)).prop_map(|(start, steps)| {
        steps.into_iter().fold(start.to_owned(), |path, (slash, name)| path + slash + name)
    })
}

/// A pattern's atoms are a letter or a dot, each with one of `""`, `?` and `*`.
fn backtrack(atoms: &[(char, &str)], text: &[char]) -> bool {
    let Some((&(letter, times), rest)) = atoms.split_first() else { return text.is_empty() };
    let fits =
        text.first().is_some_and(|first| *first == letter || letter == '.' && *first != '\n');
    !times.is_empty() && backtrack(rest, text)
        || fits && backtrack(if times == "*" { atoms } else { rest }, &text[1..])
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1_000, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn one_of_and_none_of(listed in prop::collection::vec(scalar(), 1..4), a in argument(scalar()), optional: bool) {
        let is_listed = |value: &Value| listed.contains(value);
        prop_assert_eq!(real("one_of", json!(listed), a.as_ref(), optional), naive(a.as_ref(), optional, &is_listed));
        let is_alike = |one: &Value, other: &Value| {
            [Value::is_string, Value::is_number, Value::is_boolean].iter().any(|is| is(one) && is(other))
        };
        let is_other = |value: &Value| !is_listed(value) && listed.iter().any(|one| is_alike(one, value));
        prop_assert_eq!(real("none_of", json!(listed), a.as_ref(), optional), naive(a.as_ref(), optional, &is_other));
    }

    #[test]
    fn at_most_and_at_least(
        halves in -6..6_i32,
        a in argument(prop_oneof![(-4..4).prop_map(Value::from), (-8..8).prop_map(|n| json!(f64::from(n) / 2.0)), scalar()]),
        optional: bool,
    ) {
        let bound = f64::from(halves) / 2.0;
        let below = |value: &Value| value.as_f64().is_some_and(|number| number <= bound);
        prop_assert_eq!(real("at_most", json!(bound), a.as_ref(), optional), naive(a.as_ref(), optional, &below));
        let above = |value: &Value| value.as_f64().is_some_and(|number| number >= bound);
        prop_assert_eq!(real("at_least", json!(bound), a.as_ref(), optional), naive(a.as_ref(), optional, &above));
    }

    #[test]
    fn absent(a in argument(scalar()), optional: bool) {
        prop_assert_eq!(real("absent", Value::Null, a.as_ref(), optional), a.is_none());
    }

    #[test]
    fn within_folder(a in argument(path().prop_map(Value::from)), optional: bool) {
        let is_inside = |value: &Value| {
            let readings: [fn(char) -> bool; 2] = [|c| c == '/', |c| c == '/' || c == '\\'];
            readings.into_iter().all(|reading| {
                value.as_str().and_then(|path| walk(path, reading)).is_some_and(|at| at.starts_with("\nshare\nallowed\n"))
            })
        };
        prop_assert_eq!(real("within_folder", json!("/share/allowed/"), a.as_ref(), optional), naive(a.as_ref(), optional, &is_inside));
    }

    #[test]
    fn host_in(
        scheme in select(vec![("https://", true), ("HTTP://", true), ("file://", false), ("", false), ("//", false), ("https:/", false), (" https://", false)]),
        user in select(vec!["", "", "", "good.test@", "good.test:443@", "good.test\\@"]),
        host in select(vec![
            ("good.test", true), ("GOOD.test", true), ("a.sub.test", true), ("a.b.sub.test", true), ("sub.test", false),
            ("evil.test", false), ("good.test.evil.test", false), ("notgood.test", false), ("a.good.test", false),
            ("xsub.test", false), ("good%2etest", false), ("good.test\\.evil.test", false), ("go\tod.test", false),
        ]),
        port in select(vec!["", ":443", ":8443"]),
        rest in select(vec!["", "/", "/good.test", "?good.test", "#@evil.test", "/@evil.test"]),
    ) {
        let url = [scheme.0, user, host.0, port, rest].concat();
        prop_assert_eq!(passes("host_in", json!(["good.test", "*.sub.test"]), json!(url)), scheme.1 && user.is_empty() && host.1, "{}", url);
    }

    #[test]
    fn matches(
        choices in prop::collection::vec(prop::collection::vec((select(vec!['a', 'b', '.']), select(vec!["", "?", "*"])), 0..4), 1..3),
        a in argument(prop_oneof![6 => "[ab\n]{0,3}".prop_map(Value::from), 1 => scalar()]),
        optional: bool,
    ) {
        let spell = |atoms: &Vec<(char, &str)>| atoms.iter().map(|(letter, times)| format!("{letter}{times}")).collect::<String>();
        let pattern = Vec::from_iter(choices.iter().map(spell)).join("|");
        let fits = |value: &Value| {
            value.as_str().is_some_and(|text| choices.iter().any(|atoms| backtrack(atoms, &Vec::from_iter(text.chars()))))
        };
        prop_assert_eq!(real("matches", json!(pattern), a.as_ref(), optional), naive(a.as_ref(), optional, &fits));
    }
}

#[test]
fn a_path_is_inside_only_by_every_reading() {
    for (path, is_inside) in [
        ("/share/allowed", true),
        ("/share//allowed/./a/../50% off.txt", true),
        ("/share/other/../allowed/a", true),
        (r"/share/allowed/a\b", true),
        ("/share/allowed-too/a", false),
        (r"/share/allowed/..\secret", false),
        (r"/share/allowed/a\b/../../secret", false),
        ("/share/allowed/%2e%2e/secret", false),
        ("/share/allowed/.. ", false),
        ("/share/allowed/..\"", false),
        ("/share/allowed/a\0/b", false),
        ("allowed/a", false),
        ("file:///share/allowed/a", false),
    ] {
        assert_eq!(
            passes("within_folder", json!("/share/allowed"), json!(path)),
            is_inside,
            "{path}"
        );
    }
    for (path, is_inside) in
        [(r"c:/share\a", true), (r"D:\share\a", false), (r"C:share\a", false), (r"\share\a", false)]
    {
        assert_eq!(
            passes("within_folder", json!([r"C:\share", "/tmp"]), json!(path)),
            is_inside,
            "{path}"
        );
    }
}

#[test]
fn a_port_counts_where_the_rule_names_one() {
    let hosts = || json!(["good.test:443", "[::1]", "127.0.0.1"]);
    for (url, is_served) in [
        ("https://good.test", true),
        ("http://good.test", false),
        ("http://[::1]:8/", true),
        ("http://127.0.0.1/", true),
        ("http://0x7f.1/", false),
    ] {
        assert_eq!(passes("host_in", hosts(), json!(url)), is_served, "{url}");
    }
}

#[test]
fn a_number_passes_only_if_it_does_for_every_parser() {
    let large = 1_u64 << 53;
    assert!(passes("one_of", json!([1]), json!(1.0)));
    assert!(!passes("none_of", json!([1]), json!(1.0)));
    assert!(!passes("one_of", json!([large]), json!(large + 1)));
    assert!(!passes("none_of", json!([large]), json!(large + 1)));
    assert!(!passes("at_most", json!(large), json!(large + 1)));
}

#[test]
fn a_pattern_cannot_leave_its_anchors_or_take_exponential_time() {
    let condition =
        serde_json::from_value(json!({"argument": "/a", "op": "matches", "value": "a)|(?:b"}))
            .unwrap();
    assert!(Test::of(&condition).ok().unwrap().prove().is_err());
    assert!(!passes("matches", json!("(?m)a$"), json!("a\nb")));
    assert!(!passes("matches", json!("(a+)+"), json!("a".repeat(10_000) + "!")));
}

#[test]
fn a_pointer_enters_objects_and_lists_and_nothing_else() {
    let holds = |pointer: &str, arguments: Value| {
        judge(
            json!({"argument": pointer, "op": "at_most", "value": 5, "optional": true}),
            &arguments.to_string(),
        )
    };
    assert_eq!(holds("/a~1b/*/n", json!({"a/b": [{"n": 1}, {}, {"n": 5}]})), Ok(true));
    assert_eq!(holds("/a/*/n", json!({"a": [{"n": 1}, {"n": 6}, {"n": 1}]})), Ok(false));
    assert_eq!(holds("/a/0", json!({"a": [1, 6]})), Ok(true));
    assert_eq!(holds("/a/1", json!({"a": [1, 6]})), Ok(false));
    for wrong in [json!("{\"n\": 6}"), json!([{"n": 6}]), json!(7)] {
        assert_eq!(holds("/a/n", json!({"a": wrong})), Ok(false));
    }
    assert_eq!(holds("/a/*/n", json!({"a": {"n": 6}})), Ok(false));
    for lookalike in
        [json!({"a": {"N": 6}}), json!({"A": {"n": 6}}), json!({"b": [{"k": 1, "\u{212a}": 2}]})]
    {
        assert!(holds("/a/n", lookalike).is_err());
    }
}

#[test]
fn the_canonical_form_keeps_every_digit() {
    let canonical = |text| Arguments::parse(text).unwrap().canonical();
    assert_eq!(
        canonical(r#"{ "b": [1.10, {"y": null, "x": "\u00e9"}], "a": 123456789012345678901 }"#),
        r#"{"a":123456789012345678901,"b":[1.10,{"x":"é","y":null}]}"#
    );
}

#[test]
fn a_schema_gives_its_arguments_through_references_and_lists() {
    let schema = json!({
        "properties": {"paths": {"type": "array", "items": {"type": "string"}}, "edit": {"anyOf": [{"$ref": "#/$defs/e"}, {"type": "null"}]}},
        "$defs": {"e": {"type": "object", "properties": {"a/b": {"type": ["integer", "null"]}, "again": {"$ref": "#/$defs/e"}}}},
    });
    let found = Vec::from_iter(
        Declared::of(String::new(), &schema)
            .arguments()
            .map(|it| format!("{} {}", it.pointer, it.kind)),
    );
    for expected in
        ["/paths string", "/edit object", "/edit/a~1b integer", "/edit/again/a~1b integer"]
    {
        assert!(found.iter().any(|it| it == expected), "{found:?}");
    }
}
