CREATE TABLE kv_entries (
    tenant_id  NAME_TEXT NOT NULL REFERENCES tenants (id) ON DELETE CASCADE,
    name       NAME_TEXT NOT NULL,
    expires_at BIGINT    NOT NULL, -- the largest BIGINT for never
    size_bytes BIGINT    NOT NULL, -- what it counts for in tenants.storage_bytes
    value      TEXT      NOT NULL, -- JSON
    PRIMARY KEY (tenant_id, name)
);
CREATE INDEX kv_entries_by_expiry ON kv_entries (expires_at, tenant_id);

CREATE TABLE secrets (
    tenant_id  NAME_TEXT NOT NULL REFERENCES tenants (id) ON DELETE CASCADE,
    name       NAME_TEXT NOT NULL,
    key_id     NAME_TEXT NOT NULL, -- which of the operator's keys sealed it
    updated_at BIGINT    NOT NULL,
    sealed     TEXT      NOT NULL, -- nonce, ciphertext and tag, in hex
    PRIMARY KEY (tenant_id, name)
);

ALTER TABLE usage ADD COLUMN http_requests BIGINT NOT NULL DEFAULT 0;
ALTER TABLE usage ADD COLUMN kv_reads BIGINT NOT NULL DEFAULT 0;
ALTER TABLE usage ADD COLUMN kv_writes BIGINT NOT NULL DEFAULT 0;
