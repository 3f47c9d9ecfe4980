-- What replicas on PostgreSQL tell each other. On SQLite these tables stay empty.

-- One row. A change takes its number last, and holds the row until it commits, so changes become
-- visible in the order of their numbers.
CREATE TABLE change_counter (
    last_change BIGINT NOT NULL
);
INSERT INTO change_counter (last_change) VALUES (0);

-- Each tenant's latest change. It outlives the tenant, which is how replicas learn of a deletion.
CREATE TABLE tenant_changes (
    tenant_id   NAME_TEXT NOT NULL PRIMARY KEY,
    last_change BIGINT    NOT NULL UNIQUE
);

CREATE TABLE replicas (
    id             NAME_TEXT NOT NULL PRIMARY KEY,
    applied_change BIGINT    NOT NULL,
    heard_at       BIGINT    NOT NULL -- by the database's clock
);

-- The three amounts are points on the replica's own running count of the tenant's fuel.
CREATE TABLE fuel_leases (
    tenant_id  NAME_TEXT NOT NULL,
    replica_id NAME_TEXT NOT NULL REFERENCES replicas (id) ON DELETE CASCADE,
    billed     BIGINT    NOT NULL, -- is in `usage`
    spent      BIGINT    NOT NULL, -- was spent when the lease was last renewed
    ceiling    BIGINT    NOT NULL, -- may be spent
    recalled   BIGINT    NOT NULL, -- 1 when another replica needs what is unspent
    PRIMARY KEY (tenant_id, replica_id)
);
CREATE INDEX fuel_leases_by_replica ON fuel_leases (replica_id, recalled);
