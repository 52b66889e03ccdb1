//! The OpenAPI document. After a change of the API, refresh it with `INSTA_UPDATE=always`.

use std::collections::BTreeSet;

use crate::support::*;

fn values_of<'a>(key: &str, value: &'a Value) -> Vec<&'a str> {
    match value {
        Value::Object(fields) => {
            let below = fields.values().flat_map(|field| values_of(key, field));
            below.chain(value[key].as_str()).collect()
        }
        Value::Array(items) => items.iter().flat_map(|item| values_of(key, item)).collect(),
        _ => Vec::new(),
    }
}

#[tokio::test]
async fn the_document_needs_no_credentials_and_matches_its_snapshot() {
    let document = App::start().await.anonymous.get("/openapi.json").await.ok();
    insta::assert_snapshot!("document", format!("{document:#}"));
}

#[test]
fn every_reference_resolves() {
    let document = json!(toolgate::openapi());
    let references = BTreeSet::from_iter(values_of("$ref", &document));
    assert!(references.contains("#/components/schemas/Server"));
    let broken = references.into_iter().filter(|target| document.pointer(&target[1..]).is_none());
    assert_eq!(Vec::from_iter(broken), NOTHING);
}

#[test]
fn every_operation_has_an_id_of_its_own() {
    let document = json!(toolgate::openapi());
    let paths = document["paths"].as_object().unwrap().values();
    let operations: usize = paths.map(|methods| methods.as_object().unwrap().len()).sum();
    assert_eq!(BTreeSet::from_iter(values_of("operationId", &document)).len(), operations);
}
