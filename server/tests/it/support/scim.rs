//! An identity provider's side of SCIM.

use serde_json::{Value, json};

use super::{Admin, Api, Json, Reply};

/// Dereferences to an `Api` that sends a key for SCIM to paths under its root.
pub struct Scim(Api);

impl Admin {
    pub async fn scim(&self) -> Scim {
        Scim(self.key("scim").await.under("/scim/v2"))
    }
}

impl Scim {
    /// Provisions `<name>@example.com`, and returns their id.
    pub async fn add_user(&self, name: &str) -> String {
        let user = json!({"userName": format!("{name}@example.com"), "active": true});
        self.post("/Users", user).await.scim(201)["id"].text()
    }

    /// Provisions a group, and returns its path.
    pub async fn add_group(&self, name: &str, members: &[&str]) -> String {
        let members = Vec::from_iter(members.iter().map(|id| json!({"value": id})));
        let group = self.post("/Groups", json!({"displayName": name, "members": members})).await;
        format!("/Groups/{}", group.scim(201)["id"].text())
    }

    /// Sends one operation, or a list of them.
    pub async fn operate(&self, path: &str, operations: Value) -> Reply {
        let operations = if operations.is_array() { operations } else { json!([operations]) };
        let schemas = ["urn:ietf:params:scim:api:messages:2.0:PatchOp"];
        self.patch(path, json!({"schemas": schemas, "Operations": operations})).await
    }

    pub async fn set_active(&self, id: &str, active: bool) -> Reply {
        self.operate(
            &format!("/Users/{id}"),
            json!({"op": "replace", "path": "active", "value": active}),
        )
        .await
    }

    pub async fn filter(&self, path: &str, filter: &str) -> Reply {
        Reply::to(self.request(reqwest::Method::GET, path).query(&[("filter", filter)])).await
    }
}

impl std::ops::Deref for Scim {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.0
    }
}

impl Reply {
    #[track_caller]
    pub fn scim(&self, status: u16) -> Value {
        assert_eq!(
            (self.status, self.header("content-type")),
            (status, "application/scim+json"),
            "{self}"
        );
        serde_json::from_str(&self.body).unwrap()
    }

    /// Checks for SCIM's error with this status, and returns its keyword, which may be empty.
    #[track_caller]
    pub fn scim_error(&self, status: u16) -> String {
        let error = self.scim(status);
        error.has(json!({"schemas": ["urn:ietf:params:scim:api:messages:2.0:Error"], "status": status.to_string()}));
        assert!(!error["detail"].text().is_empty(), "{self}");
        error["scimType"].as_str().unwrap_or_default().to_owned()
    }
}
