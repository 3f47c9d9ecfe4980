//! Who is calling and what they may do. An operation takes an [`Admin`] or an [`Access`] as its
//! proof, so no transport can forget a check.

use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Tenant;
use super::secret::Digest;
use crate::error::{Code, Error, Result};
use crate::service::Service;

/// What a key may be used for. No scope implies another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Scope {
    /// Run stored scripts.
    Run,
    /// Run source that comes with the request.
    Eval,
    /// Read and change stored scripts; read usage and run records.
    Manage,
}

impl Scope {
    pub(crate) const ALL: [Scope; 3] = [Scope::Run, Scope::Eval, Scope::Manage];

    fn as_str(self) -> &'static str {
        match self {
            Scope::Run => "run",
            Scope::Eval => "eval",
            Scope::Manage => "manage",
        }
    }
}

/// The scope that an [`Access`] proves, as a type.
pub(crate) trait Needs: Send + Sync + 'static {
    const SCOPE: Option<Scope>;
}

pub(crate) enum AnyScope {}
pub(crate) enum Run {}
pub(crate) enum Eval {}
pub(crate) enum Manage {}

impl Needs for AnyScope {
    const SCOPE: Option<Scope> = None;
}

impl Needs for Run {
    const SCOPE: Option<Scope> = Some(Scope::Run);
}

impl Needs for Eval {
    const SCOPE: Option<Scope> = Some(Scope::Eval);
}

impl Needs for Manage {
    const SCOPE: Option<Scope> = Some(Scope::Manage);
}

/// A live key.
pub(crate) struct Key {
    pub(super) tenant: Arc<Tenant>,
    pub(super) scopes: Vec<Scope>,
    pub(super) revoked: AtomicBool,
}

/// Someone with a valid secret.
#[derive(Clone)]
pub(crate) enum Caller {
    Admin,
    Tenant(Arc<Key>),
}

/// Proof that the caller has the admin token.
pub(crate) struct Admin(());

/// Proof that the caller has a key with the scope `S`, of a tenant that is not suspended.
pub(crate) struct Access<S>(Arc<Key>, PhantomData<S>);

impl Service {
    /// Recognises the value of an `Authorization` header.
    pub(crate) fn authenticate(&self, authorization: Option<&[u8]>) -> Result<Caller> {
        let secret = match authorization.and_then(|value| value.split_at_checked("Bearer ".len())) {
            Some((scheme, secret)) if scheme.eq_ignore_ascii_case(b"Bearer ") => {
                secret.trim_ascii()
            }
            _ => {
                return Err(Error::new(
                    Code::Unauthenticated,
                    "send a key in the header `Authorization: Bearer KEY`",
                ));
            }
        };
        let digest = Digest::of(secret);
        match self.directory.key(&digest) {
            Some(key) => Ok(Caller::Tenant(key)),
            None if digest == self.admin_token => Ok(Caller::Admin),
            None => Err(unknown_key()),
        }
    }
}

impl Caller {
    /// Whose key it is, whatever that may be used for.
    pub(crate) fn tenant(&self) -> Option<&Arc<Tenant>> {
        match self {
            Caller::Admin => None,
            Caller::Tenant(key) => Some(&key.tenant),
        }
    }

    pub(crate) fn admin(self) -> Result<Admin> {
        match self {
            Caller::Admin => Ok(Admin(())),
            Caller::Tenant(_) => {
                Err(Error::new(Code::Forbidden, "this needs the admin token, not a tenant's key"))
            }
        }
    }

    pub(crate) fn access<S: Needs>(self) -> Result<Access<S>> {
        let Caller::Tenant(key) = self else {
            return Err(Error::new(
                Code::Forbidden,
                "this needs a tenant's key, not the admin token",
            ));
        };
        if let Some(scope) = S::SCOPE.filter(|scope| !key.scopes.contains(scope)) {
            return Err(Error::new(
                Code::Forbidden,
                format!("this key lacks the scope `{}`", scope.as_str()),
            ));
        }
        if key.tenant.settings().suspended {
            return Err(stopped());
        }
        Ok(Access(key, PhantomData))
    }
}

impl<S> Access<S> {
    pub(crate) fn tenant(&self) -> &Arc<Tenant> {
        &self.0.tenant
    }

    pub(crate) fn scopes(&self) -> &[Scope] {
        &self.0.scopes
    }

    /// For work that outlasts the first check, such as a batch, a stream or a slow upload.
    pub(crate) fn check_not_revoked(&self) -> Result<()> {
        if self.0.revoked.load(Relaxed) { Err(unknown_key()) } else { Ok(()) }
    }
}

fn unknown_key() -> Error {
    Error::new(Code::Unauthenticated, "the key is not known; it may be mistyped or revoked")
}

pub(crate) fn stopped() -> Error {
    Error::new(Code::Forbidden, "this tenant is suspended or deleted")
}
