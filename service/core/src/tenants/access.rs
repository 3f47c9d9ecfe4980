//! Who is calling and what they may do. An operation takes an [`Admin`] or an [`Access`] as its
//! proof, so no transport can forget a check.

use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use moonyard_api::{Code, Error, Result, Scope};

use super::tenant::Tenant;

/// The scope that an [`Access`] proves, as a type.
pub trait RequiredScope: Send + Sync + 'static {
    const SCOPE: Option<Scope>;
}

pub enum AnyScope {}
pub enum Run {}
pub enum Eval {}
pub enum Manage {}

impl RequiredScope for AnyScope {
    const SCOPE: Option<Scope> = None;
}

impl RequiredScope for Run {
    const SCOPE: Option<Scope> = Some(Scope::Run);
}

impl RequiredScope for Eval {
    const SCOPE: Option<Scope> = Some(Scope::Eval);
}

impl RequiredScope for Manage {
    const SCOPE: Option<Scope> = Some(Scope::Manage);
}

/// A live key.
pub struct ApiKey {
    pub(super) tenant: Arc<Tenant>,
    pub(super) scopes: Vec<Scope>,
    pub(super) revoked: AtomicBool,
}

/// Someone with a valid secret.
#[derive(Clone)]
pub enum Caller {
    Admin,
    Tenant(Arc<ApiKey>),
}

/// Proof that the caller has the admin token.
pub struct Admin(());

/// Proof that the caller has a key with the scope `S`, of a tenant that is not suspended.
pub struct Access<S>(Arc<ApiKey>, PhantomData<S>);

impl Caller {
    /// Whose key it is, whatever that may be used for.
    pub fn tenant(&self) -> Option<&Arc<Tenant>> {
        match self {
            Caller::Admin => None,
            Caller::Tenant(key) => Some(&key.tenant),
        }
    }

    pub fn admin(self) -> Result<Admin> {
        match self {
            Caller::Admin => Ok(Admin(())),
            Caller::Tenant(_) => Err(forbidden("this needs the admin token, not a tenant's key")),
        }
    }

    pub fn access<S: RequiredScope>(self) -> Result<Access<S>> {
        let Caller::Tenant(key) = self else {
            return Err(forbidden("this needs a tenant's key, not the admin token"));
        };
        if let Some(scope) = S::SCOPE.filter(|scope| !key.scopes.contains(scope)) {
            return Err(forbidden(format!("this key lacks the scope `{}`", <&str>::from(scope))));
        }
        if key.tenant.settings().suspended {
            return Err(suspended_or_deleted());
        }
        Ok(Access(key, PhantomData))
    }
}

impl<S> Access<S> {
    pub fn tenant(&self) -> &Arc<Tenant> {
        &self.0.tenant
    }

    pub fn scopes(&self) -> &[Scope] {
        &self.0.scopes
    }

    /// For work that outlasts the first check, such as a batch, a stream or a slow upload.
    pub fn check_not_revoked(&self) -> Result<()> {
        if self.0.revoked.load(Relaxed) { Err(unknown_key()) } else { Ok(()) }
    }
}

pub(super) fn unknown_key() -> Error {
    Error::new(Code::Unauthenticated, "the key is not known; it may be mistyped or revoked")
}

pub(crate) fn suspended_or_deleted() -> Error {
    forbidden("this tenant is suspended or deleted")
}

fn forbidden(message: impl Into<String>) -> Error {
    Error::new(Code::Forbidden, message)
}
