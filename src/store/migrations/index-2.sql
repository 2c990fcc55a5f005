ALTER TABLE token_transfers ADD COLUMN is_inferred BOOLEAN;

ALTER TABLE transactions ADD COLUMN fee {amount};

CREATE TABLE balance_changes (
    block_height BIGINT NOT NULL,
    ordinal BIGINT NOT NULL,
    item BIGINT NOT NULL,
    transaction_hash TEXT NOT NULL,
    holder TEXT NOT NULL,
    cause TEXT NOT NULL,
    validator TEXT,
    liquid {amount} NOT NULL,
    staked {amount} NOT NULL,
    unbonding {amount} NOT NULL,
    PRIMARY KEY (block_height, ordinal, item)
);
CREATE INDEX balance_changes_by_holder ON balance_changes (holder, block_height);

CREATE TABLE index_suspects (height BIGINT PRIMARY KEY);
INSERT INTO index_suspects SELECT DISTINCT block_height FROM transactions
    WHERE (lane > 1 AND is_success) OR (entry_point = 'burn' AND NOT is_success);

CREATE TABLE index_without_fees (height BIGINT PRIMARY KEY);
INSERT INTO index_without_fees SELECT height FROM blocks WHERE transaction_count > 0;

CREATE INDEX transactions_by_target ON transactions (target, block_height, ordinal) WHERE target IS NOT NULL;

CREATE TABLE contract_keys (key TEXT PRIMARY KEY, package TEXT NOT NULL);
CREATE INDEX contract_keys_by_package ON contract_keys (package);
INSERT INTO contract_keys SELECT package, package FROM events UNION SELECT package, package FROM tokens;
INSERT INTO contract_keys SELECT 'hash-' || SUBSTR(package, 9), package FROM contract_keys;

-- These two have rows only in an index of chosen contracts.
CREATE TABLE index_contracts (package TEXT PRIMARY KEY, announced_by TEXT, first_height BIGINT NOT NULL);
CREATE TABLE index_announcements (event TEXT PRIMARY KEY, field TEXT NOT NULL);

-- Once rewards are filtered, a block has those of the recipients whose `round` is at most its own.
ALTER TABLE index_state ADD COLUMN filters_rewards BOOLEAN NOT NULL DEFAULT FALSE;
CREATE TABLE index_reward_recipients (recipient TEXT PRIMARY KEY, round BIGINT NOT NULL);
CREATE TABLE index_without_rewards (height BIGINT PRIMARY KEY, round BIGINT NOT NULL);

-- A row says that the feed has changed at this height.
CREATE TABLE index_changes (position BIGINT PRIMARY KEY, height BIGINT NOT NULL);

CREATE TABLE index_projections (
    name TEXT PRIMARY KEY,
    version BIGINT NOT NULL,
    definition TEXT NOT NULL,
    round BIGINT NOT NULL,
    next_item TEXT,
    worker TEXT,
    lease_until BIGINT NOT NULL,
    problem TEXT
);

CREATE TABLE index_prefetched (
    projection TEXT NOT NULL,
    block_height BIGINT NOT NULL,
    name TEXT NOT NULL,
    event_hash TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (projection, block_height, name, event_hash)
);

DELETE FROM index_leases;
ALTER TABLE index_leases ADD COLUMN version BIGINT
    CONSTRAINT this_index_needs_a_newer_worker CHECK (version IS NOT NULL);
