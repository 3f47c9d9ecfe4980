//! A method for each operation, named as in `/openapi.json`.

use moonyard_api::*;
use reqwest::{Method, StatusCode};

use crate::transport::{Client, Result};

impl Client {
    /// Runs source.
    pub async fn run(&self, request: &RunRequest<'_>) -> Result<RunAnswer> {
        self.request(Method::POST, "v1/run", &[]).body(request).run().await
    }

    /// Runs a stored script, or calls a function of a plugin.
    pub async fn run_script(&self, name: &str, run: &RunScriptRequest<'_>) -> Result<RunAnswer> {
        self.request(Method::POST, "v1/scripts/{}/run", &[name]).body(run).run().await
    }

    /// Runs a stored script over many inputs.
    pub async fn run_batch(&self, name: &str, batch: &BatchRequest<'_>) -> Result<BatchAnswer> {
        self.request(Method::POST, "v1/scripts/{}/batch", &[name]).body(batch).json().await
    }

    /// Stores the next version of a script, and moves `latest` to it.
    pub async fn put_script(&self, name: &str, script: &PutScriptRequest) -> Result<StoredScript> {
        let response =
            self.request(Method::PUT, "v1/scripts/{}", &[name]).body(script).send().await?;
        let (status, mut stored): (_, StoredScript) = (response.status, response.json()?);
        stored.created = status == StatusCode::CREATED;
        Ok(stored)
    }

    /// Lists a page of scripts.
    pub async fn list_scripts(&self, page: &PageRequest) -> Result<ScriptList> {
        self.request(Method::GET, "v1/scripts", &[]).query(page).json().await
    }

    /// Gets a script and its tags.
    pub async fn get_script(&self, name: &str) -> Result<ScriptInfo> {
        self.request(Method::GET, "v1/scripts/{}", &[name]).json().await
    }

    /// Deletes a script, with every version and tag.
    pub async fn delete_script(&self, name: &str) -> Result<()> {
        self.request(Method::DELETE, "v1/scripts/{}", &[name]).done().await
    }

    /// Lists a page of a script's versions.
    pub async fn list_versions(&self, name: &str, page: &PageRequest) -> Result<VersionList> {
        self.request(Method::GET, "v1/scripts/{}/versions", &[name]).query(page).json().await
    }

    /// Gets a version, by its number or a tag.
    pub async fn get_version(&self, name: &str, version: &str) -> Result<Version> {
        self.request(Method::GET, "v1/scripts/{}/versions/{}", &[name, version]).json().await
    }

    /// Points a tag at a version.
    pub async fn set_tag(&self, name: &str, tag: &str, to: &SetTag) -> Result<TagInfo> {
        self.request(Method::PUT, "v1/scripts/{}/tags/{}", &[name, tag]).body(to).json().await
    }

    /// Deletes any tag but `latest`.
    pub async fn delete_tag(&self, name: &str, tag: &str) -> Result<()> {
        self.request(Method::DELETE, "v1/scripts/{}/tags/{}", &[name, tag]).done().await
    }

    /// Lists a page of key-value entries.
    pub async fn list_entries(&self, query: &ListEntries) -> Result<EntryList> {
        self.request(Method::GET, "v1/kv", &[]).query(query).json().await
    }

    /// Gets a key-value entry.
    pub async fn get_entry(&self, key: &str) -> Result<KvEntry> {
        self.request(Method::GET, "v1/kv/{}", &[key]).json().await
    }

    /// Sets a key-value entry.
    pub async fn set_entry(&self, key: &str, entry: &SetEntry) -> Result<()> {
        self.request(Method::PUT, "v1/kv/{}", &[key]).body(entry).done().await
    }

    /// Deletes a key-value entry.
    pub async fn delete_entry(&self, key: &str) -> Result<()> {
        self.request(Method::DELETE, "v1/kv/{}", &[key]).done().await
    }

    /// Lists the names of secrets.
    pub async fn list_secrets(&self) -> Result<SecretList> {
        self.request(Method::GET, "v1/secrets", &[]).json().await
    }

    /// Sets a secret.
    pub async fn set_secret(&self, name: &str, secret: &SetSecret) -> Result<SecretInfo> {
        self.request(Method::PUT, "v1/secrets/{}", &[name]).body(secret).json().await
    }

    /// Deletes a secret.
    pub async fn delete_secret(&self, name: &str) -> Result<()> {
        self.request(Method::DELETE, "v1/secrets/{}", &[name]).done().await
    }

    /// Reports this tenant's usage.
    pub async fn get_usage(&self, query: &UsageQuery) -> Result<UsageReport> {
        self.request(Method::GET, "v1/usage", &[]).query(query).json().await
    }

    /// Reports the usage of all tenants, for the admin.
    pub async fn get_all_usage(&self, query: &UsageQuery) -> Result<UsageReport> {
        self.request(Method::GET, "v1/admin/usage", &[]).query(query).json().await
    }

    /// Reports usage as CSV: this tenant's, or with `of_all` that of all tenants. Leave `format` out.
    pub async fn get_usage_csv(&self, query: &UsageQuery, of_all: bool) -> Result<String> {
        let route = if of_all { "v1/admin/usage" } else { "v1/usage" };
        self.request(Method::GET, route, &[]).query(query).query(&[("format", "csv")]).text().await
    }

    /// Lists a page of run records.
    pub async fn list_runs(&self, query: &ListRuns) -> Result<RunList> {
        self.request(Method::GET, "v1/runs", &[]).query(query).json().await
    }

    /// Gets the record of a run.
    pub async fn get_run(&self, id: &str) -> Result<RunRecord> {
        self.request(Method::GET, "v1/runs/{}", &[id]).json().await
    }

    /// Gets this key's tenant and scopes.
    pub async fn get_own_tenant(&self) -> Result<OwnTenant> {
        self.request(Method::GET, "v1/tenant", &[]).json().await
    }

    /// Changes the settings that a tenant may change itself.
    pub async fn update_own_tenant(&self, patch: &OwnSettingsPatch) -> Result<OwnTenant> {
        self.request(Method::PATCH, "v1/tenant", &[]).body(patch).json().await
    }

    /// Creates a tenant, with its first key.
    pub async fn create_tenant(&self, tenant: &CreateTenant) -> Result<CreatedTenant> {
        self.request(Method::POST, "v1/admin/tenants", &[]).body(tenant).json().await
    }

    /// Lists a page of tenants.
    pub async fn list_tenants(&self, page: &PageRequest) -> Result<TenantList> {
        self.request(Method::GET, "v1/admin/tenants", &[]).query(page).json().await
    }

    /// Gets a tenant.
    pub async fn get_tenant(&self, name: &str) -> Result<TenantInfo> {
        self.request(Method::GET, "v1/admin/tenants/{}", &[name]).json().await
    }

    /// Changes or suspends a tenant.
    pub async fn update_tenant(&self, name: &str, patch: &SettingsPatch) -> Result<TenantInfo> {
        self.request(Method::PATCH, "v1/admin/tenants/{}", &[name]).body(patch).json().await
    }

    /// Deletes all that a tenant has, but for its usage.
    pub async fn delete_tenant(&self, name: &str) -> Result<()> {
        self.request(Method::DELETE, "v1/admin/tenants/{}", &[name]).done().await
    }

    /// Creates a key.
    pub async fn create_key(&self, tenant: &str, key: &CreateKey) -> Result<CreatedKey> {
        self.request(Method::POST, "v1/admin/tenants/{}/keys", &[tenant]).body(key).json().await
    }

    /// Lists a tenant's keys.
    pub async fn list_keys(&self, tenant: &str) -> Result<KeyList> {
        self.request(Method::GET, "v1/admin/tenants/{}/keys", &[tenant]).json().await
    }

    /// Revokes a key.
    pub async fn revoke_key(&self, tenant: &str, id: &str) -> Result<()> {
        self.request(Method::DELETE, "v1/admin/tenants/{}/keys/{}", &[tenant, id]).done().await
    }

    /// Checks that the server should get traffic.
    pub async fn get_readiness(&self) -> Result<Health> {
        self.request(Method::GET, "readyz", &[]).json().await
    }
}
