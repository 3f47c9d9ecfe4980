//! The requests that run scripts. An input is borrowed JSON text, which only the sandbox parses.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use crate::scripts::{Globals, Language, MAX_MODULES, Selector};
use crate::settings::LimitsPatch;
use crate::{bounded, formats};

/// What errors call a script that was given no name.
pub const DEFAULT_SCRIPT_NAME: &str = "script";
pub const MAX_BATCH_INPUTS: usize = 1000;

/// What any run may ask for.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(not(feature = "exhaustive"), non_exhaustive)]
pub struct RunOptions {
    pub limits: Option<LimitsPatch>,
    pub seed: Option<i64>,
    pub now: Option<i64>,
    pub profile: bool,
    pub record: bool,
}

/// Makes a request that has the fields of [`RunOptions`] after its own. `#[serde(flatten)]` would
/// copy the input, and let unknown fields by.
macro_rules! request_with_run_options {
    ($(#[$attribute:meta])* pub struct $name:ident<$input:lifetime> { $($fields:tt)* }) => {
        #[apply(crate::request!)]
        $(#[$attribute])*
        pub struct $name<$input> {
            $($fields)*
            /// May only lower the tenant's limits.
            #[serde(default, deserialize_with = "crate::shapes::object")]
            pub limits: Option<LimitsPatch>,
            /// Fixes `math.random`.
            #[serde(default, deserialize_with = "crate::shapes::integer")]
            pub seed: Option<i64>,
            /// Fixes `os.time` and `os.date`, in Unix seconds.
            #[serde(default, deserialize_with = "crate::shapes::integer")]
            pub now: Option<i64>,
            /// Adds fuel by line and by call stack to the answer.
            pub profile: Option<bool>,
            /// Keeps a record of the run even if it succeeds.
            pub record: Option<bool>,
        }

        impl $name<'_> {
            pub fn options(&self) -> RunOptions {
                let (profile, record) = (self.profile == Some(true), self.record == Some(true));
                RunOptions { limits: self.limits, seed: self.seed, now: self.now, profile, record }
            }
        }
    };
}

#[apply(request_with_run_options!)]
#[schema(examples(json!({
    "source": "print('hi') return {total = input.a + input.b}",
    "name": "sum",
    "input": {"a": 1, "b": 2}
})))]
pub struct RunRequest<'a> {
    pub source: String,
    pub language: Option<Language>,
    /// What errors call the script; `script` by default.
    #[schema(value_type = Option<formats::Label>)]
    pub name: Option<String>,
    /// Any JSON value. The script gets it as `...` and as the global `input`.
    #[serde(borrow)]
    #[schema(value_type = Option<Value>)]
    pub input: Option<&'a RawValue>,
    /// Names and sources for `require`; 1,000 at most.
    #[serde(default, deserialize_with = "bounded::strings::<MAX_MODULES, _>")]
    #[schema(value_type = Option<BTreeMap<formats::Label, String>>)]
    pub modules: BTreeMap<String, String>,
    /// Whether the script may assign globals and add to libraries. A tenant's `readonly` wins.
    pub globals: Option<Globals>,
    /// Adds harmless stand-ins for `package`, `io`, `os.getenv` and more of `debug`.
    pub stand_ins: Option<bool>,
}

#[apply(crate::query!)]
pub struct RunQuery {
    pub language: Option<Language>,
    #[param(value_type = Option<formats::Label>)]
    pub name: Option<String>,
    pub globals: Option<Globals>,
    pub stand_ins: Option<bool>,
}

#[apply(request_with_run_options!)]
#[schema(examples(json!({"input": {"quantity": 3}, "version": "latest"})))]
pub struct RunScriptRequest<'a> {
    /// Any JSON value. The script gets it as `...` and as the global `input`.
    #[serde(borrow)]
    #[schema(value_type = Option<Value>)]
    pub input: Option<&'a RawValue>,
    /// `latest` by default.
    #[schema(value_type = Option<formats::Selector>)]
    pub version: Option<Selector>,
    /// The function to call, of those that the script's top level returns.
    #[schema(value_type = Option<formats::Label>)]
    pub function: Option<String>,
}

#[apply(request_with_run_options!)]
#[schema(examples(json!({"inputs": [{"quantity": 3}, {"quantity": 40}]})))]
pub struct BatchRequest<'a> {
    /// One run for each.
    #[serde(borrow, deserialize_with = "bounded::list::<MAX_BATCH_INPUTS, _, _>")]
    #[schema(value_type = Vec<Value>, max_items = 1000)]
    pub inputs: Vec<&'a RawValue>,
    /// `latest` by default.
    #[schema(value_type = Option<formats::Selector>)]
    pub version: Option<Selector>,
    /// The function to call, of those that the script's top level returns.
    #[schema(value_type = Option<formats::Label>)]
    pub function: Option<String>,
}
