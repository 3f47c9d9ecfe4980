//! The rows of stored scripts, their versions and their tags.

use std::collections::BTreeMap;

use moonyard_api::{Content, LATEST, ScriptInfo, Selector, Version, VersionInfo};

use crate::connection::Connection;
use crate::content;
use crate::error::{Error, Result};
use crate::tenants::Change;
use crate::values::{Encoded, TenantId, now, time};

/// What the rows of one version are taken to cost beyond its text, so that empty ones are not free.
pub(crate) const VERSION_OVERHEAD_BYTES: i64 = 256;

/// A larger version is read in a second step, once there is known to be room for it.
const MAX_UNRESERVED_BYTES: i64 = 64 << 10;

/// What a tag counts for in the quota `storage_bytes`. Its names are in its row and in an index.
/// `latest` comes with a script's first version.
pub fn tag_storage_bytes(script: &str, tag: &str) -> i64 {
    if tag == LATEST { 0 } else { 2 * (script.len() + tag.len()) as i64 + 64 }
}

/// A version's content, ready to store.
pub struct Draft {
    language: &'static str,
    json: String,
    digest: String,
    size_bytes: i64,
}

impl Draft {
    /// The most memory that the draft of content of `size` bytes takes.
    pub fn max_bytes(size: usize) -> usize {
        content::max_text_bytes(size)
    }

    pub fn new(content: &Content) -> Result<Draft> {
        let ((json, digest), size_bytes) = (content::encode(content)?, content.size() as i64);
        Ok(Draft { language: content.language.into(), json, digest, size_bytes })
    }

    /// What it will count for in the quota `storage_bytes`.
    pub fn storage_bytes(&self) -> i64 {
        self.size_bytes + VERSION_OVERHEAD_BYTES
    }
}

impl Connection {
    pub async fn script(&mut self, tenant: &TenantId, name: &str) -> Result<Option<ScriptInfo>> {
        let found = self.scripts_from(tenant, name, 1).await?.decode()?.pop();
        Ok(found.filter(|script| script.name == name))
    }

    /// By name.
    pub async fn scripts(
        &mut self,
        id: &TenantId,
        after: &str,
        count: i64,
    ) -> Result<Encoded<Vec<ScriptInfo>>> {
        // A space sorts before every character that a name may have.
        self.scripts_from(id, &format!("{after} "), count).await
    }

    async fn scripts_from(
        &mut self,
        id: &TenantId,
        from: &str,
        count: i64,
    ) -> Result<Encoded<Vec<ScriptInfo>>> {
        let text = "SELECT s.name, s.last_version, s.created_at, s.updated_at, t.tag, t.version, v.language \
             FROM (SELECT * FROM scripts WHERE tenant_id = $1 AND name >= $2 AND last_version > 0 ORDER BY name LIMIT $3) s \
             JOIN script_tags t ON t.tenant_id = s.tenant_id AND t.script = s.name \
             JOIN script_versions v ON v.tenant_id = t.tenant_id AND v.script = t.script AND v.version = t.version";
        let rows: Vec<(String, i64, i64, i64, String, i64, String)> =
            sql!(text, &id.0, from, count).rows(self).await?;
        let bytes = rows.iter().map(|row| row.0.len() + row.4.len() + 128).sum();
        Ok(Encoded::new(bytes, move || {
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
                        (version as u32, language.parse().map_err(Error::BadValue)?);
                }
                script.tags.insert(tag, version as u32);
            }
            Ok(scripts.into_values().collect())
        }))
    }

    /// The versions before `before`, newest first.
    pub async fn versions(
        &mut self,
        tenant: &TenantId,
        script: &str,
        before: i64,
        count: i64,
    ) -> Result<Vec<VersionInfo>> {
        let text = "SELECT version, language, size_bytes, created_at FROM script_versions \
             WHERE tenant_id = $1 AND script = $2 AND version < $3 ORDER BY version DESC LIMIT $4";
        let rows = sql!(text, &tenant.0, script, before, count).rows(self).await?;
        let decode = |(version, language, size, created_at): (i64, String, i64, i64)| {
            let (language, created_at) =
                (language.parse().map_err(Error::BadValue)?, time(created_at));
            Ok(VersionInfo {
                version: version as u32,
                language,
                size_bytes: size as u64,
                created_at,
            })
        };
        rows.into_iter().map(decode).collect()
    }

    pub async fn version(
        &mut self,
        tenant: &TenantId,
        script: &str,
        selector: &Selector,
    ) -> Result<Option<Encoded<Version>>> {
        let by_number = "SELECT version, created_at, size_bytes, CASE WHEN size_bytes <= $4 THEN content ELSE '' END \
             FROM script_versions WHERE tenant_id = $1 AND script = $2 AND version = $3 \
             AND version <= (SELECT last_version FROM scripts WHERE tenant_id = $1 AND name = $2)";
        let by_tag = "SELECT v.version, v.created_at, v.size_bytes, CASE WHEN v.size_bytes <= $4 THEN v.content ELSE '' END \
             FROM script_tags t \
             JOIN script_versions v ON v.tenant_id = t.tenant_id AND v.script = t.script AND v.version = t.version \
             WHERE t.tenant_id = $1 AND t.script = $2 AND t.tag = $3";
        let select = match selector {
            Selector::Number(number) => sql!(by_number, &tenant.0, script, i64::from(*number)),
            Selector::Tag(tag) => sql!(by_tag, &tenant.0, script, &**tag),
        };
        let row: Option<(i64, i64, i64, String)> =
            select.bind(MAX_UNRESERVED_BYTES).row(self).await?;
        let Some((version, created_at, size_bytes, mut text)) = row else { return Ok(None) };
        if size_bytes > MAX_UNRESERVED_BYTES {
            let content = "SELECT content FROM script_versions \
                 WHERE tenant_id = $1 AND script = $2 AND version = $3 AND created_at = $4";
            self.expect_bytes(size_bytes as usize)?;
            let found = sql!(content, &tenant.0, script, version, created_at).row(self).await?;
            let Some(found) = found else { return Ok(None) };
            text = found;
        }
        let (name, version, created_at) = (script.to_owned(), version as u32, time(created_at));
        Ok(Some(Encoded::new(text.len(), move || {
            Ok(Version { name, version, content: content::decode(&text)?, created_at })
        })))
    }
}

impl Change {
    /// The version that `latest` points to, if it has the same content as `draft`.
    pub async fn latest_if_same(&mut self, script: &str, draft: &Draft) -> Result<Option<u32>> {
        let text = "SELECT v.version FROM script_tags t \
             JOIN script_versions v ON v.tenant_id = t.tenant_id AND v.script = t.script AND v.version = t.version \
             WHERE t.tenant_id = $1 AND t.script = $2 AND t.tag = $3 AND v.digest = $4";
        let select = sql!(text, &self.tenant.id.0, script, LATEST, &draft.digest);
        Ok(select.row::<i64>(&mut self.connection).await?.map(|version| version as u32))
    }

    /// Stores the script's next version, counts it as storage, and returns its number.
    pub async fn add_version(&mut self, script: &str, draft: Draft) -> Result<u32> {
        self.add_storage(draft.storage_bytes()).await?;
        let version = i64::from(self.last_version(script).await?.unwrap_or(0) + 1);
        let (id, now) = (&self.tenant.id.0, now().as_microsecond());
        let text = "INSERT INTO scripts (tenant_id, name, last_version, created_at, updated_at) VALUES ($1, $2, $3, $4, $4) \
             ON CONFLICT (tenant_id, name) DO UPDATE SET last_version = excluded.last_version";
        sql!(text, id, script, version, now).run(&mut self.connection).await?;
        let text = "INSERT INTO script_versions (tenant_id, script, version, language, digest, size_bytes, created_at, content) \
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8)";
        let Draft { language, json, digest, size_bytes } = draft;
        let insert = sql!(text, id, script, version, language, digest, size_bytes, now, json);
        insert.run(&mut self.connection).await.map(|_| version as u32)
    }

    /// Versions are numbered from 1 with no gaps, so this also says which exist: none, while the
    /// script is being deleted.
    pub async fn last_version(&mut self, script: &str) -> Result<Option<u32>> {
        let text = "SELECT last_version FROM scripts WHERE tenant_id = $1 AND name = $2";
        let select = sql!(text, &self.tenant.id.0, script);
        Ok(select.row::<i64>(&mut self.connection).await?.map(|version| version as u32))
    }

    pub async fn tags(&mut self, script: &str) -> Result<Vec<String>> {
        let text = "SELECT tag FROM script_tags WHERE tenant_id = $1 AND script = $2";
        sql!(text, &self.tenant.id.0, script).rows(&mut self.connection).await
    }

    /// The caller counts a new tag's [`tag_storage_bytes`] as storage.
    pub async fn set_tag(&mut self, script: &str, tag: &str, version: u32) -> Result<()> {
        let (id, now) = (&self.tenant.id.0, now().as_microsecond());
        let text = "INSERT INTO script_tags (tenant_id, script, tag, version, storage_bytes) VALUES ($1, $2, $3, $4, $5) \
             ON CONFLICT (tenant_id, script, tag) DO UPDATE SET version = excluded.version";
        let insert =
            sql!(text, id, script, tag, i64::from(version), tag_storage_bytes(script, tag));
        insert.run(&mut self.connection).await?;
        let text = "UPDATE scripts SET updated_at = $1 WHERE tenant_id = $2 AND name = $3";
        sql!(text, now, id, script).run(&mut self.connection).await.map(drop)
    }

    /// Gives its storage back, and returns whether there was such a tag.
    pub async fn delete_tag(&mut self, script: &str, tag: &str) -> Result<bool> {
        let text = "DELETE FROM script_tags WHERE tenant_id = $1 AND script = $2 AND tag = $3 RETURNING storage_bytes";
        let bytes =
            sql!(text, &self.tenant.id.0, script, tag).row::<i64>(&mut self.connection).await?;
        self.add_storage(-bytes.unwrap_or(0)).await.map(|()| bytes.is_some())
    }
}
