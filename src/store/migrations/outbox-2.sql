UPDATE outbox_entries SET status = 'queued', worker = NULL WHERE status = 'signing';

-- A worker of release 0.2 checks the version only when it opens. It does not set this column, so it cannot change a
-- status, which would leave the feed without an outcome.
ALTER TABLE outbox_entries ADD COLUMN status_in_feed TEXT NOT NULL DEFAULT 'queued';
UPDATE outbox_entries SET status_in_feed = status;
ALTER TABLE outbox_entries ADD COLUMN changed_at BIGINT
    CONSTRAINT this_outbox_needs_a_newer_worker CHECK (status = status_in_feed);
ALTER TABLE outbox_entries ADD COLUMN held_by TEXT
    CONSTRAINT a_held_entry_must_be_released_or_settled CHECK (held_by IS NULL OR status = 'needs_attention');
ALTER TABLE outbox_entries ADD COLUMN expiries BIGINT NOT NULL DEFAULT 0;
ALTER TABLE outbox_entries ADD COLUMN token TEXT;
ALTER TABLE outbox_entries ADD COLUMN reserved_tokens {amount};
ALTER TABLE outbox_entries ADD COLUMN cause TEXT;
UPDATE outbox_entries SET cause = CASE
    WHEN status = 'failed' THEN 'execution_failed' WHEN transaction_hash IS NULL THEN 'cannot_be_sent' ELSE 'outcome_unknown' END
    WHERE status IN ('failed', 'needs_attention');
ALTER TABLE outbox_entries ADD COLUMN waiting TEXT;

-- Users write these by SQL. They are text, so that a worker can say what is wrong with any value.
ALTER TABLE outbox_entries ADD COLUMN recipient TEXT CONSTRAINT a_key_is_text CHECK (key = CAST(key AS TEXT) AND key <> '');
ALTER TABLE outbox_entries ADD COLUMN amount TEXT;
ALTER TABLE outbox_entries ADD COLUMN transfer_id TEXT;
ALTER TABLE outbox_entries ADD COLUMN package TEXT;
ALTER TABLE outbox_entries ADD COLUMN payer TEXT;
ALTER TABLE outbox_entries ADD COLUMN after_key TEXT;
ALTER TABLE outbox_entries ADD COLUMN whole_balance BOOLEAN;
ALTER TABLE outbox_entries ADD COLUMN purpose TEXT;

-- SQLite cannot add a column whose default is the time. Its trigger must also run in a user's older version.
ALTER TABLE outbox_entries ADD COLUMN enqueued_at BIGINT;
{postgres} ALTER TABLE outbox_entries ALTER COLUMN enqueued_at SET DEFAULT {now};
{sqlite} CREATE TRIGGER outbox_entries_enqueued AFTER INSERT ON outbox_entries BEGIN
    UPDATE outbox_entries SET enqueued_at = CAST((julianday('now') - 2440587.5) * 86400000 AS INTEGER)
    WHERE position = NEW.position; END;

CREATE INDEX outbox_entries_by_batch ON outbox_entries (batch) WHERE batch IS NOT NULL;

ALTER TABLE outbox_attempts ADD COLUMN signed_after_height BIGINT;
ALTER TABLE outbox_attempts ADD COLUMN signed_after_hash TEXT;
ALTER TABLE outbox_attempts ADD COLUMN ran_at_height BIGINT;
ALTER TABLE outbox_attempts ADD COLUMN spent {amount};
ALTER TABLE outbox_attempts ADD COLUMN amount {amount};
ALTER TABLE outbox_attempts ADD COLUMN signed_at BIGINT;
ALTER TABLE outbox_attempts ADD COLUMN counted {amount};
ALTER TABLE outbox_attempts ADD COLUMN token TEXT;
ALTER TABLE outbox_attempts ADD COLUMN counted_tokens {amount};
CREATE INDEX outbox_attempts_by_height ON outbox_attempts (ran_at_height);
CREATE INDEX outbox_attempts_by_time ON outbox_attempts (signed_at);

CREATE TABLE outbox_outcomes (
    position BIGINT PRIMARY KEY,
    key TEXT NOT NULL,
    status TEXT NOT NULL,
    is_final BOOLEAN NOT NULL,
    cause TEXT,
    reason TEXT,
    payer TEXT,
    transaction_hash TEXT,
    block_height BIGINT,
    amount {amount},
    fee {amount},
    recorded_at BIGINT NOT NULL
);
CREATE UNIQUE INDEX outbox_outcomes_one_final ON outbox_outcomes (key) WHERE is_final;
INSERT INTO outbox_outcomes
    SELECT ROW_NUMBER() OVER (ORDER BY e.position), e.key, e.status, e.status IN ('paid', 'cancelled'), e.cause, e.reason, e.sender,
        CASE WHEN e.status <> 'cancelled' THEN e.transaction_hash END, a.ran_at_height, a.amount, a.charged, {now}
    FROM outbox_entries AS e
    LEFT JOIN outbox_attempts AS a ON a.transaction_hash = e.transaction_hash AND e.status IN ('paid', 'failed')
    WHERE e.status NOT IN ('queued', 'sent');
UPDATE outbox_outcomes SET block_height = (SELECT block_height FROM outbox_entries AS e WHERE e.key = outbox_outcomes.key)
    WHERE status IN ('paid', 'failed');

CREATE TABLE outbox_presence (
    worker TEXT PRIMARY KEY,
    payer TEXT,
    has_a_source BOOLEAN NOT NULL,
    started_at BIGINT NOT NULL,
    seen_at BIGINT NOT NULL,
    alive_until BIGINT NOT NULL,
    trouble TEXT
);

CREATE TABLE outbox_payers (
    payer TEXT PRIMARY KEY,
    checked_height BIGINT,
    checked_hash TEXT,
    checked_balance {amount}
);
CREATE INDEX outbox_payers_by_height ON outbox_payers (checked_height);
INSERT INTO outbox_payers (payer, checked_height)
    SELECT sender, MAX(block_height) FROM outbox_entries WHERE sender IS NOT NULL GROUP BY sender;
UPDATE outbox_payers SET checked_hash = (SELECT MAX(block_hash) FROM outbox_entries WHERE block_height = checked_height);

CREATE TABLE outbox_unrecorded (
    position {serial},
    transaction_hash TEXT NOT NULL UNIQUE,
    payer_account TEXT NOT NULL,
    ran_at_height BIGINT,
    fingerprint TEXT,
    fingerprint_of_any_amount TEXT,
    is_of_a_payer BOOLEAN NOT NULL,
    entry_key TEXT
);
CREATE INDEX outbox_unrecorded_by_fingerprint ON outbox_unrecorded (fingerprint);
CREATE INDEX outbox_unrecorded_by_recipient ON outbox_unrecorded (fingerprint_of_any_amount);
CREATE INDEX outbox_unrecorded_by_account ON outbox_unrecorded (payer_account);

CREATE TABLE outbox_batches (
    name TEXT PRIMARY KEY,
    file_name TEXT NOT NULL,
    file_modified BIGINT
);

ALTER TABLE outbox_state ADD COLUMN recovery_until BIGINT;
ALTER TABLE outbox_state ADD COLUMN recovery_from BIGINT;
ALTER TABLE outbox_state ADD COLUMN recovery_next BIGINT;
ALTER TABLE outbox_state ADD COLUMN recovery_parent TEXT;
