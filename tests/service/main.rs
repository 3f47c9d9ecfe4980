//! End-to-end tests: each starts the real server on a port of its own and talks to it as a client.

#![cfg(unix)]

#[macro_use]
mod harness;

mod access;
mod batches;
mod cases;
mod client;
mod client_commands;
mod compression;
mod connections;
mod console;
mod cors;
mod database_faults;
mod deployment;
mod durability;
mod environments;
mod failover;
mod fairness;
mod grpc;
mod grpc_sharing;
mod http_sharing;
mod metering;
mod monitoring;
mod openapi;
mod outbound;
mod outbound_tls;
mod quotas;
mod real_memory;
mod records;
mod releases;
mod replicas;
mod run_command;
mod running;
mod scripts;
mod sharing;
mod starting;
mod state;
mod tenants;
mod test_command;
mod tls;
