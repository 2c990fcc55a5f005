CREATE TABLE blocks (
    height BIGINT PRIMARY KEY,
    hash TEXT NOT NULL,
    parent_hash TEXT NOT NULL,
    timestamp BIGINT NOT NULL,
    era_id BIGINT NOT NULL,
    is_switch_block BOOLEAN NOT NULL,
    protocol_version TEXT NOT NULL,
    proposer TEXT NOT NULL,
    state_root_hash TEXT NOT NULL,
    transaction_count BIGINT NOT NULL,
    unknown_kind TEXT
);
CREATE INDEX blocks_by_hash ON blocks (hash);
CREATE INDEX blocks_with_unknown_kinds ON blocks (height) WHERE unknown_kind IS NOT NULL;

CREATE TABLE transactions (
    block_height BIGINT NOT NULL,
    ordinal BIGINT NOT NULL,
    hash TEXT NOT NULL,
    initiator TEXT,
    lane BIGINT NOT NULL,
    target TEXT,
    entry_point TEXT,
    is_success BOOLEAN,
    error TEXT,
    consumed {amount},
    charged {amount},
    PRIMARY KEY (block_height, ordinal)
);
CREATE INDEX transactions_by_hash ON transactions (hash);
CREATE INDEX transactions_by_initiator ON transactions (initiator, block_height, ordinal);

CREATE TABLE transfers (
    block_height BIGINT NOT NULL,
    ordinal BIGINT NOT NULL,
    transaction_hash TEXT NOT NULL,
    source_purse TEXT NOT NULL,
    target_purse TEXT NOT NULL,
    amount {amount} NOT NULL,
    transfer_id {amount},
    PRIMARY KEY (block_height, ordinal)
);
CREATE INDEX transfers_by_source ON transfers (source_purse, block_height, ordinal);
CREATE INDEX transfers_by_target ON transfers (target_purse, block_height, ordinal);

CREATE TABLE accounts (
    account TEXT PRIMARY KEY,
    main_purse TEXT NOT NULL UNIQUE
);

CREATE TABLE events (
    block_height BIGINT NOT NULL,
    ordinal BIGINT NOT NULL,
    transaction_hash TEXT NOT NULL,
    package TEXT NOT NULL,
    event_index BIGINT,
    name TEXT,
    data TEXT,
    bytes TEXT NOT NULL,
    PRIMARY KEY (block_height, ordinal)
);
CREATE INDEX events_by_package ON events (package, block_height, ordinal);

CREATE TABLE tokens (
    package TEXT PRIMARY KEY,
    standard TEXT NOT NULL,
    name TEXT,
    symbol TEXT,
    decimals BIGINT
);

CREATE TABLE token_transfers (
    block_height BIGINT NOT NULL,
    ordinal BIGINT NOT NULL,
    transaction_hash TEXT NOT NULL,
    package TEXT NOT NULL,
    sender TEXT,
    recipient TEXT,
    amount {amount} NOT NULL,
    PRIMARY KEY (block_height, ordinal)
);
CREATE INDEX token_transfers_by_package ON token_transfers (package, block_height, ordinal);
CREATE INDEX token_transfers_by_sender ON token_transfers (sender, block_height, ordinal);
CREATE INDEX token_transfers_by_recipient ON token_transfers (recipient, block_height, ordinal);

CREATE TABLE nft_transfers (
    block_height BIGINT NOT NULL,
    ordinal BIGINT NOT NULL,
    transaction_hash TEXT NOT NULL,
    package TEXT NOT NULL,
    sender TEXT,
    recipient TEXT,
    token_id TEXT NOT NULL,
    PRIMARY KEY (block_height, ordinal)
);
CREATE INDEX nft_transfers_by_package ON nft_transfers (package, block_height, ordinal);
CREATE INDEX nft_transfers_by_sender ON nft_transfers (sender, block_height, ordinal);
CREATE INDEX nft_transfers_by_recipient ON nft_transfers (recipient, block_height, ordinal);

CREATE TABLE rewards (
    block_height BIGINT NOT NULL,
    ordinal BIGINT NOT NULL,
    era_id BIGINT NOT NULL,
    recipient TEXT NOT NULL,
    validator TEXT NOT NULL,
    amount {amount} NOT NULL,
    PRIMARY KEY (block_height, ordinal)
);
CREATE INDEX rewards_by_recipient ON rewards (recipient, block_height, ordinal);

CREATE TABLE index_ranges (
    first_height BIGINT PRIMARY KEY,
    last_height BIGINT NOT NULL
);

CREATE TABLE index_leases (
    worker TEXT PRIMARY KEY,
    first_height BIGINT NOT NULL,
    last_height BIGINT NOT NULL,
    lease_until BIGINT NOT NULL
);

CREATE TABLE index_state (first_height BIGINT);
INSERT INTO index_state VALUES (NULL);

CREATE VIEW index_progress AS
SELECT s.first_height, COALESCE(r.last_height + 1, s.first_height) AS complete_below
FROM index_state AS s LEFT JOIN index_ranges AS r ON r.first_height = s.first_height;
