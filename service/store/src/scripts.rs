//! The rows of stored scripts, their versions and their tags.

use std::collections::BTreeMap;

use sha2::{Digest, Sha256};

use super::tenants::Change;
use super::{Store, from_json, now, time, to_json};
use crate::error::{Error, Result};
use crate::offload;
use crate::page::Page;
use crate::scripts::{Content, LATEST, ScriptInfo, Selector, Version, VersionInfo};
use crate::tenants::TenantId;

/// What the rows of one version are taken to cost beyond its text, so that empty ones are not free.
const VERSION_OVERHEAD_BYTES: i64 = 256;

/// A version's content, ready to store.
pub(crate) struct Draft {
    language: &'static str,
    json: String,
    digest: String,
    size_bytes: i64,
}

impl Draft {
    pub(crate) fn new(content: &Content) -> Result<Draft> {
        let json = to_json(content)?;
        let digest = hex::encode(Sha256::digest(&json));
        Ok(Draft {
            language: content.language.as_str(),
            json,
            digest,
            size_bytes: content.size() as i64,
        })
    }
}

impl Store {
    pub(crate) async fn script(&self, tenant: &TenantId, name: &str) -> Result<Option<ScriptInfo>> {
        let found = self.scripts_from(tenant, name, 1).await?.pop();
        Ok(found.filter(|script| script.name == name))
    }

    pub(crate) async fn scripts(&self, tenant: &TenantId, page: &Page) -> Result<Vec<ScriptInfo>> {
        // A space sorts before every character that a name may have.
        let first = page.after.as_ref().map(|after| format!("{after} ")).unwrap_or_default();
        self.scripts_from(tenant, &first, page.fetch_count()).await
    }

    async fn scripts_from(
        &self,
        tenant: &TenantId,
        first: &str,
        count: i64,
    ) -> Result<Vec<ScriptInfo>> {
        let rows: Vec<(String, i64, i64, i64, String, i64, String)> = sqlx::query_as(
            "SELECT s.name, s.last_version, s.created_at, s.updated_at, t.tag, t.version, v.language \
             FROM (SELECT * FROM scripts WHERE tenant_id = $1 AND name >= $2 ORDER BY name LIMIT $3) s \
             JOIN script_tags t ON t.tenant_id = s.tenant_id AND t.script = s.name \
             JOIN script_versions v ON v.tenant_id = t.tenant_id AND v.script = t.script AND v.version = t.version",
        )
        .bind(&tenant.0)
        .bind(first)
        .bind(count)
        .fetch_all(&self.reader)
        .await?;
        let mut scripts = BTreeMap::new();
        for (name, last_version, created_at, updated_at, tag, version, language) in rows {
            let script = scripts.entry(name.clone()).or_insert_with(|| ScriptInfo {
                name,
                version: 0,
                language: Default::default(),
                versions: last_version as u32,
                tags: BTreeMap::new(),
                created_at: time(created_at),
                updated_at: time(updated_at),
            });
            if tag == LATEST {
                (script.version, script.language) =
                    (version as u32, language.parse().map_err(Error::internal)?);
            }
            script.tags.insert(tag, version as u32);
        }
        Ok(scripts.into_values().collect())
    }

    /// The versions before `before`, newest first.
    pub(crate) async fn versions(
        &self,
        tenant: &TenantId,
        script: &str,
        before: i64,
        count: i64,
    ) -> Result<Vec<VersionInfo>> {
        let rows: Vec<(i64, String, i64, i64)> = sqlx::query_as(
            "SELECT version, language, size_bytes, created_at FROM script_versions \
             WHERE tenant_id = $1 AND script = $2 AND version < $3 ORDER BY version DESC LIMIT $4",
        )
        .bind(&tenant.0)
        .bind(script)
        .bind(before)
        .bind(count)
        .fetch_all(&self.reader)
        .await?;
        let decode = |(version, language, size_bytes, created_at): (i64, String, i64, i64)| {
            let language = language.parse().map_err(Error::internal)?;
            Ok(VersionInfo {
                version: version as u32,
                language,
                size_bytes: size_bytes as u64,
                created_at: time(created_at),
            })
        };
        rows.into_iter().map(decode).collect()
    }

    pub(crate) async fn version(
        &self,
        tenant: &TenantId,
        script: &str,
        selector: &Selector,
    ) -> Result<Option<Version>> {
        let query = match selector {
            Selector::Number(number) => sqlx::query_as(
                "SELECT version, created_at, content FROM script_versions WHERE version = $1 AND tenant_id = $2 AND script = $3",
            )
            .bind(i64::from(*number)),
            Selector::Tag(tag) => sqlx::query_as(
                "SELECT v.version, v.created_at, v.content FROM script_tags t \
                 JOIN script_versions v ON v.tenant_id = t.tenant_id AND v.script = t.script AND v.version = t.version \
                 WHERE t.tag = $1 AND t.tenant_id = $2 AND t.script = $3",
            )
            .bind(&**tag),
        };
        let row: Option<(i64, i64, String)> =
            query.bind(&tenant.0).bind(script).fetch_optional(&self.reader).await?;
        let Some((version, created_at, content)) = row else { return Ok(None) };
        Ok(Some(Version {
            name: script.to_owned(),
            version: version as u32,
            content: offload::if_large(content.len(), move || from_json(&content)).await?,
            created_at: time(created_at),
        }))
    }
}

impl Change {
    /// The version that `latest` points to, if it has the same content as `draft`.
    pub(crate) async fn latest_if_same(
        &mut self,
        script: &str,
        draft: &Draft,
    ) -> Result<Option<u32>> {
        let version: Option<i64> = sqlx::query_scalar(
            "SELECT v.version FROM script_tags t \
             JOIN script_versions v ON v.tenant_id = t.tenant_id AND v.script = t.script AND v.version = t.version \
             WHERE t.tenant_id = $1 AND t.script = $2 AND t.tag = $3 AND v.digest = $4",
        )
        .bind(&self.tenant.id.0)
        .bind(script)
        .bind(LATEST)
        .bind(&draft.digest)
        .fetch_optional(&mut *self.transaction)
        .await?;
        Ok(version.map(|version| version as u32))
    }

    /// Stores the script's next version, within the storage quota, and returns its number.
    pub(crate) async fn add_version(&mut self, script: &str, draft: Draft) -> Result<u32> {
        self.add_storage(draft.size_bytes + VERSION_OVERHEAD_BYTES).await?;
        let version = self.last_version(script).await?.unwrap_or(0) + 1;
        let now = now().as_microsecond();
        sqlx::query(
            "INSERT INTO scripts (tenant_id, name, last_version, created_at, updated_at) VALUES ($1, $2, $3, $4, $4) \
             ON CONFLICT (tenant_id, name) DO UPDATE SET last_version = excluded.last_version",
        )
        .bind(&self.tenant.id.0)
        .bind(script)
        .bind(i64::from(version))
        .bind(now)
        .execute(&mut *self.transaction)
        .await?;
        sqlx::query(
            "INSERT INTO script_versions (tenant_id, script, version, language, digest, size_bytes, created_at, content) \
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8)",
        )
        .bind(&self.tenant.id.0)
        .bind(script)
        .bind(i64::from(version))
        .bind(draft.language)
        .bind(draft.digest)
        .bind(draft.size_bytes)
        .bind(now)
        .bind(draft.json)
        .execute(&mut *self.transaction)
        .await?;
        Ok(version)
    }

    /// Versions are numbered from 1 with no gaps, so this also says which exist.
    pub(crate) async fn last_version(&mut self, script: &str) -> Result<Option<u32>> {
        let query = sqlx::query_scalar(
            "SELECT last_version FROM scripts WHERE tenant_id = $1 AND name = $2",
        );
        let version: Option<i64> = query
            .bind(&self.tenant.id.0)
            .bind(script)
            .fetch_optional(&mut *self.transaction)
            .await?;
        Ok(version.map(|version| version as u32))
    }

    pub(crate) async fn tags(&mut self, script: &str) -> Result<Vec<String>> {
        let query =
            sqlx::query_scalar("SELECT tag FROM script_tags WHERE tenant_id = $1 AND script = $2");
        Ok(query.bind(&self.tenant.id.0).bind(script).fetch_all(&mut *self.transaction).await?)
    }

    pub(crate) async fn set_tag(&mut self, script: &str, tag: &str, version: u32) -> Result<()> {
        sqlx::query(
            "INSERT INTO script_tags (tenant_id, script, tag, version) VALUES ($1, $2, $3, $4) \
             ON CONFLICT (tenant_id, script, tag) DO UPDATE SET version = excluded.version",
        )
        .bind(&self.tenant.id.0)
        .bind(script)
        .bind(tag)
        .bind(i64::from(version))
        .execute(&mut *self.transaction)
        .await?;
        let query =
            sqlx::query("UPDATE scripts SET updated_at = $1 WHERE tenant_id = $2 AND name = $3");
        query
            .bind(now().as_microsecond())
            .bind(&self.tenant.id.0)
            .bind(script)
            .execute(&mut *self.transaction)
            .await?;
        Ok(())
    }

    /// Returns whether there was such a tag.
    pub(crate) async fn delete_tag(&mut self, script: &str, tag: &str) -> Result<bool> {
        let query = sqlx::query(
            "DELETE FROM script_tags WHERE tenant_id = $1 AND script = $2 AND tag = $3",
        );
        Ok(query
            .bind(&self.tenant.id.0)
            .bind(script)
            .bind(tag)
            .execute(&mut *self.transaction)
            .await?
            .rows_affected()
            > 0)
    }

    /// Deletes a script with its versions and tags. Returns whether there was one.
    pub(crate) async fn delete_script(&mut self, script: &str) -> Result<bool> {
        let (versions, bytes): (i64, i64) = sqlx::query_as(
            "SELECT COUNT(*), CAST(COALESCE(SUM(size_bytes), 0) AS BIGINT) FROM script_versions WHERE tenant_id = $1 AND script = $2",
        )
        .bind(&self.tenant.id.0)
        .bind(script)
        .fetch_one(&mut *self.transaction)
        .await?;
        self.add_storage(-(bytes + versions * VERSION_OVERHEAD_BYTES)).await?;
        let query = sqlx::query("DELETE FROM scripts WHERE tenant_id = $1 AND name = $2");
        Ok(query
            .bind(&self.tenant.id.0)
            .bind(script)
            .execute(&mut *self.transaction)
            .await?
            .rows_affected()
            > 0)
    }
}
