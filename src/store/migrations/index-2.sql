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

DELETE FROM index_leases;
ALTER TABLE index_leases ADD COLUMN version BIGINT
    CONSTRAINT this_index_needs_a_newer_worker CHECK (version IS NOT NULL);
