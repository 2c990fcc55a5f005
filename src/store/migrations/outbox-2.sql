UPDATE outbox_entries SET status = 'queued', worker = NULL WHERE status = 'signing';

-- A worker of release 0.2 checks the version only when it opens. It does not set this column, so it cannot claim.
ALTER TABLE outbox_entries ADD COLUMN claimed_by TEXT
    CONSTRAINT this_outbox_needs_a_newer_worker CHECK (status <> 'signing' OR COALESCE(claimed_by, '') = worker);
ALTER TABLE outbox_entries ADD COLUMN held_by TEXT
    CONSTRAINT a_held_entry_must_be_released_or_settled CHECK (held_by IS NULL OR status = 'needs_attention');
ALTER TABLE outbox_entries ADD COLUMN expiries BIGINT NOT NULL DEFAULT 0;
ALTER TABLE outbox_entries ADD COLUMN token TEXT;
ALTER TABLE outbox_entries ADD COLUMN reserved_tokens {amount};
CREATE INDEX outbox_entries_by_batch ON outbox_entries (batch) WHERE batch IS NOT NULL;

ALTER TABLE outbox_attempts ADD COLUMN signed_after_height BIGINT;
ALTER TABLE outbox_attempts ADD COLUMN signed_after_hash TEXT;
ALTER TABLE outbox_attempts ADD COLUMN ran_at_height BIGINT;
ALTER TABLE outbox_attempts ADD COLUMN spent {amount};
CREATE INDEX outbox_attempts_by_height ON outbox_attempts (ran_at_height);

CREATE TABLE outbox_payers (
    payer TEXT PRIMARY KEY,
    checked_height BIGINT,
    checked_hash TEXT,
    checked_balance {amount}
);
INSERT INTO outbox_payers (payer, checked_height)
    SELECT sender, MAX(block_height) FROM outbox_entries WHERE sender IS NOT NULL GROUP BY sender;
UPDATE outbox_payers SET checked_hash = (SELECT MAX(block_hash) FROM outbox_entries WHERE block_height = checked_height);

CREATE TABLE outbox_unrecorded (
    position {serial},
    transaction_hash TEXT NOT NULL UNIQUE,
    payer_account TEXT NOT NULL,
    ran_at_height BIGINT,
    fingerprint TEXT,
    entry_key TEXT
);
CREATE INDEX outbox_unrecorded_by_fingerprint ON outbox_unrecorded (fingerprint);

CREATE TABLE outbox_batches (
    name TEXT PRIMARY KEY,
    file_name TEXT NOT NULL,
    file_modified BIGINT
);

ALTER TABLE outbox_state ADD COLUMN recovery_until BIGINT;
ALTER TABLE outbox_state ADD COLUMN recovery_from BIGINT;
ALTER TABLE outbox_state ADD COLUMN recovery_next BIGINT;
ALTER TABLE outbox_state ADD COLUMN recovery_parent TEXT;
