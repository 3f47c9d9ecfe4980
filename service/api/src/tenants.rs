//! Tenants and their keys. The answers that hold a key have no `Debug`.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::formats;
use crate::scripts::Globals;
use crate::settings::{LimitsPatch, QuotaPatch, Settings};

#[apply(crate::request!)]
#[schema(examples(json!({"name": "acme", "limits": {"timeout_ms": 500}, "quota": {"fuel_per_day": 1000000000}})))]
pub struct CreateTenant {
    #[schema(value_type = formats::Name)]
    pub name: String,
    #[serde(default, deserialize_with = "crate::shapes::object")]
    pub limits: Option<LimitsPatch>,
    #[serde(default, deserialize_with = "crate::shapes::object")]
    pub quota: Option<QuotaPatch>,
    #[schema(value_type = Option<Vec<formats::Host>>, max_items = 1000)]
    pub allowed_hosts: Option<Vec<String>>,
    pub record_inputs: Option<bool>,
    pub globals: Option<Globals>,
}

/// The settings that a tenant may change itself.
#[apply(crate::request!)]
#[schema(examples(json!({"record_inputs": true})))]
pub struct OwnSettingsPatch {
    pub record_inputs: Option<bool>,
}

#[apply(crate::answer!)]
pub struct TenantInfo {
    pub name: String,
    #[serde(flatten)]
    pub settings: Settings,
    pub created_at: Timestamp,
}

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
#[cfg_attr(not(feature = "exhaustive"), non_exhaustive)]
pub struct CreatedTenant {
    #[serde(flatten)]
    pub tenant: TenantInfo,
    /// Its first key, with every scope. Shown only here.
    pub key: String,
    pub key_id: String,
}

#[apply(crate::answer!)]
pub struct TenantList {
    pub tenants: Vec<TenantInfo>,
    #[schema(required)]
    pub next: Option<String>,
}

/// A tenant as one of its keys sees it.
#[apply(crate::answer!)]
pub struct OwnTenant {
    pub name: String,
    #[serde(flatten)]
    pub settings: Settings,
    /// The scopes of the key that asked.
    pub scopes: Vec<Scope>,
}

#[apply(crate::request!)]
#[schema(examples(json!({"name": "checkout", "scopes": ["run"]})))]
pub struct CreateKey {
    /// A label for people.
    #[schema(max_length = 200, pattern = r"^[^\x00-\x1f\x7f-\x9f]*$")]
    pub name: Option<String>,
    /// All of them when missing.
    #[schema(min_items = 1)]
    pub scopes: Option<Vec<Scope>>,
}

#[apply(crate::answer!)]
pub struct KeyInfo {
    pub id: String,
    pub name: String,
    pub scopes: Vec<Scope>,
    pub created_at: Timestamp,
}

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
#[cfg_attr(not(feature = "exhaustive"), non_exhaustive)]
pub struct CreatedKey {
    #[serde(flatten)]
    pub info: KeyInfo,
    /// Shown only here.
    pub key: String,
}

#[apply(crate::answer!)]
pub struct KeyList {
    pub keys: Vec<KeyInfo>,
}

/// What a key may be used for. No scope implies another.
#[apply(crate::string_enum!)]
pub enum Scope {
    /// Run stored scripts.
    Run,
    /// Run source that comes with the request.
    Eval,
    /// Read and change stored scripts; read usage and run records.
    Manage,
}

impl Scope {
    pub const ALL: [Scope; 3] = [Scope::Run, Scope::Eval, Scope::Manage];
}
