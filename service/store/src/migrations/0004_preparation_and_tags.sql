-- Fuel for compiling and for plugins' top levels. It counts toward the fuel quotas, with `fuel`.
ALTER TABLE usage ADD COLUMN preparation_fuel BIGINT NOT NULL DEFAULT 0;

-- What the tag counts for in tenants.storage_bytes. Tags that are older than this column stay free.
ALTER TABLE script_tags ADD COLUMN storage_bytes BIGINT NOT NULL DEFAULT 0;

-- Finds one tenant's expired entries without passing over its live ones, or over other tenants'.
CREATE INDEX kv_entries_by_tenant_expiry ON kv_entries (tenant_id, expires_at)
    WHERE expires_at < 9223372036854775807;
