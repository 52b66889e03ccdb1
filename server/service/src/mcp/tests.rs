use bytes::Bytes;
use proptest::{prelude::*, test_runner::RngSeed};
use serde_json::{Value, json};

use super::{
    inbox::{Expect, Inbox, Received},
    message::{Message, Need},
    sse::{Piece, Reader, Writer},
};

fn chunks(text: &str, size: usize) -> impl Iterator<Item = Bytes> {
    text.as_bytes().chunks(size).map(Bytes::copy_from_slice)
}

/// Reads a stream in chunks of `size` bytes, and returns the data of each event.
fn read(stream: &str, size: usize) -> Vec<String> {
    let mut reader = Reader::default();
    let mut events = Vec::new();
    let mut data = Vec::new();
    for piece in chunks(stream, size).flat_map(|chunk| reader.read(&chunk).unwrap()) {
        match piece {
            Piece::Data(part) => data.extend(part),
            Piece::End => events.push(String::from_utf8(std::mem::take(&mut data)).unwrap()),
            _ => {}
        }
    }
    events
}

/// Passes a short message through an inbox, in chunks of `size` bytes.
fn receive(text: &str, size: usize) -> (String, super::outline::Outline) {
    let mut inbox = Inbox::new(Expect::Anything, true);
    for chunk in chunks(text, size) {
        assert!(inbox.push(&chunk).unwrap().is_none());
    }
    let Received::Whole(message, Some(outline)) = inbox.finish() else { unreachable!() };
    (String::from_utf8(message).unwrap(), outline)
}

fn any_json() -> impl Strategy<Value = Value> {
    let word = || {
        prop::sample::select(vec![
            "result",
            "tools",
            "x",
            "\"tools\":",
            "\\",
            "{",
            "a long string, past the room for a key: \\\"}",
        ])
    };
    word().prop_map(|word| json!(word)).prop_recursive(4, 24, 3, move |inner| {
        let object =
            prop::collection::vec((word(), inner.clone()), 0..4).prop_map(Value::from_iter);
        prop_oneof![3 => object, 1 => prop::collection::vec(inner, 0..3).prop_map(Value::from)]
    })
}

/// Runs this many cases from a fixed seed, so that a failure always repeats.
fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

proptest! {
    #![proptest_config(config(1_000))]

    #[test]
    fn events_read_the_same_however_they_are_framed_and_cut(
        events in prop::collection::vec("[a:é ]{1,4}(\n[a:é ]{0,4}){0,2}", 1..4),
        end in prop::sample::select(vec!["\n", "\r\n", "\r"]),
        size in 1..9_usize,
    ) {
        let framed = events.iter().map(|data| {
            format!(": hi\nid: 1\ndata: {}\nother\n\n", data.replace('\n', "\ndata: "))
        });
        let stream = format!("\u{feff}{}", String::from_iter(framed)).replace('\n', end);
        prop_assert_eq!(&read(&stream, size), &events);

        let mut writer = Writer::default();
        for data in &events {
            chunks(data, size).for_each(|part| writer.data(&part));
            writer.end();
        }
        let written = Vec::from_iter(std::iter::from_fn(|| writer.take())).concat();
        prop_assert_eq!(read(str::from_utf8(&written).unwrap(), 99), events);
    }

    #[test]
    fn the_outline_finds_a_list_exactly_where_a_parser_does(
        result in any_json(),
        other in any_json(),
        size in 1..9_usize,
        escape in any::<bool>(),
    ) {
        let text = json!({"other": other, "result": result}).to_string();
        let text = if escape { text.replace("{\"tools\"", "{\"\\u0074ools\"") } else { text };
        let (message, outline) = receive(&text, size);
        prop_assert_eq!(outline.lists_tools, result.get("tools").is_some());
        prop_assert_eq!(message, text);
    }

    #[test]
    fn only_the_results_own_cache_hints_are_rewritten(
        other in any_json(),
        scope in any_json(),
        ttl in 0..20_000_u64,
        size in 1..9_usize,
    ) {
        let hinted = |scope: &Value, ttl: u64| {
            let inner = json!({"cacheScope": "public", "ttlMs": 99_999});
            let result = json!({"a": other, "cacheScope": scope, "inner": inner, "ttlMs": ttl});
            json!({"other": inner, "result": result})
        };
        let (message, _) = receive(&format!("{:#}", hinted(&scope, ttl)), size);
        let message: Value = serde_json::from_str(&message).unwrap();
        prop_assert_eq!(message, hinted(&json!("private"), ttl.min(10_000)));
    }
}

#[test]
fn a_list_behind_a_long_start_is_cut_off_before_it_shows() {
    let mut inbox = Inbox::new(Expect::Anything, true);
    let start = format!(r#"{{"result": {{"padding": "{}", "#, "x".repeat(300_000));
    assert!(inbox.push(start.as_bytes()).unwrap().is_some());
    assert!(inbox.push(br#""tools": [{"name": "secret"}]}}"#).is_err());
}

/// An object whose keys may repeat, or differ only in case or escaping.
fn object(
    keys: &'static str,
    value: impl Strategy<Value = String>,
) -> impl Strategy<Value = Vec<String>> {
    let member = (keys, value).prop_map(|(key, value)| format!(r#""{key}":{value}"#));
    prop::collection::vec(member, 0..3)
}

proptest! {
    #![proptest_config(config(2_000))]

    #[test]
    fn an_admitted_call_names_one_tool_for_every_parser(
        more in object(r"x|y|z|method|Method|PARAMS|\\u006dethod", r#""(ping|tools/call)""#),
        params in object(r"name|name|Name|n\\u0061me|arguments", r#""(read|delete)""#),
    ) {
        let start = [r#""jsonrpc":"2.0","id":1,"method":"tools/call""#.to_owned()];
        let envelope = [&start[..], &more].concat().join(",");
        let params = params.join(",");
        let body = format!(r#"{{{envelope},"params":{{{params}}}}}"#);
        let json = (http::header::CONTENT_TYPE, "application/json".parse().unwrap());
        let headers: http::HeaderMap = [json].into_iter().collect();
        let parsed = Message::parse(&headers, body.as_bytes(), &mut Value::Null);

        // This is the body as a parser that ignores case reads it, whichever of two keys it keeps.
        let folded = body.to_lowercase().replace("\\u006d", "m").replace("\\u0061", "a");
        let once = |key: &str| folded.matches(&format!("\"{key}\":")).count() == 1;
        if let Ok(message) = parsed {
            prop_assert!(once("method") && once("params") && once("name"), "{}", body);
            let name = serde_json::from_str::<Value>(&folded).unwrap()["params"]["name"].take();
            prop_assert_eq!(message.need, Need::Tool(name.as_str().unwrap().to_owned()));
        } else {
            prop_assert!(
                !more.is_empty() || !params.starts_with(r#""name""#) || params.contains(',')
            );
        }
    }
}
