//! The database: all of the server's SQL, in the subset that SQLite and PostgreSQL share, but for
//! `replicas` and `leases`, which only PostgreSQL needs. It holds no rules, only reads and writes.
//!
//! A read is a method of [`Connection`], and a write a method of that or of a
//! [`Change`](tenants::Change). The store does not limit how many connections there are, or keep two
//! writers on SQLite apart: whoever calls [`Store::connect`] has waited for a turn.

#![allow(missing_docs, reason = "a part of the server, not a library: its interface may change")]

#[macro_use]
mod statement;

mod backend;
mod connection;
mod content;
pub mod deletion;
mod error;
pub mod files;
pub mod keys;
pub mod kv;
pub mod leases;
mod open;
pub mod records;
pub mod replicas;
mod schema;
pub mod scripts;
pub mod secrets;
pub mod tenants;
#[cfg(test)]
mod tests;
pub mod usage;
mod values;

pub use self::connection::{Connection, Store};
pub use self::error::{Error, Result};
pub use self::values::{Encoded, TenantId, now};

impl Connection {
    pub async fn ping(&mut self) -> Result<()> {
        sql!("SELECT name FROM server_settings LIMIT 1").run(self).await.map(drop)
    }

    pub async fn setting(&mut self, name: &str) -> Result<Option<String>> {
        sql!("SELECT value FROM server_settings WHERE name = $1", name).row(self).await
    }

    /// Stores a setting unless it has a value. Of servers that start together, one gets `true`.
    pub async fn claim_setting(&mut self, name: &str, value: &str) -> Result<bool> {
        let text =
            "INSERT INTO server_settings (name, value) VALUES ($1, $2) ON CONFLICT DO NOTHING";
        Ok(sql!(text, name, value).run(self).await? == 1)
    }
}
