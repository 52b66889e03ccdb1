//! Extracts the proof that a route needs. It is a handler's first argument, so that someone who may
//! not use the route is refused before the rest of the request is read.

use std::ops::Deref;

use axum::{extract::FromRequestParts, http::request::Parts};
use toolgate_http::web::{ApiError, Outcome};
use toolgate_service::{Admin, Auditor, Manager, Staff};
use toolgate_types::{Problem, ServerId};

/// What `guard::staff` has found out. That middleware runs before every admin route.
#[derive(Clone)]
pub struct Authenticated {
    pub staff: Staff,
    /// The application or the portal that the path names.
    pub door: Option<ServerId>,
}

pub struct As<Proof>(Proof);

pub trait Provable: Sized {
    fn prove(caller: &Authenticated) -> Result<Self, Problem>;
}

impl Provable for Staff {
    fn prove(caller: &Authenticated) -> Result<Self, Problem> {
        Ok(caller.staff.clone())
    }
}

impl Provable for Auditor {
    fn prove(caller: &Authenticated) -> Result<Self, Problem> {
        caller.staff.auditor()
    }
}

impl Provable for Manager {
    fn prove(caller: &Authenticated) -> Result<Self, Problem> {
        caller
            .staff
            .manager(caller.door.ok_or_else(|| Problem::internal("a route names no server"))?)
    }
}

impl Provable for Admin {
    fn prove(caller: &Authenticated) -> Result<Self, Problem> {
        caller.staff.admin()
    }
}

impl<S: Sync, Proof: Provable> FromRequestParts<S> for As<Proof> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Outcome<Self> {
        let caller =
            parts.extensions.get().ok_or_else(|| Problem::internal("a route has no guard"))?;
        Ok(Self(Proof::prove(caller)?))
    }
}

impl<Proof> Deref for As<Proof> {
    type Target = Proof;

    fn deref(&self) -> &Proof {
        &self.0
    }
}
