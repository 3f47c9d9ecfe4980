//! The requests, answers and errors of Moonyard's API, each described once.
//!
//! The server, its OpenAPI document, the command and `moonyard-client` all use these types. Later
//! releases add fields, so build a request from its `Default` and set the fields that you need.

#![allow(missing_docs, reason = "a field's comment is its text in OpenAPI; plain ones need none")]

mod answers;
mod bounded;
mod error;
pub mod formats;
mod health;
mod kv;
pub mod names;
mod page;
mod records;
mod runs;
mod scripts;
mod secrets;
mod settings;
mod shapes;
mod tenants;
mod usage;

pub use self::{answers::*, error::*, health::*, kv::*, page::*, records::*, runs::*};
pub use self::{scripts::*, secrets::*, settings::*, tenants::*, usage::*};

#[macro_use]
extern crate macro_rules_attribute;

attribute_alias! {
    // An answer. It may have fields that its reader does not know.
    #[apply(answer!)] =
        #[derive(Clone, Debug, serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
        #[cfg_attr(not(feature = "exhaustive"), non_exhaustive)];

    // The body of a request, in which an unknown field is an error.
    // What is unset is left out, so that an older server takes a request that uses no newer field.
    #[apply(request!)] =
        #[serde_with::skip_serializing_none]
        #[apply(crate::answer!)]
        #[derive(Default)]
        #[serde(deny_unknown_fields)];

    // The query string of a request, in which an unknown parameter is an error.
    #[apply(query!)] =
        #[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize, utoipa::IntoParams)]
        #[cfg_attr(not(feature = "exhaustive"), non_exhaustive)]
        #[serde(deny_unknown_fields)]
        #[into_params(parameter_in = Query)];

    // An enum that is written as one word, which `<&str>::from` gives.
    #[apply(string_enum!)] =
        #[apply(crate::answer!)]
        #[derive(Copy, PartialEq, Eq, PartialOrd, Ord, Hash, strum::IntoStaticStr)]
        #[serde(rename_all = "snake_case")]
        #[strum(serialize_all = "snake_case")];
}
