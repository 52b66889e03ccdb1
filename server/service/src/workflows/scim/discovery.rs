//! What the service says about itself (RFC 7644, section 4).

use serde_json::{Value, json};
use toolgate_types::Problem;

use super::{
    Kind, Outcome, ROOT, list_response,
    schema::{Attribute, EXTERNAL_ID, Schema, Shape},
    search::MAX_COUNT,
};
use crate::Service;

#[derive(Clone, Copy)]
pub enum Catalog {
    ResourceTypes,
    Schemas,
}

pub fn configuration(service: &Service) -> Value {
    json!({
        "schemas": ["urn:ietf:params:scim:schemas:core:2.0:ServiceProviderConfig"],
        "patch": { "supported": true },
        "filter": { "supported": true, "maxResults": MAX_COUNT },
        "bulk": { "supported": false, "maxOperations": 0, "maxPayloadSize": 0 },
        "changePassword": { "supported": false },
        "sort": { "supported": false },
        "etag": { "supported": false },
        "authenticationSchemes": [{
            "type": "oauthbearertoken", "name": "API key", "primary": true,
            "description": "An API key for SCIM, sent as a bearer token.",
        }],
        "meta": meta(service, "ServiceProviderConfig", "/ServiceProviderConfig"),
    })
}

impl Catalog {
    pub fn list(self, service: &Service) -> Value {
        list_response(self.all(service), Kind::ALL.len() as i64, 1)
    }

    pub fn get(self, service: &Service, id: &str) -> Outcome<Value> {
        let found = self.all(service).into_iter().find(|entry| entry["id"] == id);
        Ok(found.ok_or_else(|| Problem::not_found("schema or resource type"))?)
    }

    fn all(self, service: &Service) -> Vec<Value> {
        let entries = Kind::ALL.into_iter().map(|kind| {
            let Schema { id, name, endpoint, description, attributes } = kind.schema();
            match self {
                Self::ResourceTypes => json!({
                    "schemas": ["urn:ietf:params:scim:schemas:core:2.0:ResourceType"],
                    "id": name, "name": name, "description": description, "endpoint": endpoint,
                    "schema": id,
                    "meta": meta(service, "ResourceType", &format!("/ResourceTypes/{name}")),
                }),
                Self::Schemas => json!({
                    "schemas": ["urn:ietf:params:scim:schemas:core:2.0:Schema"],
                    "id": id, "name": name, "description": description,
                    "attributes": describe(attributes),
                    "meta": meta(service, "Schema", &format!("/Schemas/{id}")),
                }),
            }
        });
        entries.collect()
    }
}

fn meta(service: &Service, kind: &str, path: &str) -> Value {
    json!({ "resourceType": kind, "location": service.public_url().join(&format!("{ROOT}{path}")) })
}

fn describe(attributes: &[Attribute]) -> Vec<Value> {
    let described = attributes.iter().filter(|it| it.name != EXTERNAL_ID).map(|attribute| {
        let mut entry = json!({
            "name": attribute.name, "description": attribute.description,
            "multiValued": matches!(attribute.shape, Shape::List(..)), "required": attribute.is_key,
            "caseExact": false, "mutability": "readWrite", "returned": "default",
            "uniqueness": if attribute.is_key { "server" } else { "none" },
        });
        entry["type"] = json!(match attribute.shape {
            Shape::Text => "string",
            Shape::Flag => "boolean",
            Shape::Reference => {
                entry["referenceTypes"] = json!(["User"]);
                "reference"
            }
            Shape::Object(parts) | Shape::List(parts, _) => {
                entry["subAttributes"] = json!(describe(parts));
                "complex"
            }
        });
        entry
    });
    described.collect()
}
