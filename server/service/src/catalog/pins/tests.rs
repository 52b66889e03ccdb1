use toolgate_types::ToolDefinition;

use super::*;

fn seen(texts: &[&str]) -> Vec<Seen<String>> {
    texts
        .iter()
        .map(|text| Seen { content: text.to_string().into(), by: "someone".into() })
        .collect()
}

fn pin(texts: &[&str]) -> Pin<String> {
    Pin::new(seen(texts), Sighting::Scan, Coverage::Full)
}

fn scan(pin: &mut Pin<String>, texts: &[&str]) -> Option<String> {
    pin.confirm(seen(texts), Coverage::Full).map(|change| change.after)
}

fn approve(pin: &mut Pin<String>, text: &str) -> Result<bool> {
    pin.approve(&text.to_owned().hash())
}

#[test]
fn a_text_that_never_repeats_is_reported_only_so_often_but_each_new_hold_is() {
    let mut pin = pin(&["a"]);
    let reports = (0..150).filter_map(|n| scan(&mut pin, &[&n.to_string()])).count();
    assert_eq!(reports, 100);
    assert_eq!(pin.variants.len(), 2);

    assert_eq!(scan(&mut pin, &["a"]), None);
    assert_eq!(scan(&mut pin, &["b"]).as_deref(), Some("b"));
}

#[test]
fn callers_cannot_crowd_out_a_change_that_a_scan_shows() {
    let mut pin = pin(&["a"]);
    let noticed = (0..50).filter_map(|n| pin.notice(seen(&[&n.to_string()]).remove(0))).count();
    assert_eq!(noticed, MAX_VARIANTS);
    assert!(!pin.is_changed_for_everyone());

    assert_eq!(scan(&mut pin, &["b"]).as_deref(), Some("b"));
    assert!(pin.is_changed_for_everyone());
}

#[test]
fn approving_a_callers_variant_leaves_the_scanned_ones_approved() {
    let mut pin = pin(&["a", "b"]);
    pin.notice(seen(&["c"]).remove(0));
    assert!(approve(&mut pin, "c").unwrap());

    assert_eq!(scan(&mut pin, &["a", "b"]), None);
    assert_eq!(Vec::from_iter(pin.states().map(|(state, _)| state.approved)), [true; 3]);
}

#[test]
fn a_pin_from_one_client_is_not_held_by_what_other_clients_always_saw() {
    let mut pin = Pin::new(seen(&["a"]), Sighting::Scan, Coverage::OneClient);
    assert_eq!(scan(&mut pin, &["a", "old"]).as_deref(), Some("old"));
    assert_eq!(scan(&mut pin, &["a", "old"]), None);
    assert!(pin.is_changed() && !pin.is_changed_for_everyone());

    assert_eq!(scan(&mut pin, &["a", "new"]).as_deref(), Some("new"));
    assert!(pin.is_changed_for_everyone());
}

#[test]
fn variants_that_an_earlier_hash_told_apart_are_one() {
    let variant = |required, approved, sighting| {
        let content = serde_json::json!({"name": "t", "input_schema": {"required": required}});
        serde_json::json!({"content": content, "approved": approved, "sighting": sighting})
    };
    let variants = [variant(["b", "a"], true, "earlier_scan"), variant(["a", "b"], false, "scan")];
    let stored = serde_json::json!({"coverage": "one_client", "variants": variants});
    let pin: Pin<ToolDefinition> = serde_json::from_value(stored).unwrap();
    assert_eq!(
        Vec::from_iter(pin.verdicts().into_values()),
        [Verdict { approved: true, confirmed: true }]
    );
}

#[test]
fn a_pin_gains_a_link_and_keeps_the_plain_variant_for_as_long_as_it_is_shown() {
    let tool = |links: &[&str]| {
        let ui_links = links.iter().map(ToString::to_string).collect();
        Seen {
            content: ToolDefinition { ui_links, ..ToolDefinition::default() }.into(),
            by: String::new(),
        }
    };
    for shown in [vec![tool(&["ui://a"]), tool(&[])], vec![tool(&["ui://a"])]] {
        let mut pin = Pin::new(vec![tool(&[])], Sighting::Scan, Coverage::OneClient);
        pin.complete(&shown, true);
        assert!(pin.confirm(shown.clone(), Coverage::Full).is_none());
        assert_eq!((pin.is_changed(), pin.variants.len()), (false, shown.len()));
    }
}
