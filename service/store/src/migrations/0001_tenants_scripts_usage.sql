-- Times are microseconds since 1970, but for usage.hour, which is seconds.
-- NAME_TEXT is text that sorts by its bytes; each database gets its own spelling of that.

CREATE TABLE server_settings (
    name  NAME_TEXT NOT NULL PRIMARY KEY,
    value TEXT      NOT NULL
);

CREATE TABLE tenants (
    id            NAME_TEXT NOT NULL PRIMARY KEY,
    name          NAME_TEXT NOT NULL UNIQUE,
    settings      TEXT      NOT NULL, -- JSON
    storage_bytes BIGINT    NOT NULL,
    revision      BIGINT    NOT NULL, -- rises with every change to the tenant, its keys or its scripts
    created_at    BIGINT    NOT NULL
);

CREATE TABLE api_keys (
    tenant_id  NAME_TEXT NOT NULL REFERENCES tenants (id) ON DELETE CASCADE,
    id         NAME_TEXT NOT NULL,
    name       TEXT      NOT NULL,
    digest     NAME_TEXT NOT NULL UNIQUE, -- SHA-256, in hex
    scopes     TEXT      NOT NULL,        -- JSON
    created_at BIGINT    NOT NULL,
    PRIMARY KEY (tenant_id, id)
);

CREATE TABLE scripts (
    tenant_id    NAME_TEXT NOT NULL REFERENCES tenants (id) ON DELETE CASCADE,
    name         NAME_TEXT NOT NULL,
    last_version BIGINT    NOT NULL,
    created_at   BIGINT    NOT NULL,
    updated_at   BIGINT    NOT NULL,
    PRIMARY KEY (tenant_id, name)
);

CREATE TABLE script_versions (
    tenant_id  NAME_TEXT NOT NULL,
    script     NAME_TEXT NOT NULL,
    version    BIGINT    NOT NULL,
    language   TEXT      NOT NULL,
    digest     TEXT      NOT NULL, -- SHA-256 of content, in hex
    size_bytes BIGINT    NOT NULL,
    created_at BIGINT    NOT NULL,
    content    TEXT      NOT NULL, -- JSON, which can hold the NUL that PostgreSQL's text cannot
    PRIMARY KEY (tenant_id, script, version),
    FOREIGN KEY (tenant_id, script) REFERENCES scripts (tenant_id, name) ON DELETE CASCADE
);

CREATE TABLE script_tags (
    tenant_id NAME_TEXT NOT NULL,
    script    NAME_TEXT NOT NULL,
    tag       NAME_TEXT NOT NULL,
    version   BIGINT    NOT NULL,
    PRIMARY KEY (tenant_id, script, tag),
    FOREIGN KEY (tenant_id, script) REFERENCES scripts (tenant_id, name) ON DELETE CASCADE
);

-- Outlives its tenant and its script, so it has no foreign key and repeats their names.
CREATE TABLE usage (
    tenant_id         NAME_TEXT NOT NULL,
    hour              BIGINT    NOT NULL,
    script            NAME_TEXT NOT NULL, -- empty for source that came with the request
    outcome           NAME_TEXT NOT NULL, -- 'ok', or an error code
    tenant            NAME_TEXT NOT NULL,
    runs              BIGINT    NOT NULL,
    fuel              BIGINT    NOT NULL,
    cpu_us            BIGINT    NOT NULL,
    wall_us           BIGINT    NOT NULL,
    peak_memory_bytes BIGINT    NOT NULL,
    bytes_in          BIGINT    NOT NULL,
    bytes_out         BIGINT    NOT NULL,
    PRIMARY KEY (tenant_id, hour, script, outcome)
);
CREATE INDEX usage_by_hour ON usage (hour);

-- The last flush that each process wrote, so that one sent twice counts once.
CREATE TABLE usage_flushes (
    process_id NAME_TEXT NOT NULL PRIMARY KEY,
    sequence   BIGINT    NOT NULL,
    flushed_at BIGINT    NOT NULL
);

CREATE TABLE run_records (
    tenant_id  NAME_TEXT NOT NULL,
    id         NAME_TEXT NOT NULL, -- sorts by time
    script     NAME_TEXT NOT NULL,
    outcome    NAME_TEXT NOT NULL,
    started_at BIGINT    NOT NULL,
    summary    TEXT      NOT NULL, -- JSON
    details    TEXT      NOT NULL, -- JSON
    PRIMARY KEY (tenant_id, id)
);
CREATE INDEX run_records_by_age ON run_records (started_at);
