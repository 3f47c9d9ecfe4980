//! Deletes scripts and tenants in steps, so that no transaction keeps the writer for long.
//!
//! A script is first *hidden*, which is all that its tenant sees: its tags go, and its `last_version`
//! becomes 0. Its versions then go a step at a time, and its own row with the last of them.

use std::ops::RangeInclusive;

use crate::connection::{Connection, LONG_STATEMENT_TIMEOUT};
use crate::error::Result;
use crate::scripts::VERSION_OVERHEAD_BYTES;
use crate::tenants::Change;
use crate::values::TenantId;

/// The most rows, and about the most bytes, that one step deletes.
const MAX_STEP_ROWS: i64 = 250;
const MAX_STEP_BYTES: i64 = 4 << 20;

/// A tilde sorts after every character that a name may have.
const EVERY_SCRIPT: RangeInclusive<&str> = ""..="~";

/// What is deleted in steps.
#[derive(Clone, Copy)]
pub enum Deletion<'a> {
    /// The script of this name, if it is hidden.
    Script(&'a str),
    /// All of the tenant's scripts, `kv` entries and run records.
    TenantData,
}

impl Connection {
    /// The scripts whose deletion has begun and not ended.
    pub async fn hidden_scripts(&mut self) -> Result<Vec<(TenantId, String)>> {
        let select = sql!("SELECT tenant_id, name FROM scripts WHERE last_version = 0");
        let rows: Vec<(String, String)> =
            select.rows(self.with_timeout(LONG_STATEMENT_TIMEOUT)).await?;
        Ok(rows.into_iter().map(|(tenant, name)| (TenantId(tenant), name)).collect())
    }
}

impl Change {
    /// Returns whether there was such a script.
    pub async fn hide_script(&mut self, script: &str) -> Result<bool> {
        let text =
            "DELETE FROM script_tags WHERE tenant_id = $1 AND script = $2 RETURNING storage_bytes";
        let tags: Vec<i64> =
            sql!(text, &self.tenant.id.0, script).rows(&mut self.connection).await?;
        self.add_storage(-tags.iter().sum::<i64>()).await?;
        let text = "UPDATE scripts SET last_version = 0 WHERE tenant_id = $1 AND name = $2 AND last_version > 0";
        Ok(sql!(text, &self.tenant.id.0, script).run(&mut self.connection).await? > 0)
    }

    pub async fn is_script_hidden(&mut self, script: &str) -> Result<bool> {
        Ok(self.last_version(script).await? == Some(0))
    }

    /// Takes one step, and returns whether another is needed.
    pub async fn delete_some(&mut self, deletion: Deletion<'_>) -> Result<bool> {
        Ok(match deletion {
            Deletion::Script(name) => {
                self.is_script_hidden(name).await? && self.delete_some_versions(name..=name).await?
            }
            Deletion::TenantData => {
                self.delete_some_versions(EVERY_SCRIPT).await?
                    || self.delete_some_entries().await?
                    || self.connection.delete_some_records(&self.tenant.id).await?
            }
        })
    }

    pub async fn delete_all_keys(&mut self) -> Result<()> {
        let delete = sql!("DELETE FROM api_keys WHERE tenant_id = $1", &self.tenant.id.0);
        delete.run(&mut self.connection).await.map(drop)
    }

    /// Deletes the tenant with whatever [`Deletion::TenantData`] has left.
    pub async fn delete_tenant(&mut self) -> Result<()> {
        let delete = sql!("DELETE FROM tenants WHERE id = $1", &self.tenant.id.0);
        delete.run(&mut self.connection).await?;
        self.deleted = true;
        Ok(())
    }

    /// Deletes the first versions of those scripts, and each script that then has none. Returns
    /// whether any are left.
    async fn delete_some_versions(&mut self, scripts: RangeInclusive<&str>) -> Result<bool> {
        let (id, database) = (&self.tenant.id.0, &mut self.connection);
        let (first, last) = scripts.into_inner();
        let text = "SELECT script, version, size_bytes FROM script_versions \
             WHERE tenant_id = $1 AND script BETWEEN $2 AND $3 ORDER BY script, version LIMIT $4";
        let rows: Vec<(String, i64, i64)> =
            sql!(text, id, first, last, MAX_STEP_ROWS + 1).rows(database).await?;
        let (count, bytes) = one_step(rows.iter().map(|row| row.2 + VERSION_OVERHEAD_BYTES));
        if let Some((script, version, _)) = rows.get(count) {
            let text = "DELETE FROM scripts WHERE tenant_id = $1 AND name >= $2 AND name < $3";
            sql!(text, id, first, script).run(database).await?;
            let text =
                "DELETE FROM script_versions WHERE tenant_id = $1 AND script = $2 AND version < $3";
            sql!(text, id, script, *version).run(database).await?;
        } else {
            let text = "DELETE FROM scripts WHERE tenant_id = $1 AND name BETWEEN $2 AND $3";
            sql!(text, id, first, last).run(database).await?;
        }
        self.add_storage(-bytes).await.map(|()| count < rows.len())
    }

    /// Deletes the first `kv` entries, and returns whether any are left.
    async fn delete_some_entries(&mut self) -> Result<bool> {
        let (id, database) = (&self.tenant.id.0, &mut self.connection);
        let text =
            "SELECT name, size_bytes FROM kv_entries WHERE tenant_id = $1 ORDER BY name LIMIT $2";
        let rows: Vec<(String, i64)> = sql!(text, id, MAX_STEP_ROWS + 1).rows(database).await?;
        let (count, bytes) = one_step(rows.iter().map(|row| row.1));
        let Some((last, _)) = rows[..count].last() else { return Ok(false) };
        let text = "DELETE FROM kv_entries WHERE tenant_id = $1 AND name <= $2";
        sql!(text, id, last).run(database).await?;
        self.add_storage(-bytes).await.map(|()| count < rows.len())
    }
}

/// How many rows of these sizes one step deletes, and their bytes.
fn one_step(sizes: impl Iterator<Item = i64>) -> (usize, i64) {
    sizes.take(MAX_STEP_ROWS as usize).fold((0, 0), |(count, bytes), size| {
        if bytes < MAX_STEP_BYTES { (count + 1, bytes + size) } else { (count, bytes) }
    })
}
