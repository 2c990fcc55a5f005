-- Users write to the first two tables by SQL, so a worker says what is wrong with a row and goes on.
CREATE TABLE watcher_addresses (
    id {serial},
    address TEXT NOT NULL UNIQUE CONSTRAINT an_address_is_text CHECK (address = CAST(address AS TEXT)),
    label TEXT CONSTRAINT a_label_is_text CHECK (label = CAST(label AS TEXT)),
    stakes BOOLEAN NOT NULL DEFAULT FALSE,
    added_at BIGINT,
    account TEXT,
    problem TEXT
);
{postgres} ALTER TABLE watcher_addresses ALTER COLUMN added_at SET DEFAULT {now};
{sqlite} CREATE TRIGGER watcher_addresses_added AFTER INSERT ON watcher_addresses WHEN NEW.added_at IS NULL BEGIN
    UPDATE watcher_addresses SET added_at = CAST((julianday('now') - 2440587.5) * 86400000 AS INTEGER)
    WHERE id = NEW.id; END;
CREATE INDEX watcher_addresses_by_account ON watcher_addresses (account, id);

CREATE TABLE watcher_tokens (
    id {serial},
    package TEXT NOT NULL UNIQUE CONSTRAINT a_package_is_text CHECK (package = CAST(package AS TEXT)),
    first_height BIGINT,
    balances_seed TEXT,
    problem TEXT
);

CREATE TABLE watcher_accounts (
    account TEXT PRIMARY KEY,
    public_key TEXT UNIQUE,
    purse TEXT UNIQUE,
    first_height BIGINT NOT NULL,
    has_staked BOOLEAN NOT NULL DEFAULT FALSE,
    entry_key TEXT,
    top_ups BIGINT NOT NULL DEFAULT 0
);
CREATE INDEX watcher_accounts_being_swept ON watcher_accounts (entry_key) WHERE entry_key IS NOT NULL;

CREATE TABLE watcher_deposits (
    position BIGINT PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    kind TEXT NOT NULL,
    account TEXT NOT NULL,
    label TEXT,
    token TEXT,
    amount {amount} NOT NULL,
    transfer_id {amount},
    initiator TEXT,
    transaction_hash TEXT,
    block_height BIGINT NOT NULL,
    timestamp BIGINT NOT NULL,
    sweep_key TEXT,
    unswept_reason TEXT
);
CREATE INDEX watcher_deposits_by_sweep ON watcher_deposits (sweep_key, position);

CREATE TABLE watcher_changes (
    account TEXT NOT NULL,
    asset TEXT NOT NULL,
    block_height BIGINT NOT NULL,
    transaction_hash TEXT NOT NULL,
    cause TEXT NOT NULL,
    amount {amount} NOT NULL,
    PRIMARY KEY (account, asset, block_height, transaction_hash, cause)
);

CREATE TABLE watcher_openings (
    account TEXT NOT NULL,
    asset TEXT NOT NULL,
    block_height BIGINT NOT NULL,
    balance {amount} NOT NULL,
    PRIMARY KEY (account, asset)
);

CREATE TABLE watcher_skipped (transaction_hash TEXT PRIMARY KEY);

CREATE TABLE watcher_state (
    round BIGINT NOT NULL,
    next_height BIGINT,
    last_hash TEXT,
    advanced_at BIGINT,
    problem TEXT
);
INSERT INTO watcher_state (round) VALUES (0);
