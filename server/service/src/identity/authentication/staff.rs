//! Authenticates those who use the console and the admin API: admins, auditors, owners and API keys.

use sqlx::PgPool;
use toolgate_types::{KeyAccess, LoginId, Problem, ServerId, TenantId, UserId, Viewer};
use uuid::Uuid;

use super::{Login, Member, admin_token};
use crate::{Result, Service, identity::api_keys};

/// Someone who may read certain applications, or all of them. Only authentication constructs one,
/// and it reads the account anew for each request. Anything more takes one of the proofs that
/// [`Self::auditor`], [`Self::manager`] and [`Self::admin`] give.
#[derive(Clone)]
pub struct Staff {
    pub(super) service: Service,
    pub(super) rights: Viewer,
    pub(super) tenant: TenantId,
    /// The name of the API key that the request came with, if it came with one.
    pub(super) api_key: Option<String>,
    /// The login that it came with otherwise.
    pub(super) login: Option<LoginId>,
}

impl Staff {
    pub async fn from_cookie(service: &Service, cookie: Option<&str>) -> Result<Self> {
        Self::new(service, Member::from_cookie(service, cookie).await?.login)
    }

    /// Takes an admin token or an API key.
    pub async fn from_bearer(service: &Service, token: Option<&str>) -> Result<Self> {
        if let Some(key) = token.filter(|token| token.starts_with(api_keys::PREFIX)) {
            return Self::from_key(service, key).await;
        }
        let login = match token.and_then(|token| admin_token::verify(service, token)) {
            Some(id) => {
                Login::from_id(&mut *service.pool().acquire().await?, id, service.now()).await?
            }
            None => None,
        };
        let advice = "Send an API key or a current admin token as `Authorization: Bearer`. \
                      POST /authsec/uflow/auth/admin/login gives a token.";
        Self::new(service, login.ok_or_else(|| Problem::unauthenticated(advice))?)
    }

    async fn from_key(service: &Service, key: &str) -> Result<Self> {
        let key = api_keys::authenticate(service, key).await?;
        let admin = match key.access {
            KeyAccess::Full => true,
            KeyAccess::ReadOnly => false,
            KeyAccess::Scim => {
                return Err(Problem::forbidden("This API key is only for SCIM, under /scim/v2."));
            }
        };
        let rights =
            Viewer { user_id: key.user_id, email: key.email, admin, auditor: true, owns: vec![] };
        let api_key = Some(key.name);
        Ok(Self { service: service.clone(), rights, tenant: key.tenant_id, api_key, login: None })
    }

    fn new(service: &Service, login: Login) -> Result<Self> {
        let tenant = login.tenant_id;
        let id = login.id;
        let rights = Viewer::from(login);
        if !rights.is_staff() {
            return Err(Problem::forbidden("Only an admin, an auditor or an owner may do this."));
        }
        Ok(Self { service: service.clone(), rights, tenant, api_key: None, login: Some(id) })
    }

    pub fn service(&self) -> &Service {
        &self.service
    }

    pub fn id(&self) -> UserId {
        self.rights.user_id
    }

    pub fn rights(&self) -> &Viewer {
        &self.rights
    }

    pub(crate) fn tenant(&self) -> TenantId {
        self.tenant
    }

    pub(crate) fn api_key(&self) -> Option<&str> {
        self.api_key.as_deref()
    }

    pub(crate) fn login(&self) -> Option<LoginId> {
        self.login
    }

    pub(crate) fn pool(&self) -> &PgPool {
        self.service.pool()
    }

    /// The only applications that they may read, or `None` if they may read all of the tenant's.
    pub(crate) fn limited_to(&self) -> Option<Vec<Uuid>> {
        (!self.rights.reads_all()).then(|| self.rights.owns.iter().map(|id| id.0).collect())
    }

    /// To an owner, another's application does not exist.
    pub(crate) fn require_sees(&self, id: ServerId) -> Result<()> {
        match self.rights.reads_all() || self.rights.manages(id) {
            true => Ok(()),
            false => Err(Problem::not_found("resource server")),
        }
    }
}
