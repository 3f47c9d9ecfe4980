//! The server's rules. A transport decodes a request, and calls an operation of one of the subjects
//! in [`Service`] with a proof of access. The operation applies every rule, and knows no protocol.
//!
//! No module uses one from a group that is listed before its own.

#![allow(missing_docs, reason = "a part of the server, not a library: its interface may change")]

// Wiring the subjects together, and their work in the background.
pub mod housekeeping;
mod service;

// The subjects. `runs` uses `scripts`, `kv`, `secrets` and `usage`.
pub mod cluster;
pub mod first_start;
pub mod kv;
pub mod monitor;
pub mod runs;
pub mod scripts;
pub mod secrets;
pub mod usage;

// A run's outcome as callers see it, and the tenants on whose behalf everything is done.
pub mod outcome;
pub mod tenants;

// The parts that a tenant holds, and what all tenants share. None of them knows of tenants.
pub mod ids;
pub mod memory;
pub mod metrics;
mod page;
mod per_tenant;
mod quotas;
pub mod replicas;
pub mod sharing;
pub mod upload;

pub use self::service::{Config, Service};
