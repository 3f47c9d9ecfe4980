//! Moonyard's server and command line.
//!
//! A request goes one way: a transport (`http`, `grpc`) authenticates the caller and decodes a typed
//! request; an operation, which is a method of `Service` in its subject's folder (`runs`,
//! `scripts`, `tenants`, `usage`), applies every rule; the sandbox runs the script; the meter bills
//! it. Only `store` holds SQL, and a warm run never reaches it.

mod bounded;
mod cli;
mod cluster;
mod config;
mod credentials;
mod error;
mod grpc;
mod http;
mod kv;
mod memory;
mod metrics;
mod names;
mod offload;
mod page;
mod quotas;
mod runs;
mod scripts;
mod secrets;
mod serve;
mod service;
mod shapes;
mod store;
mod tenants;
mod upload;
mod usage;

pub use cli::main;
