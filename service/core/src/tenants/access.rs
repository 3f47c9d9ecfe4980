//! Who is calling and what they may do. An operation takes an [`Admin`] or an [`Access`] as its
//! proof, so no transport can forget a check. The proof also carries the request's [`Hold`].

use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use moonyard_api::{Code, Error, Result, Scope};

use super::tenant::Tenant;
use crate::sharing::Hold;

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

/// One request from someone with a valid secret. Clones share its hold.
#[derive(Clone)]
pub struct Caller {
    /// `None` for the admin token.
    pub(super) key: Option<Arc<ApiKey>>,
    pub(super) hold: Hold,
}

/// Proof that the caller has the admin token.
pub struct Admin(Hold);

/// Proof that the caller has a key with the scope `S`, of a tenant that is not suspended.
pub struct Access<S>(Arc<ApiKey>, Hold, PhantomData<S>);

impl Caller {
    /// Whose key it is, whatever that may be used for.
    pub fn tenant(&self) -> Option<&Arc<Tenant>> {
        self.key.as_ref().map(|key| &key.tenant)
    }

    pub fn hold(&self) -> &Hold {
        &self.hold
    }

    /// The same caller with an empty hold, for the next request of a stream.
    pub fn next_request(&self) -> Caller {
        Caller { key: self.key.clone(), hold: self.hold.sibling() }
    }

    pub fn admin(self) -> Result<Admin> {
        match self.key {
            None => Ok(Admin(self.hold)),
            Some(_) => Err(forbidden("this needs the admin token, not a tenant's key")),
        }
    }

    pub fn access<S: RequiredScope>(self) -> Result<Access<S>> {
        let Some(key) = self.key else {
            return Err(forbidden("this needs a tenant's key, not the admin token"));
        };
        if let Some(scope) = S::SCOPE.filter(|scope| !key.scopes.contains(scope)) {
            return Err(forbidden(format!("this key lacks the scope `{}`", <&str>::from(scope))));
        }
        if key.tenant.settings().suspended {
            return Err(suspended_or_deleted());
        }
        Ok(Access(key, self.hold, PhantomData))
    }
}

impl Admin {
    pub fn hold(&self) -> &Hold {
        &self.0
    }
}

impl<S> Access<S> {
    pub fn tenant(&self) -> &Arc<Tenant> {
        &self.0.tenant
    }

    pub fn hold(&self) -> &Hold {
        &self.1
    }

    pub fn scopes(&self) -> &[Scope] {
        &self.0.scopes
    }

    /// Fails once the key is revoked. For work that outlasts the first check, such as a batch, a
    /// stream or a slow upload.
    pub fn check_key(&self) -> Result<()> {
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
