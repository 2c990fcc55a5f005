CREATE TABLE outbox_entries (
    position {serial},
    key TEXT NOT NULL UNIQUE,
    contents TEXT NOT NULL,
    batch TEXT,
    memo TEXT,
    payout TEXT,
    status TEXT NOT NULL DEFAULT 'queued',
    worker TEXT,
    sender TEXT,
    lane BIGINT,
    reserved {amount},
    transaction_hash TEXT,
    block_height BIGINT,
    block_hash TEXT,
    reason TEXT
);
CREATE INDEX outbox_entries_by_status ON outbox_entries (status, position);
CREATE INDEX outbox_entries_by_payout ON outbox_entries (payout) WHERE payout IS NOT NULL;
CREATE INDEX outbox_entries_by_block ON outbox_entries (block_height);

CREATE TABLE outbox_attempts (
    position {serial},
    transaction_hash TEXT NOT NULL UNIQUE,
    key TEXT NOT NULL,
    signed TEXT NOT NULL,
    charged {amount}
);
CREATE INDEX outbox_attempts_by_key ON outbox_attempts (key);

CREATE TABLE outbox_workers (
    worker TEXT PRIMARY KEY,
    lease_until BIGINT NOT NULL
);

CREATE TABLE outbox_state (round BIGINT NOT NULL);
INSERT INTO outbox_state VALUES (0);
