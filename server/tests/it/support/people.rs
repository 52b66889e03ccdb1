//! Groups, owners, auditors and API keys, as an admin makes them.

use serde_json::{Value, json};

use super::{API_KEYS, Admin, Api, App, Json, Person, Reply, Server, USERS};

pub const GROUPS: &str = "/authsec/groups";

/// Dereferences to an `Api` that sends the admin's token to paths under this group.
pub struct Group {
    api: Api,
    pub id: String,
}

impl Admin {
    pub async fn add_group(&self, name: &str) -> Group {
        self.group_with(self.post(GROUPS, json!({"name": name})).await.created())
    }

    pub async fn group(&self, name: &str) -> Group {
        self.group_with(self.groups().await.find("name", name))
    }

    pub async fn groups(&self) -> Value {
        self.get(GROUPS).await.ok()["groups"].take()
    }

    fn group_with(&self, group: Value) -> Group {
        let id = group["id"].text();
        Group { api: self.under(&format!("{GROUPS}/{id}")), id }
    }

    /// Calls with a new API key of this kind.
    pub async fn key(&self, access: &str) -> Api {
        let key = self.post(API_KEYS, json!({"name": access, "access": access})).await.created();
        self.bearer(&key["key"].text())
    }

    /// All that a person can reach.
    pub async fn access_of(&self, id: &str) -> Value {
        self.get(&format!("{USERS}/{id}/access")).await.ok()
    }
}

impl Group {
    pub async fn add(&self, person: &Person) {
        self.member(reqwest::Method::PUT, person, "").await.no_content();
    }

    pub async fn remove(&self, person: &Person) {
        self.member(reqwest::Method::DELETE, person, "").await.no_content();
    }

    pub async fn member(&self, method: reqwest::Method, person: &Person, query: &str) -> Reply {
        self.call(method, &format!("/members/{}{query}", person.id), Value::Null).await
    }

    pub async fn emails(&self) -> Vec<String> {
        self.get("/members").await.ok()["members"].each("email")
    }
}

impl std::ops::Deref for Group {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.api
    }
}

impl App {
    /// A new person who owns the server, signed in to the REST API.
    pub async fn owner_of(&self, server: &Server, name: &str) -> Admin {
        let person = self.person(name).await;
        server.post("/owners", json!({"user_id": person.id})).await.created();
        Admin::sign_in(&self.anonymous, &person.email).await
    }

    /// A new auditor, signed in to the REST API.
    pub async fn auditor(&self, name: &str) -> Admin {
        let person = self.person(name).await;
        self.admin.update_user(&person.id, json!({"auditor": true})).await.ok();
        Admin::sign_in(&self.anonymous, &person.email).await
    }
}

impl Server {
    /// Paths under this server, with someone else's credentials.
    pub fn seen_by(&self, other: &Api) -> Api {
        other.under(&format!("{}/{}", super::SERVERS, self.id))
    }
}
