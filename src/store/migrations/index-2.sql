ALTER TABLE token_transfers ADD COLUMN is_inferred BOOLEAN;

CREATE TABLE index_suspects (height BIGINT PRIMARY KEY);
INSERT INTO index_suspects SELECT DISTINCT block_height FROM transactions
    WHERE (lane > 1 AND is_success) OR (entry_point = 'burn' AND NOT is_success);

DELETE FROM index_leases;
ALTER TABLE index_leases ADD COLUMN version BIGINT
    CONSTRAINT this_index_needs_a_newer_worker CHECK (version IS NOT NULL);
